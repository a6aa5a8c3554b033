using System.Text.Json.Nodes;

namespace Plait.EndToEnd.Network;

/// <summary>
/// A <c>plait run</c> of a file, which gets a control socket of its own, and a version if it has none.
/// </summary>
internal sealed class PlaitNode
{
    private readonly Lab _lab;
    private readonly string[] _before;
    private readonly string _datapath;

    /// <summary>The words in <c>before</c> go ahead of the program's name.</summary>
    public PlaitNode(Lab lab, string yaml, params string[] before)
    {
        (_lab, _before) = (lab, before);

        // A node with no privileges cannot have the kernel path.
        _datapath = lab.NextNodeHasKernel() && !before.Contains("setpriv") ? "\ndatapath: kernel\n" : "";
        string name = Guid.NewGuid().ToString("N")[..8];
        Control = Path.Combine(lab.Folder, name + ".sock");
        File = Path.Combine(lab.Folder, name + ".yaml");
        Rewrite(yaml);
    }

    public string Program { get; init; } = Lab.Plait;

    public string Control { get; }

    public string File { get; }

    public Command Process { get; private set; } = null!;

    public JsonNode Status => JsonNode.Parse(Command.Check(Program, "show", "--json", "--control", Control))!;

    public Dictionary<string, long> Drops =>
        Status["drops"]!
            .AsObject()
            .Where(drop => drop.Key != "link-local")
            .ToDictionary(drop => drop.Key, drop => (long)drop.Value!);

    public JsonNode Tunnel(string name) => Status["tunnels"]![name]!;

    public void Reaches(string tunnel, string state) =>
        Eventually.Holds(() => Assert.Equal(state, (string?)Tunnel(tunnel)["state"]));

    /// <summary>Waits until every tunnel is up and every next hop has answered.</summary>
    public void Settles() => Eventually.Holds(() => Assert.DoesNotMatch("\"down\"|:null", Status.ToJsonString()));

    public void HasDropped(string reason, long packets) =>
        Eventually.Holds(() => Assert.Equal(packets, Drops.GetValueOrDefault(reason)));

    public PlaitNode Rewrite(string yaml)
    {
        System.IO.File.WriteAllText(
            File,
            $"{(yaml.Contains("version:") ? "" : "version: 1\n")}control: {Path.GetFileName(Control)}\n{yaml}{_datapath}"
        );
        return this;
    }

    /// <summary>Runs a command that talks to this node.</summary>
    public (int Code, string Output, string Errors) Ask(params string[] words) =>
        Command.Run([Program, .. words, "--control", Control]);

    /// <summary>Moves to another file, which must work, and returns what <c>plait reload</c> printed.</summary>
    public string Reload(string yaml) => Command.Check(Program, "reload", "--control", Rewrite(yaml).Control);

    public PlaitNode Start()
    {
        Launch().Await("ready\n");
        return this;
    }

    /// <summary>Asserts that the node does not start, and says why in one line.</summary>
    public void Refuses(string cause, string remedy)
    {
        Assert.Equal((1, ""), (Launch().Wait(), Process.Output));
        string line = Assert.Single(Process.Errors.Split('\n', StringSplitOptions.RemoveEmptyEntries));
        Assert.Contains(cause, line);
        Assert.Contains(remedy, line);
    }

    private Command Launch() => Process = _lab.Own(new Command([.. _before, Program, "run", File]));
}
