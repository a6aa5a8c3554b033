using Plait.Engine.Ip;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Management.Control;
using Plait.Wire;

namespace Plait.Node.Management.Status;

/// <summary>Answers <c>plait show route</c>, with the lookup that the workers use.</summary>
internal sealed class RouteFinder(Fib fib, Address destination)
{
    /// <summary>Throws a <see cref="UsageException"/> for a bad address or an unknown interface.</summary>
    public static FoundRoute[] Find(NodeRuntime node, RouteRequest request)
    {
        if (!Address.TryParse(request.Address, out Address destination))
            throw new UsageException(
                $"ADDRESS must be one IPv4 or IPv6 address, but is {UserText.Quote(request.Address ?? "")}"
            );

        // The memory of a withdrawn route is used again once the workers have left it, and nothing waits for this
        // thread. So look while the speaker, which adds the routes, stands still.
        return node.Bgp is { } bgp ? bgp.Read(_ => Look()) : Look();

        FoundRoute[] Look() => new RouteFinder(node.Fib, destination).FindAll(request.Interface);
    }

    /// <summary>Looks in the named interface, or with no name in each.</summary>
    public FoundRoute[] FindAll(string? name)
    {
        string? only = OptionCheck.Name("interface", name, fib.Interfaces.Select(link => link.Name));
        Interface[] vrfs = only is null ? fib.Interfaces : [fib.InterfaceNamed(only)];
        return [.. vrfs.Select(FindIn).OfType<FoundRoute>()];
    }

    private static FoundRoute Unreachable(FoundRoute found, DropReason drop, string reason) =>
        found with
        {
            State = FoundRouteState.Unreachable,
            Reason = reason,
            Drop = drop.Name(),
        };

    private FoundRoute? FindIn(Interface vrf)
    {
        Route route = fib.FindRoute(vrf, destination);
        if (!route.Exists)
            return IsStatic(route) ? null : ReadUnreachable(vrf, route);

        FoundRoute found = Read(vrf, route);
        if (IpRouter.StaysOnLink(vrf, destination))
            return Unreachable(found, DropReason.LinkLocal, "a link's own group takes only a route that names it");

        if (!route.NextHops.IsUp(route.Group))
        {
            // With every via down, the choice does not depend on the flow.
            _ = route.NextHops.TrySelect(route.Group, copy: 0, flow: default, out NextHop hop);
            return Unreachable(found, hop.DownDrop, "every via is down");
        }

        if (vrf.DownReason is { } fault)
            return found with { State = FoundRouteState.Down, Reason = $"the interface is down: {fault}" };
        return found;
    }

    private FoundRoute Read(Interface vrf, Route route)
    {
        bool isStatic = IsStatic(route);
        int length = (isStatic ? vrf.StaticRoutes : vrf.Learned!.Vrf.Routes).FindLength(destination);
        int unreachableLength = FindUnreachableLength(vrf);
        var vias = new ViaReader(fib, route.NextHops);
        return new FoundRoute
        {
            Interface = vrf.Name,
            Prefix = PrefixOf(length),
            Origin = isStatic ? RouteOrigin.Static : RouteOrigin.Learned,
            State = FoundRouteState.Up,
            InPlaceOf = unreachableLength > length ? PrefixOf(unreachableLength) : null,
            Deliver = vias.Deliver(route.Group),
            Via = vias.Via(route.Group),
            Replicate = vias.Replicate(route.Group),
            Down = [.. vias.Down(route.Group)],
        };
    }

    /// <summary>A learned prefix that has no working route keeps its packets all the same.</summary>
    private FoundRoute ReadUnreachable(Interface vrf, Route route)
    {
        var found = new FoundRoute
        {
            Interface = vrf.Name,
            Prefix = PrefixOf(FindUnreachableLength(vrf)),
            Origin = RouteOrigin.Learned,
            State = FoundRouteState.Unreachable,
            Via = [],
        };
        return route.IsDead
            ? Unreachable(found, DropReason.TunnelDown, "the tunnels of all its routes are down")
            : Unreachable(
                found,
                DropReason.NoRoute,
                "it was withdrawn, and only a route with DTLS may stand in for it"
            );
    }

    private bool IsStatic(Route route) => route.NextHops == fib.NextHops;

    private int FindUnreachableLength(Interface vrf)
    {
        if (vrf.Learned is not { Vrf.Unreachable: var unreachable })
            return LpmTrie.None;

        _ = unreachable.Find(destination, out int length);
        return length;
    }

    private string PrefixOf(int length) => new Prefix(destination, length).Network.ToString();
}
