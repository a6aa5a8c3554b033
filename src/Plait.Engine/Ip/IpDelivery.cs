using Plait.Engine.Core;
using Plait.Engine.Core.Offload;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Ip;

/// <summary>Takes IP packets out of tunnels and toward the host.</summary>
internal sealed class IpDelivery(Fib fib, Output output, IpRouter router, OamPunt oam)
{
    private readonly PinnedBuffer _turned = new(IcmpError.MaxSize(v6: true));

    /// <summary>Delivers a packet with this TTL to the interface with this index, if there is one.</summary>
    public DropReason? Deliver(int? index, in RxMetadata rx, in IpPacket packet, byte ttl)
    {
        if (fib.Oam.Takes(packet))
            return oam.Take(rx.Tunnel, packet);
        if (index is null)
            return DropReason.NoRoute;
        if (ttl == 0)
            return DropReason.TtlExpired;
        if (!Decapsulation.TryMerge(output, rx, packet.TrafficClass, out TrafficClass marks))
            return DropReason.Congestion;

        Interface target = fib.Interfaces[index.Value];
        if (packet.IsTcpSyn && target.Settings.ClampMss)
            ClampToWayBack(target, packet);
        if (packet.Protocol != IcmpError.Protocol(packet.IsV6) || !TryTurnRound(target, packet, ttl))
            output.Deliver(target, [], packet, ttl, marks);
        return null;
    }

    // This SYN tells the host what to send, and that will leave by this node's own tunnels.
    private void ClampToWayBack(Interface target, in IpPacket syn)
    {
        if (fib.FindRoute(target, syn.Source) is { Exists: true } route)
            MssClamp.Apply(syn, route.NextHops.MinPayloadMtu(route.Group));
    }

    /// <summary>
    /// A transit node sends its errors onward (RFC 3032 section 2.3.2). One that goes to a far site, about a packet
    /// for this one, is sent back from here, since the host may not forward and would distrust its source.
    /// </summary>
    private bool TryTurnRound(Interface target, in IpPacket packet, byte ttl)
    {
        if (
            ttl == 1
            || packet.Length > _turned.All.Length
            || !IcmpError.TryParse(packet, out IcmpError error)
            || !target.HasRouteTo(packet.Destination)
            || target.HasRouteTo(error.Quoted.Destination)
        )
        {
            return false;
        }

        Span<byte> copy = _turned.All.Span[..packet.Length];
        packet.Bytes.CopyTo(copy);
        var header = new IpHeader(copy);
        header.SetTtl((byte)(ttl - 1));
        header.Seal();
        _ = IpPacket.TryParse(copy, out IpPacket turned);
        router.Route(target, turned, new Segments(copy));
        output.Flush();
        return true;
    }
}
