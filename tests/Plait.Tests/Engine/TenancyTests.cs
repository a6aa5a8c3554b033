using Plait.Engine.Core;
using Plait.Model;
using Plait.Wire;

namespace Plait.Tests.Engine;

public class TenancyTests
{
    private const string Node = """
        version: 1
        interfaces: {red: {}, blue: {netns: blue}, wire: {type: tap}}
        tunnels:
          reds: {local: 198.18.0.1, remote: 198.18.0.2}
          blues: {local: 198.18.0.1, remote: 198.18.0.3}
          shared: {local: 198.18.0.1, remote: 198.18.0.4}
          unused: {local: 198.18.0.1, remote: 198.18.0.5, device: wire}
          wires: {local: 198.18.0.1, remote: 198.18.0.6}
          red-out: {local: 198.18.0.1, remote: 198.18.0.7, direction: send}
          red-in: {local: 198.18.0.1, remote: 198.18.0.7, direction: receive}
        routes:
          - {interface: red, prefix: 198.19.2.0/24, via: [{tunnel: reds, labels: [1000]}, {tunnel: shared, labels: [1000]}, {tunnel: red-out, labels: [1000]}]}
          - {interface: blue, prefix: 198.19.2.0/24, via: [{tunnel: blues, labels: [2000]}, {tunnel: shared, labels: [2000]}]}
        pseudowires: {interface: wire, label: 500, control-word: false, via: {tunnel: wires, labels: [500]}}
        labels:
          - {label: 200, deliver: blue}
          - {label: 201, deliver: blue, from: reds}
          - {label: 202, deliver: blue, replicate: {tunnel: unused, labels: [202]}}
        detnet: {flow: {from: {label: 203}, to: {interface: blue}}}
        bier: {bfr-id: 1, bitstring-length: 64, label: 900}
        """;

    private static readonly string[] Receivers = ["reds", "blues", "shared", "unused", "wires", "red-in"];

    public static TheoryData<byte[], string> Datagrams =>
        new()
        {
            { [.. Label(200), .. Ip.V4.Udp()], "blues shared unused" },
            { [.. Label(201), .. Ip.V4.Udp()], "reds" },
            { [.. Label(202), .. Ip.V4.Udp()], "blues shared unused" },
            { [.. Label(203), 0, 0, 0, 1, .. Ip.V4.Udp()], "blues shared unused" },
            { [.. Label(500), .. Hex("020000000001 020000000002 0800"), .. Ip.V4.Udp()], "unused wires" },
            // RFC 8296: 64 bits, the proto for downstream labels, BFIR-id 2, and this router's bit.
            {
                [.. Label(900), .. Hex("50100000 00010002 0000000000000001"), .. Label(200), .. Ip.V4.Udp()],
                "blues shared unused"
            },
        };

    [Theory]
    [MemberData(nameof(Datagrams))]
    public void A_label_with_no_from_is_not_valid_from_a_tunnel_that_only_other_tenants_use(
        byte[] datagram,
        string admitted
    )
    {
        Rig[] rigs = [.. Receivers.Select(tunnel => Rig.Of(Node).From(tunnel, datagram))];
        Assert.Equal(admitted, string.Join(' ', Receivers.Where((_, index) => rigs[index].Delivered.Count == 1)));
        Assert.All(rigs.Where(rig => rig.Delivered.Count == 0), rig => rig.DropsAs(DropReason.UnknownLabel));
    }

    [Theory]
    [InlineData("blues", 1, true)]
    [InlineData("blues", 7, false)]
    [InlineData("unused", 7, true)]
    [InlineData("unused", 8, false)]
    public void A_datagram_from_a_tenants_link_is_no_tunnels_unless_that_is_its_device(
        string tunnel,
        int link,
        bool isTaken
    )
    {
        var rig = Rig.Of(Node);
        rig.Fib.TenantLinks.Set(new() { [7] = "wire", [8] = "red" });
        byte[] datagram = [.. Label(200), .. Ip.V4.Udp()];
        Address source = rig.Tunnel(tunnel).Settings.Remote.Address;
        rig.Forwarder.FromNetwork(
            rig.EndpointOf(tunnel),
            new OuterHeader(source, 50000, Link: link),
            rig.Pin(datagram),
            datagram.Length
        );
        Assert.Equal(
            (isTaken ? 1 : 0, isTaken ? 0 : 1),
            (rig.Flush().Delivered.Count, rig.Drops.GetValueOrDefault(DropReason.TenantLink))
        );
    }

    [Fact]
    public void A_via_that_has_never_answered_ranks_below_a_backup_that_has_and_serves_alone()
    {
        var rig = new Rig(
            "routes: {interface: red, prefix: 0.0.0.0/0, via: [{tunnel: a, labels: [200]}, {tunnel: b, labels: [300], backup: true}]}"
        );
        string Taken() => rig.FromHost(Ip.V4.Udp()).Sent[^1].Tunnel;
        rig.Tunnel("a").IsUnanswered = rig.Tunnel("b").IsUnanswered = true;
        Assert.Equal("a", Taken());
        rig.Tunnel("b").IsUnanswered = false;
        Assert.Equal("b", Taken());
        rig.Tunnel("b").ProbeFault = "it is silent";
        Assert.Equal("a", Taken());
    }
}
