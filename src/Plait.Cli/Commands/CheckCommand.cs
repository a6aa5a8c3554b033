using System.CommandLine;
using Plait.Config;
using Plait.Config.Errors;
using Plait.Dtls.Checks;
using Plait.Model;
using Plait.Model.Settings;

namespace Plait.Cli.Commands;

internal static class CheckCommand
{
    public static Command Create()
    {
        Argument<string> file = FileArgument();
        var command = new Command(
            "check",
            "List all that is wrong with a configuration file. Needs no privileges, and changes nothing."
        )
        {
            file,
        };
        command.SetAction(parsed =>
        {
            string path = parsed.GetRequiredValue(file);
            ConfigFile read = Read(path);
            if (read.Config is not { } config)
                return ExitCode.BadInput;

            Console.WriteLine(UserText.Escape($"{path}: ok: {string.Join(", ", Summary(config))}"));
            foreach (string included in read.IncludedFiles)
                Console.WriteLine(UserText.Escape($"included: {included}"));
            if (config.Subdomains.Count > 0)
                Console.WriteLine(
                    "note: BIER uses the codes of RFC 8296. VPP and Scapy number lengths from 0, not 1, and give IPv6 proto 5, not 6, so their packets are dropped"
                );
            return ExitCode.Success;
        });
        return command;
    }

    public static Argument<string> FileArgument() => new("CONFIG") { Description = "The node's YAML file." };

    /// <summary>Reads a file and prints its errors and warnings. Null if there were errors.</summary>
    public static NodeConfig? Load(string path) => Read(path).Config;

    public static void Print(IEnumerable<Diagnostic> diagnostics, string path)
    {
        using var errors = new StreamWriter(Console.OpenStandardError());
        foreach (Diagnostic diagnostic in diagnostics)
            errors.WriteLine(diagnostic.Format(path));
    }

    private static ConfigFile Read(string path)
    {
        var file = ConfigFile.Load(path, KeyFiles.Validate);
        Print(file.Diagnostics, path);
        return file;
    }

    /// <summary>The parts that most nodes have, and then the others that this one has.</summary>
    private static IEnumerable<string> Summary(NodeConfig config)
    {
        yield return Count(config.Interfaces.Count, "interface");
        yield return Count(config.Tunnels.Count, "tunnel");
        yield return Count(config.Routes.Values.Sum(routes => routes.Length), "route");
        yield return Count(config.Labels.Count, "label");
        if (config.Node.Bgp is { } bgp)
            yield return Count(bgp.Vpns.Count(vpn => !vpn.IsSoftwire), "VPN");
        if (config.Node.Bgp?.Vpns is [.., { IsSoftwire: true }])
            yield return "a softwire";
        if (config.Pseudowires.Count > 0)
            yield return Count(config.Pseudowires.Count, "pseudowire");
        if (config.Services.Count > 0)
            yield return Count(config.Services.Count, "service");
        if (config.Subdomains.Count > 0)
            yield return Count(config.Subdomains.Count, "subdomain");
    }

    private static string Count(int count, string noun) => $"{count} {noun}{(count == 1 ? "" : "s")}";
}
