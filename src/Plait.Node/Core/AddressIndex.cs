using Plait.Wire;

namespace Plait.Node.Core;

/// <summary>
/// Finds the items that have an address within a prefix, at a cost that hardly depends on how many others there are.
/// </summary>
internal sealed class AddressIndex<T>
{
    private readonly ILookup<(bool V6, UInt128 Bits), T> _items;
    private readonly SortedSet<(bool V6, UInt128 Bits)> _addresses;

    public AddressIndex(IEnumerable<(Address Address, T Item)> entries)
    {
        _items = entries.ToLookup(entry => (entry.Address.IsV6, entry.Address.Bits), entry => entry.Item);
        _addresses = [.. _items.Select(same => same.Key)];
    }

    /// <summary>An item comes once for each of its addresses.</summary>
    public IEnumerable<T> Within(IEnumerable<Prefix> prefixes) =>
        prefixes.SelectMany(AddressesWithin).Distinct().SelectMany(address => _items[address]);

    private SortedSet<(bool V6, UInt128 Bits)> AddressesWithin(Prefix prefix)
    {
        Address first = prefix.Network.Address;
        return _addresses.GetViewBetween(
            (first.IsV6, first.Bits),
            (first.IsV6, first.Bits | ~Prefix.Mask(prefix.Length))
        );
    }
}
