using System.Text.Json.Nodes;
using Plait.TestNet;
using Plait.Wire;

namespace Plait.EndToEnd;

public class DoctorTests : LabTest
{
    private const string Red = "interfaces: {red: {addresses: [198.19.1.1/24]}}\n",
        Far = "tunnels: {far: {local: 198.18.0.1, remote: 198.18.0.2}}\n";
    private const string Remote = Red + "tunnels: {far: {local: 198.18.0.1, remote: 198.18.7.2}}\n";
    private const string Route =
            "routes: [{interface: red, prefix: 198.19.2.0/24, via: {tunnel: far, labels: [16, 200]}}]\n",
        Usual = Red + Far + Route;
    private const string Remote6 = Red + "tunnels: {far: {local: '2001:db8::1', remote: '2001:db8:7::2'}}",
        Has6 = "ip address add 2001:db8::1/64 dev wire nodad";
    private const string Strict = "sysctl -w net.ipv4.conf.all.rp_filter=1",
        StrictWire = "sysctl -w net.ipv4.conf.wire.rp_filter=1";

    [Theory] // A file, or null for none; what breaks the host; the finding; its fix.
    [InlineData(
        Usual,
        "ip address del 198.18.0.1/24 dev wire; ip route add 198.18.0.0/24 dev wire",
        "address",
        "ip address add 198.18.0.1/32 dev wire"
    )]
    [InlineData(
        "bier: {bift-id: 1, prefix: 198.18.9.1, routers: {bfr-id: 2, prefix: 198.18.9.2}}",
        "",
        "address",
        "ip address add 198.18.9.1/32 dev lo"
    )]
    [InlineData(Usual, "ip link set wire down", "link", "ip link set dev wire up")]
    [InlineData(Remote, "", "route", "ip route replace 198.18.7.2/32 dev wire")]
    [InlineData(
        Remote,
        "ip route add 198.18.8.0/24 via 198.18.0.2; ip route add blackhole 198.18.7.2",
        "route",
        "ip route replace 198.18.7.2/32 via 198.18.0.2 dev wire"
    )]
    [InlineData(
        Red + "tunnels: {far: {local: 198.18.0.1, remote: 198.18.7.0/24}}",
        "sysctl -w net.ipv4.conf.wire.rp_filter=2",
        "route",
        "ip route replace 198.18.7.0/24 dev wire"
    )]
    [InlineData(Remote6, Has6, "route", "ip route replace 2001:db8:7::2/128 dev wire")]
    [InlineData(
        Remote6,
        Has6 + "; ip route add 2001:db8:8::/64 via fe80::2 dev wire",
        "route",
        "ip route replace 2001:db8:7::2/128 via fe80::2 dev wire"
    )]
    [InlineData(Usual, Strict, "reverse-path", "sysctl -w net.ipv4.conf.default.rp_filter=2")]
    [InlineData(
        "interfaces: {red: {}}\n" + Far,
        "sysctl -w net.ipv4.conf.all.rp_filter=2",
        "reverse-path",
        "sysctl -w net.ipv4.conf.all.rp_filter=0"
    )]
    [InlineData(
        Remote,
        StrictWire + "; ip link add other up type veth; ip link set veth0 up; ip route add 198.18.7.2 dev other",
        "reverse-path",
        "sysctl -w net.ipv4.conf.wire.rp_filter=2"
    )]
    [InlineData(Usual, "sysctl -w net.ipv4.ip_forward=0", "forwarding", "sysctl -w net.ipv4.ip_forward=1")]
    [InlineData(
        "interfaces: {red: {addresses: '2001:db8:1::1/64'}}",
        "",
        "forwarding",
        "sysctl -w net.ipv6.conf.all.forwarding=1"
    )]
    [InlineData(Usual, "ip link set wire mtu 1315", "mtu", "ip link set dev wire mtu 1316")]
    [InlineData(
        Remote,
        "ip route add 198.18.7.0/24 via 198.18.0.2 mtu 1000",
        "mtu",
        "ip route replace 198.18.7.2/32 via 198.18.0.2 dev wire mtu 1500"
    )]
    [InlineData(
        "interfaces: {red: {type: tap, mtu: 1500}}\n"
            + Far
            + "pseudowires: [{interface: red, label: 16, via: {tunnel: far, labels: [16]}}]",
        "",
        "mtu",
        "ip link set dev wire mtu 1550"
    )]
    [InlineData(
        Remote6,
        Has6 + "; ip route add 2001:db8:7::2 via 2001:db8::2 metric 5 mtu 1300",
        "mtu",
        "ip route replace 2001:db8:7::2/128 via 2001:db8::2 dev wire metric 5 mtu 1500"
    )]
    [InlineData(
        Red + "tunnels: {far: {local: 198.18.0.1, remote: 233.252.0.1}}",
        "ip link set wire mtu 1300",
        "mtu",
        "ip link set dev wire mtu 1312"
    )]
    [InlineData(
        "interfaces: {red: {mtu: 1500}}\n"
            + Far
            + "detnet: {a: {from: {interface: red}, to: {tunnel: far, labels: [16]}}}",
        "",
        "mtu",
        "ip link set dev wire mtu 1536"
    )]
    [InlineData(
        Red
            + Far
            + "bier: {subdomain: 0, label: 16, bfr-id: 1, max-bfr-id: 2, interface: red, neighbors: {tunnel: far, bfr-ids: 2, label: 16}}",
        "ip link set wire mtu 1340",
        "mtu",
        "ip link set dev wire mtu 1352"
    )]
    [InlineData(Usual, "ethtool -K wire tx off sg off", "offloads", "ethtool -K wire tx on sg on")]
    [InlineData(null, "sysctl -w net.ipv4.ip_forward=0", "forwarding", "sysctl -w net.ipv4.ip_forward=1")]
    [InlineData(null, StrictWire, "reverse-path", "sysctl -w net.ipv4.conf.wire.rp_filter=2")]
    [InlineData(null, "ip link set wire mtu 1300", "mtu", "ip link set dev wire mtu 1332")]
    [InlineData(
        null,
        "ip link add hub up type bridge; ip link set wire master hub; ethtool -K hub gro off",
        "offloads",
        "ethtool -K hub gro on"
    )]
    public void Each_fault_is_found_and_its_fix_removes_it(string? yaml, string fault, string check, string fix)
    {
        Host host = Healthy();
        host.Run(fault);
        Assert.Equal(fix, ApplyFix(host.Enter, yaml, check));
    }

    [Theory]
    [InlineData("eth0.100")]
    [InlineData("é'$(id);\"`x`")]
    [InlineData("a=*\u001b[2J")]
    public void A_links_name_stays_one_word_in_every_fix(string name)
    {
        Host host = Healthy();
        Command.Check([
            .. host.Enter,
            "sh",
            "-ec",
            "ip link set wire down; ip link set wire name \"$0\" up; echo 1 >\"/proc/sys/net/ipv4/conf/$0/rp_filter\"",
            name,
        ]);
        Assert.DoesNotContain('\e', ApplyFix(host.Enter, null, "reverse-path"));
        Command.Check([.. host.Enter, "ip", "link", "set", "dev", name, "mtu", "1000"]);
        Assert.DoesNotContain('\e', ApplyFix(host.Enter, Usual, "mtu"));
    }

    [Fact]
    public void The_filter_that_a_default_route_into_the_node_trips_is_foreseen_and_the_fix_lets_traffic_pass()
    {
        (Host west, Host east) = Lab.Pair();
        west.Forward();
        west.Run(
            $"ip route add default via 198.18.0.2; sysctl -w net.ipv4.conf.all.rp_filter=0 net.ipv4.conf.default.rp_filter=0; {StrictWire}"
        );
        east.Run("ip address add 198.18.7.2 dev lo");
        var vpn = new Vpn { Ends = ("198.18.0.1", "198.18.7.2") };
        string yaml = vpn.Yaml(1).Replace("198.19.2.0/24", "0.0.0.0/0");
        Assert.Contains("leads into red", (string?)Assert.Single(Examine(west.Enter, yaml))!["cause"]);

        west.Node(yaml).Reaches("far", "up");
        east.Node(vpn.Yaml(2));
        Assert.Equal(1, Command.Run([.. west.Enter, "ping", "-c", "1", "-W", "0.2", Vpn.Inner(2, 4)]).Code);
        ApplyFix(west.Enter, yaml, "reverse-path");
        west.Pings(Vpn.Inner(2, 4));
    }

    [Fact]
    public void A_tenants_namespace_is_examined_and_its_fixes_enter_it()
    {
        (Host host, Host tenant) = (Healthy(), Healthy("tenant"));
        string yaml = $"interfaces: {{red: {{netns: {tenant.Name}, addresses: [198.19.1.1/24]}}}}";
        tenant.Run("sysctl -w net.ipv4.ip_forward=0");
        Assert.Equal(
            $"ip netns exec {tenant.Name} sysctl -w net.ipv4.ip_forward=1",
            ApplyFix(host.Enter, yaml, "forwarding")
        );
        Assert.Contains(
            "not checked: the network namespace",
            Command.Check([.. host.Enter, .. Lab.AsOrdinaryUser, Lab.PublicPlait(), "doctor", Write(yaml)])
        );

        Command.Check("ip", "netns", "del", tenant.Name);
        Assert.Equal($"ip netns add {tenant.Name}", ApplyFix([], yaml, "namespace"));
    }

    [Theory]
    [InlineData("rmem_max", 4194304)]
    [InlineData("wmem_max", 1048576)]
    public void Small_buffers_are_found_for_a_node_with_no_privileges(string name, int bytes)
    {
        // These limits are the whole machine's, so the doctor and the fix are shown files in their place.
        string core = Directory.CreateDirectory(Path.Combine(Lab.Folder, "core")).FullName;
        string[] enter =
        [
            .. Healthy().Enter,
            "unshare",
            "--mount",
            "sh",
            "-ec",
            "mount --bind \"$0\" /proc/sys/net/core; exec \"$@\"",
            core,
        ];
        Lab.Write($"core/{name}", "212992\n");
        Assert.Empty(Examine(enter, Usual, buffers: true));
        Assert.Equal($"sysctl -w net.core.{name}={bytes}", ApplyFix(enter, Far, "buffers", buffers: true));
    }

    [Fact]
    public void What_no_command_mends_has_advice_in_its_place_and_a_kind_can_be_skipped()
    {
        Host host = Healthy();
        host.Run("ip link set peer down");
        string file = Write(Usual);
        Eventually.Holds(() =>
            Assert.Matches(
                "^link: tunnel 'far' needs the link wire, which has no carrier; check its cable.*\n\n1 finding",
                Command.Run([.. host.Enter, Lab.Plait, "doctor", file]).Output
            )
        );
        (int code, string output, _) = host.Namespace.Run(() =>
        {
            OldKernel.Refuse(Offloads.Gso);
            return Command.Run(Lab.Plait, "doctor", file, "--skip", "link");
        });
        Assert.Matches("^1 offloads: the kernel refuses gso .*Linux 4.18.*\n\n1 finding", $"{code} {output}");
        Assert.Equal(
            "Nothing was found.\n",
            Command.Check([.. host.Enter, Lab.Plait, "doctor", "--skip", "link", file])
        );
        Assert.Equal(2, Command.Run(Lab.Plait, "doctor", Write("tunels: {}")).Code);
    }

    [Fact]
    public void Tunnels_with_one_fix_are_one_finding()
    {
        Host host = Healthy();
        string yaml =
            Red
            + "tunnels:\n"
            + string.Concat(
                Enumerable.Range(2, 100).Select(i => $"  t{i}: {{local: 198.18.0.200, remote: 198.18.0.{i}}}\n")
            );
        Assert.Matches(
            @"^address: tunnel 't2' .* \(and 99 more with this fix\)\n  fix: ip address add 198.18.0.200/32 dev wire\n\n1 finding",
            Command.Run([.. host.Enter, Lab.Plait, "doctor", Write(yaml)]).Output
        );
    }

    /// <summary>
    /// A host with nothing to find, whatever it inherits from this machine. It has 198.18.0.1 on the link "wire".
    /// </summary>
    private Host Healthy(string name = "host")
    {
        Lab.RequirePrograms("sysctl", "ethtool");
        Host host = Lab.Host(name);
        host.Run(
            """
            sysctl -w net.ipv4.ip_forward=1 net.ipv4.conf.all.rp_filter=0 net.ipv4.conf.default.rp_filter=0 net.ipv6.conf.all.forwarding=0
            ip link add wire type veth peer name peer; ip link set peer up; ip link set wire up; ip address add 198.18.0.1/24 dev wire
            """
        );
        return host;
    }

    private string Write(string yaml) => Lab.Write("node.yaml", $"version: 1\n{yaml}");

    // The buffers' limits are this machine's, and may be anything.
    private JsonArray Examine(string[] enter, string? yaml, bool buffers = false)
    {
        (int code, string output, _) = Command.Run([
            .. enter,
            Lab.Plait,
            "doctor",
            "--json",
            .. yaml is null ? [] : new[] { Write(yaml) },
            .. buffers ? [] : new[] { "--skip", "buffers" },
        ]);
        JsonArray findings = JsonNode.Parse(output)!["findings"]!.AsArray();
        Assert.Equal(Math.Min(findings.Count, 1), code);
        return findings;
    }

    /// <summary>Asserts that there is just this finding, and none once its fix has run. Returns the fix.</summary>
    private string ApplyFix(string[] enter, string? yaml, string check, bool buffers = false)
    {
        // The kernel takes a moment to see a link's carrier.
        JsonNode finding = null!;
        Eventually.Holds(() =>
            Assert.Equal(check, (string?)(finding = Assert.Single(Examine(enter, yaml, buffers))!)["check"])
        );
        Command.Check([.. enter, "sh", "-c", (string)finding["fix"]!]);
        Eventually.Holds(() => Assert.Empty(Examine(enter, yaml, buffers)));
        return (string)finding["fix"]!;
    }
}
