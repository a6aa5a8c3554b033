using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Plait.Capture.Layers;
using Plait.Wire;
using static System.Buffers.Binary.BinaryPrimitives;

namespace Plait.Capture.Audit;

/// <summary>How many of each thing an audit follows. They bound its memory.</summary>
internal sealed record AuditLimits(int Tunnels = 16_384, int Flows = 131_072, int Members = 4096);

/// <summary>Findings are in the order of their tunnels, and then of their first packets.</summary>
internal sealed record AuditReport(
    long Packets,
    IReadOnlyList<TunnelRecord> Tunnels,
    IReadOnlyList<Member> Members,
    IReadOnlyList<Finding> Findings,
    IReadOnlyList<Finding> Notes,
    IReadOnlyList<Overflow> Overflows
);

/// <summary>
/// Checks the outermost tunnel of each packet against the RFCs, or its labels if it is in none. A mirror's wrapping is
/// no tunnel.
/// </summary>
internal sealed class Auditor(Hints hints, bool allowsZeroChecksum, AuditLimits limits)
{
    private const int FirstEntropyPort = 49152;

    private readonly BoundedTable<TunnelKey, TunnelRecord> _tunnels = new("tunnels", limits.Tunnels);
    private readonly FlowAudit _flows = new(limits.Flows);
    private readonly MemberAudit _members = new(limits.Members);
    private readonly Layer[] _room = new Layer[Dissection.MaxLayers];
    private readonly List<uint> _labels = [];
    private long _packets;

    public void Add(in CapturedPacket packet)
    {
        _packets++;
        var layers = new Dissection(packet, hints, _room);
        if (layers.TunnelAt >= 0)
        {
            AddTunnelled(packet, ref layers);
            return;
        }

        foreach (Layer layer in layers.Layers)
        {
            if (layer.Kind is LayerKind.Icmp or LayerKind.Icmpv6)
                return;
            if (layer.Kind != LayerKind.Mpls)
                continue;
            if (Find(default, packet.Number) is { } native)
                AddPayload(native, 0, packet, layers, layers.Layers.IndexOf(layer));
            return;
        }
    }

    public AuditReport Finish()
    {
        List<Member> members = _members.Finish();
        ILookup<bool, Finding> isNote = _tunnels
            .Values.SelectMany(tunnel => tunnel.Findings.Append(FlowAudit.JudgeEntropy(tunnel)))
            .OfType<Finding>()
            .Concat(members.SelectMany(member => member.Findings))
            .OrderBy(finding => finding.Tunnel.Index)
            .ThenBy(finding => finding.Evidence.Packets[0])
            .ToLookup(finding => finding.Rule.IsNote);
        Overflow[] overflows = [_tunnels.Overflow, _flows.Overflow, _members.Overflow];
        return new AuditReport(
            _packets,
            [.. _tunnels.Values],
            members,
            [.. isNote[false]],
            [.. isNote[true]],
            [.. overflows.Where(overflow => overflow.Missed.Count > 0)]
        );
    }

    private TunnelRecord? Find(TunnelKey key, long packet)
    {
        ref TunnelRecord? tunnel = ref _tunnels.Find(key, packet, out _);
        if (Unsafe.IsNullRef(ref tunnel))
            return null;

        tunnel ??= new TunnelRecord(key, index: _tunnels.Count - 1);
        return tunnel;
    }

    private void AddTunnelled(in CapturedPacket packet, ref Dissection layers)
    {
        int at = layers.TunnelAt;
        IpPacket ip = layers.Ip(layers.Layers[at - 1]);
        ReadOnlySpan<byte> udp = layers.Header(layers.Layers[at]);
        ushort source = ReadUInt16BigEndian(udp);
        ushort destination = ReadUInt16BigEndian(udp[Udp.DestinationPortOffset..]);

        // A DTLS handshake is the one thing that is answered at its source port. It belongs to the tunnel that it sets
        // up.
        bool isAnswer = hints.OfPort(destination) == PortUse.None;
        if (isAnswer && layers.Tunnel == PortUse.Dtls)
            return;

        var key = new TunnelKey(ip.Source, ip.Destination, isAnswer ? source : destination, layers.Tunnel);
        if (Find(key, packet.Number) is not { } tunnel)
            return;

        if (isAnswer && destination >= FirstEntropyPort)
            tunnel.Add(Rule.WrongPort, packet.Number);
        else if (source < FirstEntropyPort)
            tunnel.Add(Rule.PortRange, packet.Number);
        CheckOuter(tunnel, packet.Number, ip, layers);

        int segment = 0;
        do
        {
            AddPayload(tunnel, source, packet, layers, at + 1);
        } while (layers.TryMoveToSegment(++segment));
    }

    private void CheckOuter(TunnelRecord tunnel, long packet, in IpPacket ip, in Dissection layers)
    {
        if (ip.IsFragment)
            tunnel.Add(layers.Tunnel == PortUse.Bier ? Rule.BierFragment : Rule.OuterFragment, packet);
        else if (ip.MayFragment)
            tunnel.Add(Rule.MayFragment, packet);

        if (HasBadHeaderChecksum(ip))
            tunnel.Add(Rule.BadHeaderChecksum, packet);

        Rule? checksum = UdpChecksum.Of(layers, layers.TunnelAt) switch
        {
            ChecksumState.Bad => Rule.BadChecksum,
            ChecksumState.Zero when ip.IsV6 && !allowsZeroChecksum => Rule.ZeroChecksum,
            ChecksumState.Offloaded => Rule.Offloaded,
            ChecksumState.Unverified when !ip.IsFragment => Rule.Unverified,
            _ => null,
        };
        if (checksum is not null)
            tunnel.Add(checksum, packet);
    }

    private static bool HasBadHeaderChecksum(in IpPacket ip)
    {
        // A host that leaves the checksum to a device writes zero.
        if (ip.IsV6 || ReadUInt16BigEndian(ip.Bytes[IpHeader.V4ChecksumOffset..]) == 0)
            return false;
        return !Checksum.IsValid(Checksum.SumV4Header(ip.Bytes[..ip.HeaderLength]));
    }

    /// <summary>Checks one datagram's payload, which starts at the layer with this index.</summary>
    private void AddPayload(TunnelRecord tunnel, ushort port, in CapturedPacket packet, in Dissection layers, int first)
    {
        tunnel.Packets++;
        _labels.Clear();
        bool isMember = false;
        int at = first;
        while (KindAt(layers, at) is LayerKind.Mpls or LayerKind.DetNet or LayerKind.ControlWord)
        {
            Layer layer = layers.Layers[at];
            if (layer.Kind == LayerKind.Mpls)
            {
                AddLabels(layers.Header(layer));
            }
            else if (!IsPseudowire(layers.Header(layers.Layers[at - 1])))
            {
                isMember |= _members.TryAdd(
                    tunnel,
                    Vantage.Of(packet, layers, first),
                    CollectionsMarshal.AsSpan(_labels),
                    port,
                    number: ReadUInt32BigEndian(layers.Header(layer)),
                    isCertain: layer.Kind == LayerKind.DetNet,
                    packet
                );
            }

            at++;
        }

        // What is wrong further in is the fault of the tunnel's user, and further out, of the mirror.
        int last = KindAt(layers, at) == LayerKind.Bier ? at + 1 : at;
        if (layers.Flaw is { } flaw && layers.FlawAt <= last && layers.FlawAt > layers.MirrorBefore(first))
            tunnel.Add(Rule.Malformed(flaw), packet.Number);
        else if (!isMember && !tunnel.Key.IsNative && at < layers.Layers.Length)
            AddFlow(tunnel, port, packet, layers, at);
    }

    private static LayerKind KindAt(in Dissection layers, int index) =>
        index < layers.Layers.Length ? layers.Layers[index].Kind : LayerKind.None;

    private bool IsPseudowire(ReadOnlySpan<byte> stack) =>
        hints.OfLabel(Dissection.ServiceLabel(stack)) == LabelUse.Pseudowire;

    /// <summary>Reserved labels come and go within a flow, and an entropy label names none of its own.</summary>
    private void AddLabels(ReadOnlySpan<byte> stack)
    {
        for (int at = 0; at < stack.Length && _labels.Count < LabelStack.MaxRead; at += LabelEntry.Size)
        {
            uint label = LabelEntry.Read(stack[at..]).Label;
            if (label == Labels.EntropyLabelIndicator)
                at += LabelEntry.Size;
            else if (label >= Labels.First)
                _labels.Add(label);
        }
    }

    /// <summary>Payloads that cannot be read, and OAM, which probes ports on purpose, are no flows.</summary>
    private void AddFlow(TunnelRecord tunnel, ushort port, in CapturedPacket packet, in Dissection layers, int at)
    {
        ReadOnlySpan<Layer> inner = layers.Layers[at..];
        FlowHash hash = default(FlowHash).WithLabels(CollectionsMarshal.AsSpan(_labels));
        if (inner[0].Kind == LayerKind.Bier)
        {
            var bier = BierHeader.Read(layers.Header(inner[0]));
            FlowHash entropy = default(FlowHash).With(bier.Entropy);
            _flows.Add(
                tunnel,
                hash.With(entropy.Value).With(bier.BiftId).With(bier.BfirId),
                port,
                packet,
                family: entropy
            );
            return;
        }

        bool isFrame = inner[0].Kind == LayerKind.Ethernet;
        if (isFrame)
        {
            _ = EthernetFrame.TryParse(layers.Bytes(inner[0]), out EthernetFrame frame);
            hash = hash.With(FlowHash.Of(frame).Value).With((ulong)frame.Vlan);
            inner = inner[1..];
            while (inner is [{ Kind: LayerKind.Vlan }, ..])
                inner = inner[1..];
        }

        if (inner is not [{ Kind: LayerKind.Ip } layer, ..])
        {
            if (isFrame && layers.Bytes(layers.Layers[at]).Length == layers.Layers[at].Length)
                _flows.Add(tunnel, hash, port, packet);
            return;
        }

        IpPacket ip = layers.Ip(layer);
        hash = hash.With(FlowHash.Of(ip).Value);
        bool lacksPorts = ip.Length < layer.Length && ip.Transport.Length < 4;
        if (ip.IsFragment)
            FlowAudit.AddFragment(tunnel, hash.With(ip.FragmentId), port, packet.Number);
        else if (!lacksPorts && inner is not [_, _, { Kind: LayerKind.LspPing }, ..])
            _flows.Add(tunnel, hash, port, packet);
    }
}
