using Plait.Wire;

namespace Plait.Model.Settings;

internal enum Payload
{
    Mpls,
    Ip,
    Bier,
}

internal enum Direction
{
    Both,
    Send,
    Receive,
}

internal enum Entropy
{
    /// <summary>The source port is a hash of the flow.</summary>
    Flow,

    /// <summary>All flows share one source port.</summary>
    Fixed,
}

/// <summary>Who chose the top labels of a multicast tunnel (RFC 7510 section 4).</summary>
internal enum LabelSpace
{
    Upstream,
    Downstream,
}

/// <summary>What the configuration says of a tunnel.</summary>
internal sealed record TunnelSettings(string Name, Address Local, Prefix Remote, Payload Payload, ushort Port)
    : ISettings
{
    public const ushort MplsPort = 6635;
    public const ushort MplsDtlsPort = 6636;
    public const ushort IpPort = 6080;
    public const ushort BierPort = 8138;
    public const byte DefaultTtl = 64;

    public Direction Direction { get; init; }

    /// <summary>The link to send on; null leaves it to the kernel's routes.</summary>
    public string? Device { get; init; }

    public Payload Payload { get; init; } = Payload;

    public ushort Port { get; init; } = Port;

    public ushort RemotePort { get; init; } = Port;

    [NotAKey]
    public Entropy Entropy { get; init; }

    /// <summary>With <see cref="Entropy.Fixed"/>, the port; null takes a random one.</summary>
    [NotAKey]
    public ushort? SourcePort { get; init; }

    [Key("entropy")]
    public object SourcePortOrEntropy => (object?)SourcePort ?? Entropy;

    [Key("checksum", True = "zero", False = "on")]
    public bool ZeroChecksum { get; init; }

    [Key("dscp", Null = "inherit")]
    public byte? Dscp { get; init; }

    /// <summary>RFC 6040's normal mode; false is its compatibility mode.</summary>
    public bool Ecn { get; init; } = true;

    [Key("ttl", Null = "inherit")]
    public byte? Ttl { get; init; } = DefaultTtl;

    /// <summary>A cap on the outer IP packet.</summary>
    public int? Mtu { get; init; }

    /// <summary>Whether the outer packet may be fragmented.</summary>
    public bool Fragment { get; init; }

    /// <summary>The interface for packets with no label.</summary>
    public string? Deliver { get; init; }

    /// <summary>The root that a multicast tunnel receives from; null for any sender.</summary>
    public Address? Source { get; init; }

    public LabelSpace LabelSpace { get; init; }

    /// <summary>A limit on outer packets, in bits a second.</summary>
    public long? Rate { get; init; }

    public QueueSettings? Queue { get; init; }

    public ProbeSettings? Probe { get; init; }

    public BreakerSettings? Breaker { get; init; }

    public DtlsSettings? Dtls { get; init; }

    /// <summary>What a one-to-one NAT makes of <see cref="Local"/>, by <c>bgp.next-hop</c>; null with no NAT.</summary>
    [NotAKey]
    public Address? TranslatedLocal { get; init; }

    /// <summary>This end's address, as the far end sees it.</summary>
    public Address PublicLocal => TranslatedLocal ?? Local;

    public bool IsMulticast { get; } = Remote.Address.IsMulticast;

    public bool HasUpstreamLabels => IsMulticast && LabelSpace == LabelSpace.Upstream;

    /// <summary>The destination of the datagrams that it receives.</summary>
    public Address Destination => IsMulticast ? Remote.Address : Local;

    /// <summary>Their sources.</summary>
    public Prefix Senders =>
        !IsMulticast ? Remote
        : Source is { } root ? Prefix.Host(root)
        : new Prefix(Address.Any(Local.IsV6), 0);

    /// <summary>What decides its path and its peer.</summary>
    public (Address, Prefix, ushort, ushort, Direction, string?, Address?) Ends =>
        (Local, Remote, Port, RemotePort, Direction, Device, Source);

    public bool Sends => Direction != Direction.Receive;

    public bool Receives => Direction != Direction.Send;

    /// <summary>The outer IP and UDP headers, and what a record adds.</summary>
    public int Overhead => IpHeader.Size(Local.IsV6) + Udp.Size + (Dtls?.Overhead ?? 0);

    /// <summary>The largest packet that one datagram can hold.</summary>
    public int MaxDatagramPayload => Dtls is null ? IpPacket.MaxSize - Overhead : DtlsSettings.MaxContent;
}
