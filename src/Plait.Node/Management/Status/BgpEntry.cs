using Plait.Model.Status;
using Plait.Node.Management.Control;
using Plait.Wire;

namespace Plait.Node.Management.Status;

/// <summary>Narrows BGP's status to one session or one VPN, with its routes.</summary>
internal static class BgpEntry
{
    public static IEnumerable<string> Names(BgpStatus bgp) => bgp.Sessions.Keys.Union(bgp.Vpns.Keys);

    /// <summary>The counts stay those of the whole node.</summary>
    public static BgpStatus Pick(BgpStatus bgp, string typed)
    {
        // An IPv6 address has many spellings.
        if (!bgp.Vpns.ContainsKey(typed) && Address.TryParse(typed, out Address address))
            typed = address.ToString();

        string name = OptionCheck.Name("session or VPN", typed, Names(bgp))!;
        bool isSession = bgp.Sessions.ContainsKey(name);
        VpnStatus? picked = bgp.Vpns.GetValueOrDefault(name);
        HashSet<string> imports = [.. picked?.Import ?? []];
        return bgp with
        {
            Sessions = bgp.Sessions.Where(session => session.Key == name).ToDictionary(),
            Vpns = bgp.Vpns.Where(vpn => vpn.Key == name).ToDictionary(),
            Routes = bgp.Routes.Where(route => (isSession && route.From == name) || IsMeantForVpn(route)),
        };

        // An unused route names no VPN, and is the very one that an operator looks for.
        bool IsMeantForVpn(LearnedRouteStatus route) =>
            picked is not null && (route.Vpns?.ContainsKey(name) ?? WouldImport(route));

        // The softwire and its routes have no rd, and with no 'import' it takes them all.
        bool WouldImport(LearnedRouteStatus route) =>
            (picked.Rd is null) == (route.Rd is null)
            && (imports.Overlaps(route.Targets) || (route.Rd is null && imports.Count == 0));
    }

    /// <summary>Keeps the first routes, and counts them all in the same pass, for the text to say how many are left.</summary>
    public static BgpStatus FirstRoutes(BgpStatus entry)
    {
        List<LearnedRouteStatus> first = [];
        int count = 0;
        foreach (LearnedRouteStatus route in entry.Routes)
        {
            if (count++ < ShowRequest.FirstRows)
                first.Add(route);
        }

        return entry with
        {
            Routes = first,
            RouteCount = count,
        };
    }
}
