using System.Numerics;

namespace Plait.Engine.Tables.Oam;

internal enum PortState
{
    Good,
    Dead,
    Lossy,
}

/// <summary>
/// What the probes have shown of one source port's path. In a mask of rounds, the lowest bit is the latest.
/// </summary>
internal sealed class WatchedPort
{
    /// <summary>How many probes in a row must get through for a port to have proved itself.</summary>
    public const int Proof = 32;

    /// <summary>How many rounds a loss is remembered for.</summary>
    public const int LossRounds = 128;

    private UInt128 _lost;
    private (long Sent, long Received)? _counts;

    // The rounds of its misses, and of those for which it was found dead.
    private ulong _missed;
    private ulong _evidence;
    private (TimeSpan Since, int Flaps) _beforeVerdict;

    public int Slot { get; private set; }

    public PortState State { get; set; }

    /// <summary>How many shares of the flows it carries.</summary>
    public int Shares { get; set; }

    /// <summary>Whether one of its shares has carried data lately.</summary>
    public bool IsInUse { get; set; }

    public long Sent { get; set; }

    public ulong Probed { get; set; }

    public ulong Answered { get; set; }

    /// <summary>Whether the round in hand probes it.</summary>
    public bool IsChosen => (Probed & 1) == 1;

    /// <summary>How many rounds in a row have probed it, up to <see cref="LossRounds"/>.</summary>
    public int WatchedFor { get; private set; }

    /// <summary>The size of the last padded probe that it was tried with, and when that was.</summary>
    public (int Size, TimeSpan At) MtuTrial { get; set; }

    /// <summary>
    /// The probes since its last answer that have had their time, in rounds when other ports were answered.
    /// </summary>
    public int Misses { get; private set; }

    /// <summary>
    /// Those of its <see cref="Misses"/> since which every round has probed it. The others may be from a moment when
    /// all ports failed, which only those that were probed afterwards could show to be over.
    /// </summary>
    public int SureMisses { get; private set; }

    /// <summary>Of its probes in the last <see cref="LossRounds"/>, those that did not reach the far end.</summary>
    public int Losses { get; private set; }

    /// <summary>The probes that have got through since one did not.</summary>
    public int Streak { get; private set; }

    /// <summary>While it is good, since when; otherwise when it last failed.</summary>
    public TimeSpan Since { get; set; }

    public int Flaps { get; private set; }

    public void BeginRound()
    {
        WatchedFor = IsChosen ? Math.Min(WatchedFor + 1, LossRounds) : 0;

        // Losses must age at one pace on all ports, or they could not be compared.
        if (!IsChosen && Losses > 0)
        {
            _lost <<= 1;
            Losses = (int)UInt128.PopCount(_lost);
        }

        // Evidence that is partly forgotten can no longer be refuted.
        _evidence = BitOperations.LeadingZeroCount(_evidence) > 0 ? _evidence << 1 : 0;
        Probed <<= 1;
        Answered <<= 1;
    }

    /// <summary>Its losses in this many of the latest rounds.</summary>
    public int LossesIn(int rounds) =>
        Losses == 0 || rounds == 0 ? 0 : (int)UInt128.PopCount(_lost << (LossRounds - rounds));

    /// <summary>Returns how many of these rounds it missed and has been answered after.</summary>
    public int Judge(ulong telling, ulong recent)
    {
        ulong missed = Probed & ~Answered & telling,
            sinceAnswer = (Answered - 1) & ~Answered;
        _missed = missed & sinceAnswer;
        Misses = BitOperations.PopCount(_missed);
        ulong watched = ulong.MaxValue >> Math.Max(63 - WatchedFor, 0);
        SureMisses = BitOperations.PopCount(_missed & watched);
        if (Misses > 0 && State != PortState.Good)
            Streak = 0;
        return BitOperations.PopCount(missed & ~sinceAnswer & recent);
    }

    /// <summary>Marks a good port as dead or lossy.</summary>
    public void Condemn(PortState state, int flaps, TimeSpan now)
    {
        _evidence = state == PortState.Dead ? _missed : 0;
        _beforeVerdict = (Since, Flaps);
        State = state;
        Flaps = flaps;
        Since = now;
    }

    /// <summary>
    /// Takes back the verdict on a dead port, with no hold-down, if every probe that it missed has been answered after
    /// all, within this many rounds. The path lost nothing: a host was slow.
    /// </summary>
    public void AcquitIfAnswered(int rounds)
    {
        if (_evidence == 0 || (_evidence & ~Answered) != 0)
            return;
        if (BitOperations.Log2(_evidence) <= rounds)
        {
            State = PortState.Good;
            (Since, Flaps) = _beforeVerdict;
        }

        _evidence = 0;
    }

    /// <summary>Takes the counts in an answer, and returns whether answers were lost on their way back.</summary>
    public bool Count(long sent, long received)
    {
        if (sent <= _counts?.Sent)
            return false;

        // A count that has not risen is that of a peer which restarted.
        (long gap, long lost) =
            _counts is var (sentBefore, receivedBefore) && received > receivedBefore
                ? (sent - sentBefore - 1, Math.Max(0, sent - sentBefore - (received - receivedBefore)))
                : default;
        _counts = (sent, received);
        Record((int)Math.Min(lost, 127), (int)Math.Min(gap - lost + 1, 127));
        return gap > lost;
    }

    public void Record(int lost, int arrived)
    {
        _lost = ((_lost << lost) | ((UInt128.One << lost) - 1)) << arrived;
        Losses = (int)UInt128.PopCount(_lost);
        Streak = Math.Min((lost > 0 ? 0 : Streak) + arrived, 1 << 20);
    }

    /// <summary>Leaves out what was lost since the last answer, as when every path was out.</summary>
    public void Excuse() => _counts = null;

    public void Clear()
    {
        _lost = 0;
        _evidence = 0;
        Losses = 0;
        State = PortState.Good;
    }

    /// <summary>Starts afresh, on this slot.</summary>
    public WatchedPort On(int slot)
    {
        Clear();
        Slot = slot;
        Shares = 0;
        IsInUse = false;
        WatchedFor = 0;
        MtuTrial = default;
        Sent = 0;
        Probed = 0;
        Answered = 0;
        Misses = 0;
        SureMisses = 0;
        Streak = 0;
        Since = default;
        Flaps = 0;
        _counts = null;
        return this;
    }
}
