using System.Text.RegularExpressions;
using static Plait.Testing.CaptureFiles;
using static Plait.Testing.Tunnelled;

namespace Plait.EndToEnd.Compatibility;

/// <summary>
/// The names that scripts and dashboards know from release 0.1.0 are all still there. Each test asks both programs the
/// same, and the new one may only say more. The unit tests' <c>OldReleaseTests</c> have log events and public members.
/// </summary>
public class CompatibilityTests : LabTest
{
    [Fact]
    public void Every_command_option_and_choice_is_still_there()
    {
        List<string> old = Usage(OldRelease.Plait(), []);
        List<string> current = Usage([Lab.Plait], []);

        Assert.Contains("plait bier plan --output", old);
        Assert.Contains("plait ping -W", old);
        Assert.Contains("plait run --log-format journal", old);
        AssertKept(old, current);
    }

    [Fact]
    public void Every_JSON_field_and_metric_of_a_node_is_still_there()
    {
        string source = OldRelease.Source(Lab);
        var old = new FullNode(Lab, OldRelease.Plait(), OldRelease.Node);
        string[] oldFields = old.Fields();
        string[] oldMetrics = old.Metrics();

        // The old source shows that the node has something to say under each name that the release can write.
        AssertKept(
            Literals(Path.Combine(source, "Plait.Node"), @"\b(?:json|line)\.Write\w+\(""([a-z-]+)"""),
            oldFields.SelectMany(field => field.Split(' ', '.'))
        );
        AssertKept(Literals(Path.Combine(source, "Plait.Node"), @"""((?:plait|process)_\w+)"""), oldMetrics);

        using var lab = new Lab();
        var current = new FullNode(lab, [Lab.Plait], (host, yaml) => host.Node(yaml));
        AssertKept(oldFields, current.Fields());
        AssertKept(oldMetrics, current.Metrics());
    }

    [Theory]
    [InlineData("decode", "decode .layers(bier).bfir-id Number")]
    [InlineData("audit", "audit .members.duplicates Number")]
    public void Every_JSON_field_about_a_capture_is_still_there(string command, string sample)
    {
        byte[][] packets = [.. Samples, DetNet(1), DetNet(2), DetNet(5), Flow(1, 4000), Samples[0][..30]];
        IEnumerable<byte[]> frames = packets.Select(packet => Frame(packet[0] >> 4 == 4 ? 0x0800 : 0x86dd, packet));
        string file = Path.Combine(Lab.Folder, "samples.pcap");
        File.WriteAllBytes(file, Little.Pcap(Ethernet, frames));
        string[] Fields(string[] plait) =>
            JsonFields.Of(command, Command.Run([.. plait, command, "--json", file]).Output);

        string[] old = Fields(OldRelease.Plait());

        Assert.Contains(sample, old);
        AssertKept(old, Fields([Lab.Plait]));
    }

    private static void AssertKept(IEnumerable<string> expected, IEnumerable<string> actual)
    {
        Assert.NotEmpty(expected);
        string[] missing = [.. expected.Except(actual)];
        Assert.True(missing.Length == 0, $"These are missing:\n{string.Join('\n', missing)}");
    }

    private static string[] Literals(string folder, string pattern) =>
        [
            .. Directory
                .GetFiles(folder, "*.cs", SearchOption.AllDirectories)
                .SelectMany(file => Regex.Matches(File.ReadAllText(file), pattern))
                .Select(literal => literal.Groups[1].Value),
        ];

    /// <summary>
    /// A line for a command, for each of its options and choices, and likewise for the commands under it.
    /// </summary>
    private static List<string> Usage(string[] plait, string[] command)
    {
        string help = Command.Check([.. plait, .. command, "--help"]);
        string name = string.Join(' ', ["plait", .. command]);
        List<string> usage = [name];

        foreach (string argument in FirstColumn(help, "Arguments"))
            usage.AddRange(Choices(argument).Select(choice => $"{name} {choice}"));
        foreach (string option in FirstColumn(help, "Options"))
        {
            foreach (string alias in option.Split(" <")[0].Split(", "))
            {
                usage.Add($"{name} {alias}");
                usage.AddRange(Choices(option).Select(choice => $"{name} {alias} {choice}"));
            }
        }

        foreach (string inner in FirstColumn(help, "Commands"))
            usage.AddRange(Usage(plait, [.. command, inner.Split(' ')[0]]));
        return usage;
    }

    private static IEnumerable<string> FirstColumn(string help, string heading)
    {
        string section = Regex.Match(help, $"(?s)\n{heading}:\n.*?(\n\n|$)").Value;
        return Regex.Matches(section, @"(?m)^  (\S.*?)(?:  |$)").Select(row => row.Groups[1].Value);
    }

    /// <summary>The words of a placeholder such as <c>&lt;bash|fish|zsh&gt;</c>.</summary>
    private static string[] Choices(string symbol) =>
        Regex.Match(symbol, @"<(.*\|.*)>").Groups[1].Value.Split('|', StringSplitOptions.RemoveEmptyEntries);
}
