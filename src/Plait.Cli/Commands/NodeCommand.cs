using System.CommandLine;
using System.CommandLine.Parsing;
using Plait.Cli.Decoding;
using Plait.Config.Sections;
using Plait.Model;
using Plait.Node.Management.Control;

namespace Plait.Cli.Commands;

/// <summary>
/// A command that a running node carries out. Its options go into the request under their own names, and the node
/// checks them.
/// </summary>
internal sealed class NodeCommand
{
    private readonly WhichNode _node;
    private readonly List<Action<ParseResult, Request>> _values = [];

    public NodeCommand(string name, string description)
    {
        _node = new WhichNode(Command = new Command(name, description));
        Command.SetAction(parsed => Run(parsed, Print));
    }

    public Command Command { get; }

    public static bool Print(byte[] bytes)
    {
        var output = new StandardOutput();
        output.Write(bytes);
        output.Flush();
        return !output.IsClosed;
    }

    public NodeCommand Flag(string name, string description, params string[] aliases) =>
        Add(new Option<bool>($"--{name}", aliases) { Description = description });

    public NodeCommand Value(string name, string kind, string description, params string[] aliases) =>
        Add(new Option<string>($"--{name}", aliases) { Description = description, HelpName = kind });

    public NodeCommand Time(string name, string description, params string[] aliases) =>
        Add(
            new Option<TimeSpan?>($"--{name}", aliases)
            {
                Description = description,
                HelpName = "TIME",
                CustomParser = result => ParseTime(name, result),
            }
        );

    public NodeCommand Argument(string name, string description, bool isOptional = false)
    {
        var argument = new Argument<string>(name.ToUpperInvariant())
        {
            Description = description,
            Arity = isOptional ? ArgumentArity.ZeroOrOne : ArgumentArity.ExactlyOne,
        };
        Command.Arguments.Add(argument);
        _values.Add((parsed, request) => request.With(name, parsed.GetValue(argument)));
        return this;
    }

    public int Run(ParseResult parsed, Func<byte[], bool> output)
    {
        var request = new Request(Command.Name);
        _values.ForEach(add => add(parsed, request));
        if (request.ToString().Length >= Request.Longest)
            throw new UsageException($"the options are longer than the limit of {Request.Longest} characters");
        using var stop = new StopSignal();
        using Stream errors = Console.OpenStandardError();
        return ControlClient.Relay(_node.Socket(parsed), request, output, line => errors.Write(line), stop.Token);
    }

    private static TimeSpan? ParseTime(string name, ArgumentResult result)
    {
        // A bare number is seconds, as ping takes it.
        TimeSpan? time = Duration.Parse(result.Tokens[0].Value, hours: 24)
            ?? Duration.Parse($"{result.Tokens[0].Value}s", hours: 24);
        if (time is null)
            result.AddError(
                $"--{name} must be a time of up to 24h with its unit, such as 200ms or 5s, but is {UserText.Quote(result.Tokens[0].Value)}."
            );
        return time;
    }

    private NodeCommand Add<T>(Option<T> option)
    {
        Command.Options.Add(option);
        _values.Add((parsed, request) => request.With(option.Name[2..], parsed.GetValue(option)));
        return this;
    }
}
