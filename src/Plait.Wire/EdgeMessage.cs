using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Wire;

internal enum EdgeMessageType : byte
{
    /// <summary>On a link: the sender is a BIER edge here.</summary>
    Hello = 1,

    /// <summary>Through BIER: was it the receiver that sent the hellos of this instance?</summary>
    Question,
    Yes,
    No,
}

/// <summary>How an edge stands in its link's election. The edge with the lowest value forwards.</summary>
[Flags]
internal enum EdgeStanding : byte
{
    None = 0,

    /// <summary>It came to the link in the last seconds, and may not know all the joins yet.</summary>
    New = 1,
    Standby = 2,

    /// <summary>
    /// It reaches none of its ingress routers, or only by tunnels that have never answered a probe, or it gets no stream
    /// while another edge does.
    /// </summary>
    InDoubt = 4,
    CutOff = 8,
    Leaving = 16,
}

/// <summary>
/// What BIER edges on one link tell each other. It is a frame that holds no IP, so snooping switches flood it, no
/// program's socket sends it by accident, and no edge takes it for multicast. Only <see cref="Is"/> is for the packet
/// path.
/// </summary>
/// <param name="Type">What it says.</param>
/// <param name="Instance">A random number that stands for one edge on one link, until the edge restarts.</param>
internal sealed record EdgeMessage(EdgeMessageType Type, ulong Instance)
{
    public const int MaxStrangers = 16,
        MaxSize = FixedSize + MaxStrangers * sizeof(ulong);

    private const int TypeOffset = 4,
        StandingOffset = 5,
        SubdomainOffset = 6,
        StrangerCountOffset = 7,
        LengthOffset = 8,
        BfrIdOffset = 10,
        BiftIdOffset = 12,
        InstanceOffset = 16,
        V4Offset = 24,
        V6Offset = 28,
        FedOffset = 44,
        FixedSize = 48;

    private const uint NoBiftId = uint.MaxValue;

    // "BIER" in ASCII, with the group bit set. It is locally administered.
    private static readonly MacAddress AllEdges = new(0x43_49_45_52_00_00);

    public EdgeStanding Standing { get; init; }

    public int Subdomain { get; init; }

    public int BitStringLength { get; init; }

    public int BfrId { get; init; }

    public uint? BiftId { get; init; }

    /// <summary>The source of the sender's IGMP queries.</summary>
    public Address V4 { get; init; } = Address.Any(v6: false);

    /// <summary>The source of the sender's MLD queries.</summary>
    public Address V6 { get; init; } = Address.Any(v6: true);

    /// <summary>Whether BIER has lately brought the sender a packet for this link, from beyond it.</summary>
    public bool IsFed { get; init; }

    /// <summary>The instances on the link that the sender has found to be of another network.</summary>
    public ulong[] Strangers { get; init; } = [];

    private static ReadOnlySpan<byte> Magic => "BIER"u8;

    public static bool Is(in EthernetFrame frame) =>
        frame.Type == EtherType.LocalExperimental && frame.Destination == AllEdges && frame.Payload.StartsWith(Magic);

    /// <summary>Reads a frame's payload. Null if it is cut short.</summary>
    public static EdgeMessage? Read(ReadOnlySpan<byte> bytes)
    {
        if (bytes.Length < FixedSize || bytes.Length < FixedSize + bytes[StrangerCountOffset] * sizeof(ulong))
            return null;

        ulong[] strangers = new ulong[bytes[StrangerCountOffset]];
        for (int i = 0; i < strangers.Length; i++)
            strangers[i] = ReadUInt64BigEndian(bytes[(FixedSize + i * sizeof(ulong))..]);
        uint biftId = ReadUInt32BigEndian(bytes[BiftIdOffset..]);
        const EdgeStanding Known =
            EdgeStanding.New | EdgeStanding.Standby | EdgeStanding.InDoubt | EdgeStanding.CutOff | EdgeStanding.Leaving;
        return new EdgeMessage((EdgeMessageType)bytes[TypeOffset], ReadUInt64BigEndian(bytes[InstanceOffset..]))
        {
            Standing = (EdgeStanding)bytes[StandingOffset] & Known,
            Subdomain = bytes[SubdomainOffset],
            BitStringLength = ReadUInt16BigEndian(bytes[LengthOffset..]),
            BfrId = ReadUInt16BigEndian(bytes[BfrIdOffset..]),
            BiftId = biftId == NoBiftId ? null : biftId,
            V4 = Address.Read(bytes[V4Offset..V6Offset]),
            V6 = Address.Read(bytes[V6Offset..FedOffset]),
            IsFed = bytes[FedOffset] == 1,
            Strangers = strangers,
        };
    }

    /// <summary>Writes the whole frame, and returns its size.</summary>
    public int Write(Span<byte> frame, MacAddress source)
    {
        EthernetFrame.WriteHeader(frame, AllEdges, source, EtherType.LocalExperimental);
        Span<byte> bytes = frame.Slice(EthernetFrame.HeaderSize, FixedSize + Strangers.Length * sizeof(ulong));
        Magic.CopyTo(bytes);
        bytes[TypeOffset] = (byte)Type;
        bytes[StandingOffset] = (byte)Standing;
        bytes[SubdomainOffset] = (byte)Subdomain;
        bytes[StrangerCountOffset] = (byte)Strangers.Length;
        WriteUInt16BigEndian(bytes[LengthOffset..], (ushort)BitStringLength);
        WriteUInt16BigEndian(bytes[BfrIdOffset..], (ushort)BfrId);
        WriteUInt32BigEndian(bytes[BiftIdOffset..], BiftId ?? NoBiftId);
        WriteUInt64BigEndian(bytes[InstanceOffset..], Instance);
        V4.Write(bytes[V4Offset..]);
        V6.Write(bytes[V6Offset..]);
        bytes[FedOffset..FixedSize].Clear();
        bytes[FedOffset] = IsFed ? (byte)1 : (byte)0;
        for (int i = 0; i < Strangers.Length; i++)
            WriteUInt64BigEndian(bytes[(FixedSize + i * sizeof(ulong))..], Strangers[i]);
        return EthernetFrame.HeaderSize + bytes.Length;
    }
}
