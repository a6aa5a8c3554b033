using System.Net.Sockets;
using System.Text.RegularExpressions;

namespace Plait.EndToEnd;

public class TopTests : LabTest
{
    private readonly string _subnet = $"127.{Random.Shared.Next(1, 255)}.{Random.Shared.Next(256)}";

    [Fact]
    public void Into_a_pipe_it_prints_plain_frames_of_80_columns_with_rates_sparklines_and_drops()
    {
        PlaitNode node = Start();
        Command top = Lab.Own(new Command(Lab.Plait, "top", "--control", node.Control, "--interval", "50ms"))
            .Await("No packet has been dropped.");
        using var peer = new Socket(AddressFamily.InterNetwork, SocketType.Dgram, ProtocolType.Udp);
        peer.Bind(System.Net.IPEndPoint.Parse($"{_subnet}.2:0"));
        peer.SendTo([.. Label(999), .. new byte[121]], $"{_subnet}.1");

        // The one packet, of 1,000 bits, is a peak that the frames after it still show.
        Eventually.Holds(() => Assert.Matches(@"(?m)^unknown-label +0 +1 +▁*█▁+$", top.Output));
        Assert.Equal(0, top.Signal(Command.Interrupt).Wait());
        Match busy = Regex.Match(top.Output, @"(?m)^dark +down .*\npé ""2"" +up +([\d.]+) +([\d.]+)(k?) +0 +0  ▁+█$");
        Assert.True(busy.Success, top.Output);
        Assert.InRange(
            double.Parse(busy.Groups[2].Value, null)
                * (busy.Groups[3].Value == "k" ? 1000 : 1)
                / double.Parse(busy.Groups[1].Value, null),
            900,
            1100
        );
        Assert.DoesNotContain('\e', top.Output);
        Assert.Contains("\n語語語語語語語語語語… up ", top.Output);
        Assert.All(top.Output.Split('\n'), line => Assert.InRange(line.Length + line.Count(c => c == '語'), 0, 80));
    }

    [Fact]
    public void It_ends_after_its_count_when_the_pipe_closes_or_when_the_node_does()
    {
        PlaitNode node = Start();
        string[] top = [Lab.Plait, "top", "--control", node.Control, "--interval", "10ms"];
        string frames = Command.Check([.. top, "--count", "3"]);
        Assert.Equal((3, 3), (Regex.Count(frames, "(?m)^node "), Regex.Count(frames, "(?m)^t39 ")));
        Assert.StartsWith("node ", Command.Check(["bash", "-o", "pipefail", "-c", "\"$@\" | head -n 1", "-", .. top]));

        Command watching = Lab.Own(new Command(top)).Await("TUNNEL");
        node.Process.Signal(Command.Terminate);
        Assert.Equal(1, watching.Wait());
        Assert.Contains("no node answers", watching.Errors);
    }

    [Fact]
    public void On_a_terminal_each_frame_fits_and_replaces_the_last_and_q_gives_the_screen_back()
    {
        Lab.RequirePrograms("script");
        Command top = Lab.Own(
            new Command(
                "env",
                "TERM=xterm",
                "SHELL=/bin/sh",
                $"PLAIT={Lab.Plait}",
                $"SOCKET={Start().Control}",
                "script",
                "-qec",
                "stty cols 80 rows 24; \"$PLAIT\" top --control \"$SOCKET\" --interval 20ms",
                "/dev/null"
            )
        );
        top.Await("▁▁▁").Type("q");
        Assert.Equal(0, top.Wait());

        string[] frames = Regex
            .Match(top.Output, @"\e\[\?1049h\e\[\?25l\e\[H(.*)\e\[\?25h\e\[\?1049l", RegexOptions.Singleline)
            .Groups[1]
            .Value.Split("\e[H");
        Assert.All(frames.Select(frame => Regex.Replace(frame, @"\e\[[JK]|\r", "").Split('\n')), lines =>
        {
            Assert.Equal((24, "... and 25 more"), (lines.Length, lines[^3]));
            Assert.All(lines, line => Assert.InRange(line.Length, 0, 79));
        });
    }

    [Theory]
    [InlineData("--interval 5", "with its unit, such as 2s, but is '5'")]
    [InlineData("--interval 1us", "from 10ms")]
    [InlineData("--count 0", "from 1 up")]
    [InlineData("--node a --control b", "not both")]
    public void Bad_usage_is_explained(string arguments, string text)
    {
        (int code, _, string errors) = Command.Run([Lab.Plait, "top", .. arguments.Split(' ')]);
        Assert.Equal(2, code);
        Assert.Contains(text, errors);
    }

    private PlaitNode Start() =>
        new PlaitNode(
            Lab,
            $$"""
            source-ports: 1
            tunnels:
              {{new string('語', 30)}}: {local: {{_subnet}}.1, remote: {{_subnet}}.3}
            {{string.Concat(
                Enumerable.Range(0, 40).Select(i => $"  t{i}: {{local: {_subnet}.1, remote: {_subnet}.{10 + i}}}\n")
            )}}
              'pé "2"': {local: {{_subnet}}.1, remote: {{_subnet}}.2}
              dark: {local: {{_subnet}}.1, remote: {{_subnet}}.4, device: absent0}
            """
        ).Start();
}
