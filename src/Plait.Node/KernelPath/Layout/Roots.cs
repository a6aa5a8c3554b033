using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Plait.Wire;

namespace Plait.Node.KernelPath.Layout;

// This folder has the structs, enums and constants of src/bpf/tables.h. "Bpf" is left out of their names there.
// A field that refers to another struct holds its offset in the heap, and 0 for none.

internal static class BpfLimits
{
    public const int Gates = 16384;
    public const int FingerprintSize = 96;
    public const int JournalRecords = 65536;
    public const int MaxChain = 8;
    public const int MaxVias = 64;
    public const int MaxCopies = 32;
    public const int MaxTrees = 32;
    public const int MaxTreeDepth = 64;
    public const int MaxLeafRules = 64;
    public const int Fields = 24;

    /// <summary>Stands for a setting that is not given, and for a condition that everything meets.</summary>
    public const uint Unset = uint.MaxValue;
}

/// <summary>Four words in the wire's byte order. IPv4 has only the first.</summary>
[InlineArray(4)]
internal struct BpfAddress
{
    private uint _first;

    public BpfAddress(Address address) => address.Write(MemoryMarshal.AsBytes((Span<uint>)this));
}

/// <summary>The start of the heap.</summary>
internal struct BpfRoot
{
    /// <summary>The tables in force. With none, the programs do nothing.</summary>
    public uint Snapshot;

    /// <summary>While this is not 0, every packet is left to the workers, in order.</summary>
    public uint IsPaused;
    public uint Gates;
}

internal enum BpfNodeCounter
{
    Taken,
    Duplicate,
    TunnelDown,
    SendFailed,
}

internal struct BpfSnapshot
{
    /// <summary>The buckets of a hash table of <see cref="BpfIndexEntry"/>.</summary>
    public uint Index;
    public uint IndexMask;

    /// <summary>The table of prefixes that leads from a tun's index to its interface.</summary>
    public uint Links;

    /// <summary>Each learned next hop's tunnel, by its number.</summary>
    public uint NextHops;
    public uint NextHopCount;
    public uint Journal;
    public uint Counters;
    public uint IsUniform;
}

internal enum BpfKeyKind
{
    /// <summary>From a label and the index of its tunnel to a <see cref="BpfLabel"/>.</summary>
    Label,

    /// <summary>To a <see cref="BpfBift"/>.</summary>
    BiftId,

    /// <summary>From a local address and port to the table of prefixes that has its tunnels' far ends.</summary>
    Endpoint,

    /// <summary>A local IPv6 address and a remote port, whose datagrams get Plait's flow labels.</summary>
    Sender,
}

internal struct BpfIndexEntry
{
    public ulong Key;
    public uint Next;
    public uint Value;
}

internal struct BpfPrefixKey
{
    /// <summary>In bits, with those of the table's number.</summary>
    public uint Length;
    public uint Table;
    public BpfAddress Address;
}

internal struct BpfPrefixValue
{
    public uint Target;
    public uint Length;
}

internal struct BpfTally
{
    public long Packets;
    public long Bytes;
}
