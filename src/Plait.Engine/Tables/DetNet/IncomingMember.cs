using System.Numerics;
using Plait.Model.Settings;

namespace Plait.Engine.Tables.DetNet;

internal enum MemberState
{
    /// <summary>Nothing has come on it yet, and little or nothing on the others.</summary>
    Idle,
    Up,

    /// <summary>It brings no packet inside the window, though it did before or the others do.</summary>
    Silent,

    /// <summary>
    /// It misses more than a few of the packets that the others bring, or if it is alone, of the numbers.
    /// </summary>
    Lossy,
}

/// <summary>
/// A member that a service receives, and what is known of its path. The service's worker writes it, and any thread may
/// read.
/// </summary>
internal sealed class IncomingMember(Service service, int place, IncomingSettings settings, Tunnel? tunnel)
{
    /// <summary>
    /// A member is silent once it has missed this many packets in a row, the first of them this long ago.
    /// </summary>
    public const int SilentAfterPackets = 3;
    public static readonly TimeSpan SilentAfter = TimeSpan.FromSeconds(1);

    /// <summary>A member is lossy while its <see cref="Loss"/> is above this.</summary>
    public const double LossyAbove = 0.05;

    private static readonly TimeSpan Jitter = TimeSpan.FromMilliseconds(50);

    private long _distinct,
        _highest,
        _missed,
        _lagTicks;

    // The first number that it brought in this window. What came before may have passed while nobody listened.
    private long _since;
    private TimeSpan _missedSince,
        _heardAt;
    private LossWindow _recent = new();

    public Service Service { get; } = service;

    /// <summary>Its index among the service's members.</summary>
    public int Place { get; } = place;

    public IncomingSettings Settings { get; } = settings;

    /// <summary>The one that it must come through, if any.</summary>
    public Tunnel? Tunnel { get; } = tunnel;

    public long First { get; private set; }

    public long Duplicate { get; private set; }

    public long OutOfWindow { get; private set; }

    /// <summary>Of its first copies, those that left after a higher number.</summary>
    public long Late { get; set; }

    /// <summary>How far its copies come behind the first, smoothed over the last few dozen.</summary>
    public TimeSpan Delay => new(_lagTicks >> 4);

    public TimeSpan MaxDelay { get; private set; }

    /// <summary>How often it has come back after being left out.</summary>
    public long Recoveries { get; private set; }

    public MemberState State(TimeSpan now)
    {
        if (IsLeftOut(now) || Service.LacksNumbers)
            return MemberState.Silent;
        if (First + Duplicate == 0)
            return MemberState.Idle;
        if (now - _heardAt >= Service.SilentAfter)
            return MemberState.Silent;
        return Loss(now) > LossyAbove ? MemberState.Lossy : MemberState.Up;
    }

    /// <summary>Whether the others have gone on without it.</summary>
    public bool IsLeftOut(TimeSpan now) => _missed >= SilentAfterPackets && now - _missedSince >= SilentAfter;

    /// <summary>
    /// The share that it has missed lately: of what the others brought, or if it is alone, of the numbers. What may
    /// still be on its way is left out.
    /// </summary>
    public double Loss(TimeSpan now) => _recent.Loss(now);

    /// <summary>The numbers that it has not brought, less those that may still be on their way.</summary>
    public long Lost(TimeSpan now)
    {
        if (Service.Data?.Elimination is not { } elimination)
            return 0;
        bool overdue = _missed > 0 && now - _missedSince > 2 * Delay + Jitter;
        return Math.Max(0, elimination.Expected - _distinct - (overdue ? 0 : elimination.Highest - _highest));
    }

    /// <summary>
    /// A member with no <paramref name="old"/> is new to its service, and has lost nothing of what came before.
    /// </summary>
    public void Inherit(IncomingMember? old, PacketElimination? elimination)
    {
        if (old is not null)
        {
            (First, Duplicate, OutOfWindow, Late) = (old.First, old.Duplicate, old.OutOfWindow, old.Late);
            (MaxDelay, _lagTicks) = (old.MaxDelay, old._lagTicks);
            (Recoveries, _heardAt, _recent) = (old.Recoveries, old._heardAt, old._recent);
        }

        if (elimination is null)
            return;
        _distinct = old?._distinct ?? elimination.Expected;
        _highest = old?._highest ?? elimination.Highest;
        _since = old?._since ?? elimination.Highest;
        _missed = old?._missed ?? 0;
        _missedSince = old?._missedSince ?? default;
    }

    public void Count(in Judgement copy, TimeSpan now)
    {
        if (copy.Verdict == Verdict.OutOfWindow)
        {
            // Such a copy protects nothing, so it ends no silence.
            OutOfWindow++;
            return;
        }

        if (IsLeftOut(now))
            Recoveries++;
        Service.Hear(now);
        _heardAt = now;
        if (copy.IsNewOnMember)
        {
            CountLoss(copy, now);
            Measure(copy);
        }

        _missed = 0;
        if (copy.Verdict == Verdict.Duplicate)
        {
            Duplicate++;
            return;
        }

        First++;
        foreach (IncomingMember other in Service.From)
        {
            if (other != this && other._missed++ == 0)
                other._missedSince = now;
        }
    }

    /// <summary>Counts a copy that was dropped for want of a number. It ends no silence.</summary>
    public void CountUnnumbered() => Duplicate++;

    // A number is missed once another member has brought it, and this one has brought a higher.
    private void CountLoss(in Judgement copy, TimeSpan now)
    {
        PacketElimination elimination = Service.Data!.Elimination;
        if (copy.Number < elimination.Start)
            return;
        if (Service.From.Length == 1)
        {
            CountGaps(copy.Number, elimination.Start, now);
            return;
        }

        if (_highest < elimination.Start)
        {
            _since = copy.Number;
        }
        else if (copy.Number > _highest + 1)
        {
            // What the others brought since its last copy, less what it may still bring.
            long estimate = _missed - (elimination.Highest - copy.Number);
            _recent.AddMissed(elimination.CountBetween(_highest, copy.Number, now, LossWindow.Span, estimate), now);
        }

        if (copy.Verdict == Verdict.First)
        {
            foreach (IncomingMember other in Service.From)
            {
                if (other != this && other.HasPassed(copy.Number))
                    other._recent.AddMissed(1, now);
            }

            return;
        }

        _recent.AddShared(now);
        if (HasPassed(copy.Number))
            _recent.AddMissed(-1, now);
        if (BitOperations.IsPow2((uint)copy.Earlier))
            Service.From[BitOperations.Log2(copy.Earlier)]._recent.AddShared(now);
    }

    // With no other member to compare it with, each number that it skips is missed.
    private void CountGaps(long number, long start, TimeSpan now)
    {
        _recent.AddShared(now);
        if (_highest < start)
            _since = number;
        else if (number > _highest)
            _recent.AddMissed(number - _highest - 1, now);
        else if (HasPassed(number))
            _recent.AddMissed(-1, now);
    }

    private bool HasPassed(long number) => _since < number && number < _highest;

    private void Measure(in Judgement copy)
    {
        var lag = new TimeSpan(copy.Lag * TimeSpan.TicksPerMicrosecond);
        _lagTicks += _distinct++ == 0 ? lag.Ticks << 4 : lag.Ticks - (_lagTicks >> 4);
        _highest = Math.Max(_highest, copy.Number);
        if (lag > MaxDelay)
            MaxDelay = lag;
    }
}
