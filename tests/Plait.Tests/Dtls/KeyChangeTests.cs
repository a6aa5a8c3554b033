using Plait.Dtls.Records;

namespace Plait.Tests.Dtls;

/// <summary>What becomes of sessions, and of peers that are waiting, when files change.</summary>
public sealed class KeyChangeTests : IDisposable
{
    private const string OtherKey = "77777777777777777777777777777777";

    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("plait test ");
    private readonly Pki _pki;

    public KeyChangeTests()
    {
        _pki = new Pki(_folder.FullName);
        _pki.Authority("middle", "ca");
        _pki.Issue("west", "middle");
        _pki.Issue("east");
        _pki.Write("trusted.crt", File.ReadAllText(_pki.At("ca.crt")));
        _pki.Write("all.crl", _pki.List("ca") + _pki.List("middle"));
    }

    [Theory]
    [InlineData("peer", false, "certificate revoked")]
    [InlineData("peer", true, "certificate revoked")]
    [InlineData("intermediate", false, "certificate revoked")]
    [InlineData("peer, on a stale list", false, "certificate revoked")]
    [InlineData("root", true, "certificate")]
    public void A_peer_that_new_files_refuse_loses_its_sessions_both_ways(string refused, bool reloads, string why)
    {
        using Ends ends = Connect("both", "both");
        Assert.Equal(2, ends.East.Secure.Sessions.Count());
        _ = refused switch
        {
            "peer" => _pki.Write("all.crl", _pki.List("middle", ["west"])),
            "intermediate" => _pki.Write("all.crl", _pki.List("ca", ["middle"]) + _pki.List("middle")),
            "root" => _pki.Write("trusted.crt", _pki.Authority("other")),
            _ => _pki.Write("all.crl", _pki.List("middle", ["west"], from: -2, until: -1)),
        };
        if (reloads)
            ends.East.Reload(ends.Now);

        ends.Wait(reloads ? 0.02 : 1.3);
        Assert.Empty(ends.East.Secure.Sessions);
        Assert.Contains(
            why,
            Assert.Single(ends.East.Log, line =>
                line.StartsWith("the sessions with 198.18.0.1 have ended", StringComparison.Ordinal)
            )
        );
        Assert.All([ends.West, ends.East], end => Assert.NotNull(end.Secure.DownReason));
    }

    [Theory]
    [InlineData("another")]
    [InlineData("stale")]
    [InlineData("half written")]
    public void A_list_that_does_not_name_the_peer_ends_nothing(string list)
    {
        using Ends ends = Connect("send", "receive");
        _pki.Write(
            "all.crl",
            list switch
            {
                "another" => _pki.List("middle", ["north"]),
                "stale" => _pki.List("middle", from: -2, until: -1),
                _ => _pki.List("middle")[..99],
            }
        );
        long finished = ends.East.Secure.Finished;
        Assert.Equal(1, ends.Wait(3).East.Open(ends.West.Seal(1)));
        Assert.Equal((finished, list == "half written" ? 1 : 0), (ends.East.Secure.Finished, ends.East.Log.Count));
    }

    [Fact]
    public void A_handshake_that_began_before_the_list_was_read_gains_nothing()
    {
        using var ends = new Ends(
            _pki.Value("west", "east"),
            _pki.Value("east", "west", crl: "all.crl"),
            "receive",
            "send"
        );
        List<byte[]> held = [];
        ends.IsLost = datagram =>
        {
            if (datagram[0] == (byte)ContentType.ChangeCipherSpec)
                held.Add(datagram);
            return held.Count > 0;
        };
        ends.Wait(0.1);
        _pki.Write("all.crl", _pki.List("middle", ["west"]));
        ends.Wait(1.3).East.Hear(End.CallingPort, held[0], ends.Now);
        Assert.NotNull(ends.East.Secure.Outbound);
        Assert.Null(ends.Wait(0.3).East.Secure.Outbound);
    }

    [Fact]
    [Requirement("DTLS-8")]
    public void A_sender_learns_that_its_session_has_ended_from_the_true_alert_alone()
    {
        using Ends ends = Connect("send", "receive");
        List<byte[]> alerts = [];
        ends.IsLost = datagram =>
        {
            if (CloseNotify.IsSealedAlert(datagram))
                alerts.Add(datagram);
            return true;
        };
        _pki.Write("all.crl", _pki.List("middle", ["west"]));
        ends.Wait(1.3);
        byte[] alert = Assert.Single(alerts);
        for (int at = 0; at < alert.Length; at++)
            ends.West.Hear(End.CallingPort, alert.With(at, (byte)(alert[at] ^ 1)), ends.Now);
        Assert.Null(ends.West.Secure.DownReason);

        // It was lost, so the next record draws it again.
        ends.IsLost = _ => false;
        Assert.Null(ends.East.Open(ends.West.Seal(1)));
        Assert.NotNull(ends.Wait(0.1).West.Secure.DownReason);
    }

    [Fact]
    public void A_session_ends_with_an_intermediate_authority()
    {
        _pki.Authority("middle", "ca", until: 0.5);
        _pki.Issue("west", "middle");
        using Ends ends = new Ends(_pki.Value("west", "east"), _pki.Value("east", "west"), "send", "receive").Wait(0.1);
        ends.IsLost = datagram => !CloseNotify.IsSealedAlert(datagram);
        ends.Now += TimeSpan.FromHours(11.9);
        Assert.Equal(1, ends.Wait(0.3).East.Open(ends.West.Seal(1)));
        ends.Now += TimeSpan.FromHours(0.1);
        ends.Wait(0.3);
        Assert.All([ends.West, ends.East], end => Assert.Empty(end.Secure.Sessions));
    }

    [Theory]
    [InlineData("east", "198.18.0.1", false)]
    [InlineData("east", "198.18.0.0/29", false)]
    [InlineData("west", "198.18.0.1", false)]
    [InlineData("east", "198.18.0.1", true)]
    [InlineData("west", "198.18.0.1", true)]
    public void A_refused_sender_tries_again_as_soon_as_a_reload_corrects_a_key(
        string wrong,
        string remote,
        bool wasRightAtTheStart
    )
    {
        (string west, string east) = (_pki.Psk("west"), _pki.Psk("east"));
        if (!wasRightAtTheStart)
            _pki.Psk(wrong, OtherKey);
        using var ends = new Ends(new End(1, west, "send"), new End(2, east, "receive", remotes: [remote]));
        _pki.Psk(wrong, OtherKey);
        ends.Wait(17);
        Assert.Equal((true, 0), (ends.West.Secure.Failed >= 4, ends.West.Secure.Finished));

        _pki.Psk(wrong);
        (wrong == "west" ? ends.West : ends.East).Reload(ends.Now);
        Assert.Equal(1, ends.Wait(0.1).West.Secure.Finished);
    }

    [Theory]
    [InlineData("west")]
    [InlineData("east")]
    public void A_key_that_changes_at_one_end_fails_handshakes_at_once_and_in_the_end_takes_the_sender_down(
        string changed
    )
    {
        using Ends ends = new Ends(_pki.Psk("west"), _pki.Psk("east"), "send", "receive").Wait(2);
        _pki.Psk(changed, OtherKey);
        (changed == "west" ? ends.West : ends.East).Reload(ends.Now);
        ends.Wait(0.1);
        Assert.Equal((1, 1), (ends.West.Secure.Failed, ends.East.Secure.Failed));
        Assert.Equal(6, ends.Wait(32).East.Secure.Failed);
        Assert.Equal(1, ends.East.Open(ends.West.Seal(1)));

        ends.Now += TimeSpan.FromMinutes(10);
        Assert.NotNull(ends.Wait(0.3).West.Secure.DownReason);
    }

    public void Dispose() => _folder.Delete(recursive: true);

    private Ends Connect(string west, string east) =>
        new Ends(_pki.Value("west", "east"), _pki.Value("east", "west", "trusted.crt", "all.crl"), west, east).Wait(5);
}
