using System.CommandLine;
using System.CommandLine.Parsing;
using System.Globalization;
using Plait.Capture.Layers;
using Plait.Model;
using Plait.Wire;

namespace Plait.Cli.Decoding;

/// <summary>The arguments that the commands which read a capture share.</summary>
internal sealed class CaptureOptions
{
    private readonly Argument<string> _file = new("FILE")
    {
        Description = "A pcap or pcapng file, which may be gzipped; - is standard input.",
    };

    private readonly Option<(uint Number, PortUse Use)[]> _ports = new("--port")
    {
        Description =
            "What a UDP port carries: mpls (if left out), ip, bier, dtls, vxlan, geneve or none. May be repeated. The usual ports are known.",
        HelpName = "PORT[=PAYLOAD]",
        Arity = ArgumentArity.OneOrMore,
        CustomParser = result =>
            Parse<PortUse>(result, "port", 1, ushort.MaxValue, Enum.GetValues<PortUse>(), PortUse.Mpls),
    };

    private readonly Option<(uint Number, LabelUse Use)[]> _labels = new("--label")
    {
        Description =
            "What follows a bottom label, in place of a guess: ip, ethernet, pseudowire (a control word, then a frame), detnet or bier. May be repeated.",
        HelpName = "LABEL=PAYLOAD",
        Arity = ArgumentArity.OneOrMore,
        CustomParser = result =>
            Parse<LabelUse>(result, "label", Labels.First, Labels.Last, Enum.GetValues<LabelUse>()[1..], null),
    };

    public static string Name<T>(T use)
        where T : struct, Enum => use.ToString().ToLowerInvariant();

    public void AddTo(Command command)
    {
        command.Add(_file);
        command.Add(_ports);
        command.Add(_labels);
    }

    public string Path(ParseResult parsed) => parsed.GetRequiredValue(_file);

    public Hints Hints(ParseResult parsed)
    {
        var hints = new Hints();
        foreach ((uint port, PortUse use) in parsed.GetValue(_ports) ?? [])
            hints.Set((ushort)port, use);
        foreach ((uint label, LabelUse use) in parsed.GetValue(_labels) ?? [])
            hints.Set(label, use);
        return hints;
    }

    private static (uint, T)[] Parse<T>(ArgumentResult result, string noun, uint least, uint most, T[] uses, T? usual)
        where T : struct, Enum
    {
        var parsed = new List<(uint, T)>();
        foreach (Token token in result.Tokens)
        {
            string[] parts = token.Value.Split('=', 2);
            T? use = parts.Length == 1 ? usual : Find(uses, parts[1]);
            bool isNumber = uint.TryParse(parts[0], NumberStyles.None, CultureInfo.InvariantCulture, out uint number);
            string given = $"--{noun} {UserText.Quote(token.Value)}";
            if (!isNumber || number < least || number > most)
                result.AddError($"{given}: a {noun} is a number from {least} to {most}.");
            else if (use is null)
                result.AddError(
                    $"{given}: write {number}=PAYLOAD, with one of: {string.Join(", ", uses.Select(Name))}."
                );
            else
                parsed.Add((number, use.Value));
        }

        return [.. parsed];
    }

    private static T? Find<T>(T[] uses, string name)
        where T : struct, Enum
    {
        int at = Array.FindIndex(uses, use => Name(use) == name);
        return at < 0 ? null : uses[at];
    }
}
