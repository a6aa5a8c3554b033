using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;
using Plait.Cli.Terminal;
using Plait.Config.Sections;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Management.Control;

namespace Plait.Cli.Commands;

/// <summary>
/// A command that a running node carries out. Its options make a <see cref="Request"/>, whose values the node checks.
/// </summary>
internal sealed class NodeCommand
{
    private const int MaxHours = 24;

    private readonly WhichNode _node;

    public NodeCommand(string name, string description)
    {
        Command = new Command(name, description);
        _node = new WhichNode(Command);
    }

    public Command Command { get; }

    public Option<bool> Flag(string name, string description, params string[] aliases) =>
        Add(new Option<bool>($"--{name}", aliases) { Description = description });

    public Option<string> Text(string name, string kind, string description, params string[] aliases) =>
        Add(new Option<string>($"--{name}", aliases) { Description = description, HelpName = kind });

    public Option<long?> Number(string name, string kind, string description, params string[] aliases) =>
        Add(
            new Option<long?>($"--{name}", aliases)
            {
                Description = description,
                HelpName = kind,
                CustomParser = result => ParseNumber(name, result),
            }
        );

    public Option<TimeSpan?> Time(string name, string description, params string[] aliases) =>
        Add(
            new Option<TimeSpan?>($"--{name}", aliases)
            {
                Description = description,
                HelpName = "TIME",
                CustomParser = result => ParseTime(name, result),
            }
        );

    public Argument<string> Argument(string name, string description, ArgumentArity arity)
    {
        var argument = new Argument<string>(name) { Description = description, Arity = arity };
        Command.Arguments.Add(argument);
        return argument;
    }

    /// <summary>Has the command send this request, and print the reply.</summary>
    public Command Sending(Func<ParseResult, Request> request)
    {
        Command.SetAction(parsed => Send(parsed, request(parsed), StandardOutput.TryWrite));
        return Command;
    }

    /// <summary>Asks the node that the options choose, and returns the reply's exit code.</summary>
    public int Send(ParseResult parsed, Request request, Func<ReadOnlySpan<byte>, bool> output)
    {
        using var stop = new StopSignal();
        using Stream errors = Console.OpenStandardError();
        return ControlClient.Relay(_node.Socket(parsed), request, output, errors.Write, stop.Token);
    }

    private static long? ParseNumber(string name, ArgumentResult result)
    {
        string text = result.Tokens[0].Value;
        if (long.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out long number))
            return number;

        result.AddError($"--{name} must be a whole number, but is {UserText.Quote(text)}.");
        return null;
    }

    private static TimeSpan? ParseTime(string name, ArgumentResult result)
    {
        // A bare number is seconds, as ping takes it.
        string text = result.Tokens[0].Value;
        TimeSpan? time = Duration.Parse(text, MaxHours) ?? Duration.Parse($"{text}s", MaxHours);
        if (time is null)
            result.AddError(
                $"--{name} must be a time of up to {MaxHours}h with its unit, such as 200ms or 5s, but is {UserText.Quote(text)}."
            );
        return time;
    }

    private Option<T> Add<T>(Option<T> option)
    {
        Command.Options.Add(option);
        return option;
    }
}
