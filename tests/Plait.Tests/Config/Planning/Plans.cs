using System.Text;
using Plait.Config;
using Plait.Config.Errors;
using Plait.Config.Planning;
using Plait.Model.Settings;

namespace Plait.Tests.Config.Planning;

internal static class Plans
{
    /// <summary>Two ways from a to d, by b and by c. Its links follow.</summary>
    public const string Routers = """
        routers: {a: {address: 198.18.0.1}, b: {address: 198.18.0.2}, c: {address: 198.18.0.3}, d: {address: 198.18.0.4}}

        """;

    public const string Red = "vpns: {red: {sites: {a: 198.19.1.1/24, d: 198.19.4.1/24}}}\n";

    public static string Example => File.ReadAllText(Repository.At("examples/network/network.topology"));

    /// <summary>The routers in a square, with these keys on each link, and the VPN red at a and d.</summary>
    public static string Square(string keys = "") =>
        $"{Routers}links: [{string.Join(", ", "a b|b d|a c|c d".Split('|').Select(ends => Link(ends, keys)))}]\n{Red}";

    public static string Link(string ends, string keys = "") => $"{{between: [{ends.Replace(" ", ", ")}], {keys}}}";

    /// <summary>Plans a topology that must draw no error and no warning.</summary>
    public static Plan Of(string text, SiteNamespace? siteNamespace = null)
    {
        (Plan? plan, IReadOnlyList<Diagnostic> diagnostics) = Try(text, siteNamespace);
        Assert.True(diagnostics.Count == 0, $"{string.Join('\n', diagnostics.Select(one => one.Format("t")))}\n{text}");
        return plan!;
    }

    public static (Plan? Plan, IReadOnlyList<Diagnostic> Diagnostics) Try(
        string text,
        SiteNamespace? siteNamespace = null
    )
    {
        var diagnostics = new Diagnostics();
        Topology? topology = Topology.Parse(Encoding.UTF8.GetBytes(text), diagnostics);
        Plan? plan = topology is null ? null : new Plan(topology, siteNamespace);
        plan?.Check(diagnostics);
        return (plan, diagnostics.InFileOrder());
    }

    public static string[] Files(this Plan plan) =>
        [.. Enumerable.Range(0, plan.Topology.Routers.Count).Select(plan.FileOf)];

    public static string FileOf(this Plan plan, string router) => plan.FileOf(plan.Topology.FindRouter(router)!.Value);

    public static NodeConfig ConfigOf(this Plan plan, string router)
    {
        var file = ConfigFile.Parse(Encoding.UTF8.GetBytes(plan.FileOf(router)), "node.yaml");
        Assert.Empty(file.Diagnostics);
        return file.Config!;
    }
}
