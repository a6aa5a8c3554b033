using System.CommandLine;
using Plait.Config;
using Plait.Engine;

namespace Plait.Cli.Commands;

internal static class CheckCommand
{
    public static Command Create()
    {
        Argument<string> file = FileArgument();
        var command = new Command("check", "List all that is wrong with a configuration file. Needs no privileges, and changes nothing.") { file };
        command.SetAction(parsed =>
        {
            string path = parsed.GetRequiredValue(file);
            if (Load(path) is not { } config)
                return ExitCode.BadInput;

            Console.WriteLine(UserText.Escape(
                $"{path}: ok: {Count(config.Interfaces.Count, "interface")}, {Count(config.Tunnels.Count, "tunnel")}, "
                + $"{Count(config.Routes.Count, "route")}, {Count(config.Labels.Count, "label")}"));
            return ExitCode.Success;
        });
        return command;
    }

    public static Argument<string> FileArgument() => new("CONFIG") { Description = "The node's YAML file." };

    /// <summary>Reads a file and prints its errors and warnings. Null if there were errors.</summary>
    public static NodeConfig? Load(string path)
    {
        var file = ConfigFile.Load(path);
        using var errors = new StreamWriter(Console.OpenStandardError());
        foreach (Diagnostic diagnostic in file.Diagnostics)
            errors.WriteLine(diagnostic.Format(path));
        return file.Config;
    }

    private static string Count(int count, string noun) => $"{count} {noun}{(count == 1 ? "" : "s")}";
}
