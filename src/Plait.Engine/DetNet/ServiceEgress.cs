using Plait.Engine.Ethernet;
using Plait.Engine.Ip;
using Plait.Engine.Mpls;
using Plait.Engine.Oam;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Engine.DetNet;

/// <summary>Where a received packet goes once it has passed: on to a relay's members, out at an edge, or into the labels of an aggregate.</summary>
internal sealed class ServiceEgress(Tables tables, DropCounters drops, Replicator replicator, IpDelivery delivery, Pseudowires frames, OamPost oam, Lookup lookup)
{
    private int _nesting;

    /// <summary>Why <see cref="Forward"/> could do nothing with this packet.</summary>
    public Drop? Vet(Service service, in Envelope envelope, DetNetHeader header, ReadOnlySpan<byte> bytes)
    {
        bool ends = service.Egress is not null || service.Settings.Lookup;
        if (envelope.Ttl <= (ends ? 0 : 1))
        {
            if (header.IsOam)
                oam.TryAnswer(tables.TunnelAt(envelope.Tunnel), bytes[DetNetHeader.ChannelHeaderSize..], ReturnCode.LabelSwitched, expired: true);
            return Drop.TtlExpired;
        }

        if (service.IsLookingUp || _nesting == ServiceSettings.MaxNesting)
            return Drop.Loop;
        if (header.IsOam || !ends)
            return null;

        ReadOnlySpan<byte> payload = bytes[DetNetHeader.ControlWordSize..];
        if (service.Egress is null)
            return LabelStack.TryParse(payload, out _) ? null : Drop.Malformed;
        if (service.Egress.Settings.CarriesFrames)
            return Pseudowires.Vet(service.Egress, payload, envelope.TrafficClass, out _);
        if (!IpPacket.TryParse(payload, out IpPacket packet))
            return Drop.Malformed;
        return (packet.TrafficClass.Ecn, envelope.TrafficClass.Ecn) is (Ecn.NotEct, Ecn.Ce) ? Drop.Congestion : null;
    }

    /// <summary>Takes a packet that was vetted, from its control word or channel header on.</summary>
    public void Forward(Service service, in Envelope envelope, ReadOnlySpan<byte> bytes)
    {
        if (service.To.Length > 0 && envelope.Ttl > 1)
            replicator.Replicate(service, envelope with { Ttl = (byte)(envelope.Ttl - 1) }, stackalloc byte[Replicator.HeadRoom], Replicator.HeadRoom, bytes);
        else
            drops.Record(Drop.TtlExpired, service.To.Length);

        if ((service.Egress is not null || service.Settings.Lookup) && End(service, envelope, bytes) is { } reason)
            drops.Record(reason);
    }

    private Drop? End(Service service, in Envelope envelope, ReadOnlySpan<byte> bytes)
    {
        if (!DetNetHeader.TryParse(bytes, out DetNetHeader header) || header.IsOam)
            return oam.TakeChannel(tables.TunnelAt(envelope.Tunnel), bytes, DetNetHeader.ChannelHeaderSize);

        ReadOnlySpan<byte> payload = bytes[DetNetHeader.ControlWordSize..];
        var arrival = new Arrival(envelope.Tunnel, tables.TunnelAt(envelope.Tunnel), envelope.TrafficClass, envelope.SourcePort);
        if (service.Egress is { Settings.CarriesFrames: true })
            return frames.Receive(service.Egress, controlWord: false, payload, envelope.TrafficClass);
        if (service.Egress is not null)
            return IpPacket.TryParse(payload, out IpPacket packet) ? delivery.Deliver(service.Egress.Index, arrival, packet, tables.TtlModel.Exposed(envelope.Ttl, packet.Ttl)) : Drop.Malformed;

        (service.IsLookingUp, _nesting) = (true, _nesting + 1);
        lookup(arrival, payload);
        (service.IsLookingUp, _nesting) = (false, _nesting - 1);
        return null;
    }
}
