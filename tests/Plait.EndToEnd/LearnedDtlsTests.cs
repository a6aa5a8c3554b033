using System.Text.Json.Nodes;

namespace Plait.EndToEnd;

/// <summary>Learned DTLS tunnels, while their keys and their paths change.</summary>
public class LearnedDtlsTests : LabTest
{
    private const string ToWest = "bgp-198.18.0.1",
        ToEast = "bgp-198.18.0.2",
        ToFarEast = "bgp-198.18.7.2";

    private readonly Pki _pki;
    private readonly Fabric _fabric;

    public LearnedDtlsTests()
    {
        _pki = new Pki(Lab.Folder);
        _fabric = new Fabric(Lab, 2);
    }

    [Fact]
    public void A_reload_lists_a_changed_key_and_handshakes_fail_until_both_ends_have_it()
    {
        const string Listed = "~ bgp's tunnel: the contents of its key files\n",
            NewKey = "ffeeddccbbaa99887766554433221100";
        (PlaitNode west, PlaitNode east) = Start(Yaml(1, _pki.Psk("west")), Yaml(2, _pki.Psk("east")));
        Assert.Equal("a reload would make no changes\n", west.Ask("reload", "--dry-run").Output);

        _pki.Psk("west", NewKey);
        Assert.Equal(Listed + "a reload would make 1 change\n", west.Ask("reload", "--dry-run").Output);
        Assert.Equal(Listed + "reloaded, with 1 change\n", west.Ask("reload").Output);
        Assert.Equal("a reload would make no changes\n", west.Ask("reload", "--dry-run").Output);
        Eventually.Holds(() =>
            Assert.True(
                (int)west.Tunnel(ToEast)["dtls"]!["failures"]! > 0 && (int)east.Tunnel(ToWest)["dtls"]!["failures"]! > 0
            )
        );
        Assert.All(Sessions(west, ToEast), session =>
            Assert.InRange(((DateTime)session["expires"]! - DateTime.UtcNow).TotalMinutes, 5, 10)
        );
        _fabric.Sites[0].Pings("198.19.2.1");

        _pki.Psk("east", NewKey);
        Assert.StartsWith(Listed, east.Ask("reload").Output);
        Eventually.Holds(() =>
            Assert.Equal([null, null], Sessions(west, ToEast).Select(session => session["expires"]))
        );
    }

    [Fact]
    public void A_new_list_cuts_a_peer_off_with_no_reload()
    {
        _pki.Authority("middle", "ca");
        _pki.Issue("west", "middle");
        _pki.Issue("east");
        _pki.Write("all.crl", _pki.List("middle"));
        (PlaitNode west, PlaitNode east) = Start(
            Yaml(1, _pki.Value("west", "east")),
            Yaml(2, _pki.Value("east", "west", crl: "all.crl"))
        );
        _fabric.Sites[0].Pings("198.19.2.1");

        _pki.Write("all.crl", _pki.List("ca", ["middle"]) + _pki.List("middle"));
        east.Reaches(ToWest, "down");
        west.Reaches(ToEast, "down");
        Assert.Empty(Sessions(east, ToWest));
        Eventually.Holds(() =>
            Assert.Matches("the sessions with 198.18.0.1 have ended, .*: certificate revoked", east.Process.Errors)
        );
    }

    [Fact]
    public void Handshakes_follow_a_tunnel_onto_a_link_and_off_it_again()
    {
        string dtls = _pki.Psk().Replace("}", ", renew: 500ms}");
        string eastYaml = BehindDefaultRoute(Yaml(2, dtls));
        (PlaitNode west, PlaitNode east) = Start(Yaml(1, dtls), eastYaml, ToFarEast);
        void Renews()
        {
            int before = (int)west.Tunnel(ToFarEast)["dtls"]!["handshakes"]!;
            Eventually.Holds(() =>
                Assert.InRange((int)west.Tunnel(ToFarEast)["dtls"]!["handshakes"]!, before + 4, int.MaxValue)
            );
        }

        east.Reload(eastYaml.Replace("announce: [", "announce: [198.18.7.0/24, "));
        Eventually.Holds(() => Assert.Contains("198.18.7.0/24", _fabric.Sites[0].Run("ip route show dev red")));
        Renews();
        east.Reload(eastYaml);

        // A VPN with DTLS keeps the route of a prefix that it has lost, until the host has its own.
        _fabric.Sites[0].Run("ip route add 198.18.7.0/24 via 198.18.0.2 metric 3000");
        Eventually.Holds(() => Assert.DoesNotContain("198.18.7.0/24", _fabric.Sites[0].Run("ip route show dev red")));
        Renews();
        _fabric.Sites[0].Run("ip route add 198.19.200.1/32 via 198.18.0.254");
        Renews();
        _fabric.Sites[0].Pings("198.19.2.1");
        Assert.DoesNotContain("cannot watch", west.Process.Errors);
    }

    [Fact]
    public void A_tunnel_that_only_receives_works_beside_one_that_only_sends_though_a_route_covers_their_peer()
    {
        string dtls = _pki.Psk();
        string westYaml =
            Yaml(1, dtls).Replace("  vpns:", "  accept: 198.18.7.2/32\n  vpns:")
            + $$"""

                tunnels: {out: {local: 198.18.0.1, remote: 198.18.7.2, direction: send, dtls: {{dtls}} } }
                routes: {interface: red, prefix: 198.18.7.0/24, via: {tunnel: out, labels: 99} }
                """;
        string eastYaml = BehindDefaultRoute(Yaml(2, dtls));
        _fabric.Start("bird", edit: ForFarEast);
        PlaitNode west = _fabric.Sites[0].Node(westYaml),
            east = _fabric.Sites[1].Node(eastYaml);
        void Carries()
        {
            Eventually.Holds(
                () => Assert.Equal(2, east.Tunnel(ToWest)?["dtls"]!["sessions"]!.AsArray().Count),
                seconds: 30
            );
            Eventually.Holds(() => Assert.Contains("198.19.2.0/24", _fabric.Sites[0].Run("ip route show dev red")));
            _fabric.Sites[0].Pings("198.19.2.1");
        }

        Carries();

        // The hint comes by the tunnel that receives, and is for the one that sends.
        east.Process.Signal(Command.Kill).Wait();
        east.Start();
        Carries();
    }

    private static string ForFarEast(string reflector) => reflector.Replace("198.18.0.0/24 as", "198.18.0.0/16 as");

    private static string Yaml(int site, string dtls) =>
        Fabric.Yaml(site, $"reflectors: 198.18.0.254\n  tunnel: {{dtls: {dtls}}}");

    private static IEnumerable<JsonNode> Sessions(PlaitNode node, string tunnel) =>
        node.Tunnel(tunnel)["dtls"]!["sessions"]!.AsArray().OfType<JsonNode>();

    /// <summary>Moves east off west's subnet, so that a route of the VPN can cover it.</summary>
    private string BehindDefaultRoute(string eastYaml)
    {
        _fabric.Sites[0].Run("ip route add default via 198.18.0.2");
        _fabric.Sites[1].Run("ip addr add 198.18.7.2/32 dev lo");
        _fabric.ReflectorHost.Run("ip addr add 198.18.7.254/24 dev wire");
        return eastYaml.Replace("local: 198.18.0.2", "local: 198.18.7.2");
    }

    private (PlaitNode West, PlaitNode East) Start(string westYaml, string eastYaml, string toEast = ToEast)
    {
        _fabric.Start("bird", edit: ForFarEast);
        (PlaitNode west, PlaitNode east) = (_fabric.Sites[0].Node(westYaml), _fabric.Sites[1].Node(eastYaml));
        Eventually.Holds(
            () => Assert.Equal(2, west.Tunnel(toEast)?["dtls"]!["sessions"]!.AsArray().Count),
            seconds: 30
        );
        Eventually.Holds(() => Assert.Contains("198.19.2.0/24", _fabric.Sites[0].Run("ip route show dev red")));
        Eventually.Holds(() => Assert.Contains("198.19.1.0/24", _fabric.Sites[1].Run("ip route show dev red")));
        return (west, east);
    }
}
