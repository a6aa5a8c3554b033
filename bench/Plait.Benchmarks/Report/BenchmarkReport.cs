using static Plait.Benchmarks.Report.Bound;

namespace Plait.Benchmarks.Report;

/// <summary>
/// Judges the samples of bench/run.sh: it lists each group's figures, with their floors and goals. The cases have the
/// names that run.sh gives them, and the metrics those of the columns that its scripts print.
/// </summary>
internal sealed class BenchmarkReport(Samples samples, int rounds, TextWriter output)
{
    private static readonly string[] Peers = ["openvpn", "fastd", "socat"];

    private readonly Figures _figures = new(samples, rounds);
    private readonly Scorecard _card = new(output);

    /// <summary>Whether the group "pause" also ran on a baseline binary.</summary>
    public bool HasBaseline { get; init; }

    /// <summary>Prints the tables and these groups' figures, and returns the exit code.</summary>
    public int Print(params string[] groups)
    {
        SampleTables.Print(samples, output);
        output.WriteLine();
        output.WriteLine("The medians against their floors and goals");

        Section(JudgePeers, "peers");
        Section(JudgeWire, "wire");
        Section(JudgeFlows, "flows");
        Section(JudgeRoundTrip, "rtt");
        Section(JudgeModesBesidePeers, "modes", "peers");
        Section(JudgeModes, "modes");
        Section(JudgeDatapath, "datapath");
        Section(JudgeChange, "change");
        Section(JudgeNode, "node");
        Section(JudgeDetNet, "detnet");
        Section(JudgeBier, "bier");
        Section(JudgeDtls, "dtls");
        Section(JudgePause, "pause");
        Section(JudgeProbes, "probes");
        Section(JudgeBgp, "bgp");
        return _card.Finish();

        void Section(Action judge, params string[] needed)
        {
            if (needed.All(groups.Contains))
                judge();
        }
    }

    private void JudgePeers()
    {
        _card.Judge(
            "One TCP stream, over the best of the three",
            _figures.OverHighest("tcp1_gbps", "plait", Peers),
            AtLeast(7),
            goal: AtLeast(10)
        );
        _card.Judge(
            "64 bytes, one flow, over the best of the three",
            _figures.OverHighest("udp_kpps", "plait", Peers),
            AtLeast(2)
        );
    }

    private void JudgeWire()
    {
        _card.Judge(
            "One TCP stream on the wire, over VXLAN",
            _figures.OverHighest("tcp1_gbps", "plait/wire", "vxlan/wire"),
            AtLeast(0.7),
            goal: AtLeast(0.9)
        );
    }

    private void JudgeFlows()
    {
        string[] rivals = [.. Peers.Select(peer => $"{peer}/32-flows")];
        _card.Judge(
            "64 bytes, 32 flows, over the best of the three",
            _figures.OverHighest("udp_kpps", "plait/32-flows", rivals),
            AtLeast(1.5)
        );
    }

    private void JudgeRoundTrip()
    {
        _card.Judge(
            "Idle round trip, over the best of the three",
            _figures.OverLowest("rtt_p50_us", "plait", Peers),
            AtMost(1.15)
        );
    }

    private void JudgeModesBesidePeers()
    {
        _card.Judge(
            "One TCP stream over IPv6, over the best of the three",
            _figures.OverHighest("tcp1_gbps", "plait-ipv6", Peers)
        );
        _card.Judge(
            "One TCP stream with zero checksums, over the best of the three",
            _figures.OverHighest("tcp1_gbps", "plait-zero", Peers)
        );
        _card.Judge(
            "One TCP stream on a pseudowire, over a plain tunnel",
            _figures.OverHighest("tcp1_gbps", "plait-pseudowire", "plait")
        );
    }

    private void JudgeModes()
    {
        string[] modes = ["plait-ipv6", "plait-zero", "plait-plain", "plait-pseudowire"];
        if (!_figures.AreComplete("tcp1_gbps", modes) || !_figures.AreComplete("udp_kpps", modes))
            _card.Missing("The rates of the other modes");
    }

    private void JudgeDatapath()
    {
        const string Kernel = "plait-kernel/datapath";
        const string Sockets = "plait/datapath";

        _card.Judge(
            "One TCP stream on the kernel path, over sockets",
            _figures.OverHighest("tcp1_gbps", Kernel, Sockets),
            AtLeast(0.9)
        );
        _card.Judge(
            "64 bytes, one flow, on the kernel path, over sockets",
            _figures.OverHighest("udp_kpps", Kernel, Sockets),
            AtLeast(0.9)
        );
        _card.Judge(
            "Idle round trip on the kernel path, over sockets",
            _figures.OverLowest("rtt_p50_us", Kernel, Sockets),
            AtMost(0.5)
        );
    }

    private void JudgeChange()
    {
        JudgeCpu("a byte of TCP", "tcp1", "tunnel_ns_b");
        JudgeCpu("a 64-byte packet", "udp", "tunnel_ns_pkt");
        JudgeCpu("a swapped packet", "swap", "tunnel_ns_pkt");
        JudgeCpu("a routed packet", "route", "tunnel_ns_pkt");
        string[] nodes = ["change/swap", "change/route"];
        _card.Judge("Bytes allocated by the changed binary", _figures.Highest("allocated_bytes", nodes), AtMost(0));
        _card.Judge("Packets that it put out of order", _figures.Highest("out_of_order", nodes), AtMost(0));

        void JudgeCpu(string unit, string load, string metric)
        {
            double? ratio = _figures.Paired(metric, $"change/{load}", $"baseline/{load}");
            _card.Judge($"CPU for {unit}, over the baseline", ratio, AtMost(1.05));
        }
    }

    private void JudgeNode()
    {
        const string FewFlows = "swap/32-flows/1-entries";
        const string OneLabel = "swap/100000-flows/1-entries";
        const string ManyLabels = "swap/100000-flows/100000-entries";
        const string OneRoute = "route/100000-flows/1-entries";
        const string ManyRoutes = "route/100000-flows/100000-entries";
        string[] nodes = ["swap/1-flows/1-entries", FewFlows, OneLabel, ManyLabels, OneRoute, ManyRoutes];

        _card.Judge(
            "Swapping 32 flows, over a plain relay",
            _figures.OverHighest("kpps", FewFlows, "relay/32-flows/1-entries"),
            AtLeast(1.5)
        );
        _card.Judge(
            "Swapping with 100,000 labels, over one",
            _figures.OverHighest("kpps", ManyLabels, OneLabel),
            AtLeast(0.8)
        );
        _card.Judge(
            "Routing with 100,000 routes, over one",
            _figures.OverHighest("kpps", ManyRoutes, OneRoute),
            AtLeast(0.8)
        );
        _card.Judge(
            "Seconds to load 100,000 routes and 100,000 labels",
            _figures.Highest("load_s", ManyLabels, ManyRoutes),
            AtMost(5)
        );
        _card.Judge("Packets out of order", _figures.Highest("out_of_order", nodes), AtMost(0));
        JudgeFootprint("swapping or routing", nodes);
    }

    private void JudgeDetNet()
    {
        const string Tunnel = "plait/detnet";
        const string Service = "plait-detnet/detnet";
        const string ManyFlows = "plait-detnet/1000-flows";
        const string OneBusy = "plait-detnet/1000-services/1-busy";
        const string AllBusy = "plait-detnet/1000-services/all-busy";
        const string Aggregated = "plait-detnet/1000-services/aggregated";

        _card.Judge(
            "A two-member service, iperf3's packets, over a plain tunnel",
            _figures.OverHighest("udp_kpps", Service, Tunnel),
            AtLeast(0.45)
        );
        _card.Judge(
            "A two-member service, batched packets, over a plain tunnel",
            _figures.OverHighest("flood_kpps", Service, Tunnel),
            AtLeast(0.45)
        );
        _card.Judge(
            "Its idle round trip, over a plain tunnel",
            _figures.OverLowest("rtt_p50_us", Service, Tunnel),
            AtMost(1.3)
        );
        _card.Judge(
            "Its 99th percentile under load, over a plain tunnel",
            _figures.OverLowest("loaded_p99_us", Service, Tunnel)
        );
        _card.Judge(
            "1,000 services with one busy, over one service",
            _figures.OverHighest("flood_kpps", OneBusy, Service),
            AtLeast(0.8)
        );
        _card.Judge(
            "1,000 busy services, over one with 1,000 flows",
            _figures.OverHighest("flood_kpps", AllBusy, ManyFlows),
            AtLeast(0.14),
            goal: AtLeast(0.8)
        );
        _card.Judge(
            "The same in an aggregate",
            _figures.OverHighest("flood_kpps", Aggregated, ManyFlows),
            AtLeast(0.8)
        );
        _card.Judge(
            "DetNet packets lost under load",
            _figures.Highest("loaded_lost", Service, "plait-detnet/priority"),
            AtMost(0)
        );
        _card.Judge(
            "Bytes allocated while DetNet forwards",
            _figures.Highest("flood_allocated", Service, ManyFlows, OneBusy, AllBusy, Aggregated),
            AtMost(0)
        );
    }

    private void JudgeBier()
    {
        const string FewBits = "bier/1-flows/64-entries";
        const string ManyBits = "bier/1-flows/4096-entries";

        _card.Judge(
            "BIER copies to 8 neighbors, over label swaps",
            _figures.OverHighest("kpps", FewBits, "swap/1-flows/1-entries"),
            AtLeast(0.9)
        );
        _card.Judge("BIER with 4,096 bits set, over 64", _figures.OverHighest("kpps", ManyBits, FewBits), AtLeast(0.5));
        JudgeFootprint("forwarding BIER", FewBits, ManyBits);
    }

    private void JudgeDtls()
    {
        const string Key = "plait-psk/dtls";
        const string Certificates = "plait-certificates/dtls";
        const string OpenVpn = "openvpn-gcm/dtls";
        const string Plain = "plait/dtls";

        _card.Judge(
            "DTLS with a key, over OpenVPN with AES-GCM",
            _figures.OverHighest("tcp1_gbps", Key, OpenVpn),
            AtLeast(6)
        );
        _card.Judge(
            "DTLS with certificates, over OpenVPN with AES-GCM",
            _figures.OverHighest("tcp1_gbps", Certificates, OpenVpn),
            AtLeast(6)
        );
        _card.Judge(
            "DTLS with a key, over a plain tunnel",
            _figures.OverHighest("tcp1_gbps", Key, Plain),
            AtLeast(0.5)
        );
        _card.Judge(
            "DTLS with certificates, over a plain tunnel",
            _figures.OverHighest("tcp1_gbps", Certificates, Plain),
            AtLeast(0.5)
        );
        _card.Judge(
            "Bytes allocated while DTLS forwards",
            _figures.Highest("flood_allocated", Key, Certificates),
            AtMost(0)
        );
    }

    private void JudgePause()
    {
        _card.Judge(
            "Longest pause in a reload of 100,000 routes, ms",
            _figures.Highest("reload_ms", "pause"),
            AtMost(12),
            goal: AtMost(5)
        );
        if (HasBaseline)
            _card.Judge(
                "That pause, over the baseline",
                _figures.Paired("reload_ms", "pause", "baseline/pause"),
                AtMost(1)
            );
        _card.Judge("Longest pause in 100 scrapes, ms", _figures.Highest("scrape_ms", "pause"), AtMost(5));
        _card.Judge("Packets lost in reloads and scrapes", _figures.Highest("pause_lost", "pause"), AtMost(0));
    }

    private void JudgeProbes()
    {
        _card.Judge("Percent that probes add to a busy tunnel", _figures.Highest("probe_percent", "probes"), AtMost(2));
    }

    private void JudgeBgp()
    {
        _card.Judge(
            "Time to learn 1,000,000 routes, over BIRD",
            _figures.OverLowest("learn_s", "bgp/plait", "bgp/bird"),
            AtMost(1.4),
            goal: AtMost(1)
        );
        _card.Judge("Bytes for each learned route", _figures.Highest("route_bytes", "bgp/plait"), AtMost(400));
        _card.Judge(
            "CPU for a packet under 1,000 changes a second, over none",
            _figures.Highest("churn_ratio", "bgp/forwarding"),
            AtMost(1.15),
            goal: AtMost(1.05)
        );
        _card.Judge("Packets lost under those changes", _figures.Highest("churn_lost", "bgp/forwarding"), AtMost(0));
        _card.Judge("Packets lost while learning", _figures.Highest("learn_lost", "bgp/forwarding"), AtMost(0));
    }

    /// <summary>Judges what must hold of a node in any of node.sh's cases.</summary>
    private void JudgeFootprint(string job, params string[] cases)
    {
        _card.Judge($"Bytes allocated while {job}", _figures.Highest("allocated_bytes", cases), AtMost(0));
        _card.Judge($"Percent of a core when idle, before {job}", _figures.Highest("idle_percent", cases), AtMost(1));
        _card.Judge($"Resident MB after {job}", _figures.Highest("rss_mb", cases), AtMost(60));
    }
}
