using System.Net.Sockets;
using System.Text.RegularExpressions;

namespace Plait.EndToEnd;

/// <summary>DetNet's own worker and queues, and how workers are scheduled.</summary>
[Collection(nameof(Alone))]
public class WorkerTests : LabTest
{
    private const string Tunnel = "tunnels: {far: {local: 198.18.0.1, remote: 198.18.0.2, entropy: fixed}}";

    [Theory]
    [MemberData(nameof(Matches.Cases), MemberType = typeof(Matches))]
    [Requirement("DN-17")]
    public void Only_a_services_frames_reach_its_worker(string match, string taken)
    {
        Host host = Lab.Host("edge");
        host.Run(
            "echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6; ip link add eth1 up type veth peer name peer; ip link set peer up"
        );
        PlaitNode node = host.Node(
            $$$"""
            workers: 2
            interfaces: {lan: {type: tap}, eth1: {type: ethernet}}
            {{{Tunnel}}}
            detnet:
              tap: {from: {interface: lan, match: { {{{match}}} }}, to: {tunnel: far, labels: 16}}
              ethernet: {from: {interface: eth1, match: { {{{match}}} }}, to: {tunnel: far, labels: 17}}
            """
        );

        // The number of copies of each frame is another power of two, so a count says which came.
        byte[][] frames = [.. Matches.Frames.Values.SelectMany((frame, at) => Enumerable.Repeat(frame, 1 << at))];
        int expected =
            2 * Matches.Frames.Keys.Select((name, at) => taken.Split(' ').Contains(name) ? 1 << at : 0).Sum();
        host.SendFrames("lan", frames);
        host.SendFrames("peer", frames);
        Shares(node, 2 * frames.Length - expected, expected);
    }

    [Theory]
    [InlineData(4)]
    [InlineData(6)]
    [Requirement("DN-17")]
    public void A_service_has_its_own_queue_at_a_tun_and_at_a_socket_and_other_flows_still_spread(int version)
    {
        (Host west, Host east) = Lab.Pair();
        var vpn = new Vpn { Outer = version, NodeKeys = "workers: 2" };
        PlaitNode sender = west.Node(
            vpn.Yaml(1)
                + "\ndetnet: {flow: {from: {interface: red, match: {destination-port: 5000}}, to: {tunnel: far, labels: [16001, 1001]}}}"
        );
        PlaitNode receiver = east.Node(
            vpn.Yaml(2).Replace("labels: [{", "labels: [{label: 16001, pop: true}, {")
                + "\ndetnet: {flow: {from: {label: 1001}, to: {interface: red}}}"
        );
        Socket[] sinks = [east.Udp(Vpn.Inner(2, version), 5000), east.Udp(Vpn.Inner(2, version), 6000)];
        for (int flow = 0; flow < 100; flow++)
        {
            west.Udp(Vpn.Inner(1, version), 2000 + flow).SendTo([1], Vpn.Inner(2, version), flow < 30 ? 5000 : 6000);
            sinks[flow < 30 ? 0 : 1].Take();
        }

        Assert.All([sender, receiver], node =>
            Assert.Equal(
                [true, true, true],
                Packets(node).Select((count, worker) => worker == 2 ? count == 30 : count >= 15)
            )
        );

        // The later fragments have no ports, and must still find the first one's service.
        west.Udp(Vpn.Inner(1, version)).SendTo(new byte[4000], Vpn.Inner(2, version), 5000);
        Assert.Equal(4000, sinks[0].Take().Bytes.Length);
        Assert.Equal(33, (int)receiver.Status["detnet"]!["flow"]!["packets"]!);
    }

    [Fact]
    public void Without_the_privilege_to_steer_packets_are_handed_over()
    {
        (Host west, Host east) = Lab.Pair();
        string yaml =
            new Vpn().Yaml(1)
            + "\nworkers: 2\ndetnet: {flow: {from: {interface: red, match: {protocol: icmp}}, to: {tunnel: far, labels: 1001}}}";
        PlaitNode node = new PlaitNode(Lab, yaml, [.. west.Enter, "setpriv", "--bounding-set=-all,+net_admin"]).Start();
        east.Node(new Vpn().Yaml(2) + "\ndetnet: {flow: {from: {label: 1001}, to: {interface: red}}}");
        west.Pings("198.19.2.1");

        bool anyoneMay = File.ReadAllText("/proc/sys/kernel/unprivileged_bpf_disabled").Trim() == "0";
        Assert.Equal((3, anyoneMay ? 3 : 0), ((int)node.Status["detnet"]!["flow"]!["packets"]!, Packets(node)[2]));
        Assert.Equal(!anyoneMay, node.Process.Errors.Contains("grant it CAP_BPF"));
    }

    [Fact]
    public void Workers_keep_to_their_cores_and_one_that_polls_never_sleeps()
    {
        (Host west, Host east) = Lab.Pair();
        string cpu = Regex.Match(File.ReadAllText("/proc/self/status"), @"Cpus_allowed_list:\s*(\d+)").Groups[1].Value;
        string yaml =
            new Vpn().Yaml(1) + "\ndetnet: {flow: {from: {interface: red}, to: {tunnel: far, labels: 1001}}}\n";
        PlaitNode node = west.Node(yaml + $"cpus: {cpu}\ndetnet-worker: {{cpu: {cpu}, busy-poll: true}}");
        east.Node(new Vpn().Yaml(2) + "\ndetnet: {flow: {from: {label: 1001}, to: {interface: red}}}");
        west.Pings("198.19.2.1");

        string Thread(string name) =>
            Directory
                .GetDirectories($"/proc/{node.Process.Id}/task")
                .Select(task => File.ReadAllText($"{task}/status"))
                .Single(status => status.Contains(name));
        Eventually.Holds(() =>
            Assert.Matches($@"(?s)State:\s+S.*Cpus_allowed_list:\s+{cpu}\n", Thread("plait-worker"))
        );
        Assert.Matches($@"(?s)State:\s+R.*Cpus_allowed_list:\s+{cpu}\n", Thread("plait-detnet"));

        node.Process.Signal(Command.Terminate).Wait();
        new PlaitNode(Lab, yaml + "cpus: 1023", west.Enter).Refuses("cannot run on core 1023", "correct 'cpus'");
        new PlaitNode(
            Lab,
            yaml + "detnet-worker: {priority: 10}",
            [.. west.Enter, "prlimit", "--rtprio=0", "setpriv", "--bounding-set=-sys_nice"]
        ).Refuses("real-time priority 10", "CAP_SYS_NICE");
    }

    private static int[] Packets(PlaitNode node) =>
        [.. node.Status["workers"]!.AsArray().Select(worker => (int)worker!["packets"]!)];

    private static void Shares(PlaitNode node, int ordinary, int detnet) =>
        Eventually.Holds(() =>
            Assert.Equal(
                (ordinary, detnet),
                Packets(node) is [var first, var second, var own] ? (first + second, own) : default
            )
        );
}
