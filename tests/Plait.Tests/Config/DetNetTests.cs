using System.Text;
using Plait.Config;
using Plait.Model.Settings;

namespace Plait.Tests.Config;

public class DetNetTests
{
    private const string Send = "from: {interface: red}, to: {tunnel: pe2, labels: 16}",
        Receive = "from: [{label: 16}, {label: 17}], to: {interface: red}";

    [Theory] // ^ marks the place of the one error in a service.
    [InlineData("sequence-bits: ^8, " + Send, "0, 16 or 28")]
    [InlineData("sequence-bits: 0, eliminate: ^true, " + Receive, "needs sequence numbers")]
    [InlineData("sequence-bits: 0, order: ^{max-delay: 1ms}, " + Receive, "needs sequence numbers")]
    [InlineData("sequence-bits: 16, eliminate: {history: ^32768}, " + Receive, "under half the sequence space")]
    [InlineData("eliminate: {history: ^65537}, " + Receive, "65536")]
    [InlineData("eliminate: {reset-after: ^2}, " + Receive, "reset-after must be")]
    [InlineData("eliminate: false, order: ^{max-delay: 1ms}, " + Receive, "order needs elimination")]
    [InlineData("order: ^{}, " + Receive, "max-delay")]
    [InlineData("order: ^{max-delay: 1ms}, " + Send, "move it to the far end")]
    [InlineData("^history: 5, " + Receive, "belongs inside 'eliminate'")]
    [InlineData("measure: ^true, " + Receive, "measure is for the sending edge")]
    [InlineData("max-latency: ^5ms, " + Receive, "max-latency is for the sending edge")]
    [InlineData("measure: false, max-latency: ^5ms, " + Send, "remove 'measure: false'")]
    [InlineData("max-latency: ^5, " + Send, "with its unit")]
    [InlineData("measure: {interval: ^9ms}, " + Send, "from 10ms to 10s")]
    [InlineData("measure: {interval: ^11s}, " + Send, "from 10ms to 10s")]
    [InlineData("measure: {one-way: ^maybe}, " + Send, "true or false")]
    [InlineData("^interval: 1s, " + Send, "belongs inside 'measure'")]
    [InlineData("from: {label: 16, reply-tunnel: ^nowhere}, to: {interface: red}", "nowhere")]
    [InlineData("from: {interface: red, reply-tunnel: ^pe2}, to: {tunnel: pe2, labels: 16}", "that is received")]
    [InlineData("burst: ^1000, " + Send, "add, say, 'rate")]
    [InlineData("rate: 1Mbit, burst: ^lots, " + Send, "a size up to 1GB")]
    [InlineData("from: {interface: red}, to: {tunnel: pe2, labels: ^[16, 0]}", "must end in the S-label")]
    [InlineData("from: {interface: red}, to: {interface: ^red}", "only a service that receives members")]
    [InlineData("from: {interface: red}, to: {service: ^s, labels: 16}", "has a from")]
    [InlineData("to: {service: ^s, labels: 16}", "nested in themselves")]
    [InlineData(
        "from: {interface: red}, to: [{tunnel: pe2, labels: 16, source-port: 50001}, {tunnel: pe2, labels: 17, source-port: ^50001}]",
        "the port names the flow"
    )]
    [InlineData(
        "from: [{label: 16, tunnel: pe2}, {label: ^16, dscp: ef}], to: {interface: red}",
        "takes the label 16 too"
    )]
    [InlineData("from: ^{interface: red, label: 16}, to: {tunnel: pe2, labels: 16}", "keep one of the two")]
    [InlineData("from: {interface: red, match: {vlan: ^5}}, to: {tunnel: pe2, labels: 16}", "a tun interface has none")]
    [InlineData(
        "from: {interface: red, match: {source-port: ^9-5}}, to: {tunnel: pe2, labels: 16}",
        "source-port must be"
    )]
    [InlineData(
        "from: {interface: red, match: ^{protocol: icmp, source-port: 5}}, to: {tunnel: pe2, labels: 16}",
        "no packet can match"
    )]
    [InlineData(
        "from: {interface: red, match: ^{source: 198.19.0.0/16, destination: '::/0'}}, to: {tunnel: pe2, labels: 16}",
        "no packet can match"
    )]
    [Requirement("DN-3", "DN-12")]
    public void An_error_in_a_service_names_its_place(string keys, string message) =>
        ErrorTests.HasOneError($"{ErrorTests.Head}detnet: {{s: {{{keys}}}}}", message);

    [Theory]
    [InlineData("labels: {label: 16, pop: true}\ndetnet: {s: {from: {label: ^16}, to: {interface: red}}}", "16")]
    [InlineData("cpus: [0, ^-1]", "from 0 to 1023")]
    [InlineData("detnet-worker: {busy-poll: true, priority: ^10}", "never gives up its core")]
    public void So_does_one_that_involves_the_rest_of_the_file(string text, string message) =>
        ErrorTests.HasOneError(ErrorTests.Head + text, message);

    [Fact]
    public void A_repeated_member_draws_a_warning() =>
        ErrorTests.HasOneError(
            ErrorTests.Head
                + "detnet: {s: {from: {interface: red}, to: [{tunnel: pe2, labels: 16}, {tunnel: pe2, labels: 17}, {tunnel: pe2, labels: 16, source-port: 50001}, ^{tunnel: pe2, labels: [16]}]}}",
            "repeats an earlier one",
            warning: true
        );

    [Fact]
    public void A_service_behind_one_that_takes_all_draws_a_warning() =>
        ErrorTests.HasOneError(
            $"{ErrorTests.Head}detnet:\n  all: {{{Send}}}\n  none: {{{Send.Replace("from: ", "from: ^")}}}",
            "gets none",
            warning: true
        );

    [Fact]
    [Requirement("DN-3")]
    public void A_chosen_source_port_is_the_members_own_and_does_not_depend_on_the_other_services()
    {
        static ushort[] Ports(IEnumerable<int> services) =>
            [
                .. Read(
                        services.Select(i =>
                            $"s{i}: {{from: {{interface: red}}, to: {{tunnel: pe2, labels: {16 + i}}}}}"
                        )
                    )
                    .Select(service => service.To[0].SourcePort),
            ];

        ushort[] many = Ports(Enumerable.Range(0, 5000));
        Assert.Distinct(many);
        Assert.All(many, port => Assert.InRange(port, 49152, 65535));
        Assert.Equal([many[2], many[1]], Ports([2, 1]));
    }

    [Fact]
    public void Any_service_that_receives_eliminates_by_default_and_nothing_orders()
    {
        ServiceSettings[] services = Read([$"two: {{{Receive}}}", "one: {from: {label: 18}, to: {interface: red}}"]);
        Assert.True(
            services[0]
                is { SequenceBits: 28, Eliminates: true, History: 4096, ResetAfter.TotalSeconds: 2, MaxDelay: null }
        );
        Assert.True(services[1].Eliminates);
    }

    [Theory]
    [InlineData("measure: true", 100, false)]
    [InlineData("max-latency: 5ms", 100, false)]
    [InlineData("measure: {interval: 1s, one-way: true}", 1000, true)]
    public void A_service_is_measured_as_its_keys_say(string keys, int milliseconds, bool oneWay) =>
        Assert.Equal(
            new MeasureSettings { Interval = TimeSpan.FromMilliseconds(milliseconds), OneWay = oneWay },
            Read([$"s: {{{keys}, {Send}}}"])[0].Measure
        );

    [Fact]
    public void Nothing_is_measured_unless_it_asks() =>
        Assert.All(Read([$"a: {{{Send}}}", $"b: {{measure: false, {Receive}}}"]), service =>
            Assert.Null(service.Measure)
        );

    private static ServiceSettings[] Read(IEnumerable<string> services) =>
        [
            .. ConfigFile
                .Parse(Encoding.UTF8.GetBytes($"{ErrorTests.Head}detnet:\n  {string.Join("\n  ", services)}"), "x.yaml")
                .Config!.Services,
        ];
}
