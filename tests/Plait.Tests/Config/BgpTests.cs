using System.Text;
using Plait.Config;

namespace Plait.Tests.Config;

public sealed class BgpTests : IDisposable
{
    private const string Sound = """
        version: 1
        interfaces: {red: {}, blue: {netns: blue}, wire: {type: tap}}
        bgp:
          as: 65000
          local: 198.18.0.1
          reflectors: [198.18.0.254]
          vpns:
            - {interface: red, rd: "65000:1", import: "65000:1", export: "65000:1", announce: 198.19.1.0/24}
        """;

    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory();

    [Theory]
    [InlineData("as: 65000", "as: 0", "an AS number")]
    [InlineData("local: 198.18.0.1", "local: [198.18.0.1, 198.18.0.2]", "one of each IP version")]
    [InlineData("[198.18.0.254]", "['2001:db8::fe']", "local has no such address")]
    [InlineData("[198.18.0.254]", "[198.18.0.254, {address: 198.18.0.254}]", "is repeated")]
    [InlineData("[198.18.0.254]", "{address: 198.18.0.254, password-file: absent}", "does not exist")]
    [InlineData("vpns:", "hold-time: 2s\n  vpns:", "from 3s")]
    [InlineData("vpns:", "tunnel: {remote: 198.18.0.2}\n  vpns:", "takes no remote")]
    [InlineData("vpns:", "tunnel: {payload: ip}\n  vpns:", "payload mpls")]
    [InlineData("rd: \"65000:1\"", "rd: \"70000:70000\"", "48 bits")]
    [InlineData("interface: red", "interface: wire", "type tun")]
    [InlineData("/24}", "/24}\n    - {interface: blue, rd: '65000:1'}", "has this rd too")]
    [InlineData(
        "/24}",
        "/24, label: 100}\nlabels: {label: 100, pop: true, from: t}\ntunnels: {t: {local: 198.18.0.1, remote: 198.18.0.2}}",
        "is also on line"
    )]
    [InlineData("/24}", "/24}\ntunnels: {bgp-1: {local: 198.18.0.1, remote: 198.18.0.2}}", "are for learned tunnels")]
    [InlineData("reflectors: [198.18.0.254]", "", "'reflectors' or 'peers'")]
    [InlineData("reflectors:", "peer:", "did you mean 'peers'")]
    [InlineData("vpns:", "peers: [198.18.0.254]\n  vpns:", "is repeated")]
    [InlineData("vpns:", "peers: [198.18.0.2, {address: 198.18.0.2, port: 1179}]\n  vpns:", "is repeated")]
    [InlineData("vpns:", "peers: [198.18.0.1]\n  vpns:", "this node's own address")]
    [InlineData("vpns:", "peers: {address: 198.18.0.2, as: 23456}\n  vpns:", "an AS number")]
    [InlineData("vpns:", "next-hop: '2001:db8::7'\n  vpns:", "local has no such address")]
    [InlineData("198.19.1.0/24", "{prefix: 198.19.1.0/24, communities: '70000:1'}", "two numbers up to 65535")]
    [InlineData("198.19.1.0/24", "[198.19.1.0/24, {prefix: 198.19.1.0/24, med: 1}]", "announced twice")]
    [InlineData("/24}", "/24, redistribute: true}", "would announce the underlay's routes")]
    [InlineData("/24}", "/24, redistribute: {table: main, protocols: bird}}", "would announce the underlay's routes")]
    [InlineData("/24}", "/24, redistribute: {table: 7, protocols: ospg}}", "such as ospf")]
    [InlineData("/24}", "/24, redistribute: {prefixes: []}}", "nothing would be announced")]
    [InlineData("/24}", "/24}\n  softwire: {interface: red, install: 198.19.0.0/16}", "give each VPN its own")]
    [InlineData("/24}", "/24}\n  softwire: {interface: blue, tunnel: {payload: mpls}}", "payload ip")]
    [InlineData(
        "/24}",
        "/24}\n  tunnel: {port: 7000}\n  softwire: {interface: blue, tunnel: {port: 7000}}",
        "both have the port"
    )]
    public void A_mistake_has_one_error(string before, string after, string message) =>
        Assert.Contains(message, Assert.Single(Parse(Sound.Replace(before, after)).Diagnostics).Message);

    [Fact]
    public void A_chosen_label_follows_from_the_rd_alone_and_avoids_the_files_own()
    {
        uint Label(string text) => Parse(text).Config!.Node.Bgp!.Vpns.Single(vpn => vpn.Interface == "red").Label;
        uint label = Label(Sound);
        Assert.Equal(label, Label(Sound.Replace("vpns:", "vpns:\n    - {interface: blue, rd: '65000:0'}")));
        Assert.NotEqual(label, Label($"{Sound}\nlabels: {{label: {label}, pop: true}}"));
    }

    [Theory]
    [InlineData("s3cret é")]
    [InlineData("\ufeffs3cret é\r\n")]
    public void A_password_is_the_files_one_line_and_has_no_text(string content)
    {
        new Pki(_folder.FullName).Write("password", content);
        Plait.Model.Settings.BgpPeer reflector = Parse(
            Sound.Replace("[198.18.0.254]", "{address: 198.18.0.254, password-file: password}")
        ).Config!.Node.Bgp!.Reflectors[0];
        Assert.Equal("s3cret é"u8, reflector.Password!.Bytes);
        Assert.DoesNotContain("s3cret", $"{reflector} {reflector.Password}");
    }

    [Fact]
    public void Behind_a_NAT_the_router_id_is_the_next_hop() =>
        Assert.Equal(
            "198.18.7.1",
            Parse(Sound.Replace("vpns:", "next-hop: 198.18.7.1\n  vpns:"))
                .Config!.Node.Bgp!.RouterIdAsAddress.ToString()
        );

    [Fact]
    public void A_softwire_never_goes_in_the_clear_beside_VPNs_with_DTLS_unless_it_is_told_to()
    {
        new Pki(_folder.FullName).Write("key", new string('7', 64));
        string secured = $"{Sound}\n  tunnel: {{dtls: {{psk-identity: all, psk-file: key}}}}\n  softwire: ";
        Assert.Contains(
            "a 'tunnel' of its own",
            Assert.Single(Parse(secured + "{interface: blue}").Diagnostics).Message
        );
        Assert.Empty(Parse(secured + "{interface: blue, tunnel: {dtls: false}}").Diagnostics);
    }

    public void Dispose() => _folder.Delete(recursive: true);

    private ConfigFile Parse(string text) =>
        ConfigFile.Parse(Encoding.UTF8.GetBytes(text), Path.Combine(_folder.FullName, "node.yaml"));
}
