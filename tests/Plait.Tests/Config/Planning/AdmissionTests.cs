using Plait.Config.Errors;
using Plait.Config.Planning;
using Plait.Model.Settings;

namespace Plait.Tests.Config.Planning;

public class AdmissionTests
{
    private const string Ends = "vpn: red, from: a, to: d";
    private const string Udp = $"{Ends}, match: {{protocol: udp}}";

    [Fact]
    public void Latency_is_the_slowest_paths_delays_and_allowances_and_the_time_for_every_burst()
    {
        string links =
            $"links: [{Plans.Link("a b", "rate: 100Mbit, delay: 2ms")}, {Plans.Link("b d", "delay: 500us")}, "
            + $"{Plans.Link("a c")}, {Plans.Link("c d")}]\n";
        Plan plan = Plans.Of(
            $"{Plans.Routers}{links}{Plans.Red}"
                + $"detnet: {{x: {{{Udp}, rate: 2Mbit, burst: 3000}}, y: {{{Ends}, rate: 1Mbit, burst: 2000}}}}"
        );

        // Headers of 36 bytes on packets of 500 make the bursts 5,360 bytes. With a packet of 1,500 before them, they
        // take 615 us at 95% of 94 Mbit/s.
        TimeSpan expected = TimeSpan.FromMicroseconds(2000 + 500 + 2 * 1000 + 615);
        Assert.Equal([expected, expected], plan.Admission.Admitted.Select(plan.Admission.LatencyOf));
    }

    [Fact]
    public void A_rate_gives_a_queue_with_probes_that_fit_and_the_sender_a_policer()
    {
        NodeConfig config = Plans
            .Of(
                $"tunnel: {{probe: true}}\n{Plans.Square("rate: 1Mbit")}detnet: {{x: {{{Ends}, rate: 80kbit, burst: 1kB}}}}"
            )
            .ConfigOf("a");

        Assert.All(config.Tunnels, tunnel => Assert.Equal((940_000, 1), (tunnel.Queue!.Rate, tunnel.Probe!.Ports)));
        Assert.Equal((80_000, TimeSpan.FromMilliseconds(100)), (config.Services[0].Rate, config.Services[0].Burst));
    }

    [Fact]
    public void A_service_goes_round_a_link_that_is_full_in_its_direction()
    {
        const string Keys = "rate: 6Mbit, paths: 1";
        Plan plan = Plans.Of(
            Plans.Square("rate: 10Mbit")
                + $"detnet: {{x: {{{Udp}, {Keys}}}, y: {{{Ends}, {Keys}}}, z: {{vpn: red, from: d, to: a, {Keys}}}}}"
        );

        Assert.Equal([1, 2, 1], plan.Admission.Admitted.Select(service => service.Paths[0][0].Far));
    }

    [Fact]
    public void A_service_goes_round_a_link_on_which_its_burst_would_make_another_late()
    {
        Plan plan = Plans.Of(
            Plans.Square("rate: 10Mbit")
                + $"detnet: {{x: {{{Udp}, rate: 1Mbit, burst: 500, paths: 1, max-latency: 8ms}}, "
                + $"y: {{{Ends}, rate: 1Mbit, burst: 50kB, paths: 1}}}}"
        );

        Assert.Equal([1, 2], plan.Admission.Admitted.Select(service => service.Paths[0][0].Far));
    }

    [Theory]
    [InlineData(
        "rate: 10Mbit",
        "rate: 5Mbit",
        "rate: 5Mbit",
        "needs 5.36Mbit .*link from 'a' to '[bc]' has 3.57Mbit left"
    )]
    [InlineData("rate: 10Mbit", "rate: 1Mbit", "rate: 6Mbit, packet-size: 64", "needs 9.375Mbit")]
    [InlineData(
        "delay: 4ms",
        "",
        "max-latency: 9ms",
        "by 'a', '[bc]', 'd' would be 10ms, above its max-latency of 9ms"
    )]
    [InlineData("", "", "paths: 3", "no 3 paths that share no link exist from 'a' to 'd'.*between 'a' and 'b'")]
    [InlineData("risks: duct-7", "paths: 1", "", "no 2 paths that share no risk exist.*'duct-7'")]
    [InlineData(
        "rate: 10Mbit",
        "rate: 1Mbit, burst: 500, max-latency: 8ms",
        "rate: 1Mbit, burst: 50kB",
        "burst on the link from .* would raise the latency of 'x' to .*, above its max-latency of 8ms"
    )]
    public void A_refusal_names_the_link_or_the_limit_at_fault(string link, string first, string second, string reason)
    {
        (Plan? plan, IReadOnlyList<Diagnostic> diagnostics) = Plans.Try(
            $"{Plans.Square(link)}detnet:\n  x: {{{Udp}, {first}}}\n  y: {{{Ends}, {second}}}"
        );

        Assert.Matches($"^t:6:3: the service 'y' is refused: .*{reason}", Assert.Single(diagnostics).Format("t"));
        Assert.Equal("x", Assert.Single(plan!.Admission.Admitted).Service.Name);
    }

    [Fact]
    public void A_service_with_no_rate_draws_a_warning_only_on_links_that_have_one()
    {
        const string Service = $"detnet: {{x: {{{Ends}}}}}";

        Assert.Empty(Plans.Try(Plans.Square() + Service).Diagnostics);
        Assert.True(Assert.Single(Plans.Try(Plans.Square("rate: 1Gbit") + Service).Diagnostics).IsWarning);
    }

    [Theory]
    [InlineData(Ends)]
    [InlineData(Udp)]
    public void A_service_whose_packets_all_go_to_an_earlier_one_draws_a_warning(string first)
    {
        Diagnostic warning = Assert.Single(
            Plans.Try($"{Plans.Square()}detnet: {{x: {{{first}}}, y: {{{Udp}}}}}").Diagnostics
        );

        Assert.Matches("warning: the service 'x' takes all the packets that 'y' would", warning.Format("t"));
    }

    [Fact]
    public void The_way_back_turns_the_addresses_round_and_keeps_the_ports()
    {
        const string Match = "{source: 198.19.1.7, destination: 198.19.0.0/16, protocol: udp, destination-port: 5000}";
        Plan plan = Plans.Of($"{Plans.Square()}detnet: {{x: {{{Ends}, both-ways: true, match: {Match}}}}}");

        const string Ports = "protocol: udp, destination-port: 5000";
        Assert.Contains($"{{destination: [198.19.4.0/24], source: [198.19.1.7/32], {Ports}}}", plan.FileOf("a"));
        Assert.Contains($"{{destination: [198.19.1.7/32], source: [198.19.0.0/16], {Ports}}}", plan.FileOf("d"));
    }

    [Fact]
    public void The_history_holds_what_one_path_can_be_ahead_by()
    {
        string links =
            $"links: [{Plans.Link("a b", "delay: 98ms")}, {Plans.Link("b d")}, {Plans.Link("a c")}, {Plans.Link("c d")}]\n";
        string service = $"detnet: {{x: {{{Ends}, rate: 200Mbit, burst: 5000}}}}";
        ServiceSettings receiver = Plans.Of(Plans.Routers + links + Plans.Red + service).ConfigOf("d").Services[0];

        Assert.Equal((TimeSpan.FromMilliseconds(100), 2 * 5010), (receiver.MaxDelay, receiver.History));
    }
}
