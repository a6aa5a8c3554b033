using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Capture.Layers;

/// <summary>
/// A captured packet taken apart into its layers, outermost first. Any bytes will do: nothing here throws or allocates.
/// <c>decode</c>, <c>audit</c> and <c>trace</c> all read packets through it.
/// </summary>
/// <remarks>
/// Each <c>Read</c> method adds one layer and returns the layer inside it, or the default value if there is none. For a
/// new protocol, add a <see cref="LayerKind"/>, its case in <see cref="Read"/>, and its fields in <c>LayerFields</c>.
/// </remarks>
internal ref partial struct Dissection
{
    public const int MaxLayers = 32;

    // The headers of a fixed size, or as much of each as is read.
    private const int LoopbackSize = 4,
        ArpStartSize = 8,
        LspPingStartSize = 16;

    private readonly ReadOnlySpan<byte> _bytes;
    private readonly Hints _hints;
    private readonly Span<Layer> _layers;
    private int _count;

    // Where the bytes that can be read end: at the end of the capture, of a first fragment, or of an ICMP error's
    // quote.
    private int _limit;

    // What the last bottom label is known to carry.
    private LabelUse _labelUse;

    // What the caller knows the next label stack to carry. It goes before the hints.
    private LabelUse _underNextStack;
    private bool _inQuote,
        _inFragment;

    // From a mirror's header to the next IP header. A mirror may keep only the start of a frame, and need not say so.
    private bool _mayBeCut;

    /// <summary>Dissects a packet of a capture.</summary>
    /// <param name="packet">The packet.</param>
    /// <param name="hints">What ports and labels carry.</param>
    /// <param name="room">For <see cref="MaxLayers"/> layers.</param>
    public Dissection(scoped in CapturedPacket packet, Hints hints, Span<Layer> room)
        : this(packet.Bytes, packet.Length, FirstKind(packet.Link), LabelUse.Unknown, hints, room) { }

    /// <summary>Dissects bytes that start with any kind of header.</summary>
    /// <param name="bytes">As much of the packet as was kept.</param>
    /// <param name="length">How many bytes there were on the wire.</param>
    /// <param name="first">The first header.</param>
    /// <param name="underFirstStack">What the outermost label stack carries, if the caller knows.</param>
    /// <param name="hints">What ports and other labels carry.</param>
    /// <param name="room">For <see cref="MaxLayers"/> layers.</param>
    public Dissection(
        ReadOnlySpan<byte> bytes,
        int length,
        LayerKind first,
        LabelUse underFirstStack,
        Hints hints,
        Span<Layer> room
    )
    {
        _bytes = bytes;
        _layers = room;
        _hints = hints;
        _underNextStack = underFirstStack;
        _limit = bytes.Length;
        TunnelAt = -1;
        Walk(new Layer(first, 0, length));
        if (TunnelAt >= 0)
            SegmentSize = FindSegmentSize();
    }

    public readonly ReadOnlySpan<Layer> Layers => _layers[.._count];

    /// <summary>The first thing that is wrong, if any.</summary>
    public Flaw? Flaw { get; private set; }

    /// <summary>The index of the layer that has the flaw, or that it would have had.</summary>
    public int FlawAt { get; private set; }

    /// <summary>The index of the outermost tunnel's UDP layer, or -1. The IP layer is the one before it.</summary>
    public int TunnelAt { get; private set; }

    public PortUse Tunnel { get; private set; }

    /// <summary>
    /// Not 0 for a train: datagrams of this size that an offload keeps joined inside a host. The layers are those of
    /// one of them.
    /// </summary>
    public int SegmentSize { get; }

    public static bool Knows(LinkHeader link) => FirstKind(link) != LayerKind.Data;

    public readonly ReadOnlySpan<byte> Header(Layer layer) => _bytes[layer.Start..layer.Body];

    /// <summary>The header and the payload, as far as they were captured.</summary>
    public readonly ReadOnlySpan<byte> Bytes(Layer layer) =>
        _bytes[Math.Min(layer.Start, _bytes.Length)..Math.Min(layer.End, _bytes.Length)];

    /// <summary>The layers down to the first IP header, and with it. All of them, if there is none.</summary>
    public readonly ReadOnlySpan<Layer> LayersToFirstIp()
    {
        for (int at = 0; at < _count; at++)
        {
            if (_layers[at].Kind == LayerKind.Ip)
                return _layers[..(at + 1)];
        }

        return Layers;
    }

    public readonly bool TryGetFirstIp(out IpPacket packet)
    {
        packet = default;
        return LayersToFirstIp() is [.., { Kind: LayerKind.Ip } layer]
            && IpPacket.TryParseQuoted(Bytes(layer), out packet);
    }

    public readonly IpPacket Ip(Layer layer)
    {
        _ = IpPacket.TryParseQuoted(Bytes(layer), out IpPacket packet);
        return packet;
    }

    /// <summary>
    /// Replaces the layers inside the tunnel with those of a later datagram of the train. False past the last.
    /// </summary>
    public bool TryMoveToSegment(int index)
    {
        Layer udp = _layers[TunnelAt];
        long start = udp.Body + (long)index * SegmentSize;
        if (SegmentSize == 0 || start >= Math.Min(udp.End, _bytes.Length))
            return false;

        _count = TunnelAt + 1;
        _limit = _bytes.Length;
        _inQuote = false;
        _inFragment = false;
        Flaw = null;
        _mayBeCut = false;
        Walk(new Layer(KindOf(Tunnel), (int)start, Math.Min((int)start + SegmentSize, udp.End)));
        return true;
    }

    private void Walk(Layer next)
    {
        // An ICMP error takes two places.
        while (next.Kind != LayerKind.None && _count < MaxLayers - 1)
            next = Read(next);
    }

    /// <summary>Adds a layer, and returns the one inside it.</summary>
    private Layer Read(Layer layer) =>
        layer.Kind switch
        {
            LayerKind.Loopback => Fixed(layer, LoopbackSize, LayerKind.Ip),
            LayerKind.Ethernet => Typed(layer, EthernetFrame.HeaderSize, EthernetFrame.TypeOffset),
            LayerKind.Vlan or LayerKind.CiscoHdlc => Typed(layer, size: 4, typeOffset: 2),
            LayerKind.LinuxSll => Typed(layer, size: 16, typeOffset: 14),
            LayerKind.LinuxSll2 => Typed(layer, size: 20, typeOffset: 0),
            LayerKind.Ppp => ReadPpp(layer),
            LayerKind.Arp => Fixed(layer, ArpStartSize, LayerKind.None),
            LayerKind.Ip => ReadIp(layer),
            LayerKind.Gre => ReadGre(layer),
            LayerKind.Erspan => ReadErspan(layer),
            LayerKind.Vxlan => ReadVxlan(layer),
            LayerKind.Geneve => ReadGeneve(layer),
            LayerKind.Udp => ReadUdp(layer),
            LayerKind.Tcp => Fixed(layer, Tcp.MinSize, LayerKind.None),
            LayerKind.Icmp or LayerKind.Icmpv6 => ReadIcmp(layer),
            LayerKind.Mpls => ReadLabels(layer),
            LayerKind.ControlWord or LayerKind.DetNet => ReadControlWord(layer),
            LayerKind.Ach => ReadChannel(layer, AssociatedChannel.HeaderSize),
            LayerKind.DetNetAch => ReadChannel(layer, DetNetHeader.ChannelHeaderSize),
            LayerKind.Bier => ReadBier(layer),
            LayerKind.Dtls => ReadDtls(layer),
            LayerKind.LspPing when layer.Length >= LspPingStartSize => Fixed(layer, LspPingStartSize, LayerKind.None),
            _ => layer.Length > 0 ? Fixed(layer.AsData(), 0, LayerKind.None) : default,
        };

    /// <summary>Adds a header of a known size, and returns its payload.</summary>
    private Layer Fixed(Layer layer, int size, LayerKind payload) =>
        TryAdd(ref layer, size) ? layer.Holding(payload) : default;

    /// <summary>Adds the layer if it has a header of this size, and that was captured.</summary>
    private bool TryAdd(ref Layer layer, int size)
    {
        if (size > layer.Length)
            Note(Flaw.ShortHeader);
        if (size > layer.Length || layer.Start + size > _limit)
            return false;

        layer = layer with { Body = layer.Start + size };
        _layers[_count++] = layer;
        return true;
    }

    /// <summary>What can be read of a layer.</summary>
    private readonly ReadOnlySpan<byte> Peek(Layer layer) =>
        _bytes[Math.Min(layer.Start, _limit)..Math.Min(layer.End, _limit)];

    /// <summary>
    /// Notes a flaw of the layer about to be added. A quote is another packet, and may have been changed.
    /// </summary>
    private void Note(Flaw flaw)
    {
        if (Flaw is not null || _inQuote)
            return;

        Flaw = flaw;
        FlawAt = _count;
    }

    private Layer Refuse(Layer layer, Flaw flaw)
    {
        Note(flaw);
        return layer.AsData();
    }

    /// <summary>A train shows as a datagram whose IP packet ends early, with another as far into the rest.</summary>
    private readonly int FindSegmentSize()
    {
        Layer udp = _layers[TunnelAt];
        foreach (Layer inner in Layers[(TunnelAt + 1)..])
        {
            if (inner.Kind != LayerKind.Ip)
                continue;
            int size = inner.End - udp.Body;
            var next = new Layer(LayerKind.Ip, inner.Start + size, Math.Min(inner.End + size, udp.End));
            return next.Length > 0 && Guess.IsIp(Bytes(next), next.Length) ? size : 0;
        }

        return 0;
    }
}
