using Plait.Engine.Tables.Bier;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Tests.Engine.Bier;

/// <summary>Stands in for the kernel's routes.</summary>
internal static class Underlay
{
    /// <summary>Gives a router's prefix these next hops, such as <c>fe80::2%eth1</c>. None takes its route away.</summary>
    public static Rig Route(this Rig rig, int bfrId, params IEnumerable<string> hops)
    {
        UnderlayRouting routing = rig.Fib.Bier.Subdomains[0].Routing;
        Gateway[] gateways =
        [
            .. hops.Select(hop => hop.Split('%'))
                .Select(parts => new Gateway(Address.Parse(parts[0]), parts.ElementAtOrDefault(1) ?? "eth0")),
        ];
        routing.Follow([(routing.Routers.Single(router => router.BfrId == bfrId), gateways)], prepare: _ => { });
        return rig;
    }
}
