using System.Globalization;
using Plait.Cli.Terminal;
using Plait.Config.Planning;

namespace Plait.Cli.Show;

/// <summary>What <c>plait plan --report</c> prints.</summary>
internal static class PlanReport
{
    private const int MaxVictims = 8;

    public static void Write(Plan plan, TextWriter output)
    {
        Topology topology = plan.Topology;
        Gap[] gaps = [.. plan.Gaps];
        string[] counts =
        [
            Count(topology.Routers.Count, "router"),
            Count(topology.Links.Count, "link"),
            Count(topology.Vpns.Count, "VPN"),
            Count(topology.Lans.Count, "LAN"),
            Count(topology.Services.Count, "service"),
        ];
        output.WriteLine(string.Join(", ", counts));
        TextTable.Write(
            output,
            ["SERVICE", "RATE", "LATENCY", "LIMIT", "PATH"],
            plan.Admission.Admitted.SelectMany(service => PathRows(plan, service))
        );
        TextTable.Write(
            output,
            ["REFUSED", "BECAUSE"],
            plan.Admission.Refused.Select(refused => new[] { refused.Service.Name, refused.Reason })
        );
        TextTable.Write(
            output,
            ["LINK FROM", "TO", "RATE", "DELAY", "SERVICES", "RESERVED", "OF", "LOAD"],
            Enumerable.Range(0, 2 * topology.Links.Count).Select(hop => LoadRow(plan, topology.HopOf(hop)))
        );
        TextTable.Write(
            output,
            ["NOT COVERED", "FOR"],
            gaps.Select(gap => new[] { Describe(topology, gap.Failure), Victims(gap) })
        );
        if (gaps.Length == 0)
            output.WriteLine("\nEvery failure of one link, transit router or risk is covered.");
        else if (!topology.Links.All(link => link.Tunnel.HasProbes))
            output.WriteLine("\nBIER, VPNs and LANs go round only links with probes; add 'tunnel: {probe: true}'.");
    }

    public static string Describe(Topology topology, Failure failure)
    {
        if (failure.Kind == FailureKind.Router)
            return $"router {topology.Routers[failure.Id].Name}";
        if (failure.Kind == FailureKind.Risk)
            return $"risk {topology.Risks[failure.Id]}";

        Link link = topology.Links[failure.Id];
        return $"link between {topology.Routers[link.First.Router].Name} and {topology.Routers[link.Second.Router].Name}";
    }

    public static string Victims(Gap gap)
    {
        string?[] kinds =
        [
            Some("BIER to bfr-id", gap.BfrIds.Select(range => $"{range}")),
            Some("VPN", gap.Vpns),
            Some("LAN", gap.Lans),
            Some("service", gap.Services),
        ];
        return string.Join("; ", kinds.OfType<string>());
    }

    public static IEnumerable<string> RoutersOn(Topology topology, Hop[] path) =>
        path.Select(hop => hop.Far).Prepend(path[0].Near).Select(router => topology.Routers[router].Name);

    private static string? Some(string kind, IEnumerable<string> all)
    {
        List<string> names = [.. all];
        if (names.Count == 0)
            return null;
        string rest = names.Count > MaxVictims ? $" and {names.Count - MaxVictims} more" : "";
        return $"{kind} {string.Join(", ", names.Take(MaxVictims))}{rest}";
    }

    // The slowest path comes first, since its latency is the service's.
    private static IEnumerable<string[]> PathRows(Plan plan, PlannedService planned) =>
        planned
            .Paths.OrderByDescending(plan.Admission.LatencyOf)
            .Select(path =>
                new[]
                {
                    planned.Service.Name,
                    RateOf(planned.Service.Rate),
                    Units.Time(plan.Admission.LatencyOf(path)),
                    planned.Service.MaxLatency is { } limit ? Units.Time(limit) : "-",
                    string.Join(" > ", RoutersOn(plan.Topology, path)),
                }
            );

    private static string[] LoadRow(Plan plan, Hop hop)
    {
        Link link = plan.Topology.Links[hop.Link];
        HopLoad load = plan.Admission.LoadOf(hop);
        return
        [
            plan.Topology.Routers[hop.Near].Name,
            plan.Topology.Routers[hop.Far].Name,
            RateOf(link.Rate),
            Units.Time(link.Delay),
            $"{load.Members}",
            RateOf(load.Reserved),
            RateOf(load.Capacity),
            load.Capacity is > 0 and var capacity
                ? string.Create(CultureInfo.InvariantCulture, $"{100.0 * load.Reserved / capacity:0.#}%")
                : "-",
        ];
    }

    private static string RateOf(long? bits) => bits is > 0 ? Units.Rate(bits.Value) : "-";

    private static string Count(int count, string noun) => $"{count} {noun}{(count == 1 ? "" : "s")}";
}
