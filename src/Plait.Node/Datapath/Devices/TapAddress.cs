using Plait.Engine.Tables;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Node.Datapath.Devices;

/// <summary>
/// The MAC addresses at the two ends of a tap. Both are locally administered, and the same at each start.
/// </summary>
internal static class TapAddress
{
    private const string MachineIdFile = "/etc/machine-id";

    /// <summary>The source of the frames that Plait makes itself.</summary>
    public static MacAddress OfPlait(NodeSettings node, Interface tap) => From(0x02, $"{node.Name}/{tap.Name}");

    /// <summary>
    /// The device's own. Cloned machines may share a name and a machine id, so what the far ends know this node by goes
    /// in too. A bridge with no address takes its ports' lowest, and a high first byte keeps this one from being that.
    /// </summary>
    public static MacAddress OfDevice(NodeSettings node, Fib fib, Interface tap)
    {
        string machine = File.Exists(MachineIdFile) ? File.ReadAllText(MachineIdFile) : "";
        IEnumerable<Tunnel> own = tap.Pseudowire is not { } pseudowire
            ? []
            : fib.NextHops.Vias(pseudowire.Group).Select(via => fib.NextHops.Adjacencies[via.Next]).OfType<Tunnel>();
        TunnelSettings? tunnel = own.Concat(fib.Planned).FirstOrDefault()?.Settings;
        string place = tunnel is null
            ? string.Join(' ', tap.Settings.Addresses)
            : tunnel.PublicLocal.WithPort(tunnel.Port);
        return From(0xfe, $"{machine}/{node.Name}/{tap.Name}/{place}");
    }

    private static MacAddress From(long firstByte, string name) =>
        new((firstByte << 40) | FlowHash.Of(name).Pick(1L << 40));
}
