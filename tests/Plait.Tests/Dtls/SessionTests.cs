using Plait.Dtls.Records;
using Plait.Dtls.Sessions;
using Plait.Engine.Core;
using Plait.Engine.Tables;
using Plait.Model;
using Plait.Tests.Engine;
using Plait.Wire;

namespace Plait.Tests.Dtls;

public sealed class SessionTests : IDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("plait test ");
    private readonly List<End> _ends = [];
    private readonly List<byte[]> _fromClient = [];
    private readonly Pki _pki;
    private End _client = null!,
        _server = null!;
    private Func<byte[], bool> _isLost = _ => false;
    private TimeSpan _now = TimeSpan.FromDays(400);

    public SessionTests() => _pki = new Pki(_folder.FullName);

    [Theory]
    [InlineData("psk", "ECDHE-PSK-CHACHA20-POLY1305", 29)]
    [InlineData("ecdsa", "ECDHE-ECDSA-AES128-GCM-SHA256", 37)]
    [InlineData("rsa", "ECDHE-RSA-AES128-GCM-SHA256", 37)]
    [Requirement("DTLS-2", "DTLS-5", "DTLS-6")]
    public void Only_whole_new_records_pass_from_any_port_and_the_session_outlives_the_rest(
        string kind,
        string suite,
        int overhead
    )
    {
        Connect(kind);
        byte[][] records = [.. Enumerable.Range(0, 4).Select(_client.Seal)];
        Assert.Equal(
            (suite, 8 + overhead, 1500 - 28 - overhead),
            (_client.Secure.Outbound!.Suite, records[0].Length, _client.Secure.Tunnel.PayloadMtu)
        );
        Assert.Equal([.. Hex("17 fefd 0001 000000000001"), .. Be16(8 + overhead - 13)], records[0][..13]);

        for (int bit = 0; bit < records[0].Length * 8; bit++)
            Assert.Null(
                _server.Open([
                    .. records[0].Select((value, at) => (byte)(at == bit / 8 ? value ^ (1 << (bit % 8)) : value)),
                ])
            );
        Assert.Null(_server.Open([.. Label(100), .. Ip.V4.Udp()]));
        Wait(0.1);
        Assert.Equal(records[0].Length * 8 + 1, _server.Rig.Drops.Values.Sum());

        Assert.Equal(
            [1, 0, null],
            new[] { _server.Open(records[1], 49152), _server.Open(records[0], 65535), _server.Open(records[1], 7) }
        );
        Assert.Equal(1, _server.Rig.Drops[DropReason.Replay]);
        Assert.Equal(2, _server.Rig.From("far", [.. records[2], .. records[3]]).Sent.Count);
    }

    [Theory]
    [InlineData("key", "different keys", "different keys")]
    [InlineData("identity", "psk-identity", "psk-identity")]
    [InlineData("mode", "no cipher suite in common", "refused this end")]
    [InlineData("authority", "unable to get local issuer", "refused this end: unknown ca")]
    [InlineData("expired", "has expired", "refused this end: certificate expired")]
    [InlineData("name", "west is not among", "refused this end")]
    [InlineData("subject", "west is not among", "refused this end")]
    [InlineData("revoked", "revoked", "refused this end: certificate revoked")]
    [InlineData("server", "refused this end", "east is not among")]
    [Requirement("DTLS-4")]
    public void A_peer_that_cannot_prove_itself_gets_no_session_and_both_ends_say_why(
        string fault,
        string atServer,
        string atClient
    )
    {
        (string client, string server) = fault switch
        {
            "key" => (_pki.Psk("other", new string('7', 32)), _pki.Psk()),
            "identity" => (_pki.Psk(identity: "other"), _pki.Psk()),
            "mode" => (_pki.Psk(), _pki.Certificate("east", "west")),
            _ => (
                _pki.Certificate(
                    fault == "name" ? "north" : "west",
                    "east",
                    fault == "authority" ? "stranger" : "ca",
                    expired: fault == "expired",
                    named: fault != "subject"
                ),
                _pki.Certificate(fault == "server" ? "south" : "east", "west", revokesPeer: fault == "revoked")
            ),
        };
        Connect(client, server);

        Assert.Contains(atServer, _server.Secure.LastFailure);
        Assert.Contains(atClient, _client.Secure.LastFailure);
        Assert.All(_ends, end =>
            Assert.Equal((true, 1), (end.Secure.DownReason is not null, end.Rig.Drops[DropReason.HandshakeFailed]))
        );
        Assert.Empty(_client.Rig.From("plain", [.. Label(100), 1]).Sent);
        Assert.Equal(1, _client.Rig.Drops[DropReason.NoSession]);
    }

    [Theory]
    [InlineData("psk")]
    [InlineData("ecdsa")]
    public void A_lost_last_flight_is_sent_again_and_no_nonce_is_used_twice(string kind)
    {
        int lost = 0;
        _isLost = datagram => datagram[0] == 20 && lost++ == 0;
        Connect(kind);
        Assert.Equal((true, false), (_client.Secure.Outbound is null, _server.Secure.Inbound.IsEmpty));

        Eventually.Holds(() => Assert.NotNull(Wait(0.01).Secure.Outbound));
        byte[][] data = [.. Enumerable.Range(0, 5).Select(_client.Seal)];
        Assert.Equal([0, 1, 2, 3, 4], data.Select(record => _server.Open(record) ?? -1));

        // Under ChaCha20 the nonce is the record's number; under GCM it is the 8 bytes after the header.
        byte[][] sealedRecords = [.. _fromClient.Concat(data).SelectMany(Records).Where(record => record[4] == 1)];
        Assert.InRange(sealedRecords.Count(record => record[0] == 22), 2, 9);
        Assert.Distinct(
            sealedRecords.Select(record => Convert.ToHexString(kind == "psk" ? record[3..11] : record[13..21]))
        );
        Assert.Distinct(sealedRecords.Select(record => Convert.ToHexString(record[3..11])));
    }

    [Theory]
    [InlineData(576)]
    [InlineData(300)]
    public void Flights_shrink_until_they_cross_a_path_that_drops_large_ones_in_silence(int mtu)
    {
        _isLost = datagram => 28 + datagram.Length > mtu;
        Connect("rsa");
        Assert.Null(_client.Secure.Outbound);
        Eventually.Holds(() => Assert.NotNull(Wait(0.001).Secure.Outbound));
        Assert.Equal((1, 0), (_server.Open(_client.Seal(1)), _client.Secure.Failed));
    }

    [Fact]
    public void A_handshake_under_way_learns_the_path_MTU_and_fits_its_next_flight_to_it()
    {
        _isLost = datagram =>
        {
            _client.Secure.Tunnel.SourcePorts = [End.CallingPort];
            byte[] quote = new Ip("198.18.0.1", "198.18.0.2").Udp(End.CallingPort, 6636, datagram[..20]);
            _client.Rig.Forwarder.FromIcmp(Ip.V4.Error(3, 4, quote, 700).AsSpan(20), v6: false);
            return false;
        };
        Connect("rsa");
        Assert.Equal((700, 1), (_client.Secure.Tunnel.Mtu, _client.Secure.Finished));
        Assert.Equal(700 - 28, _fromClient.Max(datagram => datagram.Length));
    }

    [Fact]
    public void An_error_about_a_protected_IP_tunnel_never_reaches_the_tenant()
    {
        var rig = new Rig(
            $"  safe: {{local: 198.18.0.1, remote: 198.18.0.9, payload: ip, port: 7000, deliver: red, dtls: {_pki.Psk()}}}"
        );
        rig.Tunnel("safe").SourcePorts = [65000];
        rig.Forwarder.FromIcmp(
            Ip.V4.Error(3, 1, new Ip("198.18.0.1", "198.18.0.9").Udp(65000, 7000, Ip.V4.Udp())).AsSpan(20),
            v6: false
        );
        Assert.Empty(rig.Flush().Delivered);
    }

    [Fact]
    [Requirement("DTLS-6")]
    public void At_500000_records_a_second_paths_may_differ_by_10_ms()
    {
        Connect("ecdsa");
        (TimeSpan At, int Number, byte[] Bytes)[] records =
        [
            .. Enumerable
                .Range(0, 100_000)
                .Select(i => (TimeSpan.FromMicroseconds(2 * i + (i % 4 == 3 ? 10_000 : 0)), i, _client.Seal(i))),
        ];
        Assert.All(records.OrderBy(record => record.At), record =>
            Assert.Equal(record.Number, _server.Open(record.Bytes))
        );
        Assert.Equal(
            [null, null],
            new[] { _server.Open(records[0].Bytes), _server.Open(records[^(ReplayWindow.Size - 16)].Bytes) }
        );
        Assert.Equal(new() { [DropReason.TooOld] = 1, [DropReason.Replay] = 1 }, _server.Rig.Drops);
    }

    [Fact]
    [Requirement("DTLS-6")]
    public void Workers_that_race_take_each_number_once()
    {
        var window = new ReplayWindow();
        int[] taken = new int[ReplayWindow.Size];
        Parallel.For(0, 4, _ =>
            Array.ForEach([.. Enumerable.Range(0, taken.Length)], number =>
                Interlocked.Add(ref taken[number], window.Take(number) is null ? 1 : 0)
            )
        );
        Assert.All(taken, count => Assert.Equal(1, count));
    }

    [Fact]
    [Requirement("DTLS-8")]
    public void Renewal_loses_no_record_on_its_way_and_the_old_keys_end_two_seconds_later()
    {
        Connect(_pki.Psk().Replace("}", ", renew: 10s}"), _pki.Psk());
        Wait(9);
        (byte[] slow, byte[] slower) = (_client.Seal(1), _client.Seal(2));
        Assert.Equal(2, Wait(1).Secure.Finished);
        Assert.Equal([3, 1], new[] { _server.Open(_client.Seal(3)), _server.Open(slow) });
        Wait(2.3);
        Assert.Equal([null, 4], new[] { _server.Open(slower), _server.Open(_client.Seal(4)) });
    }

    [Fact]
    [Requirement("DTLS-8")]
    public void Renewals_whose_end_the_client_never_hears_leave_the_old_session_working()
    {
        Connect(_pki.Psk().Replace("}", ", renew: 1s}"), _pki.Psk());
        _isLost = datagram => datagram[0] == 20;
        for (int i = 0; i < 700; i++)
            Assert.Equal(i, _server.Open(Wait(0.1).Seal(i)));
        Assert.Equal((1, 4), (_client.Secure.Finished, _server.Secure.Finished));
    }

    [Fact]
    [Requirement("DTLS-8")]
    public void A_handshake_that_is_reflected_to_its_own_node_gets_no_session()
    {
        _ends.Add(_client = _server = new End(1, _pki.Psk(), "both"));
        Wait(0.5);
        Assert.Equal(0, _client.Secure.Finished);
        Assert.Contains("came back", _client.Secure.LastFailure);
    }

    [Fact]
    public void A_server_with_the_wrong_keys_for_its_peer_draws_a_new_session()
    {
        Connect("psk");
        End first = _client;
        _ends.Add(_client = new End(1, _pki.Psk(), "send"));
        Wait(5);
        _client = first;
        Assert.All(Enumerable.Range(0, 8), number => Assert.Null(_server.Open(_client.Seal(number))));
        Assert.Equal(9, _server.Open(Wait(0.1).Seal(9)));
    }

    [Fact]
    public void A_client_renews_before_its_own_certificate_expires()
    {
        Connect(_pki.Certificate("west", "east", days: 0.01), _pki.Certificate("east", "west"));
        _pki.Certificate("west", "east");
        _now += TimeSpan.FromDays(0.006);
        Assert.Equal(2, Wait(0.1).Secure.Finished);
    }

    [Fact]
    public void Silence_suggests_that_the_far_end_has_no_dtls()
    {
        _isLost = _ => true;
        Connect("psk");
        Assert.Contains("has dtls too", Wait(8).Secure.LastFailure);
    }

    [Fact]
    public void A_worn_key_is_renewed_and_a_spent_one_seals_nothing()
    {
        Connect("psk");
        _client.Secure.Outbound!.TryReserve(0, Session.RenewalBytes, out _);
        Assert.Equal(2, Wait(0.1).Secure.Finished);
        _client.Secure.Outbound.TryReserve(0, 4 * Session.RenewalBytes, out _);
        Assert.Empty(_client.Rig.From("plain", [.. Label(100), 1]).Sent);
    }

    [Fact]
    public void A_session_ends_with_the_peers_certificate()
    {
        Connect("ecdsa");
        _isLost = _ => true;
        _now += TimeSpan.FromHours(23);
        Assert.Equal(1, _server.Open(Wait(0.3).Seal(1)));
        _now += TimeSpan.FromHours(1);
        Wait(0.3);
        Assert.All(_ends, end => Assert.NotNull(end.Secure.DownReason));
    }

    [Fact]
    public void Changed_key_files_serve_from_the_next_handshake_and_the_old_session_until_then()
    {
        Connect(_pki.Psk("west").Replace("}", ", renew: 1s}"), _pki.Psk("east"));
        _pki.Write("west", "not a key");
        Assert.Contains("as hex digits", Assert.Single(Wait(1.1).Log));
        _pki.Psk("west", new string('5', 32));
        Assert.Contains("different keys", Wait(1.1).Secure.LastFailure);
        Assert.Equal(1, _server.Open(_client.Seal(1)));

        long before = _client.Secure.Finished;
        DateTime written = File.GetLastWriteTimeUtc(_pki.At("east"));
        File.SetLastWriteTimeUtc(_pki.Write("east", new string('5', 32) + "\n"), written);
        Assert.InRange(Wait(3).Secure.Finished, before + 1, before + 3);
        Assert.Equal(2, _server.Open(_client.Seal(2)));
    }

    [Fact]
    public void A_server_that_has_lost_its_session_draws_a_new_one_with_few_hints()
    {
        Connect("psk");
        Wait(5);
        _ends.Add(_server = new End(2, _pki.Psk(), "receive"));
        _server.Run(_now);
        _server.Outbox.Clear();
        _now += TimeSpan.FromSeconds(1);
        _server.Run(_now);
        Assert.All(Enumerable.Range(0, 1000), number => Assert.Null(_server.Open(_client.Seal(number))));
        _server.Run(_now);
        Assert.Equal(6636, Assert.Single(_server.Outbox).Port);
        Assert.Equal(7, _server.Open(Wait(0.1).Seal(7)));
    }

    [Fact]
    [Requirement("DTLS-7", "DTLS-8")]
    public void Nothing_unauthenticated_ends_a_session_and_a_hello_with_no_cookie_gets_a_smaller_answer()
    {
        Connect("psk");
        (byte[] hello, byte[] hint) = (_fromClient[0], Hex("16 fefd 0000 000000000000 000c 000000000000000000000000"));
        byte[][] forged =
        [
            .. _fromClient,
            Hex("15 fefd 0000 000000000009 0002 0228"),
            Hex("15 fefd 0001 000000000099 0012 000000000000000000000000000000000000"),
            hint,
        ];
        Wait(61);
        _server.Rig.From("far", hello, sourcePort: 50001);
        _server.Run(_now);
        Assert.True(
            Assert.Single(_server.Outbox) is (50001, [22, .., _] request)
                && request[13] == 3
                && request.Length < hello.Length
        );

        // The hints do start handshakes, a second apart at least.
        var random = new Random(6347);
        for (int i = 0; i < 3000; i++)
        {
            _server.Rig.From("far", Garbled(random, forged), sourcePort: (ushort)(End.CallingPort + i % 2));
            _client.Rig.From("far", hint);
            Assert.Equal(i, _server.Open(Wait(0.001).Seal(i)));
        }

        Assert.InRange(_client.Secure.Finished + _client.Secure.Failed, 2, 5);
    }

    [Fact]
    [Requirement("DTLS-4")]
    public void Beside_a_DTLS_tunnel_a_plain_one_reaches_only_labels_that_name_it()
    {
        Connect("psk");
        _server.Rig.From("plain", [.. Label(100), 1]).DropsAs(DropReason.UnknownLabel);
    }

    [Theory]
    [InlineData("psk")]
    [InlineData("ecdsa")]
    public void A_record_allocates_nothing(string kind)
    {
        var egress = new Counting();
        Connect(kind, egress: egress);
        (var batch, Pinned packet) = (new DatagramBatch(), _client.Rig.Pin([.. Label(100), .. Filler(1400)]));
        (Endpoint endpoint, var outer, long allocated) = (
            _server.Rig.EndpointOf("far"),
            new OuterHeader(Address.Parse("198.18.0.1"), 50000),
            0L
        );
        for (int i = 0; i < 2000; i++)
        {
            long before = GC.GetAllocatedBytesForCurrentThread();
            batch.Clear();
            batch.Add(0, default, 0, packet);
            _client.RecordEncryptor.TrySeal(batch, batch.PortQueues[0]);
            batch[0].Header.Span[^1] ^= (byte)(i % 2);
            _server.Rig.Forwarder.FromNetwork(endpoint, outer, batch[0].Header, batch[0].Length);
            _server.Rig.Forwarder.Flush();
            allocated += i < 500 ? 0 : GC.GetAllocatedBytesForCurrentThread() - before;
        }

        Assert.Equal(0, allocated);
        Assert.Equal((1000, 1000), (egress.PortQueues, _server.Rig.Drops[DropReason.BadRecord]));
    }

    public void Dispose()
    {
        _ends.ForEach(end => end.Dispose());
        _folder.Delete(recursive: true);
    }

    private static IEnumerable<byte[]> Records(byte[] datagram)
    {
        for (int at = 0, length; at < datagram.Length; at += length)
            yield return datagram[at..(at + (length = 13 + (datagram[at + 11] << 8) + datagram[at + 12]))];
    }

    private void Connect(string client, string? server = null, IEgress? egress = null)
    {
        if (server is null)
            (client, server) =
                client == "psk"
                    ? (_pki.Psk(), _pki.Psk())
                    : (
                        _pki.Certificate("west", "east", rsa: client == "rsa"),
                        _pki.Certificate("east", "west", rsa: client == "rsa")
                    );
        _ends.AddRange(_client = new End(1, client, "send"), _server = new End(2, server, "receive", egress));

        // Without the hint of a server that has just started, there is one handshake.
        _server.Run(_now);
        _server.Outbox.Clear();
        Wait(0.1);
    }

    /// <summary>Runs both ends and carries their handshakes, each 10 ms of their clock. Returns the client.</summary>
    private End Wait(double seconds)
    {
        for (
            TimeSpan end = _now + TimeSpan.FromSeconds(seconds);
            _now < end;
            _now += TimeSpan.FromSeconds(Math.Min(seconds, 0.01))
        )
        {
            foreach ((End near, End far) in new[] { (_client, _server), (_server, _client) })
            {
                near.Run(_now);
                (ushort Port, byte[] Bytes)[] sent = [.. near.Outbox];
                near.Outbox.Clear();
                _fromClient.AddRange(sent.Where(_ => near == _client).Select(datagram => datagram.Bytes));
                foreach (
                    (ushort port, byte[] bytes) in sent.Where(datagram =>
                        datagram.Port is End.CallingPort or 6636 && !_isLost(datagram.Bytes)
                    )
                )
                    far.Hear(port, bytes, _now);
            }
        }

        return _client;
    }
}
