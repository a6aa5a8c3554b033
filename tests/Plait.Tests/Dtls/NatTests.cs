using Plait.Wire;

namespace Plait.Tests.Dtls;

/// <summary>Host N has 198.18.0.N, and a one-to-one NAT shows it to the other as 198.18.7.N.</summary>
public sealed class NatTests : IDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("plait test ");
    private readonly Pki _pki;

    public NatTests() => _pki = new Pki(_folder.FullName);

    [Theory]
    [InlineData("key")]
    [InlineData("list")]
    [InlineData("certificate")]
    public void Sessions_come_up_and_come_back_after_the_receiver_restarts(string kind)
    {
        var keys = new KeyLists(_pki);
        (string west, string east) = kind switch
        {
            "key" => (keys.Of("a"), keys.Of("a")),
            "list" => (keys.Of("ab"), keys.Of("cb")),
            _ => (_pki.Certificate("west", "east"), _pki.Certificate("east", "west")),
        };
        using Ends ends = new Ends(Behind(1, west, "send"), Behind(2, east, "receive")).Wait(3);
        Assert.Equal(Address.Parse("198.18.7.1"), ends.West.Secure.Tunnel.Settings.PublicLocal);
        Assert.Equal(1, ends.East.Open(ends.West.Seal(1)));

        // Only a hint tells the sender.
        ends.Restart(ends.East, Behind(2, east, "receive")).Wait(0.3);
        Assert.Equal(2, ends.East.Open(ends.West.Seal(2)));
        Assert.Equal([(Address.Parse("198.18.0.1"), Address.Parse("198.18.7.2"))], ends.West.Paths);
        Assert.Equal([(Address.Parse("198.18.0.2"), Address.Parse("198.18.7.1"))], ends.East.Paths);
    }

    [Fact]
    public void Two_hosts_with_the_same_private_address_have_a_session_each_way()
    {
        using Ends ends = new Ends(Behind(1, _pki.Psk(), "both"), Behind(2, _pki.Psk(), "both", local: 1)).Wait(0.3);
        Assert.All([ends.West, ends.East], end =>
            Assert.Equal((2, 0), (end.Secure.Sessions.Count(), end.Secure.Failed))
        );
    }

    [Fact]
    public void A_handshake_that_the_NAT_turns_back_to_its_own_host_gets_no_session()
    {
        using var end = new End(1, new KeyLists(_pki).Of("ab"), "both", remotes: ["198.18.7.1"]);
        for (int turn = 0; turn < 20; turn++)
        {
            TimeSpan now = TimeSpan.FromMilliseconds(10 * turn);
            end.Run(now);
            (ushort Port, byte[] Bytes)[] sent = [.. end.Outbox];
            end.Outbox.Clear();
            Array.ForEach(sent, datagram => end.Hear(datagram.Port, datagram.Bytes, now));
        }

        Assert.Empty(end.Secure.Sessions);
        Assert.Contains("came back", end.Secure.LastFailure);
    }

    public void Dispose() => _folder.Delete(recursive: true);

    private static End Behind(int host, string dtls, string direction, int? local = null) =>
        new(
            local ?? host,
            dtls,
            direction,
            remotes: [$"198.18.7.{3 - host}"],
            more: $$"""
            interfaces: {red: {} }
            bgp:
              as: 65000
              local: 198.18.0.{{local ?? host}}
              next-hop: 198.18.7.{{host}}
              reflectors: 198.18.7.254
              tunnel: {dtls: {{dtls}} }
              vpns: {interface: red, rd: "65000:1"}
            """
        );
}
