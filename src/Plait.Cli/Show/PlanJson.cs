using System.Text.Json;
using System.Text.Json.Nodes;
using Plait.Config.Planning;

namespace Plait.Cli.Show;

/// <summary>What <c>plait plan --report --json</c> prints. Rates are in bits a second.</summary>
internal static class PlanJson
{
    private static readonly JsonSerializerOptions Indented = new() { WriteIndented = true };

    public static void Write(Plan plan, TextWriter output)
    {
        var detnet = new JsonObject();
        foreach (PlannedService planned in plan.Admission.Admitted)
            detnet[planned.Service.Name] = Service(plan, planned);

        var refused = new JsonObject();
        foreach ((Service service, string reason) in plan.Admission.Refused)
            refused[service.Name] = reason;

        IEnumerable<Hop> hops = Enumerable.Range(0, 2 * plan.Topology.Links.Count).Select(plan.Topology.HopOf);
        var report = new JsonObject
        {
            ["detnet"] = detnet,
            ["refused"] = refused,
            ["links"] = List(hops.Select(hop => Load(plan, hop))),
            ["not-covered"] = List(plan.Gaps.Select(gap => Gap(plan.Topology, gap))),
        };
        output.WriteLine(report.ToJsonString(Indented));
    }

    private static JsonObject Service(Plan plan, PlannedService planned) =>
        new()
        {
            ["paths"] = List(planned.Paths.Select(path => Texts(PlanReport.RoutersOn(plan.Topology, path)))),
            ["latency-us"] = Microseconds(plan.Admission.LatencyOf(planned)),
            ["max-latency-us"] = Microseconds(planned.Service.MaxLatency),
            ["rate"] = planned.Service.Rate,
        };

    private static JsonObject Load(Plan plan, Hop hop)
    {
        Link link = plan.Topology.Links[hop.Link];
        HopLoad load = plan.Admission.LoadOf(hop);
        return new JsonObject
        {
            ["from"] = plan.Topology.Routers[hop.Near].Name,
            ["to"] = plan.Topology.Routers[hop.Far].Name,
            ["rate"] = link.Rate,
            ["delay-us"] = Microseconds(link.Delay),
            ["services"] = load.Members,
            ["reserved"] = load.Reserved,
            ["capacity"] = load.Capacity,
        };
    }

    private static JsonObject Gap(Topology topology, Gap gap)
    {
        int id = gap.Failure.Id;
        var entry = new JsonObject();
        if (gap.Failure.Kind == FailureKind.Link)
            entry["link"] = Texts(PlanReport.RoutersOn(topology, [topology.HopOf(2 * id)]));
        else if (gap.Failure.Kind == FailureKind.Router)
            entry["router"] = topology.Routers[id].Name;
        else
            entry["risk"] = topology.Risks[id];
        entry["bfr-ids"] = Texts(gap.BfrIds.Select(range => $"{range}"));
        entry["vpns"] = Texts(gap.Vpns);
        entry["lans"] = Texts(gap.Lans);
        entry["detnet"] = Texts(gap.Services);
        return entry;
    }

    private static long? Microseconds(TimeSpan? time) =>
        time is null ? null : (long)Math.Ceiling(time.Value.TotalMicroseconds);

    private static JsonArray Texts(IEnumerable<string> texts) => List(texts.Select(text => (JsonNode)text));

    private static JsonArray List(IEnumerable<JsonNode> items) => new([.. items]);
}
