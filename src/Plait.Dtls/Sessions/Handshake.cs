using System.Buffers.Binary;
using Plait.Dtls.OpenSsl;
using Plait.Dtls.Records;
using Plait.Model.Settings;
using static Plait.Dtls.OpenSsl.LibCrypto;
using static Plait.Dtls.OpenSsl.LibSsl;

namespace Plait.Dtls.Sessions;

/// <summary>One end of one handshake, which libssl runs on buffers in memory.</summary>
internal sealed unsafe class Handshake : IDisposable
{
    private const int Reset = 1,
        Pending = 10,
        SetMtu = 17,
        HandleTimeout = 74,
        WantsToRead = 2;

    // RFC 5246 section 7.2.
    private const byte Fatal = 2,
        BadRecordMac = 20;

    // Datagrams that fit any IPv6 path, that fit 576 bytes of IPv4, and the smallest that libssl makes.
    private const int Usual = 1200,
        Small = 548,
        Least = 256;

    // What libssl writes the client's address into. Its buffers have none, so it stays empty.
    private static readonly nint NoAddress = BIO_ADDR_new();

    private readonly DtlsSettings _settings;
    private readonly nint _ssl,
        _input = BIO_new(BIO_s_mem()),
        _output = BIO_new(BIO_s_mem());
    private readonly Func<int> _room;
    private int _mtu,
        _resends;
    private (ulong Number, ulong Nonce) _lastSealed;
    private List<byte[]> _datagrams = [];
    private IReadOnlyList<SharedKey> _keys;

    // A server with shared keys has one until it knows the client's.
    private KeyFinder? _finder;

    /// <summary>
    /// A client's first flight is ready at once, and it uses <paramref name="key"/> or else its first. A server needs
    /// <paramref name="cookies"/>: the one to give out, and then any other that is still good.
    /// </summary>
    public Handshake(
        Credentials credentials,
        DtlsSettings settings,
        Func<int> room,
        byte[][]? cookies = null,
        SharedKey? key = null
    )
    {
        const uint NoWildcards = 0x2,
            NeverSubject = 0x20;
        Credentials = credentials;
        _settings = settings;
        _keys = credentials.Keys;
        _room = room;
        Cookies = cookies ?? [];
        _ssl = SSL_new(credentials.Context);
        SSL_set_bio(_ssl, _input, _output);
        Fit();
        Callbacks.InstallTimer(_ssl);
        SSL_set_hostflags(_ssl, NoWildcards | NeverSubject);
        if (settings.PeerName is { } name && SSL_set1_host(_ssl, name) != 1)
            Failure = "OpenSSL does not take the peer-name";
        if (!IsClient)
        {
            SSL_set_accept_state(_ssl);
            return;
        }

        Key = key ?? (_keys.Count > 0 ? _keys[0] : null);
        SSL_set_connect_state(_ssl);
        Advance();
    }

    public Credentials Credentials { get; }

    public byte[][] Cookies { get; }

    /// <summary>The random that the client chose, as libssl has it.</summary>
    public string ClientRandom => Convert.ToHexString(KeyBlock.ClientRandom(_ssl));

    /// <summary>Null with certificates, and at a server until the client's last flight has come.</summary>
    public SharedKey? Key { get; private set; }

    /// <summary>Whether libssl has asked for the shared key. Until then the peer cannot have refused it.</summary>
    public bool HasUsedKey { get; private set; }

    public bool HasHeard { get; private set; }

    public bool IsFinished { get; private set; }

    /// <summary>Why it can never finish, in words.</summary>
    public string? Failure { get; private set; }

    private bool IsClient => Cookies.Length == 0;

    /// <summary>
    /// Returns whether a first datagram has a good cookie. If not, it may have been answered with one, and nothing is
    /// worth keeping.
    /// </summary>
    public bool TryAccept(ReadOnlySpan<byte> hello)
    {
        Give(hello);
        bool accepted = DTLSv1_listen(_ssl, NoAddress) > 0;
        if (accepted)
        {
            _finder = _keys.Count > 0 ? new KeyFinder() : null;
            _finder?.Note(hello);
            Advance();
        }

        Collect();
        return accepted;
    }

    public void Take(ReadOnlySpan<byte> datagram)
    {
        // A server's refusal of the key before may come twice.
        if (IsClient && Key is not null && !HasUsedKey && IsRefusalOfKey(datagram))
            return;

        _finder?.Note(datagram);
        if (_finder?.TryHold(datagram) != true)
        {
            Feed(datagram);
            return;
        }

        if (_keys.Count > 1 && !_finder.IsReady)
            return;

        // If no key fits, libssl gets the first, and the handshake fails as it would with that alone.
        KeyFinder finder = _finder;
        Key = _keys.Count > 1 ? finder.Find(_ssl, _keys) : null;
        foreach (byte[] held in finder.Release())
            Feed(held);
    }

    /// <summary>Gives libssl the shared key.</summary>
    public SharedKey UseKey()
    {
        HasUsedKey = true;
        _finder = null;
        return Key ??= _keys[0];
    }

    /// <summary>
    /// Goes on with the shared keys that a reload has brought. It cannot with certificates, or if its key is gone.
    /// </summary>
    public bool TryFollow(Credentials current)
    {
        if (_keys.Count == 0 || (Key is not null && current.Find(Key) is null))
            return false;
        _keys = current.Keys;
        return true;
    }

    /// <summary>Sends the last flight again if libssl's timer, which runs on real time, says so.</summary>
    public void CheckTimer()
    {
        Callbacks.Enter(this);
        Fit();
        if (!IsFinished && Failure is null && SSL_ctrl(_ssl, HandleTimeout, 0, 0) < 0)
            Failure = Failures.WentSilent;
        Collect();
    }

    /// <summary>
    /// Counts a resend by libssl's timer, which it also checks as it reads. A first hello is left out: it is small, so
    /// its loss says nothing of the MTU.
    /// </summary>
    public void CountResend() => _resends += HasHeard ? 1 : 0;

    /// <summary>The datagrams to send.</summary>
    public List<byte[]> TakeOutput()
    {
        List<byte[]> taken = _datagrams;
        _datagrams = [];
        return taken;
    }

    /// <summary>
    /// Makes the session of a finished handshake. A client must then dispose of the handshake, so that libssl never
    /// again uses the key: the session's counter goes on from the last record that it made. A server's own key seals no
    /// data, so it may go on resending.
    /// </summary>
    public Session MakeSession(int threads, TimeSpan now)
    {
        RecordCipher cipher = KeyBlock.Cipher(_ssl, ofClient: true, threads);
        RecordCipher ofServer = KeyBlock.Cipher(_ssl, ofClient: false, threads: 1);
        (IsClient ? cipher : ofServer).NonceOffset = _lastSealed.Nonce - _lastSealed.Number;
        nint chain = SSL_get0_verified_chain(_ssl);
        return new Session(cipher, IsClient ? (long)(_lastSealed.Number % RecordHeader.Epoch1) + 1 : null)
        {
            Suite = Text(SSL_CIPHER_get_name(SSL_get_current_cipher(_ssl))),
            Peer = _settings.PeerName ?? _settings.PskIdentity!,
            StartedAt = now,
            Key = Key,
            EndsAt = now + Items(chain).Append(SSL_get_certificate(_ssl)).Min(ValidFor),
            PeerChain = chain == 0 ? null : new PeerChain(chain, Credentials),
            CloseNotify = new CloseNotify(ofServer),
        };
    }

    public void Dispose() => SSL_free(_ssl);

    /// <summary>A ClientHello's random, as text; null for any other datagram.</summary>
    public static string? RandomOf(ReadOnlySpan<byte> datagram)
    {
        const int ClientHello = 1,
            MessageHeaderSize = 12,
            RandomAt = RecordHeader.Size + MessageHeaderSize + 2,
            RandomSize = 32;
        bool starts =
            datagram
            is [
                (byte)ContentType.Handshake,
                _,
                _,
                0,
                0,
                _,
                _,
                _,
                _,
                _,
                _,
                _,
                _,
                ClientHello,
                _,
                _,
                _,
                _,
                _,
                0,
                0,
                0,
                ..,
            ];
        return starts && datagram.Length >= RandomAt + RandomSize
            ? Convert.ToHexString(datagram.Slice(RandomAt, RandomSize))
            : null;
    }

    private static TimeSpan? ValidFor(nint certificate)
    {
        int days,
            seconds;
        return certificate != 0 && ASN1_TIME_diff(&days, &seconds, 0, X509_get0_notAfter(certificate)) == 1
            ? new TimeSpan(days, 0, 0, seconds)
            : null;
    }

    private static bool IsRefusalOfKey(ReadOnlySpan<byte> datagram) =>
        RecordHeader.TryRead(datagram, out RecordHeader header)
        && header is { Type: ContentType.Alert, Epoch: 0 }
        && datagram[RecordHeader.Size..] is [Fatal, BadRecordMac];

    private void Feed(ReadOnlySpan<byte> datagram)
    {
        Give(datagram);
        Advance();

        // libssl drops a Finished that it cannot open without a word, and would leave both ends to wait.
        if (
            !IsClient
            && !IsFinished
            && Failure is null
            && RecordHeader.Split(datagram).Any(record => record.Header.Epoch == 1)
            && Text(SSL_state_string(_ssl)) == "TRCCS"
        )
        {
            Failure = Failures.WrongKey;
            _datagrams.Add(RecordHeader.Plain(ContentType.Alert, uint.MaxValue, Fatal, BadRecordMac));
        }
    }

    // The buffer knows no bounds between datagrams, so it never holds more than one.
    private void Give(ReadOnlySpan<byte> datagram)
    {
        HasHeard = true;
        Callbacks.Enter(this);
        _ = BIO_ctrl(_input, Reset, 0, 0);
        fixed (byte* bytes = datagram)
            _ = BIO_write(_input, bytes, datagram.Length);
    }

    // RFC 6347 section 4.1.1.1: flights that go unanswered may be too big for the path. libssl cuts each anew as it
    // resends it.
    private void Fit() =>
        _ = SSL_ctrl(
            _ssl,
            SetMtu,
            _mtu = Math.Clamp(
                _room(),
                Least,
                _resends < 2 ? Usual
                    : _resends < 4 ? Small
                    : Least
            ),
            0
        );

    private void Advance()
    {
        Callbacks.Enter(this);
        Fit();
        byte unused;
        if (IsFinished)
        {
            // Reading makes libssl answer a repeated Finished with its last flight.
            _ = SSL_read(_ssl, &unused, 1);
        }
        else if (Failure is null)
        {
            int result = SSL_do_handshake(_ssl);
            IsFinished = result == 1;
            if (!IsFinished && SSL_get_error(_ssl, result) != WantsToRead)
                Failure = Failures.Explain((VerifyError)SSL_get_verify_result(_ssl), LastError(), _settings);
        }

        Collect();
    }

    /// <summary>Packs what libssl wrote into datagrams, and notes the last use of the key.</summary>
    private void Collect()
    {
        byte[] written = new byte[BIO_ctrl(_output, Pending, 0, 0)];
        fixed (byte* bytes = written)
            _ = BIO_read(_output, bytes, written.Length);

        _finder?.Note(written);
        foreach ((RecordHeader header, byte[] record) in RecordHeader.Split(written))
        {
            if (header.Epoch == 1 && header.Number >= _lastSealed.Number)
                _lastSealed = (header.Number, BinaryPrimitives.ReadUInt64BigEndian(record.AsSpan(RecordHeader.Size)));
            if (_datagrams is [.., var last] && last.Length + record.Length <= _mtu)
                _datagrams[^1] = [.. last, .. record];
            else
                _datagrams.Add(record);
        }
    }
}
