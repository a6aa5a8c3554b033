using Plait.Model;

namespace Plait.Dtls.Records;

/// <summary>
/// The numbers that have been taken (RFC 6347 section 4.1.2.6), shared by the workers with no lock. Each word has a bit
/// for each of 16 numbers in a row, and which 16 those are. A word only ever moves on to later numbers, so none is
/// taken twice.
/// </summary>
internal sealed class ReplayWindow
{
    /// <summary>A record is too old only if one at least this much later, less 15, has come.</summary>
    public const int Size = 32768;

    private const int Bits = 16;

    private readonly long[] _words = new long[Size / Bits];

    /// <summary>Why this number would be refused.</summary>
    public DropReason? Check(long sequence) => Check(sequence, Volatile.Read(ref WordOf(sequence)));

    /// <summary>
    /// Marks a sequence number as seen, or returns why it is refused. Call it after the record is authenticated.
    /// </summary>
    public DropReason? Take(long sequence)
    {
        ref long word = ref WordOf(sequence);
        for (long block = sequence / Bits << Bits; ; )
        {
            long seen = Volatile.Read(ref word);
            if (Check(sequence, seen) is { } reason)
                return reason;
            if (
                Interlocked.CompareExchange(ref word, Math.Max(seen, block) | (1L << (int)(sequence % Bits)), seen)
                == seen
            )
                return null;
        }
    }

    private static DropReason? Check(long sequence, long word) =>
        word >> Bits > sequence / Bits ? DropReason.TooOld
        : word >> Bits == sequence / Bits && (word & (1L << (int)(sequence % Bits))) != 0 ? DropReason.Replay
        : null;

    private ref long WordOf(long sequence) => ref _words[sequence / Bits % _words.Length];
}
