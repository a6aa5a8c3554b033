using Plait.Linux.Netlink;
using Plait.Wire;

namespace Plait.Node.Datapath.Devices;

/// <summary>
/// The addresses that the node has put on one device. Those that the host had there are never its to take away.
/// </summary>
internal sealed class DeviceAddresses(RouteNetlink netlink, int link)
{
    private readonly HashSet<Prefix> _added = [];

    /// <summary>Takes over what a killed node left on the device, and removes what of that is not wanted.</summary>
    public void Adopt(IEnumerable<Prefix> wanted)
    {
        _added.UnionWith(
            netlink
                .Addresses(link)
                .Where(address => address.Link == link && address.IsPlaits)
                .Select(address => address.Address)
        );
        Remove([.. _added.Except(wanted)]);
    }

    /// <summary>Returns how many were missing.</summary>
    public int Add(IEnumerable<Prefix> addresses)
    {
        int count = 0;
        foreach (Prefix address in addresses.Where(address => netlink.AddAddress(link, address)))
        {
            _added.Add(address);
            count++;
        }

        return count;
    }

    /// <summary>
    /// Puts back the kernel's routes to the subnets of these addresses, and returns how many were missing. The link
    /// must be up.
    /// </summary>
    public int RouteSubnets(IEnumerable<Prefix> addresses)
    {
        Prefix[] own =
        [
            .. addresses
                .Where(address => !address.IsHost && address.Length > 0 && _added.Contains(address))
                .DistinctBy(address => address.Network),
        ];
        Prefix[] missing = netlink.LackingSubnetRoutes(link, own);
        Array.ForEach(missing, address => netlink.AddSubnetRoute(link, address));
        return missing.Length;
    }

    public Prefix[] OwnOf(IEnumerable<Prefix> addresses) => [.. addresses.Where(_added.Contains)];

    public void Remove(Prefix[] addresses)
    {
        foreach (Prefix address in addresses.Where(_added.Remove))
            netlink.RemoveAddress(link, address);
    }

    public void RemoveAll() => Remove([.. _added]);
}
