using System.Diagnostics;
using System.Text;
using Plait.Config;
using Plait.Config.Yaml;
using Plait.Model.Settings;

namespace Plait.Tests.Config;

public sealed class IncludeTests : IDisposable
{
    private const string Planned = """
        version: 1
        name: west
        interfaces:
          red: {addresses: [198.19.1.1/24]}
        tunnels:
          east: {local: 198.18.0.1, remote: 198.18.0.2, probe: true}
        routes:
          - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: east, labels: [200]}}
        labels: {label: 100, deliver: red}
        lsp-ping: false
        detnet: {}
        """;

    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("plait-[*]-");

    public void Dispose() => _folder.Delete(recursive: true);

    [Fact]
    public void A_routers_own_keys_go_inside_a_planned_interface_and_tunnel()
    {
        Write("planned.yaml", Planned);

        NodeConfig config = Sound(
            """
            include: planned.yaml
            Interfaces: {red: {mtu: 1300, addresses: "2001:db8:1::1/64"}}
            tunnels: {east: {mtu: 1400}}
            labels: {label: 101, deliver: red}
            routes:
            """
        );

        InterfaceSettings red = Assert.Single(config.Interfaces);
        Assert.Equal(["2001:db8:1::1/64", "198.19.1.1/24"], red.Addresses.Select(address => address.ToString()));
        Assert.Equal(("west", 1300), (config.Node.Name, red.Mtu));
        Assert.Equal((1400, true), (Assert.Single(config.Tunnels).Mtu, config.Tunnels[0].Probe is not null));
        Assert.Equal((2, 1), (config.Labels.Count, config.Routes["red"].Length));
    }

    [Theory]
    [InlineData("west")]
    [InlineData("east")]
    public void The_example_has_a_containers_interface_in_a_file_of_its_own(string router)
    {
        var file = ConfigFile.Load(Repository.At($"examples/include/{router}.yaml"));

        Assert.Empty(file.Diagnostics);
        Assert.Equal(["own.yml", "web.yml"], file.IncludedFiles.Select(Path.GetFileName));
        Assert.Equal([null, $"{router}-web"], file.Config!.Interfaces.Select(link => link.Netns));
        Assert.NotNull(file.Config.Tunnels[0].Probe);
    }

    [Theory]
    [InlineData("NAME: west", "2:1")]
    [InlineData("name:", "2:1")]
    [InlineData("tunnels: {east: {local: 198.18.0.1}}", "6:10")]
    [InlineData("tunnels: {east: {probe: {ports: 4}}}", "6:49")]
    [InlineData("lsp-ping: [198.18.0.0/24]", "10:1")]
    public void The_same_key_in_two_files_is_an_error_that_names_both_places(string own, string place)
    {
        Write("planned.yaml", Planned);
        Write("own.yaml", "\n" + own);

        Assert.Matches(
            $"^own.yaml:2:[0-9]+: the key '.*' is also at planned.yaml:{place};",
            Assert.Single(Findings("include: [planned.yaml, own.yaml]"))
        );
    }

    [Theory]
    [InlineData("\nworkers: many", "2:10: workers must be")]
    [InlineData("\nwrokers: 1", "2:1: unknown key 'wrokers'")]
    [InlineData("version: 2", "1:10: version must be 1")]
    [InlineData("a: 1\n\tb: 2", "2:1: YAML cannot be indented with tabs")]
    [InlineData("\na: 'b", "2:4: not valid YAML")]
    [InlineData("\nname: \u0001", "2:7: the control character")]
    [InlineData("\nname: *west", "2:7: no anchor")]
    [InlineData("tunnels: {}\ntunnels: {}", "2:1: the key 'tunnels' is repeated; keep this one or the one on line 1")]
    [InlineData("interfaces:\n  red: {}\n  red: {}", "3:3: the key 'red' is repeated")]
    [InlineData("detnet: [a]", "1:9: detnet must be a mapping")]
    [InlineData("tunnels:\n  west: {local: 198.18.0.1}", "2:9: a tunnel needs the key 'remote'")]
    [InlineData("tunnels:\n  east: {mtu: 1}", "2:15: mtu must be")]
    [InlineData("labels: {label: 100, deliver: red}", "1:17: the label 100 is also on line 9 of planned.yaml;")]
    [InlineData(
        "routes: {interface: red, prefix: 198.19.2.0/24, via: {tunnel: east, labels: [201]}}",
        "1:34: this interface has a route to 198.19.2.0/24 on line 8 of planned.yaml;"
    )]
    [InlineData("tunnels:\n  east: {breaker: {period: 100ms}}", "2:19: warning: an outage would trip")]
    [InlineData("include: gone.yaml", "1:10: cannot include d/gone.yaml: there is no such file")]
    [InlineData("include: ../d", "1:10: cannot include d/../d: this is a folder")]
    [InlineData("include: ../d/", "1:10: '../d/' is a folder; name its files, as in '../d/*.yaml'")]
    [InlineData("include: ../node.yaml", "1:10: d/../node.yaml would include itself")]
    [InlineData("include: a/**/*.yaml", "1:10: a pattern takes only * and ?")]
    [InlineData("include: {a: b}", "1:10: include must be the path of a file")]
    [InlineData("routers: {}\nlinks: []", "1:1: this is a topology")]
    public void A_finding_in_an_included_file_names_that_file_and_line(string own, string expected)
    {
        Write("planned.yaml", Planned);
        Write("d/own.yaml", own);

        Assert.StartsWith($"d/own.yaml:{expected}", Assert.Single(Findings("include: [planned.yaml, d/*.yaml]")));
    }

    [Fact]
    public void The_main_file_needs_its_own_version()
    {
        Write("planned.yaml", Planned);
        var file = ConfigFile.Parse("include: planned.yaml"u8, At("node.yaml"));
        Assert.Contains("needs the key 'version'", Assert.Single(file.Diagnostics).Message);
    }

    [Fact]
    public void A_key_file_is_beside_the_file_that_names_it_and_is_never_quoted()
    {
        string key = string.Concat(Enumerable.Repeat("c0ffee42", 8));
        Write("planned.yaml", Planned);
        Write("d/own.yaml", "control: own.sock\ntunnels: {east: {dtls: {psk-identity: west, psk-file: east.key}}}");
        File.SetUnixFileMode(Write("d/east.key", key), UnixFileMode.UserRead);

        Assert.Equal(At("d/own.sock"), Sound("include: [planned.yaml, d/own.yaml]").Node.Control);
        Assert.Equal(
            ["d/east.key:1:1: an included file must be a mapping of a node's keys, such as interfaces"],
            Findings("include: [planned.yaml, d/*]")
        );
    }

    [Fact]
    public void A_pattern_takes_files_in_order_and_passes_over_what_is_hidden_or_left_over()
    {
        foreach (string name in (string[])["b", "a9", "B", "a10"])
            WriteInterface($"d/{name}.yaml", name);
        foreach (string name in (string[])[".a.yaml", "b.yaml~", "#b.yaml#", "b.yaml.bak", "b.yaml.dpkg-old", "sub/c"])
            Write($"d/{name}", "half: [");
        WriteInterface("e/one/node.yaml", "one");
        WriteInterface("e/.two/node.yaml", "two");
        WriteInterface("e/.three.yaml", "three");

        Assert.Equal(
            "own B a10 a9 b one three",
            Interfaces(
                "include: [d/*, d/*.json, none/*.yaml, d/b.yaml/*, e/*/node.yaml, e/.t????.yaml]\ninterfaces: {own: {}}"
            )
        );
    }

    [Fact]
    public void A_file_that_is_named_twice_is_read_once()
    {
        Write("a.yaml", "include: d/c.yaml\nworkers: 1\ninterfaces: {a: {}}");
        Write("b.yaml", "include: ['*.yaml', link/c.yaml]\ninterfaces: {b: {}}");
        Write("d/c.yaml", "name: c\ninterfaces: {c: {}}");
        Directory.CreateSymbolicLink(At("link"), "d");
        File.CreateSymbolicLink(At("same.yaml"), "a.yaml");

        Assert.Equal("a c b", Interfaces("include: [a.yaml, ./a.yaml, '*.yaml']"));
    }

    [Fact]
    public void A_match_that_leads_nowhere_is_an_error()
    {
        File.CreateSymbolicLink(At("a.conf"), "gone");
        File.CreateSymbolicLink(At("b.conf"), "b.conf");

        Assert.Collection(
            Findings("include: '*.conf'"),
            finding => Assert.StartsWith("node.yaml:2:10: cannot include a.conf: there is no such file", finding),
            finding => Assert.StartsWith("node.yaml:2:10: cannot include b.conf:", finding)
        );
    }

    [Fact]
    public void An_empty_file_adds_nothing_and_a_pipe_is_not_waited_for()
    {
        Write("d/empty.yaml", "");
        Write("d/comment.yaml", "# Nothing yet.\n");
        using (Process mkfifo = Process.Start("mkfifo", [At("d/pipe.yaml")]))
            mkfifo.WaitForExit();

        Assert.Equal(3, Load("include: d/*.yaml").IncludedFiles.Count);
        Assert.Equal("", Interfaces("include: d/*.yaml"));
    }

    [Fact]
    public void Each_file_has_its_own_encoding_and_line_endings()
    {
        File.WriteAllText(At("a.yaml"), "interfaces:\r\n  a: {}\r\n", new UTF8Encoding(true));
        File.WriteAllText(At("b.yaml"), "INTERFACES:\r\n  b: {}\r\n", Encoding.Unicode);

        Assert.Equal("a b", Interfaces("INCLUDE:\r\n  - a.yaml\r\n  - ' b.yaml '\r\n"));
    }

    [Fact]
    public void The_limit_on_size_holds_for_the_sum_of_the_files_and_of_their_aliases()
    {
        using (FileStream large = File.Create(At("large.yaml")))
            large.SetLength(YamlFile.MaxBytes - 10);
        Assert.Contains("with large.yaml, the files are larger", Assert.Single(Findings("include: large.yaml")));

        // Each comes to 40 MiB.
        string aliases = $"a: &a {new string('x', 1 << 16)}\nb: [{string.Join(',', Enumerable.Repeat("*a", 640))}]";
        Write("a.yaml", aliases);
        Write("b.yaml", aliases);
        Assert.Matches("^b.yaml:2:.* limit of 64 MiB", Assert.Single(Findings("include: [a.yaml, b.yaml]")));
    }

    [Fact]
    public void Includes_nest_to_a_limit()
    {
        for (int depth = 1; depth <= Includes.MaxDepth; depth++)
            Write($"{depth}.yaml", $"include: {depth + 1}.yaml");
        WriteInterface($"{Includes.MaxDepth + 1}.yaml", "last");

        Assert.Equal("last", Interfaces("include: 2.yaml"));
        Assert.Contains("nested deeper than the limit", Assert.Single(Findings("include: 1.yaml")));
    }

    [Fact]
    public void As_many_containers_as_the_limit_allows_are_merged_and_no_more()
    {
        for (int i = 0; i < Includes.MaxFiles; i++)
            WriteInterface($"d/{i}.yaml", $"c{i}");
        Assert.Equal(Includes.MaxFiles, Sound("include: d/*.yaml").Interfaces.Count);

        WriteInterface("d/more.yaml", "more");
        Assert.Contains("than the limit of 10000", Assert.Single(Findings("include: d/*.yaml")));
    }

    private string At(string name) => Path.Join(_folder.FullName, name);

    private string Write(string name, string text)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(At(name))!);
        File.WriteAllText(At(name), text);
        return At(name);
    }

    private void WriteInterface(string file, string name) => Write(file, $"interfaces: {{{name}: {{}}}}");

    private ConfigFile Load(string keys) => ConfigFile.Load(Write("node.yaml", "version: 1\n" + keys));

    private string[] Findings(string keys) =>
        [.. Load(keys).Diagnostics.Select(finding => finding.Format("node.yaml").Replace(_folder.FullName + "/", ""))];

    private NodeConfig Sound(string keys)
    {
        ConfigFile file = Load(keys);
        Assert.Empty(file.Diagnostics);
        return file.Config!;
    }

    private string Interfaces(string keys) => string.Join(' ', Sound(keys).Interfaces.Select(link => link.Name));
}
