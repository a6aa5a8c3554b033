using Plait.Benchmarks.Report;

namespace Plait.Tests.Project;

/// <summary>How the benchmark judges its samples. They are made up here, so nothing is timed.</summary>
public class BenchmarkReportTests
{
    private const int Rounds = 3;
    private const string Vxlan = "vxlan/wire tcp1_gbps 10 10 10";

    [Theory]
    [InlineData("9.5 9.5 9.5", 0, @"0\.95 +floor >= 0\.7 +met +goal >= 0\.9 +reached")]
    [InlineData("8 1 8", 0, @"0\.8 +floor >= 0\.7 +met +goal >= 0\.9 +not reached")]
    [InlineData("6 9.5 6", 1, @"0\.6 +floor >= 0\.7 +MISSED")]
    [InlineData("9.5 9.5", 1, "over VXLAN +MISSING")]
    [InlineData("", 1, "over VXLAN +MISSING")]
    public void A_missed_floor_or_a_missing_round_fails_and_a_goal_does_not(string rates, int code, string line) =>
        Reports(code, line, "wire", Vxlan, $"plait/wire tcp1_gbps {rates}");

    [Fact]
    public void A_rival_that_carried_nothing_gives_no_figure() =>
        Reports(1, "over VXLAN +MISSING", "wire", "vxlan/wire tcp1_gbps 0 0 0", "plait/wire tcp1_gbps 9 9 9");

    [Theory]
    [InlineData("pause pause_lost 0 0 0", 0, "Every floor holds")]
    [InlineData("pause pause_lost 1 1 0", 1, "lost in reloads and scrapes +1 +floor <= 0 +MISSED")]
    [InlineData("probes pause_lost 0 0 0", 1, "lost in reloads and scrapes +MISSING")]
    public void A_figure_that_must_be_low_is_no_zero_when_it_is_missing(string lost, int code, string line) =>
        Reports(code, line, "pause", "pause reload_ms 8 8 8", "pause scrape_ms 2 2 2", lost);

    [Theory]
    [InlineData("102 204 306", 0, @"routed packet, over the baseline +1\.02 +floor <= 1\.05 +met")]
    [InlineData("110 200 330", 1, @"routed packet, over the baseline +1\.1 +floor <= 1\.05 +MISSED")]
    [InlineData("100 200", 1, "routed packet, over the baseline +MISSING")]
    public void A_change_is_judged_pair_by_pair(string routed, int code, string line)
    {
        string[] costs = ["tcp1 tunnel_ns_b", "udp tunnel_ns_pkt", "swap tunnel_ns_pkt", "route tunnel_ns_pkt"];
        string[] zeros = ["swap allocated_bytes", "swap out_of_order", "route allocated_bytes", "route out_of_order"];
        string[] series =
        [
            .. costs.Select(cost => $"baseline/{cost} 100 200 300"),
            .. costs[..^1].Select(cost => $"change/{cost} 100 200 300"),
            .. zeros.Select(zero => $"change/{zero} 0 0 0"),
            $"change/{costs[^1]} {routed}",
        ];
        Reports(code, line, "change", series);
    }

    [Fact]
    public void Every_group_fails_with_no_samples()
    {
        string[] groups =
        [
            "peers",
            "rtt",
            "flows",
            "wire",
            "modes",
            "datapath",
            "node",
            "detnet",
            "bier",
            "dtls",
            "pause",
            "probes",
            "bgp",
            "change",
        ];
        Assert.All(groups, group => Reports(1, "MISSING", group));
    }

    [Theory]
    [InlineData("8 9 10", 0, @"over the baseline +1 +floor <= 1 +met")]
    [InlineData("6.4 7.2 11", 1, @"over the baseline +1\.25 +floor <= 1 +MISSED")]
    [InlineData("", 1, "over the baseline +MISSING")]
    public void A_reloads_pause_may_not_be_longer_than_the_baselines(string baseline, int code, string line)
    {
        Samples samples = Parse(
            "pause reload_ms 8 9 10",
            "pause scrape_ms 2 2 2",
            "pause pause_lost 0 0 0",
            $"baseline/pause reload_ms {baseline}"
        );
        using var output = new StringWriter();
        Assert.Equal(code, new BenchmarkReport(samples, Rounds, output) { HasBaseline = true }.Print("pause"));
        Assert.Matches(line, output.ToString());
    }

    [Fact]
    public void A_delay_is_judged_against_the_quickest_rival() =>
        Reports(
            1,
            @"Idle round trip.* 1\.2 +floor <= 1\.15 +MISSED",
            "rtt",
            "plait rtt_p50_us 120 120 120",
            "openvpn rtt_p50_us 150 150 150",
            "fastd rtt_p50_us 100 100 100",
            "socat rtt_p50_us 200 200 200"
        );

    [Theory]
    [InlineData(9, 90, 50, 0, "Every floor holds")]
    [InlineData(8, 90, 50, 1, @"TCP stream on the kernel path.* 0\.8 +floor >= 0\.9 +MISSED")]
    [InlineData(9, 80, 50, 1, @"one flow, on the kernel path.* 0\.8 +floor >= 0\.9 +MISSED")]
    [InlineData(9, 90, 60, 1, @"round trip on the kernel path.* 0\.6 +floor <= 0\.5 +MISSED")]
    public void The_kernel_path_is_judged_against_sockets(int gbps, int kpps, int delay, int code, string line) =>
        Reports(
            code,
            line,
            "datapath",
            "plait/datapath tcp1_gbps 10 10 10",
            "plait/datapath udp_kpps 100 100 100",
            "plait/datapath rtt_p50_us 100 100 100",
            $"plait-kernel/datapath tcp1_gbps {gbps} {gbps} {gbps}",
            $"plait-kernel/datapath udp_kpps {kpps} {kpps} {kpps}",
            $"plait-kernel/datapath rtt_p50_us {delay} {delay} {delay}"
        );

    [Fact]
    public void Dtls_with_a_key_must_be_six_times_as_fast_as_OpenVpn() =>
        Reports(
            1,
            @"DTLS with a key, over OpenVPN.* 5 +floor >= 6 +MISSED",
            "dtls",
            "plait-psk/dtls tcp1_gbps 5 5 5",
            "openvpn-gcm/dtls tcp1_gbps 1 1 1"
        );

    [Fact]
    public void A_measurement_that_breaks_off_fails_and_says_why()
    {
        using var output = new StringWriter();
        var card = new Scorecard(output);
        Assert.False(card.Attempt("flap", () => throw new IOException("The session ended.")));
        Assert.Equal(1, card.Finish());
        Assert.Matches(@"'flap' +MISSING\s+The session ended", output.ToString());
    }

    private static void Reports(int code, string line, string group, params string[] series)
    {
        using var output = new StringWriter();
        Assert.Equal(code, new BenchmarkReport(Parse(series), Rounds, output).Print(group));
        Assert.Matches(line, output.ToString());
    }

    /// <summary>Each series is a case, a metric, and its value in each round.</summary>
    private static Samples Parse(params string[] series) =>
        new(
            series
                .Select(text => text.Split(' ', StringSplitOptions.RemoveEmptyEntries))
                .SelectMany(words => words[2..].Select(value => $"{words[0]}\t{words[1]}\t{value}"))
        );
}
