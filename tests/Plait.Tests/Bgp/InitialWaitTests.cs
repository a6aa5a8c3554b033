using static Plait.Testing.BgpBytes;

namespace Plait.Tests.Bgp;

public class InitialWaitTests
{
    private const string Families = "0104 00010080 0104 00020080";

    private static readonly byte[] AnyRoute = Announce("198.19.2.0/24", "198.18.0.2", 200);

    [Fact]
    public void A_node_that_starts_announces_once_it_has_the_routes_of_every_family()
    {
        Client client = Meet(new Client(), restart: "40020000");
        Assert.Equal(0, client.Take(AnyRoute).Take(Update(Unreach([]))).Wait(1).First.Announced);
        Assert.Equal(1, client.Take(Update(Unreach([], v6: true))).Wait(0).First.Announced);
    }

    [Theory]
    [InlineData("")]
    [InlineData("40028000")]
    public void It_does_not_wait_for_a_peer_that_marks_no_end_or_has_just_started_too(string restart) =>
        Assert.Equal(1, Meet(new Client(), restart).First.Announced);

    [Fact]
    public void It_waits_for_3_s_of_silence_and_for_30_s_at_most()
    {
        Client silent = Meet(new Client(), "40020000");
        Assert.Equal((0, 1), (silent.Wait(2.9).First.Announced, silent.Wait(0.1).First.Announced));

        Client busy = Meet(new Client(), "40020000");
        for (int second = 1; second <= 30; second++)
            Assert.Equal(second / 30, busy.Take(AnyRoute).Wait(1).First.Announced);
    }

    [Fact]
    public void A_silent_peer_is_woken_by_an_End_of_RIB()
    {
        Client client = Meet(new Client(), "40020000");
        client.Sent();
        Assert.Equal(Text(Update(Unreach([])), Update(Unreach([], v6: true))), client.Wait(0.05).Sent());
        Assert.Equal("", client.Wait(0.04).Sent());
    }

    [Fact]
    public void A_later_session_neither_waits_nor_says_that_the_node_restarts()
    {
        Client client = Meet(new Client(), "40020000").Wait(3);
        client.First.Lost("cut", client.Now);
        client.Sent();
        Assert.Contains("40020000", client.Connect().Sent());
        Assert.Equal(1, client.Take([.. Open($"{Families} 40020000", hold: 0), .. Keepalive]).First.Announced);
    }

    private static Client Meet(Client client, string restart) =>
        client.Connect().Take([.. Open($"{Families} {restart} 4104 0000fde8", hold: 0), .. Keepalive]);
}
