using Plait.Dtls.Records;
using Plait.Dtls.Sessions;
using Plait.Model;

namespace Plait.Tests.Dtls;

/// <summary>Lists in <c>psk-file</c>. West sends and east receives, and a list is written as its keys' letters.</summary>
public sealed class KeyListTests : IDisposable
{
    private readonly DirectoryInfo _folder = Directory.CreateTempSubdirectory("plait test ");
    private readonly Pki _pki;
    private readonly KeyLists _keys;
    private int _number;

    public KeyListTests()
    {
        _pki = new Pki(_folder.FullName);
        _keys = new KeyLists(_pki);
    }

    [Theory]
    [InlineData("a", "ab", "a", 0)]
    [InlineData("d", "abcd", "d", 0)]
    [InlineData("ab", "ba", "a", 0)]
    [InlineData("ab", "b", "b", 1)]
    [InlineData("abcd", "d", "d", 3)]
    [InlineData("abcd", "efdc", "c", 2)]
    public void The_session_has_the_senders_first_key_that_the_receiver_has(
        string west,
        string east,
        string key,
        int refusals
    )
    {
        using Ends ends = Start(west, east).Wait(0.2);
        AssertCarries(ends, key);
        Assert.Equal(west.IndexOf(key, StringComparison.Ordinal) + 1, Sending(ends).ListedKey!.Place);
        Assert.Equal(east.IndexOf(key, StringComparison.Ordinal) + 1, Receiving(ends).ListedKey!.Place);
        Assert.Equal((0, refusals), (ends.West.Secure.Failed, ends.East.Secure.Failed));
        Assert.Equal(1, ends.Wait(60).West.Secure.Finished);
    }

    [Fact]
    public void With_no_key_in_common_the_sender_counts_one_failure_for_its_list_and_backs_off()
    {
        using Ends ends = Start("abc", "de").Wait(0.5);
        Assert.Equal((1, 3), (ends.West.Secure.Failed, ends.East.Secure.Failed));
        Assert.All([ends.West, ends.East], end => Assert.Contains("different keys", end.Secure.LastFailure));
        Assert.Equal(6, ends.Wait(35).West.Secure.Failed);
        Assert.Empty(ends.East.Secure.Sessions);

        ends.East.Reload(_keys.Of("dec"), ends.Now);
        AssertCarries(ends.Wait(0.2), "c");
    }

    [Fact]
    public void A_key_in_common_is_no_use_under_another_identity()
    {
        using Ends ends = new Ends(
            _keys.Of("ab").Replace("identity: plait", "identity: other"),
            _keys.Of("ba"),
            "send",
            "receive"
        );
        ends.Wait(0.5);
        Assert.All([ends.West, ends.East], end => Assert.Contains("psk-identity", Assert.Single(end.Log)));
    }

    [Theory]
    [InlineData("apart")]
    [InlineData("finished first")]
    [InlineData("in fragments")]
    [InlineData("twice")]
    public void The_key_is_found_however_the_flights_arrive(string way)
    {
        using Ends ends = Start("ab", "cb");
        ends.Mangle = datagram =>
        {
            byte[][] records = [.. RecordHeader.Split(datagram).Select(record => record.Bytes)];
            return way switch
            {
                "apart" => records,
                "finished first" when IsLastOfClient(datagram) && ends.East.Secure.Failed > 0 =>
                [
                    records[2],
                    records[0],
                    records[1],
                ],
                "in fragments" when IsLastOfClient(datagram) => [.. Halves(records[0]), .. records[1..]],
                "twice" => [datagram, datagram],
                _ => [datagram],
            };
        };
        AssertCarries(ends.Wait(0.2), "b");
    }

    [Fact]
    public void A_last_flight_with_any_byte_changed_never_gives_a_session_with_another_key()
    {
        using Ends ends = Start("b", "ab");
        int at = 0;
        int length = int.MaxValue;
        ends.Mangle = datagram =>
        {
            if (!IsLastOfClient(datagram) || at >= length)
                return [datagram];
            length = datagram.Length;
            byte[] changed = [.. datagram];
            changed[at++] ^= 0x81;
            return [changed];
        };
        for (int turn = 0; turn < 1000 && at < length; turn++)
        {
            ends.Now += TimeSpan.FromSeconds(2);
            ends.Restart(ends.West, new End(1, _keys.Of("b"), "send")).Wait(0.06);
            Assert.All(ends.East.Secure.Sessions, session => Assert.Equal(2, session.ListedKey!.Place));
        }

        Assert.Equal(length, at);
        AssertCarries(ends.Restart(ends.West, new End(1, _keys.Of("b"), "send")).Wait(0.2), "b");
    }

    [Fact]
    public void A_sender_whose_refusals_are_all_lost_finds_the_last_of_four_keys_in_five_seconds()
    {
        using Ends ends = Start("abcd", "d");
        ends.IsLost = datagram => datagram[0] == (byte)ContentType.Alert;
        AssertCarries(ends.Wait(5), "d");
    }

    [Fact]
    public void A_key_that_met_silence_is_not_said_to_differ_and_has_longer_the_next_time()
    {
        using Ends ends = Start("ab", "a");
        List<byte[]> late = [];
        ends.IsLost = datagram =>
        {
            if (datagram[0] != (byte)ContentType.ChangeCipherSpec)
                return false;
            late.Add(datagram);
            return true;
        };
        Assert.Contains("did not answer to some", ends.Wait(2).West.Secure.LastFailure);

        ends.Wait(10).West.Hear(End.CallingPort, late[^1], ends.Now);
        AssertCarries(ends, "a");
    }

    /// <summary>Each letter is the end that takes its next step. The pause leaves a handshake at each of its flights.</summary>
    [Theory]
    [InlineData("wewewe")]
    [InlineData("ewewew")]
    [InlineData("wweeew")]
    [InlineData("eewwwe")]
    [InlineData("wewwee")]
    [InlineData("eweeww")]
    public void A_rotation_loses_no_record_in_any_order_and_at_any_pace(string order)
    {
        foreach (int pause in new[] { 0, 1, 2, 3, 4, 5, 7, 30, 120, 300 })
        {
            using Ends ends = Start("a", "a").Wait(0.1);
            Queue<string> west = new(["ab", "ba", "b"]);
            Queue<string> east = new(west);
            foreach (char end in order)
            {
                (end == 'w' ? ends.West : ends.East).Reload(_keys.Of((end == 'w' ? west : east).Dequeue()), ends.Now);
                Stream(ends, pause);
            }

            Stream(ends, 500);
            AssertCarries(ends, "b");
            Assert.Null(Assert.Single(ends.East.Secure.Sessions).RetiresAt);
        }
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void Records_of_each_session_pass_through_two_handshakes_in_a_row(bool isSecondUsed)
    {
        using Ends ends = Start("a", "ab").Wait(3);
        byte[] first = ends.West.Seal(1);
        ends.West.Reload(_keys.Of("ab"), ends.Now);
        byte[] second = ends.Wait(0.1).West.Seal(2);
        if (isSecondUsed)
            AssertCarries(ends, "a");
        ends.West.Reload(_keys.Of("ba"), ends.Now);

        AssertCarries(ends.Wait(0.1), "b");
        Assert.Equal([1, 2], new[] { ends.East.Open(first), ends.East.Open(second) });
    }

    [Theory]
    [InlineData("west")]
    [InlineData("east")]
    public void A_dropped_key_opens_nothing_once_another_is_up(string dropping)
    {
        using Ends ends = Start("ab", "ab").Wait(3);

        // The new session has not had this one's number, so only its key can refuse it.
        byte[] late = Enumerable.Range(0, 9).Select(ends.West.Seal).ToArray()[^1];
        Session old = dropping == "west" ? Sending(ends) : Receiving(ends);
        (dropping == "west" ? ends.West : ends.East).Reload(_keys.Of("b"), ends.Now);
        Assert.Equal((null, ends.Now + TimeSpan.FromMinutes(10)), (old.ListedKey, old.RetiresAt));

        AssertCarries(ends.Wait(2.5), "b");
        Assert.Null(ends.East.Open(late));
        Assert.Equal(1, ends.East.Rig.Drops[DropReason.BadRecord]);
    }

    [Fact]
    public void A_dropped_key_finishes_no_handshake_that_was_under_way()
    {
        using Ends ends = Start("a", "ab");
        ends.IsLost = datagram =>
        {
            if (IsLastOfClient(datagram))
                ends.East.Reload(_keys.Of("bc"), ends.Now);
            return false;
        };
        Assert.Equal(0, ends.Wait(0.5).East.Secure.Finished);
        Assert.Contains("different keys", ends.West.Secure.LastFailure);
    }

    [Fact]
    public void A_session_whose_key_is_still_listed_outlives_handshakes_that_get_no_answer()
    {
        using Ends ends = Start("a", "a").Wait(0.1);
        ends.IsLost = _ => true;
        foreach (string list in new[] { "b", "ba" })
        {
            ends.West.Reload(_keys.Of(list), ends.Now);
            ends.East.Reload(_keys.Of(list), ends.Now);
        }

        ends.Now += TimeSpan.FromMinutes(11);
        AssertCarries(ends.Wait(0.5), "a");
        Assert.Equal((2, 2), (Sending(ends).ListedKey!.Place, Receiving(ends).ListedKey!.Place));
    }

    [Fact]
    public void A_sender_moves_to_its_first_key_once_the_receiver_has_it_though_hints_are_lost()
    {
        using Ends ends = Start("ba", "a").Wait(3);
        int hints = 0;
        ends.IsLost = datagram => datagram is [22, .., 0] && datagram.Length == 25 && ++hints <= 2;
        ends.East.Reload(_keys.Of("ab"), ends.Now);
        AssertCarries(ends.Wait(2), "a");
        AssertCarries(ends.Wait(2), "b");
        ends.Wait(60);
        Assert.Equal(3, hints);
    }

    [Fact]
    public void A_receiver_that_gains_the_first_key_just_after_refusing_it_is_asked_again()
    {
        using Ends ends = Start("ba", "a");
        while (ends.East.Secure.Failed == 0)
            ends.Wait(0.01);
        ends.East.Reload(_keys.Of("ab"), ends.Now);
        AssertCarries(ends.Wait(1.5), "b");
    }

    [Fact]
    public void A_key_is_known_by_its_bytes_and_not_by_its_file()
    {
        using Ends ends = Start("ab", "ab").Wait(3);
        ends.IsLost = _ => true;
        _pki.Write("b", KeyLists.Hex('a'));
        _pki.Write("a", KeyLists.Hex('c'));
        ends.West.Reload(ends.Now);
        Assert.Equal((_pki.At("b"), null), (Sending(ends).ListedKey!.File, Sending(ends).RetiresAt));
    }

    [Theory]
    [InlineData("west", "ba", "a")]
    [InlineData("west", "b", "ab")]
    [InlineData("east", "bcda", "a")]
    [InlineData("east", "a", "bcda")]
    public void An_end_that_restarts_with_other_keys_has_a_session_at_once(string restarted, string west, string east)
    {
        bool isWest = restarted == "west";
        using Ends ends = Start(isWest ? "a" : west, isWest ? east : "a").Wait(3);
        if (isWest)
            ends.Restart(ends.West, new End(1, _keys.Of(west), "send"));
        else
            ends.Restart(ends.East, new End(2, _keys.Of(east), "receive"));
        AssertCarries(ends.Wait(0.3), $"{west.First(east.Contains)}");
    }

    public void Dispose() => _folder.Delete(recursive: true);

    private static Session Sending(Ends ends) => ends.West.Secure.Outbound!;

    private static Session Receiving(Ends ends) => ends.East.Secure.Inbound.Values.Single().Current;

    private static bool IsLastOfClient(byte[] datagram) =>
        datagram[0] == (byte)ContentType.Handshake
        && datagram[RecordHeader.Size] == (byte)HandshakeType.ClientKeyExchange;

    /// <summary>A record's message as two fragments, the second first (RFC 6347 section 4.2.3).</summary>
    private static byte[][] Halves(byte[] record)
    {
        byte[] name = record[13..19];
        byte[] body = record[25..];
        byte[] Fragment(ulong sequence, int offset, int length) =>
            RecordHeader.Plain(
                ContentType.Handshake,
                sequence,
                [.. name, 0, .. Be16(offset), 0, .. Be16(length), .. body.AsSpan(offset, length)]
            );
        return [Fragment(10, 9, body.Length - 9), Fragment(11, 0, 9)];
    }

    private Ends Start(string west, string east)
    {
        var ends = new Ends(_keys.Of(west), _keys.Of(east), "send", "receive");

        // Without the hint of a server that has just started, there is one search.
        ends.East.Run(ends.Now);
        ends.East.Outbox.Clear();
        return ends;
    }

    private void AssertCarries(Ends ends, string key)
    {
        Assert.Equal(++_number, ends.East.Open(ends.West.Seal(_number)));
        Assert.All([Sending(ends), Receiving(ends)], session => Assert.Equal(_pki.At(key), session.ListedKey?.File));
    }

    /// <summary>Sends a record in each turn of 10 ms, which arrives a turn later.</summary>
    private void Stream(Ends ends, int turns)
    {
        for (int turn = 0; turn < turns; turn++)
        {
            byte[] record = ends.West.Seal(++_number);
            Assert.Equal(_number, ends.Wait(0.01).East.Open(record));
        }
    }
}
