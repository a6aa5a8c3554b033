using Plait.Engine.Core;
using Plait.Engine.Ethernet;
using Plait.Engine.Ip;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Engine.DetNet;

/// <summary>
/// Where a received packet goes once it has passed: on to a relay's members, out at an edge, or into the labels of an
/// aggregate.
/// </summary>
internal sealed class ServiceEgress(
    Fib fib,
    DropCounters drops,
    PacketReplication replication,
    IpDelivery delivery,
    Pseudowires frames,
    OamPunt oam,
    Lookup lookup
)
{
    private int _nesting;

    /// <summary>Why <see cref="Forward"/> could do nothing with this packet.</summary>
    public DropReason? Validate(
        Service service,
        in DetNetMetadata metadata,
        DetNetHeader header,
        ReadOnlySpan<byte> bytes
    )
    {
        bool ends = service.Ends;
        if (metadata.Ttl <= (ends ? 0 : 1))
        {
            if (header.IsOam)
                oam.TryAnswer(
                    fib.TunnelAt(metadata.Tunnel),
                    bytes[DetNetHeader.ChannelHeaderSize..],
                    ReturnCode.LabelSwitched,
                    expired: true
                );
            return DropReason.TtlExpired;
        }

        if (service.IsLookingUp || _nesting == ServiceSettings.MaxNesting)
            return DropReason.Loop;
        if (header.IsOam || !ends)
            return null;

        ReadOnlySpan<byte> payload = bytes[DetNetControlWord.Size..];
        if (service.Egress is null)
            return LabelStack.TryParse(payload, out _) ? null : DropReason.Malformed;
        if (service.Egress.Settings.CarriesFrames)
            return Pseudowires.Validate(service.Egress, payload, metadata.TrafficClass, out _);
        if (!IpPacket.TryParse(payload, out IpPacket packet))
            return DropReason.Malformed;
        return (packet.TrafficClass.Ecn, metadata.TrafficClass.Ecn) is (Ecn.NotEct, Ecn.Ce)
            ? DropReason.Congestion
            : null;
    }

    /// <summary>Takes a packet that was vetted, from its control word or channel header on.</summary>
    public void Forward(Service service, in DetNetMetadata metadata, ReadOnlySpan<byte> bytes)
    {
        if (service.To.Length > 0 && metadata.Ttl > 1)
            replication.Replicate(
                service,
                metadata with
                {
                    Ttl = (byte)(metadata.Ttl - 1),
                },
                stackalloc byte[PacketReplication.Headroom],
                PacketReplication.Headroom,
                bytes
            );
        else
            drops.Record(DropReason.TtlExpired, service.To.Length);

        if (service.Ends && End(service, metadata, bytes) is { } reason)
            drops.Record(reason);
    }

    private DropReason? End(Service service, in DetNetMetadata metadata, ReadOnlySpan<byte> bytes)
    {
        if (!DetNetHeader.TryParse(bytes, out DetNetHeader header) || header.IsOam)
            return oam.TakeChannel(fib.TunnelAt(metadata.Tunnel), bytes, DetNetHeader.ChannelHeaderSize);

        ReadOnlySpan<byte> payload = bytes[DetNetControlWord.Size..];
        var rx = new RxMetadata(
            metadata.Tunnel,
            fib.TunnelAt(metadata.Tunnel),
            metadata.TrafficClass,
            metadata.SourcePort
        );
        if (service.Egress is { Settings.CarriesFrames: true })
            return frames.Receive(service.Egress, controlWord: false, payload, metadata.TrafficClass);
        if (service.Egress is not null)
            return IpPacket.TryParse(payload, out IpPacket packet)
                ? delivery.Deliver(service.Egress.Index, rx, packet, fib.TtlModel.Exposed(metadata.Ttl, packet.Ttl))
                : DropReason.Malformed;

        service.IsLookingUp = true;
        _nesting++;
        lookup(rx, payload);
        service.IsLookingUp = false;
        _nesting--;
        return null;
    }
}
