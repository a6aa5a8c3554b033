using Plait.Engine.Interfaces;
using Plait.Engine.Ip;
using Plait.Engine.Mpls;
using Plait.Engine.Offload;
using Plait.Engine.Storage;
using Plait.Engine.Tunnels;
using Plait.Wire;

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
    private readonly TunnelOutput _tunnels;
    private readonly InterfaceOutput _interfaces;
    private readonly IpRouter _router;
    private readonly LabelSwitch _switch;

    public Forwarder(Tables tables, int worker, DropCounters drops, IEgress egress)
    {
        (_tables, _worker, _drops) = (tables, worker, drops);
        _tunnels = new TunnelOutput(tables, drops, egress);
        _interfaces = new InterfaceOutput(tables, drops, egress);
        _router = new IpRouter(tables, drops, _tunnels);
        _switch = new LabelSwitch(tables, drops, _tunnels, _interfaces);
    }

    /// <summary>Takes an IP packet from the host, which may stand for many segments.</summary>
    public void FromInterface(Interface ingress, Pinned bytes, in VirtioNetHeader offload)
    {
        if (!IpPacket.TryParse(bytes.Span, out IpPacket packet) || !Segments.TryCreate(packet, offload, out Segments segments))
        {
            ingress.Counters.CountReceived(_worker, 1, bytes.Length);
            _drops.Record(Drop.Malformed);
            return;
        }

        ingress.Counters.CountReceived(_worker, segments.Count, segments.WireBytes);
        _router.Route(ingress, packet, segments);
    }

    /// <summary>Takes UDP payloads that lie end to end, each of <paramref name="datagramSize"/> bytes but the last.</summary>
    public void FromNetwork(Endpoint endpoint, in OuterHeader outer, Pinned train, int datagramSize)
    {
        int count = train.Length <= datagramSize ? 1 : (train.Length + datagramSize - 1) / datagramSize;
        int index = endpoint.Remotes.Find(outer.Source);
        if (index == PrefixTable.None)
        {
            _drops.Record(Drop.UnknownSource, count);
            return;
        }

        Tunnel tunnel = _tables.Tunnels[index];
        if (outer.ZeroChecksum && !tunnel.Settings.ZeroChecksum)
        {
            _drops.Record(Drop.ZeroChecksum, count);
            return;
        }

        tunnel.Counters.CountReceived(_worker, count, train.Length);
        for (int i = 0, at = 0; i < count; i++, at += datagramSize)
        {
            ReadOnlySpan<byte> datagram = train.Span.Slice(at, Math.Min(datagramSize, train.Length - at));
            if (tunnel.Settings.Payload == Payload.Mpls)
                _switch.Switch(tunnel, outer, datagram);
            else if (IpPacket.TryParse(datagram, out IpPacket packet))
                _interfaces.Deliver(tunnel.Settings.Deliver, packet, outer.TrafficClass, packet.Ttl);
            else
                _drops.Record(Drop.Malformed);
        }
    }

    public void Flush()
    {
        _tunnels.Flush();
        _interfaces.Flush();
    }
}
