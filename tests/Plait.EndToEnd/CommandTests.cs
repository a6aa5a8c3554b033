using System.Net.Sockets;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Plait.EndToEnd;

[Collection(nameof(Alone))]
public class CommandTests : LabTest
{
    private readonly string _subnet = $"127.{Random.Shared.Next(1, 255)}.{Random.Shared.Next(256)}";

    [Theory]
    [InlineData(0, "--help", "demo")]
    [InlineData(0, "--version", "0.1.0")]
    [InlineData(0, "show --help", "--control")]
    [InlineData(2, "", "--help")]
    [InlineData(2, "frobnicate", "frobnicate")]
    [InlineData(2, "run", "plait run --help")]
    [InlineData(2, "demo nothing", "one of: 'ecmp'")]
    [InlineData(2, "show --node a --control b", "not both")]
    [InlineData(2, "check @absent.yaml", "@absent.yaml:1:1: there is no such file")]
    [InlineData(2, "run /", "this is a folder")]
    [InlineData(1, "show --control /absent/x.sock", "no node answers")]
    public void Exit_codes_tell_usage_from_failure(int code, string arguments, string text)
    {
        (int actual, string output, string errors) = Command.Run([
            Lab.Plait,
            .. arguments.Split(' ', StringSplitOptions.RemoveEmptyEntries),
        ]);
        Assert.Equal((code, ""), (actual, code == 0 ? errors : output));
        Assert.Contains(text, output + errors);
    }

    [Theory]
    [InlineData("check")]
    [InlineData("run")]
    public void Errors_come_with_file_line_and_column(string command)
    {
        string file = Lab.Write("nœud 1.yaml", "version: 1\nworkers: 0\nnmae: x\n");
        Assert.Equal(
            (
                2,
                "",
                $"{file}:2:10: workers must be a whole number from 1 to 64, but is '0'\n{file}:3:1: unknown key 'nmae' in the file; did you mean 'name'?\n"
            ),
            Command.Run(Lab.Plait, command, file)
        );
    }

    [Fact]
    public void Show_lines_up_its_columns_after_a_name_of_wide_characters()
    {
        PlaitNode node = Lab.Host("alone")
            .Node(
                """
                tunnels:
                  東京: {local: 127.0.0.1, remote: 127.0.0.2}
                  oslo: {local: 127.0.0.1, remote: 127.0.0.3}
                """
            );

        string[] lines = Command.Check(Lab.Plait, "show", "--control", node.Control).Split('\n');
        int AddressColumn(string name) =>
            lines
                .First(line => line.StartsWith(name, StringComparison.Ordinal))
                .IndexOf("127.0.0.1", StringComparison.Ordinal);

        // Each name takes four cells, so the one with two characters needs no more spaces than the other.
        Assert.Equal(2, AddressColumn("oslo") - AddressColumn("東京"));
    }

    [Fact]
    public void The_launcher_works_from_anywhere_and_many_at_once()
    {
        File.CreateSymbolicLink(Path.Combine(Lab.Folder, "link"), Repository.At("plait"));
        Lab.Write("a.yaml", "version: 1");
        Command[] runs =
        [
            .. Enumerable
                .Range(0, 4)
                .Select(_ => Lab.Own(new Command("env", "-C", Lab.Folder, "./link", "check", "a.yaml"))),
        ];
        Assert.All(runs, run =>
            Assert.Equal((0, "a.yaml: ok: 0 interfaces, 0 tunnels, 0 routes, 0 labels\n"), (run.Wait(600), run.Output))
        );
    }

    [Fact]
    public void A_node_with_no_interfaces_needs_no_privileges_and_show_reports_it()
    {
        PlaitNode node = new PlaitNode(
            Lab,
            $$$"""
            name: pé "1"
            source-ports: 64
            tunnels: {'far "é"': {local: {{{_subnet}}}.1, remote: {{{_subnet}}}.2}}
            labels: [{label: 100, via: {tunnel: 'far "é"', labels: [200]}}]
            """,
            Lab.AsOrdinaryUser
        )
        {
            Program = Lab.PublicPlait(),
        }.Start();
        using var peer = new Socket(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp)
        {
            ReceiveTimeout = 20_000,
        };
        peer.Bind(System.Net.IPEndPoint.Parse($"{_subnet}.2:6635"));
        peer.SendTo(Hex("003e7140 cafe"), $"{_subnet}.1");
        peer.SendTo(Hex("00064140 cafe"), $"{_subnet}.1");
        Assert.Equal(Hex("000c813f cafe"), peer.Take().Bytes);

        // Clients that connect and say nothing hold nobody up.
        for (int i = 0; i < 100; i++)
            Lab.Own(new Socket(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified))
                .Connect(new UnixDomainSocketEndPoint(node.Control));

        Eventually.Holds(() =>
            Assert.Equal("""{"packets":1,"bytes":6}""", node.Tunnel("far \"é\"")["tx"]!.ToJsonString())
        );
        JsonNode status = node.Status,
            tunnel = status["tunnels"]!["far \"é\""]!;
        Assert.Equal(
            ("pé \"1\"", "up", 65535),
            ((string?)status["name"], (string?)tunnel["state"], (int)tunnel["mtu"]!)
        );
        Assert.Equal(
            ("""{"packets":2,"bytes":12}""", """{"unknown-label":1}"""),
            (tunnel["rx"]!.ToJsonString(), status["drops"]!.ToJsonString())
        );
        Assert.Equal(UnixFileMode.UserRead | UnixFileMode.UserWrite, File.GetUnixFileMode(node.Control));

        string text = Command.Check(Lab.Plait, "show", "--control", node.Control);
        Assert.Matches("""(?m)^100 +any +[0-9]+ +far "é" \[200\]$""", text);
        Assert.Matches("(?m)^unknown-label +1 +No entry", text);
    }

    [Fact]
    public void Show_finds_the_only_node_or_one_by_name()
    {
        string[] plait = ["env", $"XDG_RUNTIME_DIR={Lab.Folder}", Lab.Plait];
        string Shown(params string[] options) =>
            Command.Run([.. plait, "show", .. options]) is var run && run.Code == 0
                ? run.Output
                : $"{run.Code} {run.Errors}";
        Assert.StartsWith("1 plait: this user has no node running", Shown());

        Command one = Lab.Own(new Command([.. plait, "run", Lab.Write("one.yaml", "version: 1")])).Await("ready\n");
        Assert.True(Path.Exists(Path.Combine(Lab.Folder, "plait/one.sock")));
        Assert.StartsWith("node one,", Shown());

        Lab.Own(
                new Command([
                    .. plait,
                    "run",
                    Lab.Write("two.yaml", $"version: 1\ncontrol: {new string('x', 120)}/c.sock"),
                ])
            )
            .Await("ready\n");
        Assert.StartsWith("1 plait: several nodes are running ('one', 'two')", Shown());
        Assert.StartsWith("node two,", Shown("--node", "two"));

        one.Signal(Command.Kill).Wait();
        Assert.StartsWith("node two,", Shown());
        Assert.StartsWith("1 plait: no node named 'one'", Shown("--node", "one"));
    }

    [Theory]
    [InlineData(true, "in four new namespaces")]
    [InlineData(false, "may not make network namespaces")]
    public void The_demo_shows_a_packet_the_rate_and_the_paths_with_no_other_program(bool privileged, string network)
    {
        Lab.Require(Environment.IsPrivilegedProcess || !privileged, "root");
        string output = Command.Check([
            .. privileged ? [] : Lab.AsOrdinaryUser,
            "env",
            "PATH=/absent",
            $"TMPDIR={Lab.Folder}",
            Lab.PublicPlait(),
            "demo",
        ]);

        Assert.Contains(network, output);
        Assert.Matches(@"UDP +port 6\d{4} > 6635 .*\n +MPLS +label 200", output);
        Assert.Matches(@"\d\.\d\d Gbit/s", output);
        Assert.Matches(
            privileged
                ? @"on sockets +[1-9]\d* thousand a second\n +in the kernel +[1-9]\d* thousand a second"
                : "the kernel path, which needs root",
            output
        );
        int[] shares =
        [
            .. Regex.Matches(output, @"(\d+)% +\d+ packets").Select(match => int.Parse(match.Groups[1].Value, null)),
        ];
        Assert.Equal([0, 0, 0, 100], shares[..4].Order());
        Assert.All(shares[4..], share => Assert.InRange(share, 12, 38));
        Assert.Equal(["program"], Directory.GetFileSystemEntries(Lab.Folder).Select(Path.GetFileName));
    }

    [Fact]
    public void The_demo_says_why_it_has_no_kernel_path()
    {
        Lab.Require(Environment.IsPrivilegedProcess, "root");
        Lab.RequirePrograms("unshare");
        Assert.Matches(
            @"on sockets +[1-9]\d* thousand a second\n +The kernel path is not available: .*outside any user namespace",
            Command.Check("unshare", "--map-root-user", "--net", "env", $"TMPDIR={Lab.Folder}", Lab.Plait, "demo")
        );
    }

    [Theory]
    [InlineData(true, "processes in new namespaces")]
    [InlineData(false, "may not make network namespaces")]
    public void The_DetNet_demo_loses_nothing_where_one_path_alone_loses_a_fifth(bool privileged, string network)
    {
        string output = Lab.RunDemo("detnet", privileged);

        Assert.Contains(network, output);
        Assert.Matches(@"north alone +#+:?\.{8,}:?#{28,} +[56]\d\d lost", output);
        Assert.Matches("DetNet +#{50} +0 lost, 0 doubled", output);
        Assert.Matches(@"stream +degraded +2 members +red +3000 +3000 ", output);
        Assert.Equal(["program"], Directory.GetFileSystemEntries(Lab.Folder).Select(Path.GetFileName));
    }

    [Theory]
    [InlineData(Command.Interrupt, 130)]
    [InlineData(Command.Kill, 137)]
    public void An_interrupted_demo_leaves_no_node_and_no_file(int signal, int code)
    {
        Lab.Require(Environment.IsPrivilegedProcess, "root");
        Command demo = Lab.Own(new Command("env", $"TMPDIR={Lab.Folder}", Lab.Plait, "demo")).Await("2. Throughput");
        string[] Nodes() =>
            [.. Directory.GetDirectories("/proc").Where(process => CommandLine(process).Contains(Lab.Folder))];
        Assert.Equal(2, Nodes().Length);

        Assert.Equal(code, demo.Signal(signal).Wait());
        Eventually.Holds(() => Assert.Empty(Nodes()));
        Assert.True(signal == Command.Kill || Directory.GetFileSystemEntries(Lab.Folder).Length == 0);
    }

    private static string CommandLine(string process)
    {
        try
        {
            return File.ReadAllText(Path.Combine(process, "cmdline"));
        }
        catch (IOException)
        {
            return "";
        }
    }
}
