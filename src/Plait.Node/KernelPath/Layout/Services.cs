namespace Plait.Node.KernelPath.Layout;

internal struct BpfClassifier
{
    public uint Roots;
    public uint RootCount;
    public uint Nodes;
    public uint Rules;
}

/// <summary>A node of a classifier's tree.</summary>
internal struct BpfSplit
{
    public uint Field;
    public uint Threshold;
    public uint First;
    public uint Second;
}

internal struct BpfRule
{
    /// <summary>Of the rules that match, the lowest wins.</summary>
    public uint Rank;
    public uint Service;
    public uint Conditions;
    public uint ConditionCount;
}

internal struct BpfCondition
{
    public uint Field;
    public uint Low;
    public uint High;
}

internal struct BpfService
{
    public uint Members;
    public uint MemberCount;

    /// <summary>The word with the next sequence number, which outlives the snapshot.</summary>
    public uint Sequence;
    public uint SequenceMask;
    public uint Egress;

    /// <summary>None for a service that eliminates nothing.</summary>
    public uint Window;
    public uint Counters;
}

internal struct BpfOutgoingMember
{
    public uint Tunnel;
    public uint Labels;
    public uint LabelCount;
    public uint Tc;
    public uint Dscp;
    public uint Counters;
    public ushort SourcePort;
    public ushort RemotePort;
    public bool HasZeroChecksum;
}

internal struct BpfIncomingMember
{
    /// <summary>Its last copy, or 0 while the worker has the member. elimination.c has the format.</summary>
    public ulong Trail;

    /// <summary>The next member with the same S-label.</summary>
    public uint Next;
    public uint Service;
    public uint Index;
    public uint Tunnel;
    public uint SourcePort;
    public uint Dscp;
}

internal struct BpfWindow
{
    public uint Highest;
    public uint Length;
    public uint Blocks;
    public uint BlockMask;
}

/// <summary>A ring of the copies that the programs have taken. They move its head, and the worker its tail.</summary>
internal struct BpfJournal
{
    public uint Head;
    public uint Tail;
    public uint Records;
}

internal struct BpfJournalRecord
{
    /// <summary>Nanoseconds of the monotonic clock.</summary>
    public long Time;

    /// <summary>One more than its position, once the record is whole.</summary>
    public uint Stamp;
    public uint Member;
    public uint Tunnel;
    public uint Sequence;
}
