using Plait.Engine.Protocols.Oam;
using Plait.Model;

namespace Plait.Tests.Engine.Oam;

/// <summary>No NAT translates an address inside a tunnel, so there a node must use its public one.</summary>
public class BehindNatTests
{
    private const string Private = "198.18.1.1";
    private const string Public = "198.18.0.1";

    [Fact]
    public void A_plain_echo_reply_leaves_from_the_private_address_and_one_in_the_tunnel_has_the_public()
    {
        OamRig node = new OamRig(Node()).From("far", [.. Label(100), .. Request(mode: 2, fec: "c6120001")]);
        Assert.Equal((Private, "198.18.0.2:4444"), (Assert.Single(node.Replies).From, node.Replies[0].To));

        node.From("plain", Request(mode: 4, fec: "c6120001"));
        Assert.Equal(Hex("c6120001 7f000001"), Assert.Single(node.Rig.Sent).Bytes[12..20]);
    }

    [Theory]
    [InlineData("c6120001", 3)]
    [InlineData("c6120101", 3)]
    [InlineData("c6120063", 4)]
    public void A_FEC_may_name_either_address(string fec, int code)
    {
        OamRig node = new OamRig(Node()).From("far", [.. Label(100), .. Request(mode: 2, fec)]);
        Assert.Equal(code, Assert.Single(node.Replies).Message[6]);
    }

    [Fact]
    public void A_probe_in_an_ip_tunnel_comes_from_the_public_address()
    {
        Rig rig = Probing(Node(plainKeys: ", probe: {ports: 1}")).Rig;
        Assert.NotEmpty(rig.Sent);
        Assert.All(rig.Sent, sent => Assert.Equal(Hex("c6120001 7f000001"), sent.Bytes[12..20]));
    }

    [Theory]
    [InlineData("", "c6120001")]
    [InlineData($", destination: {Private}", "c6120101")]
    public void A_self_ping_goes_to_the_public_address_unless_it_names_another(string keys, string destination)
    {
        OamRig node = Probing(Node(farKeys: $", probe: {{self-ping: {{labels: [300]{keys}}}}}"));
        byte[] packet = node.Rig.Sent[0].Bytes[4..];
        Assert.Equal(Hex($"c6120002 {destination}"), packet[12..20]);

        node.From("far", [.. Label(100), .. packet]);
        Assert.Equal(1, node.Rig.Tunnel("far").FindProber()!.Answers);
        Assert.Empty(node.Rig.Delivered);
    }

    [Fact]
    public void An_expired_packets_error_comes_from_the_public_address()
    {
        Rig rig = Node().From("far", [.. Label(300, ttl: 1), .. Ip.V4.Udp()]);
        Assert.Equal(Hex("c6120001"), Assert.Single(rig.Sent).Bytes[16..20]);
    }

    [Theory]
    [InlineData(Private)]
    [InlineData(Public)]
    public void A_tunnels_own_datagram_is_a_loop_before_and_after_the_NAT(string source)
    {
        Node().FromHost(new Ip(source, "198.18.0.2").Udp(50000, 6635)).DropsAs(DropReason.Loop);
        Node().FromHost(new Ip(source, "198.19.3.1").Udp()).DropsAs(DropReason.Loop);
        Assert.Single(Node().FromHost(new Ip(source, "198.18.0.2").Udp(50000, 53)).Sent);
    }

    private static Rig Node(string farKeys = "", string plainKeys = "") =>
        Rig.Of(
            $$"""
            version: 1
            interfaces: {red: {install-routes: false}, blue: {} }
            tunnels:
              far: {local: {{Private}}, remote: 198.18.0.2{{farKeys}} }
              plain: {local: {{Private}}, remote: 198.18.0.5, payload: ip, deliver: red{{plainKeys}} }
            routes:
              - {interface: red, prefix: 198.18.0.2/32, via: {tunnel: far, labels: [200]} }
              - {interface: red, prefix: 198.19.3.0/24, via: {tunnel: plain} }
            labels: [{label: 100, deliver: red}, {label: 300, via: {tunnel: far, labels: [301]} }]
            bgp:
              as: 65000
              local: {{Private}}
              next-hop: {{Public}}
              reflectors: [198.18.0.254]
              vpns: [{interface: blue, rd: "65000:1", import: "65000:1", export: "65000:1"}]
            """
        );

    private static OamRig Probing(Rig rig)
    {
        var node = new OamRig(rig);
        node.Engine.Run(TimeSpan.FromMilliseconds(100));
        return node;
    }

    // It asks for its FEC, an LDP prefix, to be validated.
    private static byte[] Request(int mode, string fec) =>
        new Ip("198.18.0.2", "127.0.0.9") { Ttl = 1, Options = Hex("94040000") }.Udp(
            4444,
            3503,
            Hex($"0001 0001 01{mode:x2}0000 11111111 00000007 {0:x32} 0001 000c 0001 0005 {fec} 20000000")
        );
}
