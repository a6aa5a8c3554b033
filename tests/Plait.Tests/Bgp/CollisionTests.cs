using Plait.Bgp;
using static Plait.Testing.BgpBytes;

namespace Plait.Tests.Bgp;

/// <summary>A node whose router id is 198.18.0.5, and the calls of its one peer.</summary>
public class CollisionTests
{
    private const string Lower = "198.18.0.4";
    private const string Higher = "198.18.0.6";

    // RFC 4486 section 3: Cease, Connection Collision Resolution.
    private static readonly byte[] Cease = Message(3, [6, 7]);

    private static readonly string Greeting = Text(
        Open("0104 00010080 0104 00020080 0200 0506 000100800002 40028000 4104 0000fde8", id: "198.18.0.5"),
        Keepalive
    );

    [Theory]
    [InlineData("Idle", Lower, true)]
    [InlineData("Idle", Higher, true)]
    [InlineData("Connect", Lower, true)]
    [InlineData("Connect", Higher, true)]
    [InlineData("OpenSent", Lower, false)]
    [InlineData("OpenSent", Higher, true)]
    [InlineData("OpenConfirm", Lower, false)]
    [InlineData("OpenConfirm", Higher, true)]
    [InlineData("Established", Lower, false)]
    [InlineData("Established", Higher, false)]
    [Requirement("BGP-9")]
    public void Of_two_connections_the_one_from_the_higher_id_stays(string state, string id, bool isTaken)
    {
        SessionState before = Enum.Parse<SessionState>(state);
        Client client = In(before, id);
        string lastWords = before >= SessionState.OpenSent ? Text(Cease) : "";

        Assert.Equal(isTaken ? (lastWords, Greeting) : ("", Text(Cease)), client.Call(Open(id: id)));
        Assert.Equal(isTaken ? SessionState.OpenConfirm : before, client.First.State);
        Assert.Null(client.First.LastError);
    }

    [Theory]
    [InlineData(64999, false)]
    [InlineData(65001, true)]
    [Requirement("BGP-9")]
    public void With_the_same_id_in_two_ASes_the_higher_AS_wins(int system, bool isTaken)
    {
        Client client = Node($"{{address: 198.18.0.2, as: {system}}}").Connect();
        Assert.Equal(
            isTaken ? Greeting : Text(Cease),
            client.Call(Open("0104 00010080", system, id: "198.18.0.5")).New
        );
    }

    [Fact]
    public void The_peers_notification_may_come_before_its_call()
    {
        Client client = Node().Connect().Take(Cease);
        Assert.Equal(("", Greeting), client.Call(Open(id: Higher)));
        Assert.Equal((SessionState.Established, null), (client.Take(Keepalive).First.State, client.First.LastError));
    }

    [Fact]
    public void A_peer_that_keeps_refusing_and_never_calls_is_reported()
    {
        Client client = Node().Connect().Take(Cease).Connect().Take(Cease);
        Assert.Equal("the peer says that another connection has taken its place (code 6/7)", client.First.LastError);
    }

    [Fact]
    public void A_second_call_replaces_the_first_whatever_the_ids()
    {
        Client client = Node();
        client.Call(Open(id: Lower));
        Assert.Equal((Text(Cease), Greeting), client.Call(Open(id: Lower)));
    }

    [Fact]
    public void A_peer_that_has_restarted_replaces_its_session_and_its_routes_serve_on()
    {
        Client client = In(SessionState.Established, Lower).Take(Announce("198.19.2.0/24", "198.18.0.2", 200));
        Assert.Equal(("", Text(Cease)), client.Wait(5).Call(Open(id: Lower)));
        Assert.Equal((Text(Cease), Greeting.Replace("40028000", "40020000")), client.Wait(0.1).Call(Open(id: Lower)));
        Assert.Equal(["198.18.0.2 200"], client.Wait(0).Ways("198.19.2.1"));
        Assert.Equal(2, client.Take(Keepalive).First.Established);

        // What it has not announced again by its End-of-RIB is gone.
        Assert.Equal(["198.18.0.2 200"], client.Take(Update(Unreach([]))).Wait(0).Ways("198.19.2.1"));
        Assert.Empty(client.Take(Update(Unreach([], v6: true))).Wait(0).Ways("198.19.2.1"));
    }

    [Fact]
    public void A_caller_hears_nothing_until_all_of_its_OPEN_has_come()
    {
        Client client = Node().Connect();
        Assert.Equal(("", ""), client.Call(Open(id: Higher)[..^1]));
        Assert.Equal(SessionState.OpenSent, client.First.State);
    }

    public static TheoryData<byte[], string> WrongCalls =>
        new()
        {
            { Open("0104 00010080", system: 65001), "0202" },
            { Open(id: "198.18.0.5"), "0203" },
            { Open().With(0, 0), "0101" },
            { Keepalive, "0501" },
        };

    [Theory]
    [MemberData(nameof(WrongCalls))]
    public void A_wrong_call_gets_its_notification_and_costs_no_session(byte[] message, string notification)
    {
        string refusal = Text(Message(3, Hex(notification)));
        Client established = In(SessionState.Established, Lower).Wait(60);
        Assert.Equal(("", refusal), established.Call(message));
        Assert.Equal(SessionState.Established, established.First.State);

        Client idle = Node();
        Assert.EndsWith(refusal, idle.Call(message).New);
        Assert.Contains($"code {notification[1]}/{notification[3]}", idle.First.LastError);
    }

    private static Client Node(string peer = "198.18.0.2") => new(local: "198.18.0.5", sessions: $"peers: [{peer}]");

    private static Client In(SessionState state, string id)
    {
        Client client = Node();
        if (state >= SessionState.Connect)
            client.Wait(0);
        if (state >= SessionState.OpenSent)
            client.Connect();
        if (state >= SessionState.OpenConfirm)
            client.Take(Open(hold: 0, id: id));
        if (state == SessionState.Established)
            client.Take(Keepalive);
        Assert.Equal(state, client.First.State);
        return client;
    }
}
