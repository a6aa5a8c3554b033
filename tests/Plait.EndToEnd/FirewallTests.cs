using System.Net.Sockets;
using System.Text.RegularExpressions;

namespace Plait.EndToEnd;

/// <summary>The rules that docs/firewalls.md shows, and what it says of them.</summary>
public class FirewallTests : LabTest
{
    private const string Snat = "snat to 198.18.0.1";

    [Fact]
    public void The_hosts_rules_pass_a_tunnel_and_connection_tracking_alone_does_not()
    {
        (Host west, Host east) = Lab.Pair();
        Load(west, Rules("host"));
        (PlaitNode near, PlaitNode far) = new Vpn().Start(west, east);
        west.Pings("198.19.2.1");
        east.Pings("198.19.1.1");
        Assert.Equal(0, near.Ask("ping", "far", "-c", "1", "-W", "10").Code);

        Load(
            west,
            Rules("host")
                .Replace("accept comment \"the tunnel\"", "counter", StringComparison.Ordinal)
                .Replace(" notrack", "", StringComparison.Ordinal)
        );
        long received = (long)near.Tunnel("far")["rx"]!["packets"]!;
        west.Run("! ping -n -c 1 -W 0.1 198.19.2.1");
        Eventually.Holds(() => Assert.Matches("counter packets [1-9]", west.Run("nft list ruleset")));
        Assert.Equal(received, (long)near.Tunnel("far")["rx"]!["packets"]!);
        Assert.Empty(far.Drops);
    }

    [Fact]
    public void DTLS_passes_the_hosts_rules_and_the_NATs()
    {
        (Host west, Host nat, Host east) = BehindNat();
        Load(west, Rules("host"));
        Load(nat, Rules("translate"));
        Command.Check(Lab.Plait, "keygen", Path.Combine(Lab.Folder, "tunnel.key"));
        var vpn = new Vpn { TunnelKeys = ", dtls: {psk-identity: test, psk-file: tunnel.key}" };

        PlaitNode[] nodes =
        [
            west.Node((vpn with { Ends = ("198.18.1.1", "198.18.0.2") }).Yaml(1)),
            east.Node(vpn.Yaml(2)),
        ];
        Array.ForEach(nodes, node => node.Reaches("far", "up"));
        west.Pings("198.19.2.1");
        east.Pings("198.19.1.1");
    }

    [Theory]
    [InlineData("", 16, true)]
    [InlineData(" random", 16, false)]
    [InlineData(":2000-2003", 4, false)]
    public void A_NAT_keeps_the_entropy_or_changes_it_or_drops_flows(string option, int passed, bool kept)
    {
        (Host west, Host nat, Host east) = BehindNat();
        Load(nat, Rules("translate").Replace(Snat, Snat + option, StringComparison.Ordinal));
        PlaitNode node = west.Node(
            new Vpn { Ends = ("198.18.1.1", "198.18.0.2"), NodeKeys = "source-ports: 16" }.Yaml(1)
        );
        Socket peer = east.Udp("198.18.0.2", 6635),
            host = west.Udp("198.19.1.1", 4000);

        // The first flow surely gets a port, so its last packet ends the count.
        host.SendTo([0], "198.19.2.1", 1000);
        HashSet<int> ports = [peer.Take().From.Port];
        for (int flow = 1; flow < 200; flow++)
            host.SendTo([0], "198.19.2.1", 1000 + flow);
        Eventually.Holds(() => Assert.Equal(200, (int)node.Tunnel("far")["tx"]!["packets"]!));
        host.SendTo([1], "198.19.2.1", 1000);
        while (peer.Take() is { Bytes: [.., 0] } datagram)
            ports.Add(datagram.From.Port);

        Assert.Equal((passed, kept), (ports.Count, ports.All(port => port >= 65536 - 16)));
    }

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    public void Linux_leaves_a_zero_checksum_zero(int version)
    {
        (Host west, Host nat, Host east) = BehindNat();
        string rules = Rules("translate");
        Load(
            nat,
            version == 4
                ? rules
                : Regex.Replace(Regex.Replace(rules, @"\bip\b", "ip6"), @"198\.18\.(\d)\.(\d)", "2001:db8:0:$1::$2")
        );
        west.Node(
            new Vpn { Ends = (Lab.At(version, 1, 1), Lab.At(version, 0, 2)), TunnelKeys = ", checksum: zero" }.Yaml(1)
        );
        Load(
            east,
            $"table inet seen {{ chain in {{ type filter hook prerouting priority raw; {(version == 4 ? "ip" : "ip6")} saddr {Lab.At(version, 0, 1)} udp checksum 0 counter; }}; }}"
        );

        west.Udp("198.19.1.1").SendTo([0], "198.19.2.1", 1000);
        Eventually.Holds(() => Assert.Contains("counter packets 1 ", east.Run("nft list ruleset")));
    }

    [Fact]
    public void A_member_that_is_matched_by_its_port_is_lost_when_a_NAT_changes_that()
    {
        (Host west, Host nat, Host east) = BehindNat();
        Load(nat, Rules("translate").Replace(Snat, Snat + ":2000-2999", StringComparison.Ordinal));
        west.Node(
            """
            interfaces: {red: {addresses: 198.19.1.1/24}}
            tunnels: {far: {local: 198.18.1.1, remote: 198.18.0.2}}
            detnet: {out: {from: {interface: red, match: {destination: 198.19.2.1}}, to: [{tunnel: far, labels: 1001, source-port: 50001}, {tunnel: far, labels: 1002}]}}
            """
        );
        PlaitNode far = east.Node(
            """
            interfaces: {red: {addresses: 198.19.2.1/16}}
            tunnels: {far: {local: 198.18.0.2, remote: 198.18.0.1}}
            detnet: {in: {from: [{label: 1001, source-port: 50001}, {label: 1002}], to: {interface: red}}}
            """
        );
        Socket receiver = east.Udp("198.19.2.1", 5000);

        west.Udp("198.19.1.1").SendTo([7], "198.19.2.1", 5000);
        Assert.Equal([7], receiver.Take().Bytes);
        far.HasDropped("unknown-label", 1);
    }

    private static string Rules(string table) =>
        Assert
            .Single(
                Regex.Matches(
                    File.ReadAllText(Repository.At("docs/firewalls.md")),
                    $"```nft\n(table \\w+ {table} .*?)```",
                    RegexOptions.Singleline
                )
            )
            .Groups[1]
            .Value;

    private void Load(Host host, string rules)
    {
        Lab.RequirePrograms("nft");
        host.Run($"nft -f '{Lab.Write("rules.nft", $"flush ruleset\n{rules}\n")}'");
    }

    private (Host West, Host Nat, Host East) BehindNat()
    {
        (Host west, Host nat, Host east) = (Lab.Host("west"), Lab.Host("nat"), Lab.Host("east"));
        Lab.Join("lan", 1, west, nat);
        Lab.Join("wan", 0, nat, east);
        nat.Forward();
        west.Run($"ip route add default via {Lab.At(4, 1, 2)}; ip route add default via {Lab.At(6, 1, 2)}");

        // Neighbors are known from here on, so no burst waits in a queue for one.
        west.Run($"ping -n -c 1 -W 20 {Lab.At(4, 1, 2)}");
        nat.Run($"ping -n -c 1 -W 20 {Lab.At(4, 0, 2)}");
        return (west, nat, east);
    }
}
