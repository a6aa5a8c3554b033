using System.Collections;

namespace Plait.Engine.Tables.DetNet;

/// <summary>
/// The numbers that a sender used just before it restarted, kept while slower members may still bring them.
/// A number is given by how far it is ahead of <see cref="HighestSequence"/>.
/// </summary>
internal sealed class PastEpoch(int length)
{
    private readonly BitArray _seen = new(2 * (length + 1));
    private long _reach;
    private int _furthest;
    private TimeSpan _endedAt;

    public uint HighestSequence { get; private set; }

    /// <summary>When it is forgotten.</summary>
    public TimeSpan Until { get; private set; } = TimeSpan.MinValue;

    /// <summary>Starts with no number seen. Copies may come from as far as <paramref name="reach"/> behind.</summary>
    public void Begin(uint highestSequence, long reach, TimeSpan now, TimeSpan lifetime)
    {
        _seen.SetAll(false);
        HighestSequence = highestSequence;
        _reach = Math.Max(reach, length);
        _furthest = 0;
        _endedAt = now;
        Until = now + lifetime;
    }

    /// <summary>Takes over from a window of another shape. Every number counts as seen, so none is doubled.</summary>
    public void FillFrom(PastEpoch old)
    {
        Begin(old.HighestSequence, old._reach, old._endedAt, TimeSpan.Zero);
        _seen.SetAll(true);
        Until = old.Until;
    }

    public void Forget() => Until = TimeSpan.MinValue;

    /// <summary>Keeps it until that time, but for no more than <paramref name="longest"/> in all.</summary>
    public void Prolong(TimeSpan until, TimeSpan longest)
    {
        if (until - _endedAt <= longest)
            Until = until;
    }

    public bool Covers(int ahead) => ahead >= -_reach && ahead <= length + 1;

    /// <summary>Marks a number that it covers as seen, and says what it was before.</summary>
    public Verdict See(int ahead)
    {
        if (ahead < -length)
            return Verdict.OutOfWindow;
        if (_seen[ahead + length])
            return Verdict.Duplicate;
        _seen[ahead + length] = true;
        return Verdict.First;
    }

    /// <summary>Returns by how many numbers this one lengthens the epoch.</summary>
    public int Extend(int ahead)
    {
        int more = Math.Max(0, ahead - _furthest);
        _furthest += more;
        return more;
    }
}
