using System.Diagnostics;
using System.Text.Json;
using System.Text.RegularExpressions;

namespace Plait.Tests.Project;

/// <summary>
/// The log events and public members in the source of release 0.1.0 are all still there.
/// The end-to-end <c>CompatibilityTests</c> have its commands, JSON fields and metrics.
/// </summary>
public sealed class OldReleaseTests : IDisposable
{
    private const int NoHistory = 3;

    private static readonly Regex LogMethod = new(
        @"\[LoggerMessage\((?<attribute>.*?)\)\]\s+[\w\s]+ void (?<method>\w+)\(",
        RegexOptions.Singleline
    );

    private readonly string _folder = Directory.CreateTempSubdirectory("plait-0.1.0-").FullName;

    [Fact]
    public void Every_log_event_is_still_there_with_its_fields()
    {
        string[] old = LogEvents(OldSource());

        Assert.Contains("tunnel-down reason", old);
        Assert.Contains("failed error", old);
        Assert.Empty(old.Except(LogEvents(Repository.At("src"))));
    }

    /// <summary>The public API analyzer fails the build if the code lacks a member that these files have.</summary>
    [Theory]
    [InlineData("Plait.Wire")]
    [InlineData("Plait.Node")]
    public void Every_public_member_is_listed_as_shipped_and_none_as_removed(string project)
    {
        string[] old = File.ReadAllLines(Path.Combine(OldSource(), project, "PublicAPI.Unshipped.txt"));
        string[] shipped = File.ReadAllLines(Repository.At($"src/{project}/PublicAPI.Shipped.txt"));
        string unshipped = File.ReadAllText(Repository.At($"src/{project}/PublicAPI.Unshipped.txt"));

        Assert.Contains(old, member => member.StartsWith(project, StringComparison.Ordinal));
        Assert.Empty(old.Except(shipped));
        Assert.DoesNotContain("*REMOVED*", unshipped);
    }

    public void Dispose() => Directory.Delete(_folder, recursive: true);

    /// <summary>
    /// Each event's name, and the same with each of its fields, as <c>--log-format json</c> spells them.
    /// </summary>
    private static string[] LogEvents(string source)
    {
        List<string> events = [];
        IEnumerable<string> texts = Directory
            .GetFiles(source, "*.cs", SearchOption.AllDirectories)
            .Select(File.ReadAllText);
        foreach (Match declaration in texts.SelectMany(text => LogMethod.Matches(text)))
        {
            // An event has its method's name, unless the attribute gives it another.
            Match given = Regex.Match(declaration.Groups["attribute"].Value, @"EventName\s*=\s*""([^""]+)""");
            string name = Kebab(given.Success ? given.Groups[1].Value : declaration.Groups["method"].Value);
            events.Add(name);

            MatchCollection fields = Regex.Matches(declaration.Groups["attribute"].Value, @"\{(\w+)");
            events.AddRange(fields.Select(field => $"{name} {Kebab(field.Groups[1].Value)}"));
        }

        return [.. events];
    }

    private static string Kebab(string name) => JsonNamingPolicy.KebabCaseLower.ConvertName(name);

    private string OldSource()
    {
        var start = new ProcessStartInfo(Repository.At("tests/old-release.sh"), ["src", _folder])
        {
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        };
        using Process script = Process.Start(start)!;
        string errors = script.StandardError.ReadToEnd();
        script.WaitForExit();

        bool isInCi = Environment.GetEnvironmentVariable("CI") is not null;
        Assert.SkipWhen(script.ExitCode == NoHistory && !isInCi, "This test needs release 0.1.0 in git's history.");
        Assert.True(script.ExitCode == 0, errors);
        return script.StandardOutput.ReadToEnd().TrimEnd('\n');
    }
}
