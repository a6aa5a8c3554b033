using System.CommandLine;
using Plait.Cli.Show;
using Plait.Cli.Terminal;
using Plait.Config.Errors;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Management.Control;

namespace Plait.Cli.Commands;

/// <summary>
/// <c>plait show</c>, <c>plait show SECTION [NAME]</c> and <c>plait show route ADDRESS</c>. The sections are values of
/// an argument, since the parser would take a tunnel that is named like a subcommand for that.
/// </summary>
internal sealed class ShowCommand
{
    private const string RouteWord = "route";

    private static readonly string[] Words = [.. Sections.ByWord.Keys, RouteWord];

    private readonly Argument<string?> _section = new("SECTION")
    {
        Description = "Show only this section. 'route ADDRESS' says which route a packet to that address takes.",
        Arity = ArgumentArity.ZeroOrOne,
    };
    private readonly Argument<string?> _name = new("NAME")
    {
        Description =
            "Show only this interface, tunnel, interface's routes, label, BGP session or VPN, service, subdomain or "
            + "drop reason. After 'route', the address.",
        Arity = ArgumentArity.ZeroOrOne,
    };
    private readonly Option<bool> _json = new("--json") { Description = "Print JSON, with every table whole." };
    private readonly Option<bool> _all = new("--all")
    {
        Description = $"List every route, label and service, not just the first {ShowRequest.FirstRows} of each.",
    };
    private readonly Option<string> _interface = new("--interface")
    {
        Description = "With 'route', look only in this interface's table.",
        HelpName = "NAME",
    };
    private readonly Command _command;
    private readonly WhichNode _node;

    private ShowCommand()
    {
        _command = new Command("show", "Show a running node's state, counters, drops and tables, or one part of them.")
        {
            _section,
            _name,
            _json,
            _all,
            _interface,
        };
        _node = new WhichNode(_command);
        _command.SetAction(Run);

        _section.CompletionSources.Add(Words);
    }

    public static Command Create() => new ShowCommand()._command;

    private static Section FindSection(string word)
    {
        if (Sections.ByWord.TryGetValue(word, out Section section))
            return section;

        // The parser takes an option that it does not know for an argument.
        if (word.StartsWith('-'))
            throw new UsageException($"show has no option {UserText.Quote(word)}; 'plait show --help' lists them");

        string hint = Spelling.Nearest(word, Words) is { } nearest
            ? $"did you mean {UserText.Quote(nearest)}?"
            : $"choose one of {string.Join(", ", Words)}";
        throw new UsageException($"there is no section {UserText.Quote(word)}; {hint}");
    }

    private static void WriteText(string socket, StatusRequest request, bool all)
    {
        using var output = new TrimmedWriter(Console.OpenStandardOutput());
        var show = new ShowWriter(output, all);
        StatusJson json = StatusJson.Plain;
        if (request is SectionRequest section)
            StatusText.Write(show, section, ControlClient.Ask(socket, section, json.SectionStatus));
        else if (request is RouteRequest route)
            FoundRouteText.Write(show, route, ControlClient.Ask(socket, route, json.FoundRouteArray));
        else
            StatusText.Write(show, ControlClient.Ask(socket, request, json.NodeStatus));
    }

    private int Run(ParseResult parsed)
    {
        StatusRequest request = ReadRequest(parsed);
        string socket = _node.Socket(parsed);
        if (parsed.GetValue(_json))
            ControlClient.ShowJson(socket, request, StandardOutput.TryWrite);
        else
            WriteText(socket, request, parsed.GetValue(_all));
        return ExitCode.Success;
    }

    private StatusRequest ReadRequest(ParseResult parsed)
    {
        string? word = parsed.GetValue(_section);
        string? name = parsed.GetValue(_name);
        string? vrf = parsed.GetValue(_interface);
        if (RouteWord.Equals(word, StringComparison.OrdinalIgnoreCase))
        {
            if (name is null)
                throw new UsageException("'plait show route' needs an ADDRESS; 'plait show routes' lists the routes");
            return new RouteRequest(name, vrf);
        }

        Section? section = word is null ? null : FindSection(word);
        if (vrf is not null)
            throw new UsageException(
                "--interface is only for 'plait show route ADDRESS'; a section takes a name, as in 'plait show routes NAME'"
            );

        bool json = parsed.GetValue(_json);
        bool all = parsed.GetValue(_all);
        if (section is null)
            return new ShowRequest(all || json ? TableRows.All : TableRows.First);
        return new SectionRequest(section.Value, name, all, json);
    }
}
