using System.Net.Sockets;
using System.Text.Json.Nodes;
using System.Text.RegularExpressions;

namespace Plait.EndToEnd;

public class ServiceFaultTests : LabTest
{
    private int _sent;

    [Fact]
    [Requirement("DN-13")]
    public void A_restart_a_lossy_member_and_a_dead_sender_each_show_and_are_logged()
    {
        (Host west, Host east) = TwoPaths();
        PlaitNode sender = west.Node(Edge(1));
        PlaitNode receiver = east.Node(Edge(2, receiving: ", eliminate: {reset-after: 1h}"));
        (Socket talker, Socket listener) = (west.Udp("0.0.0.0"), east.Udp("198.19.2.1", 5000));
        Send(talker, 100);
        Assert.Equal(Enumerable.Range(0, 100), TakeUpTo(listener, 99).Order());

        // With so long a reset time, only seeing the restart for what it is lets the flow go on.
        sender.Process.Signal(Command.Kill).Wait();
        sender.Start();
        Send(talker, 100);
        int[] after = TakeUpTo(listener, 199);
        Assert.Distinct(after);
        Assert.Empty(Enumerable.Range(102, 98).Except(after));
        Eventually.Holds(() =>
            Assert.Contains("service in: the sequence numbers have started anew", receiver.Process.Errors)
        );
        Assert.Equal((1, 0), ((int)Service(receiver, "in")["restarts"]!, (int)Service(receiver, "in")["lost"]!));

        DropOn(east, "south", "numgen inc mod 2 0");
        Eventually.Holds(() =>
        {
            Send(talker, 20);
            Assert.Equal("degraded up lossy", States(receiver, "in", "from"));
            Assert.Contains("the member with label 2002 on tunnel south is lossy", receiver.Process.Errors);
        });

        int logged = receiver.Process.Errors.Length;
        sender.Process.Signal(Command.Kill).Wait();
        Eventually.Holds(() =>
        {
            Assert.Equal("silent silent silent", States(receiver, "in", "from"));
            Assert.Equal(1, Regex.Count(receiver.Process.Errors[logged..], "service in is silent"));
        });
    }

    [Fact]
    public void Tunnels_that_each_fail_one_way_lose_nothing_though_probes_call_both_down()
    {
        (Host west, Host east) = TwoPaths();
        const string Probe = ", probe: {interval: 50ms, ports: 4}";
        PlaitNode[] nodes = [west.Node(Edge(1, Probe)), east.Node(Edge(2, Probe))];
        string[] tunnels = ["north", "south"];
        foreach (string tunnel in tunnels)
            Eventually.Holds(() =>
                Assert.All(nodes, node => Assert.Equal("up", (string?)node.Tunnel(tunnel)["probe"]!["state"]))
            );

        DropOn(east, "north");
        DropOn(west, "south");
        foreach (PlaitNode node in nodes)
            Array.ForEach(tunnels, tunnel => node.Reaches(tunnel, "down"));
        west.Pings("198.19.2.1");
        Assert.Equal("degraded unanswered unanswered", States(nodes[0], "out", "to"));
    }

    [Fact]
    public void A_ping_waits_for_no_order_and_says_when_its_reply_may_have_no_route()
    {
        (Host west, Host east) = TwoPaths();
        PlaitNode sender = west.Node(Edge(1));
        east.Node(Edge(2, receiving: ", order: {max-delay: 1h}, eliminate: {reset-after: 1h}"));
        east.Run("ip rule add to 198.18.2.1 unreachable");
        DropOn(east, "south");

        (int code, string output, _) = sender.Ask("ping", "--service", "out", "-c", "3", "-i", "0.01", "-W", "3");
        Assert.Equal(1, code);
        Assert.Matches(@"\(north\) ping statistics ---\n3 packets transmitted, 3 received, .*\nrtt .*\n\n", output);
        Assert.Matches(
            @"\(south\) ping statistics ---\n.* 0 received, .*\nno reply: .* has no route to 198\.18\.2\.1",
            output
        );
    }

    private static string Edge(int site, string tunnel = "", string receiving = "")
    {
        int far = 3 - site;
        return $$$"""
            source-ports: 16
            interfaces: {red: {addresses: [198.19.{{{site}}}.1/24]}}
            tunnels:
              north: {local: 198.18.1.{{{site}}}, remote: 198.18.1.{{{far}}}{{{tunnel}}} }
              south: {local: 198.18.2.{{{site}}}, remote: 198.18.2.{{{far}}}{{{tunnel}}} }
            detnet:
              out:
                from: {interface: red, match: {destination: 198.19.{{{far}}}.0/24}}
                to: [{tunnel: north, labels: {{{far}}}001}, {tunnel: south, labels: {{{far}}}002}]
              in: {from: [{label: {{{site}}}001, tunnel: north}, {label: {{{site}}}002, tunnel: south}], to: {interface: red}{{{receiving}}} }
            """;
    }

    private static JsonNode Service(PlaitNode node, string name) => node.Status["detnet"]![name]!;

    /// <summary>The service's state, and then its members'.</summary>
    private static string States(PlaitNode node, string name, string side)
    {
        JsonNode service = Service(node, name);
        return string.Join(' ', service[side]!.AsArray().Prepend(service).Select(entry => (string?)entry!["state"]));
    }

    private static void DropOn(Host host, string link, string which = "") =>
        host.Run(
            $"nft 'add table ip cut; add chain ip cut in {{ type filter hook input priority 0; }}; add rule ip cut in iifname {link} udp dport 6635 {which} drop'"
        );

    private static int[] TakeUpTo(Socket listener, int last)
    {
        List<int> taken = [];
        while (!taken.Contains(last))
            taken.Add(BitConverter.ToInt32(listener.Take().Bytes));
        return [.. taken];
    }

    private void Send(Socket talker, int count)
    {
        for (int i = 0; i < count; i++)
            talker.SendTo(BitConverter.GetBytes(_sent++), "198.19.2.1", 5000);
    }

    private (Host West, Host East) TwoPaths()
    {
        Lab.RequirePrograms("nft");
        (Host west, Host east) = (Lab.Host("west"), Lab.Host("east"));
        Lab.Join("north", 1, west, east);
        Lab.Join("south", 2, west, east);
        west.NoOffloads("south");
        return (west, east);
    }
}
