using System.Net.Sockets;
using System.Text.RegularExpressions;

namespace Plait.EndToEnd;

public class CaptureCommandTests : LabTest
{
    private const string Node = "198.18.0.2";

    private string Saved => Path.Combine(Lab.Folder, "é \"1\".pcapng");

    [Theory]
    [InlineData(4, false)]
    [InlineData(6, false)]
    [InlineData(4, true)]
    public void A_tunnels_packets_are_those_that_tcpdump_sees_on_the_wire(int outer, bool dtls)
    {
        (Host west, Host east) = Lab.Pair();
        Array.ForEach([west, east], host => host.NoOffloads("wire"));
        var vpn = new Vpn
        {
            Outer = outer,
            TunnelKeys = ", dscp: af21" + (dtls ? $", dtls: {new Pki(Lab.Folder).Psk()}" : ""),
        };
        (PlaitNode near, PlaitNode far) = vpn.Start(west, east);
        Array.ForEach([near, far], node => node.Reaches("far", "up"));
        var wire = new Tcpdump(east, "wire");
        using Command capture = far.Capture("--tunnel", "far", "-w", Saved);
        west.Pings(Vpn.Inner(2, 6));
        west.Transfers(1, east, Vpn.Inner(2, 4));

        capture.Stop();

        // The last ACKs and FINs may cross while the two stop, so they are left out.
        string ip = outer == 4 ? "ip" : "ipv6",
            filter = dtls
                ? "dtls.record.content_type == 23 && udp.length > 130"
                : "tcp.len > 0 || tcp.flags.syn == 1 || icmp || icmpv6";
        string[] fields =
        [
            $"{ip}.src",
            $"{ip}.dst",
            outer == 4 ? "ip.dsfield" : "ipv6.tclass",
            outer == 4 ? "ip.ttl" : "ipv6.hlim",
            "ip.flags.df",
            "udp.srcport",
            "udp.dstport",
            "udp.checksum",
            "udp.payload",
        ];
        string[] seen = [.. wire.Read(filter, fields).Select(row => string.Join(' ', row)).Order()];
        Assert.True(seen.Length > 700);
        Assert.Equal(seen, Read(filter, fields).Order());
        Assert.Empty(Read("_ws.malformed || ip.checksum.status == 0 || udp.checksum.status == 0", "frame.number"));
        Assert.DoesNotMatch("checksum|df-clear", Command.Check(Lab.Plait, "audit", Saved));
    }

    [Fact]
    public void A_SYN_has_its_own_MSS_as_it_comes_and_the_lower_as_it_leaves()
    {
        (PlaitNode node, Socket peer, Host east) = Start();
        using Command capture = node.Capture("--port", "1000", "--host", "198.19.2.7", "-c", "4", "-w", Saved);
        var ends = new Ip("198.19.2.7", "198.19.1.1");
        east.SendFrames("red", ends.Syn(1460));
        Eventually.Holds(() => Assert.Equal(1, (int)node.Tunnel("far")["tx"]!["packets"]!));
        peer.SendTo([.. Label(200), .. ends.Reversed.Syn(9000)], Node);
        Assert.Equal(0, capture.Wait());
        Assert.Equal(
            [
                "interface red 0x00000001 1460 1",
                "tunnel far 0x00000002 1428 1",
                "tunnel far 0x00000001 9000 1",
                "interface red 0x00000002 1428 1",
            ],
            Read(
                "tcp",
                "frame.interface_name",
                "frame.packet_flags_direction",
                "tcp.options.mss_val",
                "tcp.checksum.status"
            )
        );
    }

    [Fact]
    public void Tshark_reads_a_pipe_with_frames_odd_names_and_the_reason_on_each_dropped_packet()
    {
        Lab.RequirePrograms("tshark");
        (Host west, Host east) = Lab.Pair();
        PlaitNode node = east.Node(
            """
            workers: 1
            interfaces: {blue: {type: tap}, dead: {}}
            tunnels: {'pé "2"': {local: 198.18.0.2, remote: 198.18.0.1}}
            labels: {label: 200, deliver: dead}
            pseudowires: {interface: blue, label: 500}
            """
        );
        east.Run("ip link set dead down");
        using Command pipe = new Command(
            "bash",
            "-o",
            "pipefail",
            "-c",
            "\"$0\" capture --control \"$1\" --host 198.19.2.1 -c 5 | tshark -r - -T fields -e frame.interface_name -e frame.len -e frame.encap_type -e frame.comment",
            Lab.Plait,
            node.Control
        ).Await("capturing on ");
        Socket peer = west.Udp("198.18.0.1");
        foreach (
            (byte[] datagram, Action done) in new (byte[], Action)[]
            {
                ([.. Label(999), .. Ip.V4.Udp()], () => node.HasDropped("unknown-label", 1)),
                ([.. Label(200), .. Ip.V4.Udp()], () => node.HasDropped("delivery-failed", 1)),
                ([.. Label(500), .. Be32(0), .. Frame(0x0800, Ip.V4.Udp())], () => Assert.Equal(0, pipe.Wait())),
            }
        )
        {
            peer.SendTo(datagram, Node);
            done();
        }

        // To Wireshark, 7 is raw IP and 1 is Ethernet.
        Assert.Matches(
            "^tunnel pé \"2\"\t64\t7\tdrop: unknown-label\\. No entry .*\ntunnel pé \"2\"\t64\t7\t\ninterface dead\t32\t7\tdrop: delivery-failed\\. .*\ntunnel pé \"2\"\t82\t7\t\ninterface blue\t46\t1\t\n$",
            pipe.Output
        );
    }

    [Fact]
    public void A_mistake_costs_no_earlier_file_and_an_empty_capture_is_a_sound_one_for_its_owner_alone()
    {
        (PlaitNode node, _, _) = Start();
        Lab.Own(node.Capture("--label", "77", "-w", Saved)).Stop();
        Assert.Empty(Read("frame", "frame.number"));
        Assert.Equal(UnixFileMode.UserRead | UnixFileMode.UserWrite, File.GetUnixFileMode(Saved));

        byte[] earlier = File.ReadAllBytes(Saved);
        Assert.Equal(
            2,
            Command.Run(Lab.Plait, "capture", "--control", node.Control, "--tunnel", "absent", "-w", Saved).Code
        );
        Assert.Equal(earlier, File.ReadAllBytes(Saved));
        Assert.All([Lab.Folder, "/dev/full", Path.Combine(Lab.Folder, "absent", "file")], path =>
            Assert.Matches(
                "(?s)^\\(1, , .*plait: cannot write ",
                Command.Run(Lab.Plait, "capture", "--control", node.Control, "-w", path).ToString()
            )
        );
    }

    [Fact]
    public void A_closed_pipe_ends_it_quietly()
    {
        (PlaitNode node, Socket peer, _) = Start();
        using Command pipe = new Command(
            "bash",
            "-o",
            "pipefail",
            "-c",
            "\"$0\" capture --control \"$1\" | head -c 4 | od -An -tx1",
            Lab.Plait,
            node.Control
        ).Await("capturing on ");
        Eventually.Holds(() =>
        {
            peer.SendTo([.. Label(999), .. Ip.V4.Udp()], Node);
            Assert.True(pipe.HasExited);
        });
        Assert.Equal((0, " 0a 0d 0d 0a\n"), (pipe.Wait(), pipe.Output));
        Assert.EndsWith("Ctrl-C stops\n", pipe.Errors);
    }

    [Fact]
    public void A_reader_that_has_stopped_costs_no_packet_and_the_file_says_how_many_it_missed()
    {
        const int Rounds = 12,
            Each = 500;
        (PlaitNode node, Socket peer, Host east) = Start();
        east.Udp("198.19.2.1", 2000);
        using Command capture = node.Capture("--port", "2000", "-w", Saved);
        capture.WhilePaused(() =>
        {
            for (int round = 1; round <= Rounds; round++)
            {
                Array.ForEach(new int[Each], _ =>
                    peer.SendTo([.. Label(200), .. Ip.V4.Udp(data: new byte[1400])], Node)
                );
                Eventually.Holds(() =>
                    Assert.Equal(round * Each, (int)node.Status["interfaces"]!["red"]!["tx"]!["packets"]!)
                );
            }
        });

        Match end = Regex.Match(capture.Stop().Errors, @"(\d+) packets; (\d+) more missed");
        Assert.True(end.Success, capture.Errors);
        string[] gaps = Read("frame", "frame.number", "frame.drop_count");
        Assert.Equal(
            (end.Groups[1].Value, end.Groups[2].Value),
            ($"{gaps.Length}", $"{gaps.Sum(row => int.Parse("0" + row.Split(' ')[1], null))}")
        );
    }

    private (PlaitNode Node, Socket Peer, Host East) Start()
    {
        (Host west, Host east) = Lab.Pair();
        west.Pings(Node);
        return (east.Node(new Vpn { NodeKeys = "workers: 1" }.Yaml(2)), west.Udp("198.18.0.1"), east);
    }

    /// <summary>The fields of each saved packet that the filter shows, by tshark.</summary>
    private string[] Read(string filter, params string[] fields)
    {
        Lab.RequirePrograms("tshark");
        return Command
            .Check([
                "tshark",
                "-n",
                "-r",
                Saved,
                "-o",
                "udp.check_checksum:TRUE",
                "-o",
                "tcp.check_checksum:TRUE",
                "-o",
                "ip.check_checksum:TRUE",
                "-Y",
                filter,
                "-T",
                "fields",
                .. fields.SelectMany(field => new[] { "-e", field }),
            ])
            .Replace('\t', ' ')
            .Split('\n', StringSplitOptions.RemoveEmptyEntries);
    }
}
