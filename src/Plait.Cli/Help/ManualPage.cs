using System.CommandLine;
using System.Globalization;
using System.Text.RegularExpressions;
using Plait.Model;

namespace Plait.Cli.Help;

/// <summary>Writes plait(1) in the language of man(7), from the commands and the drop reasons themselves.</summary>
internal sealed partial class ManualPage(TextWriter output)
{
    private static readonly (string, string?)[] ExitCodes =
    [
        ($"{ExitCode.Success}", "Success."),
        ($"{ExitCode.Failure}", "A failure at run time, or findings."),
        ($"{ExitCode.BadInput}", "Bad usage, or a bad file."),
        ($"{ExitCode.Interrupted}", "The demo was interrupted."),
    ];

    private static readonly (string, string?)[] Files =
    [
        ("/etc/plait/plait.yaml", "The node that `plait.service` runs."),
        ("/usr/share/plait/plait.schema.json", "A JSON Schema of a node's file, for editors."),
        (
            "/usr/share/doc/plait/docs",
            "The whole manual. `configuration.md` has every key, and `firewalls.md` the rules that tunnels need."
        ),
        ("/usr/share/doc/plait/examples", "Files for whole networks."),
    ];

    public void Write(Command root)
    {
        output.WriteLine(
            $"""
            .TH PLAIT 1 {Date():yyyy-MM-dd} "Plait {typeof(ManualPage).Assembly.GetName().Version!.ToString(3)}"
            .SH NAME
            plait \- router for MPLS, IP, BIER and DetNet traffic in UDP
            .SH SYNOPSIS
            \fBplait\fR \fICOMMAND\fR [\fIOPTION\fR]... [\fIARGUMENT\fR]...
            .SH DESCRIPTION
            {Text(root.Description)}
            {Text("One YAML file describes a node. To see some at work, run `plait demo`.")}
            """
        );
        WriteList(root.Options.Shown().Select(Describe));
        output.WriteLine(".SH COMMANDS");
        foreach (Command command in root.Subcommands.Shown())
            WriteCommand("plait", command);
        WriteSection("DROPS", Enum.GetValues<DropReason>().Select(reason => (reason.Name(), (string?)reason.Advice())));
        WriteSection("EXIT STATUS", ExitCodes);
        WriteSection("FILES", Files);
        output.WriteLine(".SH SEE ALSO\n\\fBsystemctl\\fR(1), \\fBip\\fR(8), \\fBnft\\fR(8)");
    }

    private static DateTimeOffset Date() =>
        long.TryParse(
            Environment.GetEnvironmentVariable("SOURCE_DATE_EPOCH"),
            CultureInfo.InvariantCulture,
            out long seconds
        )
            ? DateTimeOffset.FromUnixTimeSeconds(seconds)
            : DateTimeOffset.UtcNow;

    private static (string, string?) Describe(Option option)
    {
        string names = string.Join(", ", option.Aliases.Where(alias => alias[0] == '-').Append(option.Name));
        return option.TakesValue()
            ? (
                $"{names} {option.HelpName ?? option.Name.TrimStart('-').ToUpperInvariant()}",
                Explain(option, option.HasDefaultValue ? option.GetDefaultValue() : null)
            )
            : (names, option.Description);
    }

    private static (string, string?) Describe(Argument argument) =>
        (argument.Name, Explain(argument, argument.HasDefaultValue ? argument.GetDefaultValue() : null));

    private static string Explain(Symbol symbol, object? usual) =>
        symbol.Description
        + (symbol.Choices() is [_, ..] choices ? $" One of `{string.Join("`, `", choices)}`." : "")
        + (usual is string or ValueType ? $" The default is `{usual}`." : "");

    private static string Usage(Argument argument) =>
        (
            argument.HasDefaultValue || argument.Arity.MinimumNumberOfValues == 0
                ? $" [{argument.Name}]"
                : $" {argument.Name}"
        ) + (argument.Arity.MaximumNumberOfValues > 1 ? "..." : "");

    // The leading \& keeps a line that starts with a dot or a quote from being a request.
    private static string Text(string? text) =>
        @"\&"
        + Code()
            .Replace(
                (text ?? "")
                    .Replace(@"\", @"\e", StringComparison.Ordinal)
                    .Replace("-", @"\-", StringComparison.Ordinal)
                    .Replace("'", @"\(aq", StringComparison.Ordinal)
                    .ReplaceLineEndings(" "),
                @"\fB$1\fR"
            );

    [GeneratedRegex("`(.*?)`")]
    private static partial Regex Code();

    private void WriteCommand(string parent, Command command)
    {
        string words = $"{parent} {command.Name}";
        if (command.Action is not null)
        {
            output.WriteLine(
                $".SS {Text(words + (command.Options.Shown().Any() ? " [OPTION]..." : "") + string.Concat(command.Arguments.Shown().Select(Usage)))}\n{Text(command.Description)}"
            );
            WriteList(command.Arguments.Shown().Select(Describe).Concat(command.Options.Shown().Select(Describe)));
        }

        foreach (Command inner in command.Subcommands.Shown())
            WriteCommand(words, inner);
    }

    private void WriteSection(string title, IEnumerable<(string, string?)> entries)
    {
        output.WriteLine($".SH {title}");
        WriteList(entries);
    }

    private void WriteList(IEnumerable<(string Term, string? Meaning)> entries)
    {
        foreach ((string term, string? meaning) in entries)
            output.WriteLine($".TP\n{Text($"`{term}`")}\n{Text(meaning)}");
    }
}
