using Plait.Engine.Tunnels;

namespace Plait.Engine.DetNet;

internal enum MemberState
{
    /// <summary>Nothing has come on it yet, and little or nothing on the others.</summary>
    Idle,
    Up,

    /// <summary>The others bring packets, and this one brings none inside the window.</summary>
    Silent,
}

/// <summary>A member that a service receives, and what is known of its path. The service's worker writes it, and any thread may read.</summary>
internal sealed class IncomingMember(Service service, int place, IncomingSettings settings, Tunnel? tunnel)
{
    /// <summary>A member is silent once it has missed this many packets in a row, the first of them this long ago.</summary>
    public const int SilentAfterPackets = 3;
    public static readonly TimeSpan SilentAfter = TimeSpan.FromSeconds(1);

    private static readonly TimeSpan Jitter = TimeSpan.FromMilliseconds(50);

    private long _distinct, _highest, _missed, _lagTicks;
    private TimeSpan _missedSince;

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

    /// <summary>How many silences have ended.</summary>
    public long Recoveries { get; private set; }

    public MemberState State(TimeSpan now) =>
        _missed >= SilentAfterPackets && now - _missedSince >= SilentAfter ? MemberState.Silent
        : First + Duplicate + OutOfWindow > 0 ? MemberState.Up : MemberState.Idle;

    /// <summary>The numbers that it has not brought, less those that may still be on their way.</summary>
    public long Lost(TimeSpan now)
    {
        if (Service.Data?.History is not { } history)
            return 0;
        bool overdue = _missed > 0 && now - _missedSince > 2 * Delay + Jitter;
        return Math.Max(0, history.Expected - _distinct - (overdue ? 0 : history.Highest - _highest));
    }

    /// <summary>A member with no <paramref name="old"/> is new to its service, and has lost nothing of what came before.</summary>
    public void Inherit(IncomingMember? old, History? history)
    {
        if (old is not null)
            (First, Duplicate, OutOfWindow, Late, MaxDelay, Recoveries, _lagTicks) = (old.First, old.Duplicate, old.OutOfWindow, old.Late, old.MaxDelay, old.Recoveries, old._lagTicks);
        if (history is not null)
            (_distinct, _highest, _missed, _missedSince) = old is null ? (history.Expected, history.Highest, 0, default) : (old._distinct, old._highest, old._missed, old._missedSince);
    }

    public void Count(in Judgement copy, TimeSpan now)
    {
        if (copy.Verdict == Verdict.OutOfWindow)
        {
            // Such a copy protects nothing, so it ends no silence.
            OutOfWindow++;
            return;
        }

        if (_missed >= SilentAfterPackets && State(now) == MemberState.Silent)
            Recoveries++;
        _missed = 0;
        if (copy.IsNewOnMember)
            Measure(copy);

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

    private void Measure(in Judgement copy)
    {
        var lag = new TimeSpan(copy.Lag * TimeSpan.TicksPerMicrosecond);
        _lagTicks += _distinct++ == 0 ? lag.Ticks << 4 : lag.Ticks - (_lagTicks >> 4);
        _highest = Math.Max(_highest, copy.Number);
        if (lag > MaxDelay)
            MaxDelay = lag;
    }
}
