using Plait.Wire;

namespace Plait.Node.Datapath.Underlay;

/// <summary>
/// Finds the tunnels that have an end within a prefix, at a cost that hardly depends on how many others there are.
/// </summary>
internal sealed class TunnelsByAddress
{
    private readonly SortedSet<(bool V6, UInt128 Bits)> _addresses;
    private readonly ILookup<(bool V6, UInt128 Bits), TunnelSender> _tunnels;

    public TunnelsByAddress(IEnumerable<TunnelSender> senders)
    {
        _tunnels = senders
            .SelectMany(
                sender => new[] { sender.Settings.Local, sender.Settings.Remote.Address },
                (sender, end) => (sender, end)
            )
            .ToLookup(pair => (pair.end.IsV6, pair.end.Bits), pair => pair.sender);
        _addresses = [.. _tunnels.Select(same => same.Key)];
    }

    /// <summary>Leaves out those that have been removed since. A tunnel comes once for each of its ends.</summary>
    public IEnumerable<TunnelSender> Within(IEnumerable<Prefix> prefixes) =>
        prefixes
            .SelectMany(AddressesWithin)
            .Distinct()
            .SelectMany(address => _tunnels[address])
            .Where(sender => !sender.Tunnel.IsRemoved);

    private SortedSet<(bool V6, UInt128 Bits)> AddressesWithin(Prefix prefix)
    {
        Address first = prefix.Network.Address;
        return _addresses.GetViewBetween(
            (first.IsV6, first.Bits),
            (first.IsV6, first.Bits | ~Prefix.Mask(prefix.Length))
        );
    }
}
