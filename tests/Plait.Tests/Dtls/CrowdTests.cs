namespace Plait.Tests.Dtls;

/// <summary>Hints at a node that has many handshakes at once.</summary>
public sealed class CrowdTests : IDisposable
{
    private static readonly TimeSpan Start = TimeSpan.FromDays(400);

    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("plait test ");
    private readonly List<End> _ends = [];
    private readonly string _key;

    public CrowdTests() => _key = new Pki(_folder.FullName).Psk();

    [Theory]
    [InlineData(0, 1, 0)]
    [InlineData(31, 3, 2)]
    [InlineData(32, 29, 0)]
    [InlineData(32, 30, 2)]
    public void A_server_holds_hints_back_after_each_peers_hello_and_for_longer_in_a_crowd(
        int others,
        int seconds,
        int hints
    )
    {
        End hub = Add(2, "receive", "198.18.1.0/24");
        Greet(hub, "198.18.1.201", flights: 1, Start);
        Greet(hub, "198.18.1.202", flights: 1, Start);
        for (int other = 1; other <= others; other++)
            Greet(hub, $"198.18.1.{other}", flights: 3, Start + TimeSpan.FromSeconds(1));

        Assert.Equal(others, hub.Secure.Finished);
        Assert.Equal(hints, Hints(hub, Start + TimeSpan.FromSeconds(seconds), "198.18.1.201", "198.18.1.202"));
    }

    [Fact]
    public void A_server_remembers_a_bounded_number_of_hellos_for_a_bounded_time()
    {
        (End hub, End client) = (Add(2, "receive", "198.19.0.0/16"), Add(1, "send", "198.18.0.2"));
        client.Run(Start);
        void Hello(string peer, TimeSpan now)
        {
            hub.Run(now);
            hub.Rig.From("far", client.Outbox[0].Bytes, source: peer);
            hub.Run(now);
        }

        for (int peer = 0; peer <= 4096; peer++)
            Hello($"198.19.{peer / 256}.{peer % 256}", Start + TimeSpan.FromMilliseconds(peer / 4));
        Assert.Equal(4097, hub.Outbox.Count);
        Assert.Equal(
            [0, 1],
            new[] { "198.19.15.255", "198.19.16.0" }.Select(peer => Hints(hub, Start + TimeSpan.FromSeconds(1.5), peer))
        );

        Hello("198.19.16.0", Start + TimeSpan.FromSeconds(32));
        Assert.Equal(0, Hints(hub, Start + TimeSpan.FromSeconds(33), "198.19.16.0"));
    }

    [Theory]
    [InlineData(31, true)]
    [InlineData(32, false)]
    public void A_client_gives_a_silent_handshake_up_for_a_hint_unless_a_crowd_has_answered(
        int answered,
        bool startsAgain
    )
    {
        End client = Add(1, "send", [.. Enumerable.Range(1, 40).Select(peer => $"198.18.1.{peer}")]);
        client.Run(Start);
        client.Run(Start);
        byte[] first = client.Outbox[0].Bytes;

        // A HelloVerifyRequest with a cookie of one byte (RFC 6347 section 4.2.1).
        for (int tunnel = 0; tunnel < answered; tunnel++)
            client.Hear(
                End.CallingPort,
                Hex("16 feff 0000 000000000000 0010 03 000004 0000 000000 000004 feff 01 aa"),
                Start,
                tunnel
            );
        client.Run(Start);
        client.Outbox.Clear();
        client.Rig.From("far", Hex("16 fefd 0000 000000000000 000c 000000000000000000000000"));
        client.Run(Start + TimeSpan.FromSeconds(2));

        // libssl may resend at any time, but only a new handshake numbers a record 0.
        Assert.Equal(
            startsAgain,
            client.Outbox.Any(datagram => datagram.Bytes.AsSpan(0, 11).SequenceEqual(first.AsSpan(0, 11)))
        );
    }

    public void Dispose()
    {
        _ends.ForEach(end => end.Dispose());
        _folder.Delete(recursive: true);
    }

    /// <summary>How many hints one unreadable record from each of these peers draws.</summary>
    private static int Hints(End hub, TimeSpan now, params string[] peers)
    {
        hub.Run(now);
        hub.Outbox.Clear();
        foreach (string peer in peers)
            hub.Rig.From("far", [.. Hex("17 fefd 0001 000000000001 0018"), .. new byte[24]], source: peer);
        hub.Run(now);
        return hub.Outbox.Count(datagram => datagram.Port == 6636);
    }

    private End Add(int host, string direction, params string[] remotes)
    {
        _ends.Add(new End(host, _key, direction, remotes: remotes));
        return _ends[^1];
    }

    /// <summary>
    /// Carries a new client's first flights to the hub, and the answers back. The third ends the handshake, so the hub
    /// has nothing left to resend.
    /// </summary>
    private void Greet(End hub, string peer, int flights, TimeSpan now)
    {
        End client = Add(1, "send", "198.18.0.2");
        hub.Run(now);
        client.Run(now);
        for (int flight = 0; flight < flights; flight++)
        {
            client.Outbox.ForEach(datagram =>
                hub.Rig.From("far", datagram.Bytes, source: peer, sourcePort: End.CallingPort)
            );
            client.Outbox.Clear();
            hub.Run(now);
            hub.Outbox.ForEach(datagram => client.Hear(datagram.Port, datagram.Bytes, now));
            hub.Outbox.Clear();
        }
    }
}
