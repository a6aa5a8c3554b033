using Plait.Linux.Netlink;
using Plait.Model.Settings;

namespace Plait.Node.Datapath.Devices;

/// <summary>
/// Keeps a tap in its bridge. Split horizon is the bridge's own isolation: no frame passes from one isolated port to
/// another.
/// </summary>
internal static class BridgePort
{
    /// <summary>Puts the tap into its bridge, if it has one and that exists. Returns whether it was outside.</summary>
    public static bool Join(RouteNetlink netlink, Link tap, InterfaceSettings settings)
    {
        if (settings.Bridge is not { } name || netlink.FindLink(name) is not { IsBridge: true } bridge)
            return false;

        bool wasOutside = tap.Master != bridge.Index;
        if (wasOutside)
            netlink.SetMaster(tap.Index, bridge.Index);
        if (wasOutside || tap.IsIsolated != settings.SplitHorizon)
            netlink.SetIsolated(tap.Index, settings.SplitHorizon);
        return wasOutside;
    }

    /// <summary>Why the tap's frames do not reach its bridge; null if they do, or if it has none.</summary>
    public static string? FindFault(RouteNetlink netlink, Link tap, InterfaceSettings settings)
    {
        if (settings.Bridge is not { } name)
            return null;
        return netlink.FindLink(name) switch
        {
            null => $"its bridge {name} does not exist",
            { IsBridge: false } => $"{name} is no bridge",
            { IsEnabled: false } => $"its bridge {name} is set down",
            var bridge => tap.Master == bridge.Index ? null : $"it is not in its bridge {name}",
        };
    }
}
