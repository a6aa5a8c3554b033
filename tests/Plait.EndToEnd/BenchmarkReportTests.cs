namespace Plait.EndToEnd;

/// <summary>How bench/run.sh judges its samples. They are made up here, so nothing is timed.</summary>
public class BenchmarkReportTests : LabTest
{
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

    /// <summary>Each series is a case, a metric, and its value in each of three rounds.</summary>
    private void Reports(int code, string line, string group, params string[] series)
    {
        IEnumerable<string> samples = series
            .Select(one => one.Split(' ', StringSplitOptions.RemoveEmptyEntries))
            .SelectMany(words => words[2..].Select(value => $"{words[0]}\t{words[1]}\t{value}\n"));
        string file = Lab.Write("samples.tsv", string.Concat(samples));

        (int actual, string output, string errors) = Command.Run(
            "env",
            $"SAMPLES={file}",
            "ROUNDS=3",
            Repository.At("bench/run.sh"),
            "--report",
            group
        );
        Assert.Equal((code, ""), (actual, errors));
        Assert.Matches(line, output);
    }
}
