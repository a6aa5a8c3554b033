using Plait.Dtls.Records;

namespace Plait.Dtls.Sessions;

/// <summary>The keys of one finished handshake, for records from its client to its server.</summary>
/// <param name="cipher">Its cipher.</param>
/// <param name="firstSequence">
/// At the client, the number after the last that the handshake used. Null at the server.
/// </param>
internal sealed class Session(RecordCipher cipher, long? firstSequence) : IDisposable
{
    /// <summary>
    /// It is renewed after this many bytes, and sends no more after four times as many: 2^35 blocks, within AES-GCM's
    /// bound (RFC 8446 section 5.5).
    /// </summary>
    public const long RenewalBytes = 1L << 37;

    /// <summary>How long it lasts after a reload has replaced its keys, if no new one can be made.</summary>
    public static readonly TimeSpan OldKeysLife = TimeSpan.FromMinutes(10);

    private const int DoubtedAfter = 8;

    private int _failures;
    private long _next = firstSequence ?? 0,
        _bytes;

    public RecordCipher Cipher { get; } = cipher;

    public ReplayWindow? Window { get; } = firstSequence is null ? new ReplayWindow() : null;

    public required string Suite { get; init; }

    /// <summary>The identity or the name that was proved.</summary>
    public required string Peer { get; init; }

    public required TimeSpan StartedAt { get; init; }

    /// <summary>The shared key that it was made with; null with certificates.</summary>
    public SharedKey? Key { get; init; }

    /// <summary>That key as <c>psk-file</c> has it now; null once it has been dropped.</summary>
    public SharedKey? ListedKey { get; private set; }

    /// <summary>Null with a shared key.</summary>
    public PeerChain? PeerChain { get; init; }

    public required CloseNotify CloseNotify { get; init; }

    /// <summary>At the server, the port that the client called from, and hears answers on.</summary>
    public ushort ClientPort { get; set; }

    /// <summary>When this end's certificate expires, or one in the peer's chain, which ends the session.</summary>
    public TimeSpan? EndsAt { get; init; }

    /// <summary>If a reload has replaced its keys, when it ends for that.</summary>
    public TimeSpan? RetiresAt { get; set; }

    /// <summary>
    /// Whether a record has ever been opened with it, and whether one has since the control thread last cleared this.
    /// </summary>
    public bool IsUsed { get; private set; }

    public bool IsActive { get; set; }

    /// <summary>Whether so many records in a row have failed that the peer may have other keys.</summary>
    public bool IsDoubted => _failures >= DoubtedAfter;

    public bool IsWorn => Volatile.Read(ref _bytes) >= RenewalBytes;

    public bool IsSpent => Volatile.Read(ref _bytes) >= 4 * RenewalBytes;

    public bool IsOver(TimeSpan now) => EndsAt <= now || RetiresAt <= now;

    /// <summary>
    /// Looks for its shared key among these. It retires while the key is missing. Returns whether that is news.
    /// </summary>
    public bool FollowKey(Credentials current, TimeSpan now)
    {
        if (Key is null)
            return false;

        ListedKey = current.Find(Key);
        bool isNewlyDropped = ListedKey is null && RetiresAt is null;
        RetiresAt = ListedKey is null ? RetiresAt ?? now + OldKeysLife : null;
        return isNewlyDropped;
    }

    /// <summary>
    /// Takes numbers for this many records, of this many bytes in all. This one counter serves every worker.
    /// </summary>
    public bool TryReserve(int records, long bytes, out ulong first)
    {
        first = RecordHeader.Epoch1 + (ulong)(Interlocked.Add(ref _next, records) - records);
        return Interlocked.Add(ref _bytes, bytes) < 4 * RenewalBytes;
    }

    // Both write only when something changes, since all workers share these fields. A lost update does no harm.
    public void NoteOpened()
    {
        if (!IsActive || _failures > 0)
        {
            IsUsed = true;
            IsActive = true;
            _failures = 0;
        }
    }

    public void NoteFailure()
    {
        if (!IsDoubted)
            _failures++;
    }

    public void Dispose()
    {
        Cipher.Dispose();
        CloseNotify.Dispose();
        PeerChain?.Dispose();
    }
}
