using System.Diagnostics;
using System.Net;
using System.Net.Sockets;
using Plait.Benchmarks.Report;
using Plait.EndToEnd.Iptv;
using Plait.EndToEnd.Network;

namespace Plait.Benchmarks.Multicast;

/// <summary>
/// Moves routes between two neighbors of a router with a long list. A time runs from the start of <c>ip route</c> to
/// the first copy at the other neighbor.
/// </summary>
internal sealed class RouteChangeBenchmark(Lab lab, Scorecard card)
{
    private const int Routers = 4096;
    private const int Rounds = 20;
    private const int BierPort = 8138;
    private const string Group = "233.252.0.1";

    public void Run()
    {
        (Host router, Host far) = (lab.Host("router"), lab.Host("far"));
        Lab.Join("one", 1, router, far);
        Lab.Join("two", 2, router, far);
        router.Run($"ip addr add {PrefixOf(1)} dev lo; ip route add 198.18.128.0/17 via 198.18.1.2");
        IEnumerable<string> list = Enumerable
            .Range(1, Routers)
            .Select(id => $"    - {{bfr-id: {id}, prefix: {PrefixOf(id)}}}");
        var starting = Stopwatch.StartNew();
        PlaitNode node = router.Node(
            $$"""
            interfaces: {tv: {addresses: 198.19.1.1/24} }
            tunnels:
              one: {local: 198.18.1.1, remote: 198.18.1.2, payload: bier}
              two: {local: 198.18.2.1, remote: 198.18.2.2, payload: bier}
            bier:
              bfr-id: 1
              bift-id: 1000
              interface: tv
              groups: {group: {{Group}}, bfr-ids: {{Routers}} }
              neighbors: [{tunnel: one}, {tunnel: two}]
              routers:
            {{string.Join('\n', list)}}
            """
        );
        card.Judge($"{Routers} routers: ms until the node is ready", starting.Elapsed.TotalMilliseconds);
        Socket[] neighbors = [far.Udp("198.18.1.2", BierPort), far.Udp("198.18.2.2", BierPort)];
        lab.Own(new Channel(rate: 1000, (router.Udp("198.19.1.1"), new IPEndPoint(IPAddress.Parse(Group), 5000))));

        double Worst(string prefix) =>
            Enumerable.Range(1, Rounds).Max(round => Move(router, prefix, round % 2, neighbors[round % 2]));
        card.Judge($"{Routers} routers: ms until a route that covers all is in force, worst", Worst("198.18.128.0/17"));
        card.Judge(
            $"{Routers} routers: ms until one route's change is in force, worst",
            Worst(PrefixOf(Routers)),
            Bound.AtMost(50)
        );
        card.Check("The node lost no packet meanwhile", node.Drops.Count == 0);
    }

    private static string PrefixOf(int bfrId) => $"198.18.{128 + bfrId / 256}.{bfrId % 256}";

    private static double Move(Host router, string prefix, int side, Socket neighbor)
    {
        byte[] bytes = new byte[2000];
        Thread.Sleep(200);
        while (neighbor.Available > 0)
            neighbor.Receive(bytes);

        var clock = Stopwatch.StartNew();
        Command.Check("ip", "-n", router.Name, "route", "replace", prefix, "via", $"198.18.{side + 1}.2");
        neighbor.Receive(bytes);
        return clock.Elapsed.TotalMilliseconds;
    }
}
