using Plait.Model.Status;

namespace Plait.Cli.Show;

/// <summary>The BGP tables of <c>plait show</c>.</summary>
internal static class BgpText
{
    public static void Write(ShowWriter show, BgpStatus bgp)
    {
        string sessionsHeading = bgp.Sessions.Values.All(session => session.Role == BgpRole.Reflector)
            ? "REFLECTOR"
            : "PEER";
        show.Table(bgp.Sessions, [sessionsHeading, "STATE", "FOR", "ROUTES", "STALE", "ANNOUNCED", "LAST ERROR"], row =>
            SessionRow(row.Key, row.Value)
        );
        show.LongTable(bgp.Vpns, ["VPN", "STATE", "RD", "LABEL", "IMPORT", "EXPORT", "LEARNED", "REDISTRIBUTED"], row =>
            VpnRow(row.Key, row.Value)
        );
        show.LongTable(bgp.Routes, ["LEARNED", "RD", "NEXT HOP", "LABEL", "FROM", "USE"], RouteRow, bgp.RouteCount);
    }

    private static object?[] SessionRow(string address, BgpSessionStatus session) =>
        [
            address,
            session.State,
            ShowWriter.Seconds(session.AgeS),
            session.Routes,
            session.Stale,
            session.Announced,
            session.LastError is { } error ? $"{error} ({session.LastErrorAgeS}s ago)" : null,
        ];

    private static object?[] VpnRow(string name, VpnStatus vpn) =>
        [
            name,
            vpn.State,
            vpn.Rd,
            vpn.Label,
            string.Join(' ', vpn.Import),
            string.Join(' ', vpn.Export),
            vpn.Learned,
            vpn.Refusing == true ? $"{vpn.Redistributed} (full)" : vpn.Redistributed,
        ];

    private static object?[] RouteRow(LearnedRouteStatus route)
    {
        string from = route.Stale ? $"{route.From} (stale)" : route.From;
        string use = route.Vpns is { } vpns
            ? string.Join("; ", vpns.Select(vpn => $"{vpn.Key}: {vpn.Value}"))
            : $"none: {route.Unused}";
        return [route.Prefix, route.Rd, route.NextHop, route.Label, from, use];
    }
}
