using System.Net.Sockets;
using Plait.TestNet;
using Plait.Wire;

namespace Plait.EndToEnd;

public class EntropyTests : LabTest
{
    // The sink paces the sender, so that no queue overflows on a slow machine.
    private const int Window = 400;

    private const string Transit = """
        tunnels: {far: {local: 198.18.0.1, remote: 198.18.0.2 KEYS}}
        labels: [{label: 100, via: {tunnel: far, labels: [200]}}]
        """;

    [Theory]
    [InlineData(4, false)]
    [InlineData(6, false)]
    [InlineData(4, true)]
    [Requirement("UDP-2", "DTLS-2")]
    public void Flows_share_four_paths_evenly_and_none_is_reordered(int outer, bool dtls)
    {
        const int Flows = 4096,
            Packets = 25 * Flows;
        var core = new FourPaths(Lab, outer, dtls ? new Faults(Seed: 1, Delay: TimeSpan.FromMilliseconds(10)) : null);
        (Host west, Host east) = (core.West, core.East);
        (PlaitNode near, PlaitNode far) = new Vpn
        {
            Ends = core.Ends,
            NodeKeys = "workers: 4",
            TunnelKeys = dtls ? $", dtls: {new Pki(Lab.Folder).Psk()}" : "",
        }.Start(west, east);
        Array.ForEach([near, far], node => node.Settles());
        west.Pings(Vpn.Inner(2, 4));

        Sink sink = Lab.Own(east.Namespace.Run(() => new Sink(v6: false, 5001)));
        west.Namespace.Run(
            new Generator(Address.Parse(Vpn.Inner(1, 4)), Address.Parse(Vpn.Inner(2, 4)), 5001)
            {
                Flows = Flows,
                Count = Packets,
                MayGoOn = sent => sent - sink.Packets < Window,
            }.Run
        );

        Eventually.Holds(() => Assert.Equal(Packets, sink.Packets));
        Assert.Equal((Flows, 0), (sink.Flows, sink.OutOfOrder));
        Assert.All(FourPaths.Numbers, path =>
            Assert.InRange(core.Router.SentPackets($"path{path}") * 100.0 / Packets, 20, 30)
        );
    }

    [Fact]
    public void Workers_keep_busy_flows_in_order_in_both_directions_at_once()
    {
        (Host west, Host east) = Lab.Pair();
        new Vpn { NodeKeys = "workers: 4" }.Start(west, east);
        west.Pings(Vpn.Inner(2, 4));

        // Flow 0 of each side is the reverse of the other's, which is what could move a flow between a device's queues.
        Sink[] sinks =
        [
            .. new[] { west, east }.Select(host => Lab.Own(host.Namespace.Run(() => new Sink(v6: false, 1024)))),
        ];
        Parallel.ForEach([(west, 1), (east, 2)], side =>
            side.Item1.Namespace.Run(
                new Generator(
                    Address.Parse(Vpn.Inner(side.Item2, 4)),
                    Address.Parse(Vpn.Inner(3 - side.Item2, 4)),
                    1024
                )
                {
                    Flows = 8,
                    Count = 200_000,
                }.Run
            )
        );

        Eventually.Holds(() => Assert.All(sinks, sink => Assert.Equal((8, 0), (sink.Flows, sink.OutOfOrder))));
    }

    [Fact]
    [Requirement("UDP-2", "UDP-3")]
    public void A_flow_keeps_its_port_across_restarts_and_a_busy_port_moves_only_its_own()
    {
        (Host west, Host east) = Lab.Pair();
        Socket peer = east.Udp("198.18.0.2", 6635);
        PlaitNode node = west.Node(Transit.Replace(" KEYS", ""));
        int[] first = Ports(peer, 2000);
        Assert.All(first, port => Assert.InRange(port, 64512, 65535));
        Assert.InRange(first.Distinct().Count(), 800, 1024);

        node.Process.Signal(Command.Kill).Wait();
        west.Udp("0.0.0.0", first[0]);
        node.Start();
        int[] second = Ports(peer, 2000);
        Assert.Equal(first.Select(port => port == first[0]), first.Zip(second, (before, after) => before != after));
        Assert.InRange(second[0], 49152, 65535);
    }

    [Theory]
    [InlineData("fixed", 49152, 65535)]
    [InlineData("4242", 4242, 4242)]
    [InlineData("6635", 6635, 6635)]
    [Requirement("UDP-4")]
    public void With_entropy_off_all_flows_share_one_port(string entropy, int lowest, int highest)
    {
        (Host west, Host east) = Lab.Pair();
        west.Node("workers: 2\n" + Transit.Replace(" KEYS", $", entropy: {entropy}"));
        Assert.InRange(Assert.Single(Ports(east.Udp("198.18.0.2", 6635), 100).Distinct()), lowest, highest);
    }

    [Fact]
    public void Tunnels_of_many_addresses_and_both_checksum_modes_share_the_ports()
    {
        (Host west, Host east) = Lab.Pair();
        int[] hosts = [.. Enumerable.Range(11, 8)];
        west.Run(string.Concat(hosts.Select(host => $"ip addr add 198.18.0.{host}/24 dev wire;")));
        Socket peer = east.Udp("198.18.0.2", 6635);
        west.Node(
            $"tunnels:\n{string.Concat(hosts.Select(host => $"  t{host}: {{local: 198.18.0.{host}, remote: 198.18.0.2, checksum: {(host % 2 == 0 ? "on" : "zero")}}}\n"))}"
                + $"labels:\n{string.Concat(hosts.Select(host => $"  - {{label: 1{host}, via: {{tunnel: t{host}, labels: 200}}}}\n"))}"
        );

        Assert.All(hosts, host =>
        {
            peer.SendTo([.. Label(100 + host), .. Ip.V4.Udp()], "198.18.0.11");
            System.Net.IPEndPoint from = peer.Take().From;
            Assert.Equal(($"198.18.0.{host}", true), (from.Address.ToString(), from.Port >= 64512));
        });
        Assert.InRange(west.Run("ss -Hua").Count('\n'), 2048, 2100);
    }

    private static int[] Ports(Socket peer, int flows) =>
        [
            .. Enumerable
                .Range(1, flows)
                .Select(flow =>
                {
                    peer.SendTo([.. Label(100), .. Ip.V4.Udp(flow)], "198.18.0.1");
                    return peer.Take().From.Port;
                }),
        ];
}
