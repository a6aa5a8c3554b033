using Plait.Engine.Tables;
using Plait.Wire;

namespace Plait.Node.Components.Routing;

/// <summary>
/// The addresses that the node itself must reach over the underlay: its tunnels' far ends, and its reflectors.
/// </summary>
internal sealed class FarEnds
{
    private const int NoTunnel = -1;

    private readonly SortedSet<(bool V6, UInt128 Bits, int Tunnel)> _all = [];

    public FarEnds(IEnumerable<Tunnel> tunnels, IEnumerable<Address> reflectors)
    {
        _all.UnionWith(tunnels.Where(tunnel => tunnel.Settings.Sends).Select(KeyOf));
        _all.UnionWith(reflectors.Select(address => (address.IsV6, address.Bits, NoTunnel)));
    }

    public void Add(Tunnel tunnel) => _all.Add(KeyOf(tunnel));

    public void Remove(Tunnel tunnel) => _all.Remove(KeyOf(tunnel));

    public bool AnyWithin(Prefix prefix) => View(prefix).Min != default;

    public IEnumerable<Address> Within(Prefix prefix) => View(prefix).Select(end => new Address(end.Bits, end.V6));

    private static (bool, UInt128, int) KeyOf(Tunnel tunnel) =>
        (tunnel.Settings.Local.IsV6, tunnel.Settings.Remote.Address.Bits, tunnel.Index);

    private SortedSet<(bool V6, UInt128 Bits, int Tunnel)> View(Prefix prefix)
    {
        Address first = prefix.Address;
        return _all.GetViewBetween(
            (first.IsV6, first.Bits, NoTunnel),
            (first.IsV6, first.Bits | ~Prefix.Mask(prefix.Length), int.MaxValue)
        );
    }
}
