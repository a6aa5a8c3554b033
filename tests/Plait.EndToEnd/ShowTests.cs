using System.Text.Json.Nodes;
using static Plait.Testing.BgpBytes;

namespace Plait.EndToEnd;

/// <summary>Asking a running node about one thing.</summary>
public class ShowTests : LabTest
{
    [Fact]
    public void A_section_a_name_and_a_mistake_each_get_their_answer()
    {
        (Host west, _) = Lab.Pair();
        PlaitNode node = west.Node(new Vpn().Yaml(1).Replace("far", "route"));
        string Refusal(params string[] words)
        {
            (int code, string output, string errors) = node.Ask(["show", .. words]);
            Assert.Equal((2, ""), (code, output));
            return errors.TrimEnd();
        }

        Assert.Matches(@"^TUNNEL .*\nroute +up .*\n", node.Ask("show", "Tunnels", "route").Output);
        Assert.Equal(
            node.Status["routes"]![0]!["via"]!.ToJsonString(),
            JsonNode.Parse(node.Ask("show", "--json", "route", "198.19.2.7").Output)![0]!["via"]!.ToJsonString()
        );
        Assert.Equal((0, "[]\n", ""), node.Ask("show", "route", "198.19.9.9", "--interface", "red", "--json"));
        Assert.Equal("plait: there is no section 'tunels'; did you mean 'tunnels'?", Refusal("tunels"));
        Assert.Equal("plait: the node has no interface 'rde'; did you mean 'red'?", Refusal("routes", "rde", "--json"));
        Assert.Equal("plait: ADDRESS must be one IPv4 or IPv6 address, but is '198.19'", Refusal("route", "198.19"));
        Assert.Contains("needs an ADDRESS", Refusal("route"));
        Assert.Contains("--interface is only for", Refusal("routes", "--interface", "red"));
        Assert.Contains("no option '--jsno'", Refusal("--jsno"));
        Assert.Equal(
            "route\t\n",
            Command.Check(Lab.Plait, "complete", "--", "show", $"--control={node.Control}", "tunnels")
        );
        Assert.Equal(
            "red\t\n",
            Command.Check(Lab.Plait, "complete", "--", "show", "--control", node.Control, "--interface")
        );
    }

    [Fact]
    public void A_session_and_a_VPN_come_with_their_routes()
    {
        (Host west, Host east) = Lab.Pair();
        var reflector = new Reflector(east, "198.18.0.2");
        PlaitNode node = west.Node(
            """
            source-ports: 4
            interfaces: {red: {}, blue: {}}
            bgp:
              as: 65000
              local: 198.18.0.1
              reflectors: [198.18.0.2, 198.18.0.3]
              vpns:
                - {interface: red, rd: "65000:1", import: "65000:1"}
                - {interface: blue, rd: "65000:2", import: "65000:2"}
            """
        );
        IEnumerable<byte[]> ofRed = Enumerable
            .Range(0, 22)
            .Select(i => Announce($"198.19.{i}.0/24", "198.18.0.2", 200));
        byte[] ofBlue = Update(Reach("198.18.0.2", Route("198.19.100.0/24", 300)), Usual, Targets(2));
        byte[] unused = Update(Reach("2001:db8::2", Route("2001:db8:2::/48", 300), v6: true), Usual, Targets(2));
        reflector.Accept().Send([.. ofRed, ofBlue, unused]);
        string Picked(string name)
        {
            JsonNode bgp = JsonNode.Parse(node.Ask("show", "bgp", name, "--json").Output)!["bgp"]!;
            IEnumerable<string> sessions = bgp["sessions"]!.AsObject().Select(session => session.Key);
            IEnumerable<string> vpns = bgp["vpns"]!.AsObject().Select(vpn => vpn.Key);
            return $"{string.Join(' ', sessions.Concat(vpns))}: {bgp["routes"]!.AsArray().Count}";
        }

        Eventually.Holds(() => Assert.Equal("198.18.0.2: 24", Picked("198.18.0.2")));
        Assert.Equal("198.18.0.3: 0", Picked("198.18.0.3"));
        Assert.Equal("blue: 2", Picked("blue"));
        Assert.EndsWith("... and 2 more, which --all lists\n", node.Ask("show", "bgp", "red").Output);
        Assert.Contains("did you mean 'blue'?", node.Ask("show", "bgp", "bleu").Errors);
        Eventually.Holds(() =>
            Assert.Matches(
                @"^ROUTE .*\n198\.19\.100\.0/24 +blue +learned +up +bgp-198\.18\.0\.2 \[300\]\n$",
                node.Ask("show", "route", "198.19.100.1").Output
            )
        );
    }
}
