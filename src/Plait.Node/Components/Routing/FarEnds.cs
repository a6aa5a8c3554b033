using Plait.Engine.Tables;
using Plait.Wire;

namespace Plait.Node.Components.Routing;

/// <summary>
/// The addresses that the node itself must reach over the underlay: its tunnels' far ends, and its reflectors.
/// </summary>
internal sealed class FarEnds
{
    private readonly Dictionary<Address, int> _users = [];

    // The same addresses, for finding those within a prefix.
    private readonly SortedSet<(bool V6, UInt128 Bits)> _sorted = [];

    public FarEnds(IEnumerable<Tunnel> tunnels, IEnumerable<Address> reflectors)
    {
        foreach (Tunnel tunnel in tunnels.Where(tunnel => tunnel.Settings.Sends))
            Add(tunnel);
        foreach (Address reflector in reflectors)
            Add(reflector);
    }

    public IEnumerable<Address> All => _users.Keys;

    /// <summary>Returns whether the tunnel's far end is new.</summary>
    public bool Add(Tunnel tunnel) => Add(tunnel.Settings.Remote.Address);

    /// <summary>Returns whether the tunnel's far end has gone with it.</summary>
    public bool Remove(Tunnel tunnel)
    {
        Address address = tunnel.Settings.Remote.Address;
        if (--_users[address] > 0)
            return false;
        _users.Remove(address);
        return _sorted.Remove((address.IsV6, address.Bits));
    }

    /// <summary>The addresses that only one of the two has.</summary>
    public Address[] DifferenceFrom(FarEnds other) => [.. All.Except(other.All), .. other.All.Except(All)];

    public bool AnyWithin(Prefix prefix) => View(prefix).Min != default;

    public IEnumerable<Address> Within(Prefix prefix) => View(prefix).Select(end => new Address(end.Bits, end.V6));

    private bool Add(Address address)
    {
        _users[address] = _users.GetValueOrDefault(address) + 1;
        return _sorted.Add((address.IsV6, address.Bits));
    }

    private SortedSet<(bool V6, UInt128 Bits)> View(Prefix prefix)
    {
        Address first = prefix.Address;
        return _sorted.GetViewBetween((first.IsV6, first.Bits), (first.IsV6, first.Bits | ~Prefix.Mask(prefix.Length)));
    }
}
