namespace Plait.Engine.Protocols.Oam;

/// <summary>
/// How long a prober waits for answers before it takes them for lost. A busy host holds packets up for tens of
/// milliseconds, which at a short interval would pass for a failure. Call <see cref="BeginRound"/> first in each round.
/// </summary>
internal sealed class Tolerance(TimeSpan interval)
{
    /// <summary>The fewest silent rounds that take a tunnel down.</summary>
    public const int SilentRounds = 5;

    // Rounds that follow closely need more, since one short stall at the far end silences several.
    private const int QuickSilentRounds = 7;

    // More still, where answers have lately been held up. The limit keeps failover quick on a busy host too.
    private const int BusySilentRounds = 10;
    private const double HoldUpMargin = 2;
    private const double StragglerMargin = 1.5;

    private static readonly TimeSpan MinSilence = TimeSpan.FromMilliseconds(30);

    // No wait for a stalled host is longer than this.
    private static readonly TimeSpan MaxStall = TimeSpan.FromMilliseconds(300);
    private static readonly TimeSpan HalfLife = TimeSpan.FromSeconds(10);

    private readonly double _fade = Math.Pow(0.5, interval / HalfLife);
    private TimeSpan _roundAt;
    private TimeSpan _answerAt;

    // The rounds since the last answer that began on time.
    private int _punctualRounds;

    // By how many rounds an answer has lately trailed the first of its round, at worst.
    private double _straggle;

    // By how many rounds an answer has lately taken longer than usual, at worst.
    private double _holdUp;

    /// <summary>The most rounds that a stall can explain.</summary>
    public int StallRounds { get; } = (int)(MaxStall / interval);

    /// <summary>
    /// How many rounds one port's answers may be held up while others pass, as when one of a node's workers waits for
    /// a CPU.
    /// </summary>
    public int RoundsForStragglers => Math.Min((int)Math.Ceiling(StragglerMargin * _straggle), StallRounds);

    public void BeginRound(TimeSpan now)
    {
        // When this thread was kept waiting, so may the worker be that has the answers.
        if (now - _roundAt < 2 * interval && _punctualRounds < int.MaxValue)
            _punctualRounds++;
        _roundAt = now;
        _straggle *= _fade;
        _holdUp *= _fade;
    }

    public void NoteAnswer(TimeSpan now, TimeSpan behindFirst, TimeSpan behindUsual)
    {
        _answerAt = now;
        _punctualRounds = 0;
        _straggle = Math.Max(_straggle, Math.Min(behindFirst / interval, StallRounds));
        _holdUp = Math.Max(_holdUp, Math.Min(behindUsual / interval, BusySilentRounds));
    }

    /// <summary>Whether this many silent rounds in a row show that the tunnel has failed.</summary>
    public bool IsOutage(int silentRounds, TimeSpan roundTrip, TimeSpan now)
    {
        if (silentRounds < SilentRounds)
            return false;
        if (silentRounds * interval >= MaxStall && now - _answerAt >= MaxStall)
            return true;

        int rounds = Math.Min(silentRounds, _punctualRounds);
        if (rounds < Math.Clamp(HoldUpMargin * _holdUp, QuickSilentRounds, BusySilentRounds))
            return false;

        // Silence makes the prober try other ports and ways back, whose answers take a round trip.
        TimeSpan silence = rounds * interval;
        return silence >= SilentRounds * interval + roundTrip && silence >= MinSilence;
    }
}
