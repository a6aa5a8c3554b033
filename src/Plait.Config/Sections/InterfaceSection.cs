using Plait.Wire;

namespace Plait.Config.Sections;

internal static class InterfaceSection
{
    public static readonly Keys Keys = new("an interface", ["addresses", "type", "mtu", "install-routes", "netns"], "device", "vlan", "mpls");

    public static InterfaceSettings? Read(Value name, Value body)
    {
        string? device = name.DeviceName();
        if (Section.Read(body, Keys) is not { } section)
            return null;

        if (section["type"] is { } type && !type.Is("tun"))
        {
            if (type.Is("tap") || type.Is("ethernet"))
                type.NotBuilt($"'type: {type.Text}'");
            else
                type.Expected<string>("tun");
        }

        List<Prefix> addresses = ReadAddresses(section["addresses"]);
        int? mtu = section["mtu"]?.Integer(IpPacket.MinMtu(addresses.Any(a => a.Address.IsV6)), IpPacket.MaxSize);
        string? netns = section["netns"]?.Name();
        if (netns is "." or ".." || netns?.Contains('/') == true)
            section["netns"]?.Expected<string>("a name as 'ip netns list' shows it");

        bool installRoutes = section["install-routes"]?.Boolean() ?? true;
        return device is null ? null : new InterfaceSettings(device, [.. addresses], mtu, installRoutes, netns);
    }

    private static List<Prefix> ReadAddresses(Value? list)
    {
        List<Prefix> addresses = [];
        HashSet<Address> seen = [];
        foreach (Value item in list?.Items() ?? [])
        {
            if (item.AddressAndLength() is not { } prefix)
                continue;
            if (!prefix.Address.IsUnicast)
                item.Expected<string>("addresses of single hosts");
            else if (!seen.Add(prefix.Address))
                item.Error($"the address {prefix.Address} is repeated; list it once");
            addresses.Add(prefix);
        }

        return addresses;
    }
}
