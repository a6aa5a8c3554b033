namespace Plait.Node.KernelPath.Layout;

internal enum BpfPayload : byte
{
    Mpls,
    Ip,
    Bier,
}

/// <summary>A tunnel. The fields from <see cref="IsUp"/> to <see cref="ShareCount"/> change while it is in use.</summary>
internal struct BpfTunnel
{
    public BpfAddress Local;
    public BpfAddress PublicLocal;
    public BpfAddress Remote;
    public uint Index;
    public uint IsUp;
    public uint CarriesMembers;
    public uint Penalty;
    public uint PayloadMtu;

    /// <summary>Whether the programs take its datagrams.</summary>
    public uint Receives;

    /// <summary>None where only the workers send.</summary>
    public uint Path;

    /// <summary>With probes, the slots that its flows are spread over.</summary>
    public uint Shares;
    public uint ShareCount;

    /// <summary>A byte for each share, which the programs set when it carries data.</summary>
    public uint ShareMarks;
    public uint Slots;

    /// <summary>Two bits for each tenant. See <see cref="BpfLabel.Permit"/>.</summary>
    public uint Permits;
    public uint Deliver;
    public uint Counters;
    public uint Dscp;
    public uint Ttl;
    public ushort RemotePort;
    public bool IsV6;
    public BpfPayload Payload;
    public bool HasZeroChecksum;
    public bool HasEcn;
    public bool MayFragment;
    public bool HasOwnLabels;
}

internal struct BpfPath
{
    /// <summary>Each slot's source port.</summary>
    public uint Ports;

    /// <summary>0 has the programs ask the kernel's routes about each datagram.</summary>
    public uint Link;
    public uint NeighborFamily;
    public BpfAddress Neighbor;
}

internal struct BpfVia
{
    public ulong Seed;

    /// <summary>A tunnel, or in a learned group, a next hop's number.</summary>
    public uint Next;
    public uint Labels;
    public uint Tc;
    public ushort Weight;
    public byte LabelCount;
    public bool IsBackup;
    public bool HasEntropyLabel;
}

internal struct BpfGroup
{
    public uint Vias;
    public uint Count;
    public uint Salt;
    public uint Deliver;
    public bool Replicates;
    public bool IsLearned;
}

internal enum BpfOperation : uint
{
    Leave,
    Pop,
    Forward,
    Deliver,
    Service,
    Bier,
}

internal struct BpfLabel
{
    public BpfOperation Operation;

    /// <summary>A group, an interface, the first of the members with this S-label, or a BIFT.</summary>
    public uint Target;

    /// <summary>The bit that a tunnel needs among its permits, if any.</summary>
    public uint Permit;
    public uint Counters;
}

internal struct BpfInterface
{
    /// <summary>The device that packets are delivered to; 0 where only the workers deliver.</summary>
    public uint Link;

    /// <summary>What comes before the IP header in the packets from the host. A tun has nothing there.</summary>
    public uint LinkHeaderSize;

    /// <summary>Whether its two tables of prefixes are whole.</summary>
    public uint HasRoutes;
    public uint StaticRoutes;
    public uint LearnedRoutes;
    public uint Classifier;
    public uint HasBier;
    public uint Counters;
}

internal struct BpfBift
{
    public uint Length;
    public uint OwnPosition;

    /// <summary>For each position, a <see cref="BpfBiftEntry"/>, or none where no neighbor has it.</summary>
    public uint Entries;
    public uint Counters;
}

internal struct BpfBiftEntry
{
    public uint Branches;
    public uint BranchCount;
    public uint Bits;
    public uint IsBackup;
}

internal struct BpfBranch
{
    public ulong Salt;
    public uint Tunnel;
    public uint Mask;
    public uint BiftId;
    public uint Counters;
}
