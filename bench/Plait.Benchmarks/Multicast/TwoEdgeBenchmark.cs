using System.Net;
using Plait.Benchmarks.Report;
using Plait.EndToEnd.Iptv;
using Plait.EndToEnd.Network;
using Plait.Testing;
using Xunit;

namespace Plait.Benchmarks.Multicast;

/// <summary>
/// Fails the forwarder of two edges on one link, under a channel of 1,000 packets a second to the link and another
/// from it. So a packet that is lost or doubled is a millisecond.
/// </summary>
internal sealed class TwoEdgeBenchmark(Lab lab, Scorecard card)
{
    private const int Rounds = 4;
    private const int Rate = 1000;
    private const string ToLink = "233.252.0.1";
    private const string FromLink = "233.252.0.2";
    private const string Probe = "probe: {interval: 10ms, ports: 4}";

    // A new edge needs 3 s to learn all joins.
    private static readonly TimeSpan Settling = TimeSpan.FromSeconds(3.5);

    private PlaitNode[] _edges = [];
    private Viewer[] _viewers = [];
    private Channel _channel = null!;

    public void Run()
    {
        (Host far, Host host) = (lab.Host("far"), lab.Host("host"));
        Host[] sites = [lab.Host("one"), lab.Host("two")];
        Host core = lab.Bridge("wire", [.. sites, far]);
        Lab.Number("wire", [.. sites, far]);
        Host lan = lab.Bridge("lan", [.. sites, host]);
        host.Run("ip addr add 198.19.2.9/24 dev lan; ip route add default dev lan");
        far.Node(FarFile());
        _edges = [sites[0].Node(EdgeFile(1)), sites[1].Node(EdgeFile(2))];
        _viewers = [lab.Own(new Viewer(host.Member(ToLink, "lan"))), lab.Own(new Viewer(far.Member(FromLink, "tv")))];
        _channel = lab.Own(
            new Channel(Rate, (far.Udp("198.19.1.1"), At(ToLink)), (host.Udp("198.19.2.9"), At(FromLink)))
        );
        Thread.Sleep(Settling);
        card.Judge("two edges: packets lost or doubled with no failure", Cost(() => { }), Bound.AtMost(0));

        void Start(int edge) => _edges[edge].Start();
        Judge("kill -9", edge => _edges[edge].Process.Signal(Command.Kill).Wait(), Start, most: 2000);
        Judge("SIGTERM", edge => _edges[edge].Process.Signal(Command.Terminate).Wait(), Start, most: 200);
        Judge(
            "its core link is cut",
            edge => core.Run($"ip link set port{edge} nomaster"),
            edge => core.Run($"ip link set port{edge} master hub"),
            most: 2000
        );
        Judge(
            "its hosts' link goes down",
            edge => lan.Run($"ip link set port{edge} down"),
            edge => lan.Run($"ip link set port{edge} up"),
            most: 2000
        );
    }

    private static IPEndPoint At(string group) => new(IPAddress.Parse(group), 5000);

    private static string FarFile() =>
        $$"""
            interfaces: {tv: {addresses: 198.19.1.1/24} }
            tunnels:
              one: {local: 198.18.0.3, remote: 198.18.0.1, payload: bier, {{Probe}} }
              two: {local: 198.18.0.3, remote: 198.18.0.2, payload: bier, {{Probe}} }
            bier:
              bfr-id: 3
              bift-id: 1000
              interface: tv
              ingress: 1-2
              neighbors: [{tunnel: one, bfr-ids: 1}, {tunnel: two, bfr-ids: 2}]
            """;

    private static string EdgeFile(int id) =>
        $$"""
            interfaces: {lan: {type: ethernet} }
            tunnels: {far: {local: 198.18.0.{{id}}, remote: 198.18.0.3, payload: bier, {{Probe}} } }
            bier: {bfr-id: {{id}}, bift-id: 1000, interface: lan, ingress: 3, neighbors: {tunnel: far, bfr-ids: 3} }
            """;

    private void Judge(string failure, Action<int> fail, Action<int> repair, int most)
    {
        List<int> failures = [];
        List<int> returns = [];
        for (int round = 0; round < Rounds; round++)
        {
            int forwarder = FindForwarder();
            failures.Add(Cost(() => fail(forwarder)));
            returns.Add(Cost(() => repair(forwarder)));
        }

        card.Judge($"two edges, {failure}: ms lost or doubled, worst", failures.Max(), Bound.AtMost(most));
        card.Judge($"two edges, {failure}: ms at its return, worst", returns.Max(), Bound.Under(200));
    }

    private int FindForwarder()
    {
        string?[] roles = [];
        Eventually.Holds(() =>
        {
            roles = Array.ConvertAll(_edges, edge => (string?)edge.Status["bier"]![0]!["role"]);
            Assert.Equal(["forwarder", "standby"], roles.Order());
        });
        return Array.IndexOf(roles, "forwarder");
    }

    private int Cost(Action change)
    {
        int start = _channel.Sent;
        change();
        Thread.Sleep(Settling);
        Range numbers = start.._channel.Sent;

        // The last packets are still on their way.
        Thread.Sleep(200);
        return _viewers.Max(viewer => viewer.Lost(numbers).Length + viewer.Doubled(numbers).Length);
    }
}
