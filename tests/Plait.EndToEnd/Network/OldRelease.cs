using System.Runtime.InteropServices;

namespace Plait.EndToEnd.Network;

/// <summary>Release 0.1.0, from git's history. The variable PLAIT_0_1_0 names a ready binary of it.</summary>
internal static class OldRelease
{
    private const int NoHistory = 3;

    private static string DotnetRoot =>
        Path.GetFullPath(Path.Combine(RuntimeEnvironment.GetRuntimeDirectory(), "../../.."));

    /// <summary>Unpacks its examples into the lab's folder, and returns where they are.</summary>
    public static string Examples(Lab lab) => Run("examples", lab.Folder);

    /// <summary>Unpacks its source into the lab's folder, and returns where it is.</summary>
    public static string Source(Lab lab) => Run("src", lab.Folder);

    /// <summary>The words that run its program.</summary>
    public static string[] Plait() => ["env", $"DOTNET_ROOT={DotnetRoot}", Run("program")];

    public static PlaitNode Node(Host host, string yaml)
    {
        var node = new PlaitNode(host.Lab, yaml, [.. host.Enter, "env", $"DOTNET_ROOT={DotnetRoot}"])
        {
            Program = Run("program"),
        };
        return node.Start();
    }

    private static string Run(params string[] arguments)
    {
        using var script = new Command([Repository.At("tests/old-release.sh"), .. arguments]);
        int code = script.Wait(seconds: 600);
        Lab.Require(code != NoHistory, "release 0.1.0 in git's history");
        Assert.True(code == 0, script.Errors);
        return script.Output.TrimEnd('\n');
    }
}
