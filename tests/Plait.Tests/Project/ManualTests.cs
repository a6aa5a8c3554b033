using System.Text;
using System.Text.RegularExpressions;
using Plait.Config;
using Plait.Config.Yaml;
using Plait.Model;

namespace Plait.Tests.Project;

public class ManualTests
{
    private static string[] Pages =>
        ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "SECURITY.md", .. Repository.Files("docs", "*.md")];

    [Fact]
    public void The_table_of_drops_is_the_engines_own_list() =>
        Assert.Contains(
            string.Concat(
                Enum.GetValues<DropReason>().Select(reason => $"| `{reason.Name()}` | {reason.Advice()} |\n")
            ),
            Read("docs/operating.md")
        );

    [Fact]
    public void Every_key_that_works_is_in_the_reference()
    {
        string[] keys =
        [
            .. typeof(Keys)
                .Assembly.GetTypes()
                .SelectMany(type => type.GetFields())
                .Where(field => field.IsStatic && field.FieldType == typeof(Keys))
                .SelectMany(field => ((Keys)field.GetValue(null)!).Names),
        ];
        Assert.Contains("remote-port", keys);
        string reference = Read("docs/configuration.md") + Read("docs/planning.md");
        Assert.All(keys, key => Assert.Contains($"| `{key}` |", reference));
    }

    [Fact]
    public void Every_whole_configuration_in_the_manual_is_valid()
    {
        string[] files =
        [
            .. Pages
                .SelectMany(page => Regex.Matches(Read(page), "```yaml\n(version: .*?)```", RegexOptions.Singleline))
                .Select(match => match.Groups[1].Value),
        ];
        Assert.NotEmpty(files);
        Assert.All(files, text =>
            Assert.Empty(ConfigFile.Parse(Encoding.UTF8.GetBytes(text), "page.yaml").Diagnostics)
        );
    }

    [Fact]
    public void The_READMEs_network_is_the_example_that_its_commands_run() =>
        Assert.Contains($"```yaml\n{Read("examples/lab/net.topology")}```", Read("README.md"));

    [Fact]
    public void Every_test_on_the_conformance_page_exists_and_carries_its_rows_id()
    {
        HashSet<(string Id, string Test)> carried =
        [
            .. Repository
                .Files("tests", "*Tests.cs")
                .SelectMany(file =>
                    Regex
                        .Matches(Read(file), @"\[Requirement\(([^)]*)\)\]\s+(?:public|internal) void (\w+)")
                        .SelectMany(test =>
                            Regex
                                .Matches(test.Groups[1].Value, @"[A-Z]+-\d+")
                                .Select(id => (id.Value, $"{Path.GetFileNameWithoutExtension(file)}.{test.Groups[2]}"))
                        )
                ),
        ];
        string[][] rows =
        [
            .. Regex
                .Matches(Read("docs/conformance.md"), @"(?m)^\| [A-Z]+-\d+ \|.*")
                .Select(row => row.Value.Split('|', StringSplitOptions.TrimEntries)),
        ];

        Assert.Empty(carried.Select(requirement => requirement.Id).Except(rows.Select(row => row[1])));
        Assert.All(rows, row =>
        {
            string[] tests = [.. Regex.Matches(row[4], "`(.*?)`").Select(test => test.Groups[1].Value)];
            Assert.True(
                tests.Length > 0 || row[3].Length > "not met".Length,
                $"{row[1]} has neither a test nor a reason."
            );
            Assert.All(tests, test => Assert.Contains((row[1], test), carried));
        });
    }

    [Fact]
    public void Every_link_leads_to_a_file_and_its_anchor_to_a_heading()
    {
        (string Target, string Anchor)[] links =
        [
            .. Pages.SelectMany(page =>
                Regex
                    .Matches(Read(page), @"\]\(([^)#:]*)(?:#([^)]+))?\)")
                    .Select(link =>
                        (
                            link.Groups[1].Length == 0
                                ? page
                                : Path.Combine(Path.GetDirectoryName(page)!, link.Groups[1].Value),
                            link.Groups[2].Value
                        )
                    )
            ),
        ];
        Assert.Contains(links, link => link.Anchor != "");
        Assert.All(links, link => Assert.True(Path.Exists(Repository.At(link.Target)), link.Target));
        Assert.All(links.Where(link => link.Anchor != ""), link =>
            Assert.Contains(
                link.Anchor,
                Regex
                    .Matches(Read(link.Target), "(?m)^#+ (.*)")
                    .Select(heading => Regex.Replace(heading.Groups[1].Value, @"[^\w -]", "").Replace(' ', '-')),
                StringComparer.OrdinalIgnoreCase
            )
        );
    }

    private static string Read(string page) => File.ReadAllText(Repository.At(page));
}
