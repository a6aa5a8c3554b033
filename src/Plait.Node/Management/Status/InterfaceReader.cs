using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Node.Datapath;
using Plait.Wire;

namespace Plait.Node.Management.Status;

/// <summary>Makes the status of an interface.</summary>
internal static class InterfaceReader
{
    public static InterfaceStatus Read(RunningConfig config, Interface link, DeviceStatus device)
    {
        InterfaceSettings settings = link.Settings;
        bool hasFrames = settings.CarriesFrames;
        return new InterfaceStatus
        {
            State = device.State,
            Reason = device.Reason,
            Type = settings.Type,
            Netns = settings.Netns,
            Device = hasFrames ? settings.Device : null,
            Vlan = settings.Vlan == 0 ? null : settings.Vlan,
            Mac = hasFrames ? link.Mac.ToString() : null,
            Neighbors = hasFrames ? ReadNeighbors(link) : null,
            TapMac = device.TapMac,
            Bridge = settings.Bridge,
            Addresses = settings.Addresses.Select(address => address.ToString()),
            Mtu = device.Mtu,
            Offloads = link.Offloads.Names(),
            Datapath = config.Kernel is { } kernel ? DatapathStatus.Of(kernel.Objection(link)) : null,
            Rx = link.Counters.Received.ToStatus(),
            Tx = link.Counters.Sent.ToStatus(),
        };
    }

    private static Dictionary<string, string?> ReadNeighbors(Interface link) =>
        link.Neighbors.Values.ToDictionary(
            neighbor => neighbor.Address.ToString(),
            neighbor => neighbor.IsUp ? neighbor.Mac.ToString() : null
        );
}
