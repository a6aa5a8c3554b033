namespace Plait.EndToEnd.Packaging;

internal static class InstalledLab
{
    private const string Topology = """
        routers: {a: {address: 198.18.0.1}, b: {address: 198.18.0.2}}
        links: [{between: [a, b], rate: 10Mbit}]
        vpns: {red: {sites: {a: 198.19.1.1/24, b: 198.19.2.1/24}}}
        """;

    /// <summary>Has an installed program plan a network and, as root, run it.</summary>
    public static void PlansAndRuns(Lab lab, string[] plait)
    {
        string name = $"installed{Environment.ProcessId}";
        string file = lab.Write($"{name}.topology", Topology);
        Assert.Contains("remote: 198.18.0.2", Command.Check([.. plait, "plan", file, "--router", "a"]));
        if (!Environment.IsPrivilegedProcess)
            return;

        using Command up = new Command([.. plait, "lab", "up", file]).Await("ready\n", seconds: 90);
        Assert.StartsWith(
            "node b,",
            Command.Check([.. plait, "lab", "exec", "--lab", name, "b", "--", "plait", "show"])
        );
        Assert.Equal(0, up.Signal(Command.Terminate).Wait());
    }
}
