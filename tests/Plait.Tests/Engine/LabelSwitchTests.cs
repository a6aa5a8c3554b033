using Plait.Model;

namespace Plait.Tests.Engine;

public class LabelSwitchTests
{
    private const string Table = """
        labels:
          - {label: 100, deliver: red}
          - {label: 101, via: {tunnel: b, labels: [200]}}
          - {label: 102, via: {tunnel: b, labels: [16003, 300]}}
          - {label: 103, via: {tunnel: b}}
          - {label: 104, via: {tunnel: plain}}
          - {label: 105, pop: true}
          - {label: 106, via: {tunnel: b, labels: [200], tc: 1}}
          - {label: 400, deliver: red, from: a}
          - {label: 400, deliver: blue, from: [c]}
        """;

    private static Rig Uniform => new(Table);

    private static Rig Pipe => new("ttl-model: pipe\n" + Table);

    [Theory]
    [InlineData("00065140 cafe", "000c813f cafe")] // swap
    [InlineData("00065b02 cafe", "000c8b01 cafe")] // TC stays
    [InlineData("0006ab40 cafe", "000c833f cafe")] // unless the via sets it
    [InlineData("00065040 12345109 cafe", "000c803f 12345109 cafe")] // the rest is untouched
    [InlineData("00066b41 cafe", "03e83a40 0012cb40 cafe")] // swap and push
    [InlineData("00066041 12345109 cafe", "03e83040 0012c040 12345109 cafe")]
    [InlineData("00067020 123451ff cafe", "1234511f cafe")] // pop a hop early
    [InlineData("00067020 12345109 cafe", "12345109 cafe")] // which never raises a TTL
    [InlineData("00069020 000651ff cafe", "000c811f cafe")] // pop, then swap: one decrement
    [InlineData("00000020 00002040 000651ff cafe", "000c811f cafe")] // explicit nulls above the bottom
    [InlineData("00069040 00007040 54321000 00065140 cafe", "000c813f cafe")] // an entropy pair
    [InlineData("00067040 00007040 54321000 12345140 cafe", "1234513f cafe")] // which a pop takes along
    [InlineData("00007008 54321000 00065140 cafe", "000c8107 cafe")] // or leaves its TTL in
    [InlineData("00001040 00065140 cafe", "0000103f 000c813f cafe")] // the router alert goes back on
    [Requirement("MPLS-1", "MPLS-2", "MPLS-4", "MPLS-5", "MPLS-6", "TTL-1", "TTL-3", "SR-1")]
    public void Switches(string input, string output) => Uniform.From("a", Hex(input)).Sends("b", Hex(output));

    [Theory]
    [InlineData("00066141 cafe", "03e830ff 0012c140 cafe")]
    [InlineData("00067020 123451ff cafe", "123451ff cafe")]
    [InlineData("00069020 000651ff cafe", "000c81fe cafe")]
    [Requirement("TTL-4")]
    public void The_pipe_model_copies_no_TTL_between_labels(string input, string output) =>
        Pipe.From("a", Hex(input)).Sends("b", Hex(output));

    [Theory]
    [InlineData("", "malformed")]
    [InlineData("000651", "malformed")]
    [InlineData("00065140", "malformed")] // no payload
    [InlineData("00065040 00065040 cafe", "malformed")] // no bottom
    [InlineData("00064140 cafe", "malformed")] // the label says IP
    [InlineData("00067140 cafe", "malformed")] // so would an explicit null
    [InlineData("00001140 cafe", "malformed")] // router alert at the bottom
    [InlineData("00069040 00007140 cafe", "malformed")] // an indicator with no entropy label
    [InlineData("00067040 00003140 cafe", "malformed")] // a pop exposes no illegal label
    [InlineData("00067040 00001140 cafe", "malformed")]
    [InlineData("00067040 00007140 cafe", "malformed")]
    [InlineData("00067040 12345100 cafe", "ttl-expired")]
    [InlineData("003e7140 cafe", "unknown-label")]
    [InlineData("00003140 cafe", "unknown-label")] // implicit null
    [InlineData("0000e140 cafe", "unknown-label")]
    [InlineData("00064040 00064140 cafe", "not-bottom")]
    [InlineData("00068040 00064140 cafe", "not-bottom")]
    [InlineData("00065101 cafe", "ttl-expired")]
    [InlineData("00065100 cafe", "ttl-expired")]
    [InlineData("00069001 000651ff cafe", "ttl-expired")]
    [Requirement("MPLS-1", "MPLS-2", "MPLS-3", "MPLS-5", "MPLS-6", "TTL-1")]
    public void Drops(string input, string reason) =>
        Uniform.From("a", Hex(input)).DropsAs(Enum.GetValues<DropReason>().Single(drop => drop.Name() == reason));

    [Fact]
    [Requirement("MPLS-2")]
    public void An_unknown_label_is_not_stripped_though_IP_follows() =>
        Uniform.From("a", [.. Label(999), .. Ip.V4.Udp()]).DropsAs(DropReason.UnknownLabel);

    [Theory]
    [InlineData(4, "00064140", 64)]
    [InlineData(6, "00064105", 5)]
    [InlineData(4, "00064101", 1)]
    [InlineData(4, "000641ff", 64)]
    [InlineData(4, "00069007 00064140", 7)]
    [InlineData(4, "00000140", 64)]
    [InlineData(6, "00002140", 64)]
    [InlineData(6, "00000040 00002140", 64)]
    [InlineData(4, "00064040 00007040 54321100", 64)]
    [Requirement("MPLS-3", "MPLS-4", "MPLS-6", "TTL-3")]
    public void Delivers_with_the_lesser_TTL(int version, string stack, int ttl) =>
        Uniform
            .From("a", [.. Hex(stack), .. Ip.Of(version).Udp()])
            .Delivers("red", (Ip.Of(version) with { Ttl = ttl }).Udp());

    [Fact]
    [Requirement("TTL-4")]
    public void The_pipe_model_delivers_the_packet_as_it_is() =>
        Pipe.From("a", [.. Label(100, ttl: 5), .. Ip.V4.Udp()]).Delivers("red", Ip.V4.Udp());

    [Fact]
    [Requirement("MPLS-4")]
    public void An_explicit_null_must_name_the_version_and_needs_a_tunnel_that_delivers()
    {
        Uniform.From("a", [.. Label(0), .. Ip.V6.Udp()]).DropsAs(DropReason.Malformed);
        Uniform.From("a", [.. Label(2), .. Ip.V4.Udp()]).DropsAs(DropReason.Malformed);
        Uniform.From("b", [.. Label(0), .. Ip.V4.Udp()]).DropsAs(DropReason.NoRoute);
    }

    [Theory]
    [InlineData(4, "0000011f")]
    [InlineData(6, "0000211f")]
    [Requirement("SR-2")]
    public void Popping_the_last_label_leaves_explicit_null_or_IP(int version, string stack)
    {
        Ip ip = Ip.Of(version);
        Uniform.From("a", [.. Label(103, ttl: 32), .. ip.Udp()]).Sends("b", [.. Hex(stack), .. ip.Udp()]);
        Uniform.From("a", [.. Label(104, ttl: 32), .. ip.Udp()]).Sends("plain", (ip with { Ttl = 31 }).Udp());
    }

    [Fact]
    [Requirement("OP-6", "ZCS-5")]
    public void From_gives_a_label_a_meaning_for_each_tunnel()
    {
        byte[] datagram = [.. Label(400), .. Ip.V4.Udp()];
        Uniform.From("a", datagram).Delivers("red", Ip.V4.Udp());
        Uniform.From("c", datagram).Delivers("blue", Ip.V4.Udp());
        Uniform.From("b", datagram).DropsAs(DropReason.UnknownLabel);
        Uniform.From("b", [.. Label(105, bottom: false), .. datagram]).DropsAs(DropReason.UnknownLabel);
    }

    [Fact]
    public void A_stack_of_32_is_read_and_one_of_33_is_not()
    {
        static byte[] Stack(int depth) =>
            [
                .. Enumerable.Repeat(Label(105, bottom: false), depth - 1).SelectMany(entry => entry),
                .. Label(100),
                .. Ip.V4.Udp(),
            ];
        Uniform.From("a", Stack(32)).Delivers("red", Ip.V4.Udp());
        Uniform.From("a", Stack(33)).DropsAs(DropReason.Malformed);
    }

    [Fact]
    [Requirement("DS-1", "ECN-4")]
    public void A_swap_carries_the_outer_marks_across_or_drops_what_it_cannot()
    {
        Assert.Equal(0xbb, Uniform.From("a", Hex("00065140 cafe"), tos: 0xbb).Sends("b", Hex("000c813f cafe")).Tos);
        new Rig(
            "  d: {local: 198.18.0.1, remote: 198.18.0.9, ecn: off}\nlabels: {label: 101, via: {tunnel: d, labels: 200}}"
        )
            .From("a", Hex("00065140 cafe"), tos: 3)
            .DropsAs(DropReason.Congestion);
    }
}
