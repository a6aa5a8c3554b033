namespace Plait.Capture.Layers;

internal enum LayerKind : byte
{
    None,
    Data,
    Loopback,
    Ethernet,
    Vlan,
    LinuxSll,
    LinuxSll2,
    Ppp,
    CiscoHdlc,
    Arp,
    Ip,
    Gre,

    /// <summary>Type I has no header, so its layer is empty.</summary>
    Erspan,

    /// <summary>With or without the Generic Protocol Extension.</summary>
    Vxlan,
    Geneve,
    Udp,
    Tcp,
    Icmp,
    Icmpv6,

    /// <summary>The stack that an ICMP error reports (RFC 4950), which is not the packet's own.</summary>
    IcmpLabels,
    Mpls,

    /// <summary>A pseudowire's, or a d-CW whose payload does not give it away.</summary>
    ControlWord,
    DetNet,
    Ach,
    DetNetAch,
    Bier,
    Dtls,
    LspPing,
}

/// <summary>
/// Where a header lies in a packet. The bytes from <c>Start</c> to <c>Body</c> were captured; <c>End</c> is where it
/// ended on the wire.
/// </summary>
internal readonly record struct Layer(LayerKind Kind, int Start, int Body, int End)
{
    /// <summary>A layer whose header is still to be read.</summary>
    public Layer(LayerKind kind, int start, int end)
        : this(kind, start, start, end) { }

    public int Length => End - Start;

    /// <summary>The payload, taken to be of this kind.</summary>
    public Layer Holding(LayerKind kind) => new(kind, Body, End);

    /// <summary>The same bytes, given up as unreadable.</summary>
    public Layer AsData() => this with { Kind = LayerKind.Data };
}
