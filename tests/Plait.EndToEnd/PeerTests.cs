using System.Net;
using System.Net.Sockets;
using Plait.Config;
using static Plait.Testing.BgpBytes;

namespace Plait.EndToEnd;

/// <summary>BGP with no reflector: the files of examples/peers, and what docs/peers.md says.</summary>
public class PeerTests : LabTest
{
    private static readonly string[] ExampleFiles = ["west.yaml", "east.yaml", "partner.yaml"];

    [Fact]
    public void The_examples_nodes_start_at_once_and_each_pair_keeps_one_connection()
    {
        Assert.All(ExampleFiles.Select(name => Repository.At($"examples/peers/{name}")), file =>
            Assert.Empty(ConfigFile.Parse(File.ReadAllBytes(file), file).Diagnostics)
        );
        var fabric = new Fabric(Lab, 3);
        PlaitNode[] nodes = fabric.StartAtOnce(site => Read(ExampleFiles[site - 1]));
        nodes[0].UsesOnly(Site(2), Site(3));
        nodes[1].UsesOnly(Site(1), Site(3));
        nodes[2].UsesOnly(Site(1), Site(2));
        foreach ((int near, Host host) in fabric.Sites.Index())
        {
            host.Pings(Vpn.Inner((near + 1) % 3 + 1, 4));
            Assert.Equal("2\n", host.Run("ss -Htn state established | wc -l"));
        }
    }

    [Theory]
    [InlineData(65000u, 4)]
    [InlineData(4200000000u, 6)]
    public void Either_node_may_start_first_or_restart_on_a_signed_session(uint eastAs, int version)
    {
        var fabric = new Fabric(Lab, 2);
        string password = new Pki(Lab.Folder).Write("password", "s3cret\n");
        uint[] systems = [65000, eastAs];
        string End(int site) => new Vpn { Outer = version }.End(site);
        string Yaml(int site) =>
            Fabric
                .Yaml(
                    site,
                    $"peers: {{address: '{End(3 - site)}', as: {systems[2 - site]}, password-file: '{password}'}}"
                )
                .Replace("\n  as: 65000", $"\n  as: {systems[site - 1]}")
                .Replace($"local: 198.18.0.{site}", $"router-id: 198.18.0.{site}\n  local: '{End(site)}'");
        PlaitNode west = fabric.Sites[0].Node(Yaml(1));
        PlaitNode east = fabric.Sites[1].Node(Yaml(2));
        void Meet()
        {
            west.UsesOnly(Site(2));
            east.UsesOnly(Site(1));
            fabric.Sites[0].Pings("198.19.2.1");
        }

        Meet();
        west.Process.Signal(Command.Kill).Wait();
        east.UsesOnly(Site(1) + " stale");
        west.Start();
        Meet();

        // Nothing is signed with another password, or with none.
        Assert.Contains("md5keys:", fabric.Sites[0].Run("ss -Htni state established"));
        west.Reload(Yaml(1).Replace($", password-file: '{password}'", ""));
        Eventually.Holds(() => Assert.Matches(@"MD5NotFound +[1-9]", fabric.Sites[1].Run("nstat -as")));
        Assert.Equal("connect", (string?)west.Session(End(2))["state"]);
        west.Reload(Yaml(1));
        Meet();
    }

    [Fact]
    public void Two_calls_that_cross_leave_one_session()
    {
        var fabric = new Fabric(Lab, 2);
        PlaitNode[] nodes = fabric.StartAtOnce(site => Fabric.Yaml(site, "peers: 198.18.0.9"));

        // With its SYNs held back, each node is connecting. It is then paused until both handshakes are over.
        const string Hold = "table ip hold { chain in { type filter hook input priority 0; tcp dport 179 drop; }; }";
        Lab.RequirePrograms("nft");
        Array.ForEach(fabric.Sites, host => host.Run($"nft '{Hold}'"));
        nodes[0].Reload(Fabric.Yaml(1, "peers: 198.18.0.2"));
        nodes[1].Reload(Fabric.Yaml(2, "peers: 198.18.0.1"));
        Assert.All(fabric.Sites, host => Eventually.Holds(() => Assert.NotEmpty(host.Run("ss -Htn state syn-sent"))));
        Array.ForEach(nodes, node => node.Process.Signal(Command.Pause));
        Array.ForEach(fabric.Sites, host => host.Run("nft flush ruleset"));
        Eventually.Holds(() => Assert.Equal("2\n", fabric.Sites[0].Run("ss -Htn state established | wc -l")));
        Array.ForEach(nodes, node => node.Process.Signal(Command.Continue));

        nodes[0].UsesOnly(Site(2));
        nodes[1].UsesOnly(Site(1));
        Assert.Equal("1\n", fabric.Sites[0].Run("ss -Htn state established | wc -l"));
        Assert.Equal(1, (int)nodes[0].Session("198.18.0.2")["established"]!);
        Assert.Equal(1, (int)nodes[1].Session("198.18.0.1")["established"]!);
    }

    [Theory]
    [InlineData(64512, true)]
    [InlineData(65000, false)]
    public void A_node_and_FRR_exchange_VPN_routes(int frrAs, bool startsFirst)
    {
        var fabric = new Fabric(Lab, 1);
        fabric.ReflectorHost.Run("ip addr add 198.18.0.3/24 dev wire");
        Lab.RequirePrograms("vtysh");
        string yaml = Read("west.yaml").Replace("64512", $"{frrAs}");
        string conf = Read("frr.conf").Replace("64512", $"{frrAs}");
        if (frrAs == 65000)
            conf = conf.Replace(" neighbor 198.18.0.1 ebgp-multihop\n", "");

        PlaitNode? node = startsFirst ? null : fabric.Sites[0].Node(yaml);
        fabric.Start("frr", edit: _ => conf);
        node ??= fabric.Sites[0].Node(yaml);

        node.UsesOnly(Site(3));
        Assert.Matches(@"198.19.3.0/24 +198.18.0.3:1 +198.18.0.3 +300 ", node.Ask("show").Output);
        string show = $"vtysh --vty_socket '{Lab.Folder}/frr254' -d bgpd -c 'show bgp ipv4 vpn 198.19.1.0/24'";
        Eventually.Holds(() =>
            Assert.Matches(
                frrAs == 65000
                    ? @"(?s)Local\s+198.18.0.1 .*internal.*RT:65000:1 ET:13"
                    : @"(?s)65000\s+198.18.0.1 .*external.*RT:65000:1\n",
                fabric.ReflectorHost.Run(show)
            )
        );
    }

    [Fact]
    public void Reloads_add_and_remove_peers_and_no_route_passes_from_one_to_another()
    {
        var fabric = new Fabric(Lab, 3);
        const string Both = "peers: [198.18.0.2, {address: 198.18.0.3, as: 64512}]";
        PlaitNode[] nodes = fabric.StartAtOnce(site =>
            site switch
            {
                1 => Fabric.Yaml(1, "reflectors: 198.18.0.254"),
                2 => Fabric.Yaml(2, "peers: 198.18.0.1"),
                _ => Fabric
                    .Yaml(3, "peers: {address: 198.18.0.1, as: 65000}")
                    .Replace("\n  as: 65000", "\n  as: 64512"),
            }
        );
        string Listeners() => fabric.Sites[0].Run("ss -Hltn sport = :179");
        Assert.Empty(Listeners());

        nodes[0].Reload(Fabric.Yaml(1, "peers: 198.18.0.2"));
        nodes[0].UsesOnly(Site(2));
        Assert.Contains("198.18.0.3", nodes[0].Reload(Fabric.Yaml(1, Both)));
        nodes[0].UsesOnly(Site(2), Site(3));
        Assert.All(nodes[1..], spoke => spoke.UsesOnly(Site(1)));
        Assert.Equal(1, (int)nodes[0].Session("198.18.0.2")["announced"]!);
        Assert.Equal(1, (int)nodes[0].Session("198.18.0.3")["announced"]!);

        nodes[0].Reload(Fabric.Yaml(1, "peers: 198.18.0.2"));
        nodes[0].UsesOnly(Site(2));
        nodes[2].UsesOnly();
        Assert.Equal(1, (int)nodes[0].Session("198.18.0.2")["established"]!);

        nodes[0].Reload("interfaces: {red: {addresses: [198.19.1.1/24]}}");
        nodes[1].UsesOnly();
        Assert.Empty(Listeners());
    }

    [Fact]
    public void Of_128_IPv6_peers_the_last_is_heard_and_a_stranger_gets_no_answer_and_leaves_no_state()
    {
        var fabric = new Fabric(Lab, 1);
        (Host host, Host far) = (fabric.Sites[0], fabric.ReflectorHost);

        // This was the default before Linux 6.9. Before 6.8 a namespace has no value of its own.
        Lab.Require(host.Run("ls /proc/sys/net/core").Contains("optmem_max"), "an optmem_max for each namespace");
        host.Run("echo 20480 >/proc/sys/net/core/optmem_max");
        static string Yaml(string last, string keys = "")
        {
            IEnumerable<string> all = Enumerable.Range(1, 127).Select(peer => $"2001:db8:ffff::ffff:{peer}");
            IEnumerable<string> entries = all.Append(last).Select(address => $"{{address: '{address}'{keys}}}");
            return Fabric
                .Yaml(1, $"peers: [{string.Join(", ", entries)}]")
                .Replace("local: 198.18.0.1", "local: [198.18.0.1, '2001:db8::1']");
        }

        PlaitNode node = host.Node(Yaml("2001:db8::253"));
        Socket stranger = Call(far, "2001:db8::254", "2001:db8::1");
        Eventually.Holds(() => Assert.Matches("retrans:|backoff:", far.Run("ss -Htni state syn-sent")));
        Assert.Equal("", host.Run("ss -Htn state connected sport = :179"));
        Assert.Matches(@"TcpOutRsts +0 ", host.Run("nstat -asz TcpOutRsts"));
        stranger.Dispose();

        string password = new Pki(Lab.Folder).Write("password", "s3cret\n");
        node.Rewrite(Yaml("2001:db8::253", $", password-file: '{password}'"));
        Assert.Contains("raise the sysctl net.core.optmem_max", node.Ask("reload").Errors);

        node.Reload(Yaml("2001:db8::254"));
        Greet(Call(far, "2001:db8::254", "2001:db8::1"), Announce(Site(2), "198.18.0.2", 200));
        node.UsesOnly(Site(2));
    }

    [Fact]
    public void A_port_that_another_program_has_refuses_a_start_and_a_reload()
    {
        var fabric = new Fabric(Lab, 1);
        Host host = fabric.Sites[0];
        _ = new Reflector(host, "0.0.0.0");
        var node = new PlaitNode(Lab, Fabric.Yaml(1, "peers: 198.18.0.2"), host.Enter);
        node.Refuses("198.18.0.1:179, which another program has", "'reflectors'");

        node.Rewrite(Fabric.Yaml(1)).Start();
        Assert.Contains("another program has", node.Rewrite(Fabric.Yaml(1, "peers: 198.18.0.2")).Ask("reload").Errors);
        Assert.Equal("reflector", (string?)node.Session("198.18.0.254")["role"]);
    }

    [Fact]
    public void A_learned_prefix_that_covers_a_peer_takes_neither_its_session_nor_its_next_call()
    {
        (Host host, Host far) = Lab.Pair();
        far.Run("ip addr add 198.18.9.1/32 dev lo");
        host.Run("ip route add default via 198.18.0.2");
        PlaitNode node = host.Node(Fabric.Yaml(1, "peers: 198.18.9.1"));
        Socket first = Greet(Call(far, "198.18.9.1", "198.18.0.1"), Announce("198.18.9.0/24", "198.18.0.2", 200));
        node.UsesOnly("198.18.9.0/24");
        Eventually.Holds(() => Assert.Contains("dev red", host.Run("ip route get 198.18.9.1")));
        Eventually.Holds(() => Assert.Contains("sport 179", host.Run("ip rule")));

        // The route serves on as stale, so the node's answer to the next call needs the bypass.
        first.Dispose();
        node.UsesOnly("198.18.9.0/24 stale");
        Greet(Call(far, "198.18.9.1", "198.18.0.1"), Announce(Site(2), "198.18.0.2", 200));
        node.UsesOnly("198.18.9.0/24 stale", Site(2));

        node.Process.Signal(Command.Terminate).Wait();
        Assert.DoesNotContain("179", host.Run("ip rule"));
    }

    private static string Read(string file) => File.ReadAllText(Repository.At($"examples/peers/{file}"));

    private static string Site(int site) => $"198.19.{site}.0/24";

    /// <summary>Opens a session on a call, and sends an UPDATE.</summary>
    private static Socket Greet(Socket call, byte[] update)
    {
        Assert.True(call.Poll(TimeSpan.FromSeconds(20), SelectMode.SelectWrite), "The node has not answered.");
        call.Send([.. Open(hold: 0), .. Keepalive, .. update]);
        return call;
    }

    /// <summary>Starts to connect to BGP's port, and does not wait.</summary>
    private Socket Call(Host host, string from, string to)
    {
        var local = new IPEndPoint(IPAddress.Parse(from), 0);
        Socket socket = Lab.Own(
            host.Namespace.Run(() => new Socket(local.AddressFamily, SocketType.Stream, ProtocolType.Tcp))
        );
        socket.Bind(local);
        _ = socket.ConnectAsync(IPAddress.Parse(to), 179);
        return socket;
    }
}
