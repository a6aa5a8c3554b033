using Plait.Config.Planning;

namespace Plait.Cli.Show;

/// <summary>What <c>plait plan --dot</c> prints: the links in grey, and each service's members in a color of its own.</summary>
internal static class PlanGraph
{
    // Okabe and Ito's colors, which the color-blind can tell apart.
    private static readonly string[] Colors = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

    public static void Write(Plan plan, TextWriter output)
    {
        Topology topology = plan.Topology;
        ILookup<int, string> tenants = topology
            .Vpns.SelectMany(vpn => vpn.Sites.Select(site => (site.Router, Text: $"VPN {vpn.Name}")))
            .Concat(topology.Lans.SelectMany(lan => lan.Sites.Select(site => (Router: site, Text: $"LAN {lan.Name}"))))
            .ToLookup(site => site.Router, site => site.Text);

        output.WriteLine("digraph network {");
        output.WriteLine("  rankdir=LR");
        output.WriteLine("  node [shape=box, style=rounded, fontname=Helvetica]");
        output.WriteLine("  edge [fontname=Helvetica, fontsize=10]");
        foreach ((int index, Router router) in topology.Routers.Index())
        {
            string? edge = router.BfrId is { } id ? $"BFR-id {id}" : null;
            output.WriteLine($"  {Id(topology, index)} [label={Label([router.Name, .. tenants[index], edge])}]");
        }

        foreach (Link link in topology.Links)
        {
            string label = Label([
                link.Rate is { } rate ? Units.Rate(rate) : null,
                link.Delay > TimeSpan.Zero ? Units.Time(link.Delay) : null,
                .. link.Risks.Select(risk => topology.Risks[risk]),
            ]);
            output.WriteLine($"  {Ends(topology, link)} [dir=none, color=gray60, penwidth=3, label={label}]");
        }

        foreach ((int index, PlannedService planned) in plan.Admission.Admitted.Index())
            WriteService(topology, planned, Colors[index % Colors.Length], output);
        output.WriteLine("}");
    }

    private static void WriteService(Topology topology, PlannedService planned, string color, TextWriter output)
    {
        foreach ((Hop hop, _) in planned.Members)
        {
            string name = Label([planned.Service.Name]);
            string label = hop.Near == planned.Service.From ? $", fontcolor=\"{color}\", label={name}" : "";

            // An edge that is written the way its link is stays beside that link.
            Link link = topology.Links[hop.Link];
            string direction = hop.Near == link.First.Router ? "forward" : "back";
            output.WriteLine($"  {Ends(topology, link)} [dir={direction}, color=\"{color}\"{label}]");
        }
    }

    private static string Ends(Topology topology, Link link) =>
        $"{Id(topology, link.First.Router)} -> {Id(topology, link.Second.Router)}";

    private static string Id(Topology topology, int router) => Label([topology.Routers[router].Name]);

    // In a label, Graphviz gives a meaning to backslashes and to HTML's entities.
    private static string Label(string?[] lines)
    {
        IEnumerable<string> escaped = lines
            .OfType<string>()
            .Select(line =>
                line.Replace("\\", "\\\\", StringComparison.Ordinal)
                    .Replace("\"", "\\\"", StringComparison.Ordinal)
                    .Replace("&", "&amp;", StringComparison.Ordinal)
            );
        return $"\"{string.Join("\\n", escaped)}\"";
    }
}
