using System.CommandLine;
using Plait.Config.Errors;
using Plait.Config.Planning;
using Plait.Config.Yaml;
using Plait.Model;
using Plait.Node.Core;

namespace Plait.Cli.Commands;

internal static class BierCommand
{
    public static Command Create()
    {
        var file = new Argument<string>("TOPOLOGY") { Description = "A YAML file of routers, links and costs." };
        var folder = new Option<string>("--output")
        {
            Description = "Write NAME.yaml for each router into this folder, and print nothing else.",
            HelpName = "FOLDER",
        };
        var router = new Option<string>("--router") { Description = "Only this router's file.", HelpName = "NAME" };
        var plan = new Command(
            "plan",
            "Work out each router's tunnels and neighbors by shortest paths, and print its configuration."
        )
        {
            file,
            folder,
            router,
        };
        plan.SetAction(parsed => Run(parsed.GetRequiredValue(file), parsed.GetValue(folder), parsed.GetValue(router)));
        return new Command("bier", "Tools for BIER multicast.") { plan };
    }

    private static int Run(string path, string? folder, string? only)
    {
        var diagnostics = new Diagnostics();
        Topology? topology = YamlFile.Load(path, diagnostics) is { } root ? TopologySection.Read(root) : null;
        CheckCommand.Print(diagnostics.InFileOrder(), path);
        if (topology is null)
            return ExitCode.BadInput;

        (int Index, Router Item)[] routers =
        [
            .. topology.Routers.Index().Where(router => only is null || router.Item.Name == only),
        ];

        // As in a file, another letter case will do, unless it fits two names.
        if (
            routers.Length == 0
            && topology
                .Routers.Index()
                .Where(router => router.Item.Name.Equals(only, StringComparison.OrdinalIgnoreCase))
                .ToArray()
                is [var alike]
        )
            routers = [alike];
        if (routers.Length == 0)
        {
            Console.Error.WriteLine($"plait: {UserText.Escape(path)} has no router named {UserText.Quote(only!)}");
            return ExitCode.BadInput;
        }

        var plan = new Plan(topology);
        if (folder is null)
            Array.ForEach(routers, router =>
                Console.Out.Write((only is null ? "---\n" : "") + plan.FileOf(router.Index))
            );
        else
            Save(
                folder,
                [.. routers.Select(router => (Path.Combine(folder, router.Item.Name + ".yaml"), router.Index))],
                plan
            );
        return ExitCode.Success;
    }

    private static void Save(string folder, (string Path, int Router)[] files, Plan plan)
    {
        try
        {
            if (
                files
                    .FirstOrDefault(file =>
                        File.Exists(file.Path) && File.ReadLines(file.Path).FirstOrDefault() != Plan.Mark
                    )
                    .Path is
                { } kept
            )
                throw new NodeException(
                    $"{kept} is not a plan's own file, so nothing was written; move it, or choose another folder"
                );
            Directory.CreateDirectory(folder);
            Array.ForEach(files, file => File.WriteAllText(file.Path, plan.FileOf(file.Router)));
        }
        catch (Exception e) when (e is UnauthorizedAccessException or ArgumentException)
        {
            throw new NodeException($"cannot write to the folder {UserText.Quote(folder)}; choose another");
        }
    }
}
