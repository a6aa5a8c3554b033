using Plait.Config.Yaml;
using Plait.Model;
using Plait.Wire;

namespace Plait.Config.Planning;

/// <summary>Reads a topology's <c>vpns</c> and <c>lans</c>.</summary>
internal sealed class TenantSection(Named<Router> routers, string bierInterface)
{
    public const int MaxLanSites = 256;

    /// <summary>Of all routers together.</summary>
    public const int MaxRoutes = 1_000_000;

    public static readonly Keys VpnKeys = new("a VPN", ["sites", "netns"]);
    public static readonly Keys LanKeys = new("a LAN", ["sites", "netns"]);

    private readonly Claims _names = new();
    private long _routes;

    public Named<Vpn> ReadVpns(Value? value) => new Named<Vpn>("VPN", under: "vpns").Read(value, ReadVpn);

    public Named<Lan> ReadLans(Value? value) => new Named<Lan>("LAN", under: "lans").Read(value, ReadLan);

    private static Prefix[] ReadAddresses(Value list, Claims subnets)
    {
        Value[] items = list.Items();
        if (items.Length == 0)
            list.Error("a site needs an address with the length of its subnet, such as 198.19.1.1/24");

        List<Prefix> addresses = [];
        HashSet<Prefix> own = [];
        foreach (Value item in items)
        {
            if (item.AddressAndLength() is not { } address)
                continue;
            if (own.Add(address.Network))
                subnets.Add(item, address.Network, "subnet of this VPN");
            addresses.Add(address);
        }

        return [.. addresses];
    }

    private Vpn? ReadVpn(Value name, Value body)
    {
        int errors = name.Diagnostics.ErrorCount;
        string title = ReadName(name);
        if (Section.Read(body, VpnKeys) is not { } section)
            return null;
        string? netns = section["netns"]?.Name();
        if (section.Required("sites", "{a: 198.19.1.1/24, b: 198.19.2.1/24}") is not { } given)
            return null;
        if (given.Node.Pairs() is not [_, ..] pairs)
            return given.Expected<Vpn>("a mapping from routers to their addresses, such as {a: 198.19.1.1/24}");

        var taken = new Claims();
        List<Site> sites = [];
        foreach ((YamlNode key, YamlNode addresses) in pairs)
        {
            int? router = ReadSite(given with { Node = key, Key = "a site" }, taken);
            Prefix[] prefixes = ReadAddresses(given with { Node = addresses, Key = "a site's address" }, taken);
            if (router is not null)
                sites.Add(new Site(router.Value, prefixes, key.Place));
        }

        CountRoutes(name, (sites.Count - 1L) * sites.Sum(site => site.Addresses.Length));
        if (name.Diagnostics.ErrorCount > errors)
            return null;

        foreach (Site site in sites)
        {
            if (title == bierInterface && routers.Entries[site.Router].Settings?.BfrId is not null)
                name.Error(
                    $"BIER's interface is named {UserText.Quote(title)} too; rename this VPN, or set 'interface'"
                );
        }

        return new Vpn(title, sites, netns, name.Place);
    }

    private Lan? ReadLan(Value name, Value body)
    {
        string title = ReadName(name);
        if (Section.Read(body, LanKeys) is not { } section)
            return null;
        string? netns = section["netns"]?.Name();
        if (section.Required("sites", "[a, b]") is not { } given)
            return null;

        Value[] items = given.Items();
        if (items.Length == 0 || given.Node.Kind == YamlKind.Mapping)
            return given.Expected<Lan>("a list of routers, such as [a, b]");
        if (items.Length > MaxLanSites)
        {
            given.Error($"{items.Length} sites are past the limit of {MaxLanSites} for one LAN");
            return null;
        }

        var taken = new Claims();
        int[] sites = [.. items.Select(item => ReadSite(item with { Key = "a site" }, taken)).OfType<int>()];
        CountRoutes(name, (sites.Length - 1L) * sites.Length);
        if (title == bierInterface && sites.Any(site => routers.Entries[site].Settings?.BfrId is not null))
            name.Error($"BIER's interface is named {UserText.Quote(title)} too; rename this LAN, or set 'interface'");
        return new Lan(title, sites, netns, name.Place);
    }

    private string ReadName(Value name)
    {
        string? title = name.DeviceName();
        _names.Add(name, title, "name of a VPN or LAN");
        return title ?? "";
    }

    private int? ReadSite(Value name, Claims taken) =>
        routers.Find(name) is { } router && taken.Add(name, router.Index, "site") ? router.Index : null;

    private void CountRoutes(Value at, long routes)
    {
        if (_routes <= MaxRoutes && _routes + routes > MaxRoutes)
            at.Error(
                $"with this one, the routers' routes and pseudowires are past the limit of {MaxRoutes} in all; "
                    + "let BGP carry so many"
            );
        _routes += routes;
    }
}
