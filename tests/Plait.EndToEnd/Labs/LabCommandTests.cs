using System.Diagnostics;
using System.Net;
using System.Net.Sockets;

namespace Plait.EndToEnd.Labs;

public class LabCommandTests : LabTest
{
    private const string Pair = """
        routers: {a: {address: 198.18.0.1}, b: {address: 198.18.0.2}}
        links: [{between: [a, b]}]
        vpns: {red: {sites: {a: 198.19.1.1/24, b: 198.19.2.1/24}}}
        """;

    [Fact]
    public void A_link_has_its_rate_and_delay_joins_only_its_routers_and_is_cut_in_silence()
    {
        var lab = new RunningLab(
            Lab,
            "line",
            """
            routers: {a: {address: 198.18.0.1}, b: {address: 198.18.0.2}, c: {address: 198.18.0.3}}
            links: [{between: [a, b], rate: 1Mbit, delay: 50ms}, {between: [b, c], rate: 1Mbit}]
            vpns: {red: {sites: {a: 198.19.1.1/24, c: 198.19.3.1/24}}}
            """
        );
        Socket a = lab.Udp("a", "198.18.0.1");
        Socket b = lab.Udp("b", "198.18.0.2");
        Socket c = lab.Udp("c", "198.18.0.3");
        SocketException refusal = Assert.Throws<SocketException>(() => a.SendTo([0], c.LocalEndPoint!));
        Assert.Equal(SocketError.NetworkUnreachable, refusal.SocketErrorCode);

        // Ten frames of 1,250 bytes take 100 ms, less a tbf's burst of 24 ms. A slow machine can only add to that.
        Assert.InRange(MillisecondsToPassTen(b, a), 150, double.MaxValue);
        Assert.InRange(MillisecondsToPassTen(b, c), 75, double.MaxValue);

        lab.Cut("B");
        Assert.Equal("1\n1\n", lab.Run("b", "cat /sys/class/net/to-a/carrier /sys/class/net/to-c/carrier"));
        (Socket Sender, Socket Receiver)[] directions = [(a, b), (b, a), (b, c), (c, b)];
        Array.ForEach(directions, direction => direction.Sender.SendTo([1], direction.Receiver.LocalEndPoint!));
        lab.Restore("b", "a");
        lab.Restore("c");

        // A cable keeps the order, so what was sent into the cut would come first.
        foreach ((Socket sender, Socket receiver) in directions)
        {
            sender.SendTo([2, 2], receiver.LocalEndPoint!);
            Assert.Equal(2, receiver.Receive(new byte[10]));
        }

        Assert.Equal(
            (2, "", "plait: no link joins 'a' and 'c'; the first has links to 'b'\n"),
            Command.Run(lab.Words("cut", "a", "c"))
        );
    }

    [Fact]
    public void Exec_becomes_the_command_at_a_place_whose_name_is_only_text()
    {
        const string Odd = "-$(x) 100%'é";
        string control = Lab.Write("control", "the host's");
        var lab = new RunningLab(
            Lab,
            "odd: name",
            $$$"""
            node: {control: '{{{control}}}'}
            routers: {"{{{Odd}}}": {address: 198.18.0.1}, b: {address: 198.18.0.2}}
            links: [{between: ["{{{Odd}}}", b]}]
            vpns: {red: {sites: {"{{{Odd}}}": 198.19.1.1/24, b: 198.19.2.1/24}} }
            """
        );
        Assert.StartsWith($"node {Odd},", Command.Check(lab.Words("exec", "--", $"{Odd}/red", "plait", "show")));
        Assert.Equal("lo\nred\n", lab.Run("b/red", "ls /sys/class/net | grep -x -e lo -e red -e 'to.*'"));
        Assert.Equal(7, Command.Run(lab.Words("exec", "b", "--", "sh", "-c", "exit 7")).Code);
        Assert.Equal(127, Command.Run(lab.Words("exec", "b", "--", "absent-program")).Code);
        Assert.Equal(141, Command.Run(lab.Words("exec", "b", "--", "sh", "-c", "kill -PIPE $$")).Code);
        Assert.Equal(9, lab.Linger("b", "trap 'exit 9' TERM").Signal(Command.Terminate).Wait());
        Assert.Equal(
            (2, "", "plait: router 'b' has no site of 'blue'; it has 'red'\n"),
            Command.Run(lab.Words("exec", "b/blue", "--", "true"))
        );
        Assert.Equal("the host's", File.ReadAllText(control));
    }

    [Fact]
    public void A_killed_lab_is_cleared_away_by_the_next_and_another_runs_on()
    {
        var other = new RunningLab(Lab, "other", Pair);
        var killed = new RunningLab(Lab, "killed", Pair);
        Assert.Equal(2, NodesOf("killed").Length);
        (int code, _, string errors) = Command.Run([.. RunningLab.Plait(Lab), "lab", "up", killed.File]);
        Assert.Equal(1, code);
        Assert.Contains("the lab 'killed' is running already", errors);
        Assert.Contains("('killed', 'other')", Command.Run([.. RunningLab.Plait(Lab), "lab", "cut", "a"]).Errors);

        Command orphan = killed.Linger("a/red");
        Command bystander = other.Linger("a/red");
        killed.Up.Signal(Command.Kill).Wait();
        Eventually.Holds(() => Assert.Empty(NodesOf("killed")));
        Assert.Contains("no lab named 'killed'", Command.Run(killed.Words("cut", "a")).Errors);

        var next = new RunningLab(Lab, "killed", Pair);
        Assert.Equal(128 + Command.Terminate, orphan.Wait());
        Assert.Equal(0, next.Up.Signal(Command.Interrupt).Wait());
        Assert.False(bystander.HasExited);
        Assert.StartsWith("node a,", other.Run("a", "plait show"));

        Assert.Equal(0, other.Up.Signal(Command.Terminate).Wait());
        Assert.Equal(128 + Command.Terminate, bystander.Wait());
        Assert.Empty(NodesOf("killed").Concat(NodesOf("other")));
        Assert.Empty(Directory.GetFileSystemEntries(Path.Combine(Lab.Folder, "plait")));
    }

    [Fact]
    public void What_cannot_run_is_refused_with_its_cause()
    {
        string[] asUser = [.. Lab.AsOrdinaryUser, Lab.PublicPlait(), "lab"];
        (int code, _, string errors) = Command.Run([.. asUser, "up", Lab.Write("pair", Pair)]);
        Assert.Equal(1, code);
        Assert.EndsWith("that takes root, so run it with sudo\n", errors);

        string local = Lab.Write("local", Pair.Replace("198.18.0.2", "127.0.0.2", StringComparison.Ordinal));
        (code, _, errors) = Command.Run([.. asUser, "up", local]);
        Assert.Equal(2, code);
        Assert.Matches(@"local:2:\d+: .*127\.0\.0\.2 is a loopback address", errors);
    }

    private static double MillisecondsToPassTen(Socket sender, Socket receiver)
    {
        const int Headers = 14 + 20 + 8;
        byte[] payload = new byte[1250 - Headers];
        EndPoint target = receiver.LocalEndPoint!;
        var clock = Stopwatch.StartNew();
        for (int i = 0; i < 10; i++)
            sender.SendTo(payload, target);
        for (int i = 0; i < 10; i++)
            Assert.Equal(payload.Length, receiver.Receive(payload));
        return clock.Elapsed.TotalMilliseconds;
    }

    private string[] NodesOf(string lab) =>
        [
            .. Command
                .Check("sh", "-c", "cat /proc/[0-9]*/cmdline 2>/dev/null || true")
                .Split('\0')
                .Where(word => word.StartsWith($"{Lab.Folder}/plait/{lab}.lab/", StringComparison.Ordinal)),
        ];
}
