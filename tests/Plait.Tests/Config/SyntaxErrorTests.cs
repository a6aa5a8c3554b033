using System.Text;
using Plait.Config;
using Plait.Config.Errors;

namespace Plait.Tests.Config;

public class SyntaxErrorTests
{
    /// <summary>The caret marks the place.</summary>
    [Theory]
    [InlineData("name: a\n\n^\tworkers: 1", "tabs")]
    [InlineData("name: a\n\n\n\n^\tworkers: 1\n\tcpus: 1", "tabs")]
    [InlineData("name: a\n# note\n\n^\tworkers: 1", "tabs")]
    [InlineData("name: 'a'\n\n\n^\tworkers: 1", "tabs")]
    [InlineData("tunnels:\n\n\n^\ta: {}", "tabs")]
    [InlineData("tunnels:\n  a:\n    ttl: 1\n\n\n  ^\tport: 2", "tabs")]
    [InlineData("tunnels:\n  a: {ttl: 1}\n\n# note\n^\tb: {ttl: 2}", "tabs")]
    [InlineData("routes:\n  - interface: red\n\n\n^\t- interface: blue", "tabs")]
    [InlineData("routes:\n  - {interface: red}\n  - {interface: blue}\n^\tname: a", "tabs")]
    [InlineData("^```yaml\nversion: 1\n```", "Markdown")]
    [InlineData("name: a\n\n\n  workers^: 1", "indentation")]
    [InlineData("tunnels:\n  a:\n    ^ttl 1\n\n    port: 1", "colon")]
    [InlineData("tunnels:\n  a:\n    ^ttl:1\n\n    port: 1", "colon")]
    [InlineData("cpus: [1, 2\n\n\n^", "bracket on line 1")]
    [InlineData("tunnels:\n    a: {}\n\n\n  ^b: {}", "indentation")]
    [InlineData("name: ^'a\n\tworkers: 1\n", "quote")]
    [InlineData("{\n\t\"version\": 1,\n\t\"name\": \"a\"\n\t^\"workers\": 1\n}", "commas")]
    [InlineData("name: a\n\nworkers: ^\u0001", "control character")]
    public void An_error_is_at_the_mistake_with_any_line_ending(string marked, string message)
    {
        string[] before = marked[..marked.IndexOf('^', StringComparison.Ordinal)].Split('\n');
        Assert.All(["\n", "\r\n", "\r"], ending =>
        {
            byte[] bytes = Encoding.UTF8.GetBytes(
                marked.Replace("^", "", StringComparison.Ordinal).ReplaceLineEndings(ending)
            );
            Diagnostic error = Assert.Single(ConfigFile.Parse(bytes, "x.yaml").Diagnostics);
            Assert.True(error.Place == new Place(before.Length, before[^1].Length + 1), error.Format("x.yaml"));
            Assert.Contains(message, error.Message);
        });
    }
}
