using Plait.Engine.Offload;
using Plait.Wire;

namespace Plait.Engine.Tunnels;

/// <summary>The sending half of the tunnel layer, which every payload shares: entropy, outer marks, MTU and segmentation.</summary>
internal sealed class TunnelOutput(Tables tables, DropCounters drops, IEgress egress)
{
    private readonly DatagramBatch _batch = new();

    /// <summary>Settles the outer header from the tunnel's settings and what they may inherit.</summary>
    public Departure Depart(Tunnel tunnel, FlowHash flow, TrafficClass inherited, byte inheritedTtl)
    {
        TunnelSettings settings = tunnel.Settings;
        return new Departure(
            tunnel,
            settings.Entropy == Entropy.Flow ? (int)flow.Pick(tables.SourcePorts) : 0,
            new TrafficClass(settings.Dscp ?? inherited.Dscp, settings.Ecn ? inherited.Ecn : Ecn.NotEct),
            settings.Ttl ?? Math.Max(inheritedTtl, (byte)1));
    }

    /// <summary>Sends one datagram. The header is copied; the payload is borrowed until the flush.</summary>
    public void Send(in Departure departure, scoped ReadOnlySpan<byte> header, ReadOnlySpan<byte> payload)
    {
        if (header.Length + payload.Length > departure.Tunnel.Room)
            drops.Record(Drop.TooBig);
        else
            header.CopyTo(Add(departure, header.Length, payload));
    }

    /// <summary>Sends each segment of a packet from an interface under the same header.</summary>
    public void Send(in Departure departure, scoped ReadOnlySpan<byte> header, in Segments segments)
    {
        int headerLength = header.Length + segments.HeaderLength, room = departure.Tunnel.Room - headerLength;
        for (int i = 0; i < segments.Count; i++)
        {
            ReadOnlySpan<byte> payload = segments.Payload(i);
            if (payload.Length > room)
            {
                drops.Record(Drop.TooBig);
                continue;
            }

            Span<byte> target = Add(departure, headerLength, payload);
            header.CopyTo(target);
            segments.WriteHeader(i, target[header.Length..]);
        }
    }

    public void Flush()
    {
        if (_batch.Lanes.IsEmpty)
            return;
        egress.Send(_batch);
        _batch.Clear();
    }

    private Span<byte> Add(in Departure departure, int headerLength, ReadOnlySpan<byte> payload)
    {
        if (!_batch.HasRoom(headerLength))
            Flush();
        return _batch.Add(departure, headerLength, Pinned.Within(payload));
    }
}
