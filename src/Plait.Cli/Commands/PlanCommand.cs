using System.CommandLine;
using Plait.Cli.Show;
using Plait.Config.Errors;
using Plait.Config.Planning;
using Plait.Model;
using Plait.Node.Core;
using Plait.Node.Management.Control;

namespace Plait.Cli.Commands;

internal sealed class PlanCommand
{
    private const int MaxNotes = 20;

    private readonly Argument<string> _file = new("TOPOLOGY")
    {
        Description = "A YAML file of routers, links, VPNs, LANs and services.",
    };
    private readonly Option<string> _folder = new("--output")
    {
        Description = "Write NAME.yaml for each router into this folder, in place of printing it.",
        HelpName = "FOLDER",
    };
    private readonly Option<string> _router = new("--router")
    {
        Description = "Only this router's file.",
        HelpName = "NAME",
    };
    private readonly Option<bool> _report = new("--report")
    {
        Description = "Print each service's paths and latency, each link's load, and the failures that nothing covers.",
    };
    private readonly Option<bool> _json = new("--json") { Description = "Print the report as JSON." };
    private readonly Option<bool> _dot = new("--dot")
    {
        Description = "Print the network and its services' paths, for Graphviz.",
    };

    public static Command Create(
        string description = "Work out each router's file from one file that describes the network."
    )
    {
        var plan = new PlanCommand();
        var command = new Command("plan", description)
        {
            plan._file,
            plan._folder,
            plan._router,
            plan._report,
            plan._json,
            plan._dot,
        };
        command.SetAction(plan.Run);
        return command;
    }

    private static void PrintFiles(Plan plan, int[] routers, bool areSeveral)
    {
        foreach (int router in routers)
            Console.Out.Write((areSeveral ? "---\n" : "") + plan.FileOf(router));
    }

    private static void Save(Plan plan, int[] routers, string folder)
    {
        string PathOf(int router) => Path.Combine(folder, plan.Topology.Routers[router].Name + ".yaml");

        try
        {
            foreach (string path in routers.Select(PathOf).Where(File.Exists))
            {
                if (!Plan.IsMark(File.ReadLines(path).FirstOrDefault()))
                    throw new NodeException(
                        $"{path} is not a plan's own file, so nothing was written; move it, or choose another folder"
                    );
            }

            Directory.CreateDirectory(folder);
            foreach (int router in routers)
                File.WriteAllText(PathOf(router), plan.FileOf(router));
        }
        catch (Exception e) when (e is UnauthorizedAccessException or ArgumentException)
        {
            throw new NodeException($"cannot write to the folder {UserText.Quote(folder)}; choose another");
        }
    }

    // Without probes nobody expects repair, and every link would get a note.
    private static void PrintGaps(Plan plan)
    {
        if (!plan.Topology.Links.Any(link => link.Tunnel.HasProbes))
            return;

        Gap[] gaps = [.. plan.Gaps];
        foreach (Gap gap in gaps.Take(MaxNotes))
        {
            string failure = PlanReport.Describe(plan.Topology, gap.Failure);
            string note = $"note: a failure of the {failure} is not covered for {PlanReport.Victims(gap)}";
            Console.Error.WriteLine(UserText.Escape(note));
        }

        if (gaps.Length > MaxNotes)
            Console.Error.WriteLine(
                $"note: {gaps.Length - MaxNotes} more failures are not covered; --report lists all"
            );
    }

    private int Run(ParseResult parsed)
    {
        string path = parsed.GetRequiredValue(_file);
        string? folder = parsed.GetValue(_folder);
        string? only = parsed.GetValue(_router);
        Action<Plan, TextWriter>? view = ChooseView(parsed);
        if (view is not null && only is not null && folder is null)
            throw new UsageException("--router picks a file, and --report and --dot show the whole network; drop one");

        var diagnostics = new Diagnostics();
        Plan? plan = Topology.Load(path, diagnostics) is { } topology ? new Plan(topology) : null;
        bool isSound = plan is not null && plan.Check(diagnostics);
        CheckCommand.Print(diagnostics.InFileOrder(), path);
        if (plan is null)
            return ExitCode.BadInput;

        int[] routers = [.. Enumerable.Range(0, plan.Topology.Routers.Count)];
        if (only is not null)
            routers =
            [
                plan.Topology.FindRouter(only)
                    ?? throw new UsageException($"{path} has no router named {UserText.Quote(only)}"),
            ];

        // A report helps most when a service is refused.
        view?.Invoke(plan, Console.Out);
        if (!isSound)
            return ExitCode.BadInput;

        if (folder is not null)
            Save(plan, routers, folder);
        else if (view is null)
            PrintFiles(plan, routers, areSeveral: only is null);
        if (view is null)
            PrintGaps(plan);
        return ExitCode.Success;
    }

    private Action<Plan, TextWriter>? ChooseView(ParseResult parsed)
    {
        bool isJson = parsed.GetValue(_json);
        bool isReport = parsed.GetValue(_report) || isJson;
        if (parsed.GetValue(_dot))
            return isReport ? throw new UsageException("--dot and the report both print; drop one") : PlanGraph.Write;
        if (isJson)
            return PlanJson.Write;
        return isReport ? PlanReport.Write : null;
    }
}
