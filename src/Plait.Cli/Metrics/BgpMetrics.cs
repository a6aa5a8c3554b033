using Plait.Model.Status;

namespace Plait.Cli.Metrics;

/// <summary>Writes BGP's metrics. On a node with no BGP, those that have no labels are 0.</summary>
internal static class BgpMetrics
{
    public static async Task WriteAsync(BgpStatus? bgp, MetricsText text)
    {
        var sessions = text.NamedTable<BgpSessionStatus>("reflectors", "reflector");
        var vpns = text.NamedTable<VpnStatus>("vpns", "interface");
        if (bgp is not null)
        {
            foreach ((string reflector, BgpSessionStatus session) in bgp.Sessions)
                sessions.Add((reflector, session));
            foreach ((string name, VpnStatus vpn) in bgp.Vpns)
                vpns.Add((name, vpn));
        }

        await text.Flag("plait_bgp_session_up", "1 while the session is established.", sessions, row =>
            row.Status.State == BgpState.Established
        );
        await text.Counter("plait_bgp_established_total", "Times that it has been established.", sessions, row =>
            row.Status.Established
        );
        await text.Gauge("plait_bgp_routes", "Routes that are kept from it.", sessions, row => row.Status.Routes);
        await text.Gauge(
            "plait_bgp_stale_routes",
            "Routes that are still held from its earlier sessions.",
            sessions,
            row => row.Status.Stale
        );
        await text.Counter("plait_bgp_updates_total", "UPDATE messages received.", sessions, row => row.Status.Updates);
        await text.Counter(
            "plait_bgp_malformed_updates_total",
            "Of those, the ones that were treated as withdrawals.",
            sessions,
            row => row.Status.Malformed
        );
        await text.Counter(
            "plait_bgp_refused_routes_total",
            "Announcements that found no room under max-routes.",
            bgp?.Refused ?? 0
        );
        await text.Gauge(
            "plait_bgp_refusing_routes",
            "1 while routes that found no room are still missing.",
            bgp is { IsRefusing: true } ? 1 : 0
        );
        await text.Gauge(
            "plait_bgp_conflicts",
            "Prefixes that have equal routes with no route target in common.",
            bgp?.Conflicts ?? 0
        );
        await text.Gauge("plait_bgp_unreachable_prefixes", "Learned prefixes whose tunnels are all down.", vpns, row =>
            row.Status.Unreachable
        );
        await text.Gauge("plait_bgp_learned_prefixes", "Learned prefixes that work.", vpns, row => row.Status.Learned);
        await text.Gauge("plait_bgp_redistributed_prefixes", "The kernel's routes that it announces.", vpns, row =>
            row.Status.Redistributed ?? 0
        );
        await text.Flag(
            "plait_bgp_redistribution_full",
            "1 while some of the kernel's routes find no room under its max-routes.",
            vpns,
            row => row.Status.Refusing == true
        );
    }
}
