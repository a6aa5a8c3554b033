using System.Runtime.CompilerServices;
using Plait.Engine.Ethernet;
using Plait.Engine.Icmp;
using Plait.Engine.Interfaces;
using Plait.Engine.Ip;
using Plait.Engine.Mpls;
using Plait.Engine.Offload;
using Plait.Engine.Storage;
using Plait.Engine.Tunnels;
using Plait.Wire;

// Every header is written before it is read, so clearing the stack for each packet would be wasted.
[module: SkipLocalsInit]

namespace Plait.Engine;

/// <summary>
/// One worker's way into the engine. Every packet given to it reaches the egress or a drop counter by the next
/// <see cref="Flush"/>, and its memory is borrowed until then. Nothing here allocates or throws.
/// </summary>
internal sealed class Forwarder
{
    private readonly Tables _tables;
    private readonly int _worker;
    private readonly DropCounters _drops;
    private readonly Output _output;
    private readonly IpDelivery _delivery;
    private readonly IpRouter _router;
    private readonly LabelSwitch _switch;
    private readonly FrameInput _frames;
    private readonly UnderlayErrors _underlay;
    private readonly PinnedBuffer _extendedError = new(IcmpError.MaxSize(v6: true));

    public Forwarder(Tables tables, int worker, DropCounters drops, IEgress egress)
    {
        (_tables, _worker, _drops) = (tables, worker, drops);
        _output = new Output(tables, drops, egress);
        var errors = new IcmpErrors(tables, _output);
        var pseudowires = new Pseudowires(tables, drops, _output);
        _router = new IpRouter(tables, drops, _output, errors);
        _delivery = new IpDelivery(tables, _output, _router);
        _switch = new LabelSwitch(tables, drops, _output, errors, _delivery, pseudowires);
        _frames = new FrameInput(worker, drops, _output, _switch, pseudowires);
        _underlay = new UnderlayErrors(tables, _output, errors);
    }

    /// <summary>The caller's monotonic clock, which it sets before each batch.</summary>
    public TimeSpan Now { get => _output.Now; set => _output.Now = value; }

    /// <summary>Takes an IP packet or a frame from an interface, which may stand for many segments.</summary>
    public void FromInterface(Interface ingress, Pinned bytes, in VirtioNetHeader offload)
    {
        if (ingress.Settings.CarriesFrames)
        {
            _frames.Take(ingress, bytes.Span, offload);
            return;
        }

        if (!IpPacket.TryParse(bytes.Span, out IpPacket packet) || !Segments.TryCreate(packet, offload, out Segments segments))
        {
            ingress.Counters.CountReceived(_worker, 1, bytes.Length);
            _drops.Record(Drop.Malformed);
            return;
        }

        ingress.Counters.CountReceived(_worker, segments.Count, segments.WireBytes);
        if (packet.Protocol == IcmpError.Protocol(packet.IsV6) && _tables.LastHopLabels.TryAdd(ingress.Index, packet, Now, _extendedError.All.Span, out IpPacket extended))
        {
            _router.Route(ingress, extended, new Segments(extended.Bytes));
            Flush();
            return;
        }

        _router.Route(ingress, packet, segments);
    }

    /// <summary>Takes UDP payloads that lie end to end, each of <paramref name="datagramSize"/> bytes but the last.</summary>
    public void FromNetwork(Endpoint endpoint, in OuterHeader outer, Pinned train, int datagramSize)
    {
        int count = train.Length <= datagramSize ? 1 : (train.Length + datagramSize - 1) / datagramSize;
        int index = endpoint.Remotes.Find(outer.Source);
        if (index is PrefixTable.None or Endpoint.Elsewhere)
        {
            _drops.Record(Drop.UnknownSource, index == PrefixTable.None ? count : 0);
            return;
        }

        Tunnel tunnel = _tables.Tunnels[index];
        if (outer.ZeroChecksum && !tunnel.Settings.ZeroChecksum)
        {
            _drops.Record(Drop.ZeroChecksum, count);
            return;
        }

        tunnel.Counters.CountReceived(_worker, count, train.Length);
        if (outer.ZeroChecksum)
            tunnel.Counters.CountZeroChecksums(_worker, count);

        var arrival = new Arrival(index, tunnel, outer.TrafficClass, outer.SourcePort);
        for (int i = 0, at = 0; i < count; i++, at += datagramSize)
        {
            ReadOnlySpan<byte> datagram = train.Span.Slice(at, Math.Min(datagramSize, train.Length - at));
            if (tunnel.Settings.Payload == Payload.Mpls)
                _switch.Switch(arrival, datagram);
            else if ((IpPacket.TryParse(datagram, out IpPacket packet) ? _delivery.Deliver(tunnel.Settings.Deliver, arrival, packet, packet.Ttl) : Drop.Malformed) is { } reason)
                _drops.Record(reason);
        }
    }

    /// <summary>Takes an ICMP message that reached the host, and whose checksum is right. Most are not about tunnels.</summary>
    public void FromIcmp(ReadOnlySpan<byte> message, bool v6) => _underlay.Take(message, v6);

    public void Flush() => _output.Flush();
}
