using Plait.Engine.Core;
using Plait.Engine.Tables.DetNet;
using Plait.Engine.Tables.DetNet.Measuring;
using Plait.Model;
using Plait.Model.Status;
using Plait.Wire;

namespace Plait.Tests.Engine.DetNet;

/// <summary>What one node does with a measurement's bytes.</summary>
public class QueryTests
{
    private const string Edge = "detnet: {s: {from: {label: 1001}, to: {interface: red}}}";
    private const string Relay = "detnet: {s: {from: {label: 1001}, to: {tunnel: b, labels: 1002}}}";
    private const string Sender = """
        detnet:
          s:
            from: {interface: red, match: {dscp: af41}}
            to: [{tunnel: a, labels: [200, 1001], dscp: ef, tc: 5}, {tunnel: b, labels: 1002}]
            measure: {one-way: true}
        """;

    private const int Ef = 46 << 2;

    [Fact]
    [Requirement("OAM-6", "OAM-8")]
    public void A_query_has_the_labels_port_and_marks_of_its_members_data()
    {
        Rig rig = Expire(At(new Rig(Sender), 1_000_250));
        SentDatagram[] queries = [.. rig.Sent];
        rig.Sent.Clear();
        rig.FromHost((Ip.V4 with { Tos = 34 << 2 }).Udp());
        Assert.Equal(
            rig.Sent.Select(data => (data.Tunnel, data.Slot, data.Tos)),
            queries.Select(query => (query.Tunnel, query.Slot, query.Tos))
        );

        // The d-ACH's number and the session are random.
        byte[] second = queries[1].Bytes;
        Assert.Equal(Hex("000c8aff 003e9bff"), queries[0].Bytes[..8]);
        Assert.Equal([.. Hex("003ea9ff 10"), second[5], .. Hex("000e 20001001")], second[..12]);
        Assert.Equal(Measurement.Query(SessionOf(rig, 1), sent: 0), second[12..]);

        rig.Sent.Clear();
        Assert.Equal((byte)(second[5] + 1), Expire(At(rig, 1_000_350)).Sent[1].Bytes[5]);
    }

    [Fact]
    public void A_query_takes_the_marks_that_the_data_last_had()
    {
        Rig rig = At(
            new Rig("detnet: {s: {from: {interface: red}, to: {tunnel: a, labels: 16}, measure: true}}"),
            1000
        );
        rig.Forwarder.FromInterface(rig.Interface("red"), rig.Pin((Ip.V4 with { Tos = Ef | 1 }).Udp()), default);
        Assert.Equal([Ef | 1, Ef], Expire(rig).Sent.Select(datagram => datagram.Tos));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    [Requirement("OAM-8")]
    public void The_edge_answers_with_the_kernels_timestamp_whichever_worker_gets_the_query(bool handsOver)
    {
        Rig rig = At(new Rig(Edge, handsOver: handsOver), 1_000_261);
        Give(rig, "a", Query(), stampedAt: 1_000_260, Ef);
        Assert.Equal(Ef, rig.Sends("a", [.. Measurement.Gal(tc: 5), .. Measurement.Reply()]).Tos);
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void A_round_trip_leaves_out_the_time_spent_in_both_edges(bool handsOver)
    {
        Rig rig = Expire(At(new Rig(Sender, handsOver: handsOver), 1_000_250));
        byte[] reply = [.. Measurement.Gal(), .. Measurement.Reply(SessionOf(rig, 0), sent: 0)];
        Give(At(rig, 1_000_290), "a", reply, stampedAt: 1_000_264);
        Assert.Empty(rig.Drops);
        Assert.Equal((13_000, 10_000), Medians(rig));

        Give(rig, "a", reply, stampedAt: 1_000_289);
        Assert.Equal(new() { [DropReason.AssociatedChannel] = 1 }, rig.Drops);
    }

    [Theory]
    [InlineData(5_000)]
    [InlineData(9_000_000)]
    public void A_step_of_the_system_clock_does_not_enter_a_round_trip(int stampedAt)
    {
        Rig rig = Expire(At(new Rig(Sender), 1_000_250));
        Give(At(rig, 1_000_270), "a", [.. Measurement.Gal(), .. Measurement.Reply(SessionOf(rig, 0), 0)], stampedAt);
        Assert.Equal(19_000, Medians(rig).RoundTrip);
    }

    [Theory] // The byte that is wrong: in the code, the session, T1 and the query's number.
    [InlineData(1)]
    [InlineData(11)]
    [InlineData(35)]
    [InlineData(67)]
    public void A_reply_to_no_query_of_its_own_does_not_count(int offset)
    {
        Rig rig = Expire(At(new Rig(Sender), 1_000_250));
        byte[] reply = Measurement.Reply(SessionOf(rig, 0), sent: 0);
        reply[offset] ^= 0x10;
        rig.Sent.Clear();
        rig.From("a", [.. Measurement.Gal(), .. reply]).DropsAs(DropReason.AssociatedChannel);
        Assert.False(rig.Fib.Services.All[0].To[0].Queries!.HasAnswers);
    }

    [Fact]
    [Requirement("OAM-8")]
    public void A_relay_passes_a_query_once_and_one_reply_to_where_it_first_came_from()
    {
        var rig = new Rig(Relay);
        byte[] reply = [.. Measurement.Gal(), .. Measurement.Reply()];
        rig.From("a", Query()).Sends("b", [.. Label(1002, 63), .. Query()[4..]]);
        rig.Sent.Clear();
        rig.From("b", reply).Sends("a", reply);
        rig.Sent.Clear();
        rig.From("c", Query()).From("b", reply).DropsAs(DropReason.Duplicate, 2);
    }

    [Fact]
    public void A_relay_returns_no_reply_whose_query_it_has_not_passed()
    {
        Rig rig = new Rig(Relay).From("a", Query());
        rig.Sent.Clear();
        rig.From("b", [.. Measurement.Gal(), .. Measurement.Reply(sent: 8)])
            .From("b", [.. Measurement.Gal(), .. Measurement.Reply(session: 5)])
            .From("b", [.. Measurement.Gal(), .. Measurement.Query()])
            .DropsAs(DropReason.AssociatedChannel, 3);
    }

    [Fact]
    public void A_flood_of_sessions_is_bounded_and_costs_another_service_nothing()
    {
        var rig = new Rig(Relay.Replace("{s:", "{t: {from: {label: 1003}, to: {tunnel: b, labels: 1004}}, s:"));
        rig.From("c", [.. Label(1003), .. Query(session: 1)[4..]]);
        for (int session = 0; session < 1000; session++)
            rig.From("a", Query(session, sent: 9));

        // A burst is 50 ms of the 3,200 queries a second.
        Assert.Equal(new() { [DropReason.OamLimit] = 840 }, rig.Drops);
        Assert.Equal(32, rig.Fib.Services.All[1].Sessions!.All.Count);
        rig.Sent.Clear();
        rig.From("b", [.. Measurement.Gal(), .. Measurement.Reply(session: 1)]);
        Assert.Equal("c", Assert.Single(rig.Sent).Tunnel);
    }

    [Fact]
    public void A_reply_needs_a_tunnel_that_sends_which_the_member_may_name()
    {
        const string Inward = "  in: {local: 198.18.0.1, remote: 198.18.0.9, direction: receive}\n";
        new Rig(Inward + Edge).From("in", Query()).DropsAs(DropReason.AssociatedChannel);

        Rig rig = new Rig(Inward + Edge.Replace("1001", "1001, reply-tunnel: b")).From("in", Query());
        Assert.Equal("b", Assert.Single(rig.Sent).Tunnel);
    }

    [Fact]
    public void A_query_that_is_cut_short_is_malformed() =>
        new Rig(Edge).From("a", Query()[..80]).DropsAs(DropReason.Malformed);

    [Fact]
    public void A_service_in_an_aggregate_shares_the_fate_of_the_aggregates_measurements()
    {
        var rig = new Rig(
            """
            detnet:
              inner: {from: {interface: red}, to: {service: outer, labels: 16}}
              outer: {to: {tunnel: a, labels: 17}, measure: true}
            """
        );
        Service inner = Expire(At(rig, 1000)).Fib.Services.All[0];
        Assert.Equal(ServiceState.Idle, inner.State(TimeSpan.FromMilliseconds(1499)));
        Assert.Equal(ServiceState.Down, inner.State(TimeSpan.FromMilliseconds(1500)));
    }

    [Fact]
    public void Many_services_spread_their_queries_over_the_interval()
    {
        IEnumerable<string> services = Enumerable
            .Range(16, 200)
            .Select(label =>
                $"s{label}: {{from: {{interface: red}}, to: {{tunnel: a, labels: {label}}}, measure: true}}"
            );
        var rig = new Rig($"detnet: {{{string.Join(", ", services)}}}");
        List<int> counts = [];
        for (int now = 1000; now <= 1300; now++)
        {
            for (At(rig, now).Sent.Clear(); rig.Forwarder.Deadline <= rig.Forwarder.Now; )
                Expire(rig);
            counts.Add(rig.Sent.Count);
        }

        Assert.Equal(600, counts[1..].Sum());
        Assert.InRange(counts[1..].Max(), 2, 4);
    }

    [Fact]
    public void A_worker_that_stalls_sends_one_query_for_all_that_it_missed()
    {
        Rig rig = Expire(Expire(At(Expire(At(new Rig(Sender), 1000)), 5050)));
        Assert.Equal(4, rig.Sent.Count);
        Assert.Equal(TimeSpan.FromMilliseconds(5100), rig.Forwarder.Deadline);
    }

    private static byte[] Query(int session = 0x12345678, int sent = 7) =>
        [.. Label(1001, 64), .. Measurement.Channel(), .. Measurement.Query(session, sent)];

    private static int SessionOf(Rig rig, int member) => (int)rig.Fib.Services.All[0].To[member].Queries!.Session;

    private static (long RoundTrip, long OneWay) Medians(Rig rig)
    {
        LatencyStatus latency = rig.Fib.Services.All[0].To[0].Latency(rig.Owner.Now)!;
        return (latency.RoundTripUs.P50, latency.OneWayUs!.P50);
    }

    private static Rig At(Rig rig, int milliseconds)
    {
        rig.Owner.Now = rig.Forwarder.Now = TimeSpan.FromMilliseconds(milliseconds);
        return rig;
    }

    private static Rig Expire(Rig rig)
    {
        rig.Owner.Expire();
        rig.Owner.Flush();
        return rig;
    }

    private static void Give(Rig rig, string tunnel, byte[] datagram, int stampedAt, int tos = 0)
    {
        var outer = new OuterHeader(rig.Tunnel(tunnel).Settings.Remote.Address, 50000, new TrafficClass((byte)tos))
        {
            Timestamp = TimeSpan.FromMilliseconds(stampedAt),
        };
        rig.Forwarder.FromNetwork(rig.EndpointOf(tunnel), outer, rig.Pin(datagram), datagram.Length);
        rig.Flush().Owner.FromWorkers(int.MaxValue);
    }
}
