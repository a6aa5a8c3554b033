using Microsoft.Extensions.Logging;
using Plait.Config;
using Plait.Engine;
using Plait.Engine.Tunnels;
using Plait.Wire;

namespace Plait.Node.Devices;

internal static class InterfaceMtu
{
    /// <summary>The configured MTU, or else the largest that fits every via of the interface's routes.</summary>
    public static int Choose(InterfaceSettings settings, IReadOnlyList<RouteSetting> routes, NodeConfig config, Tables tables, ILogger log)
    {
        if (settings.Mtu is { } configured)
            return configured;

        int room = routes.SelectMany(route => config.ViaGroups[route.ViaGroup]).Select(Room).DefaultIfEmpty(Tunnel.DefaultMtu).Min();
        bool v6 = settings.Addresses.Concat(routes.Select(route => route.Prefix)).Any(prefix => prefix.Address.IsV6);
        if (v6 && room < IpPacket.MinMtu(v6))
            log.MtuRaised(settings.Name, room);
        return Math.Max(room, IpPacket.MinMtu(v6));

        int Room(Via via) => tables.Tunnels[via.Tunnel].Room - (config.Tunnels[via.Tunnel].Payload == Payload.Mpls ? via.StackSize : 0);
    }
}
