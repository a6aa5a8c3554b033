using Plait.Engine.Core;
using Plait.Engine.Core.Offload;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Wire;

namespace Plait.Engine.Ip;

/// <summary>Takes IP packets out of tunnels and toward the host.</summary>
internal sealed class IpDelivery(Fib fib, Output output, IpRouter router, OamPunt oam)
{
    private readonly PinnedBuffer _turned = new(IpPacket.MaxSize + IpHeader.MaxSize);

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
        if (ttl > 1 && target.Learned is { Vrf.Site.HasLost: true } && GoesToOtherEdge(target, packet.Destination))
            return TurnToOtherEdge(target, rx, packet, ttl, marks);
        if (ttl > 1 && packet.Protocol == IcmpError.Protocol(packet.IsV6) && IsErrorForFarSite(target, packet))
            TurnRound(target, packet, ttl, marks);
        else
            output.Deliver(target, [], packet, ttl, marks);
        return null;
    }

    /// <summary>
    /// Whether the host has lost its route to the site, and another edge has one. A longer prefix may be another tenant's,
    /// and only the host's firewall may let a packet go there.
    /// </summary>
    private bool GoesToOtherEdge(Interface target, Address destination)
    {
        if (!target.Learned!.Vrf.Site.IsLost(destination, out int lostLength))
            return false;
        int length = target.FindRouteLength(destination);
        if (length <= lostLength)
            return length == lostLength;
        return fib.FindRoute(target, destination) is { Exists: true } route && route.NextHops.IsToOwnSite(route.Group);
    }

    /// <summary>
    /// A transit node sends its errors onward (RFC 3032 section 2.3.2). One that goes to a far site, about a packet
    /// for this one, is sent back from here, since the host may not forward and would distrust its source.
    /// </summary>
    private bool IsErrorForFarSite(Interface target, in IpPacket packet) =>
        packet.Length <= IcmpError.MaxSize(v6: true)
        && IcmpError.TryParse(packet, out IcmpError error)
        && error.Kind is IcmpKind.TimeExceeded or IcmpKind.TooBig
        && target.HasRouteTo(packet.Destination)
        && !target.HasRouteTo(error.Quoted.Destination)
        && !IsOnThisNode(fib.FindRoute(target, packet.Destination));

    private static bool IsOnThisNode(Route route) => route.Exists && route.NextHops.HasEntrance(route.Group);

    // This SYN tells the host what to send, and that will leave by this node's own tunnels.
    private void ClampToWayBack(Interface target, in IpPacket syn)
    {
        if (fib.FindRoute(target, syn.Source) is { Exists: true } route)
            MssClamp.Apply(syn, route.NextHops.MinPayloadMtu(route.Group));
    }

    // A packet that comes from another edge of the site has been turned round there already.
    private DropReason? TurnToOtherEdge(
        Interface target,
        in RxMetadata rx,
        in IpPacket packet,
        byte ttl,
        TrafficClass marks
    )
    {
        Route route = fib.FindRoute(target, packet.Destination);
        if (route.Exists && rx.Tunnel is { } from && route.NextHops.LeadsTo(route.Group, from.Settings.Remote))
            return DropReason.Loop;
        TurnRound(target, packet, ttl, marks);
        return null;
    }

    /// <summary>Routes a packet as if the host had forwarded it straight back.</summary>
    private void TurnRound(Interface target, in IpPacket packet, byte ttl, TrafficClass marks)
    {
        Span<byte> copy = _turned.All.Span[..packet.Length];
        packet.Bytes.CopyTo(copy);
        var header = new IpHeader(copy);
        header.SetTtl((byte)(ttl - 1));
        header.SetTrafficClass(marks);
        header.Seal();
        _ = IpPacket.TryParse(copy, out IpPacket turned);
        router.Route(target, turned, new Segments(copy));
        output.Flush();
    }
}
