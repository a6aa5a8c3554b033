using System.Numerics;
using Plait.Engine.Tables.State;
using Plait.Model.Settings;
using Plait.Model.Status;

namespace Plait.Engine.Tables.DetNet;

/// <summary>
/// A member that a service receives, and what is known of its path. The service's worker writes it, and any thread may
/// read.
/// </summary>
internal sealed class IncomingMember
{
    /// <summary>
    /// A member is silent once it has missed this many packets in a row, the first of them this long ago.
    /// </summary>
    public const int SilentAfterPackets = 3;
    public static readonly TimeSpan SilentAfter = TimeSpan.FromSeconds(1);

    /// <summary>A member is lossy while its <see cref="Loss"/> is above this.</summary>
    public const double LossyAbove = 0.05;

    private static readonly TimeSpan Jitter = TimeSpan.FromMilliseconds(50);

    private readonly Totals _totals;
    private readonly Position _position;
    private readonly bool _isNewToWindow;

    public IncomingMember(Service service, int place, IncomingSettings settings, Tunnel? tunnel, StateStore state)
    {
        Service = service;
        Place = place;
        Settings = settings;
        Tunnel = tunnel;
        Lasting = state.Claim(Id);
        _totals = Lasting.Get(() => new Totals());
        _position = Lasting.Get(() => new Position(), validFor: service.Settings.SequenceBits);
        _isNewToWindow = _position != Lasting.FindRunning<Position>();
    }

    public Service Service { get; }

    /// <summary>Its index among the service's members.</summary>
    public int Place { get; }

    public IncomingSettings Settings { get; }

    /// <summary>The one that it must come through, if any.</summary>
    public Tunnel? Tunnel { get; }

    /// <summary>Where the replies to its measurements go, if not back the way that they came.</summary>
    public Tunnel? ReplyTunnel { get; init; }

    public IncomingMemberId Id => new(Service.Id, Settings.Label, Tunnel?.Id, Settings.SourcePort, Settings.Dscp);

    public LastingState Lasting { get; }

    public long First => _totals.First;

    public long Duplicate => _totals.Duplicate;

    public long OutOfWindow => _totals.OutOfWindow;

    /// <summary>Of its first copies, those that left after a higher number.</summary>
    public long Late => _totals.Late;

    /// <summary>How far its copies come behind the first, smoothed over the last few dozen.</summary>
    public TimeSpan Delay => new(_totals.LagTicks >> 4);

    public TimeSpan MaxDelay => _totals.MaxDelay;

    /// <summary>How often it has come back after being left out.</summary>
    public long Recoveries => _totals.Recoveries;

    public MemberState State(TimeSpan now)
    {
        if (IsLeftOut(now) || IsCutOff(now) || Service.LacksNumbers)
            return MemberState.Silent;

        bool isMeasured = Service.Reception.Timeout is not null;
        if (First + Duplicate == 0 && !(isMeasured && _totals.HasQueries))
            return MemberState.Idle;
        if (!isMeasured && now - _totals.HeardAt >= Service.SilentAfter)
            return MemberState.Silent;
        return Loss(now) > LossyAbove ? MemberState.Lossy : MemberState.Up;
    }

    /// <summary>Whether the others have gone on without it.</summary>
    public bool IsLeftOut(TimeSpan now) =>
        _position.Missed - _position.Excused >= SilentAfterPackets && now - _position.LeftOutSince >= SilentAfter;

    /// <summary>Whether its service is measured, and it has brought nothing at all for too long.</summary>
    public bool IsCutOff(TimeSpan now)
    {
        if (Service.Reception.Timeout is not { } timeout)
            return false;
        if (now - _totals.HeardAt < timeout && First + Duplicate > 0)
            return false;

        // One that has had no query yet is given as long as the others.
        return now - (_totals.HasQueries ? _totals.QueryAt : Service.Reception.MeasuredSince) >= timeout;
    }

    /// <summary>Whether it is cut off, though the others have gone on bringing measurements.</summary>
    public bool IsCutOffAlone(TimeSpan now) =>
        IsCutOff(now)
        && !Service.Reception.IsCutOff(now)
        && now - Service.Reception.MeasuredSince >= Service.Reception.Timeout;

    /// <summary>Notes a copy of a measurement, with the interval that it announces.</summary>
    public void HearQuery(TimeSpan? interval, TimeSpan now)
    {
        // What it missed of the data would keep it silent until more data comes, which may be never. But a path that
        // brings measurements and none of the data that flows is no use, so that stands.
        bool isBack = IsCutOff(now);
        if (isBack || !Service.Reception.HasDataSince(now - SilentAfter))
            _position.Excused = _position.Missed;
        Service.Reception.HearQuery(interval, now);
        if (isBack && IsCutOffAlone(now))
            _totals.Recoveries++;
        _totals.QueryAt = now;
        _totals.HasQueries = true;
    }

    /// <summary>
    /// The share that it has missed lately: of what the others brought, or if it is alone, of the numbers. What may
    /// still be on its way is left out.
    /// </summary>
    public double Loss(TimeSpan now) => _totals.Recent.Loss(now);

    /// <summary>The numbers that it has not brought, less those that may still be on their way.</summary>
    public long Lost(TimeSpan now)
    {
        if (Service.Data?.Elimination is not { } elimination)
            return 0;
        bool overdue = _position.Missed > 0 && now - _position.MissedSince > 2 * Delay + Jitter;
        return Math.Max(
            0,
            elimination.Expected - _position.Distinct - (overdue ? 0 : elimination.Highest - _position.Highest)
        );
    }

    /// <summary>Starts a member that a reload has added at the window's edge, so that it has lost nothing yet.</summary>
    public void Resume()
    {
        if (!_isNewToWindow || Service.Data?.Elimination is not { } elimination)
            return;
        _position.Distinct = elimination.Expected;
        _position.Highest = elimination.Highest;
        _position.Since = elimination.Highest;
    }

    /// <summary>Judges and counts a copy that an <see cref="IEliminationPartner"/> has already dealt with.</summary>
    public Judgement Record(uint sequence, int tunnel, TimeSpan at)
    {
        var copy = new Judgement(Verdict.First);
        if (
            Service.Data is { Elimination: var elimination }
            && !Service.Numbering.IsAbsentAfter(sequence, Place, tunnel)
        )
        {
            copy = elimination.Judge(sequence, Place, at);
            if (copy.Verdict == Verdict.First && copy.Number < elimination.Highest)
                CountLate();
        }

        Count(copy, at);
        return copy;
    }

    public void CountLate() => _totals.Late++;

    public void Count(in Judgement copy, TimeSpan now)
    {
        if (copy.Verdict == Verdict.OutOfWindow)
        {
            // Such a copy protects nothing, so it ends no silence.
            _totals.OutOfWindow++;
            return;
        }

        if (IsLeftOut(now))
            _totals.Recoveries++;
        Service.Reception.HearData(now);
        _totals.HeardAt = now;
        if (copy.IsNewOnMember)
        {
            CountLoss(copy, now);
            Measure(copy);
        }

        _position.Missed = 0;
        _position.Excused = 0;
        if (copy.Verdict == Verdict.Duplicate)
        {
            _totals.Duplicate++;
            return;
        }

        _totals.First++;
        foreach (IncomingMember other in Service.From)
        {
            if (other != this)
                other._position.Miss(now);
        }
    }

    /// <summary>Counts a copy that was dropped for want of a number. It ends no silence.</summary>
    public void CountUnnumbered() => _totals.Duplicate++;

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

        if (_position.Highest < elimination.Start)
        {
            _position.Since = copy.Number;
        }
        else if (copy.Number > _position.Highest + 1)
        {
            // What the others brought since its last copy, less what it may still bring.
            long estimate = _position.Missed - (elimination.Highest - copy.Number);
            _totals.Recent.AddMissed(
                elimination.CountBetween(_position.Highest, copy.Number, now, LossWindow.Span, estimate),
                now
            );
        }

        if (copy.Verdict == Verdict.First)
        {
            foreach (IncomingMember other in Service.From)
            {
                if (other != this && other.HasPassed(copy.Number))
                    other._totals.Recent.AddMissed(1, now);
            }

            return;
        }

        _totals.Recent.AddShared(now);
        if (HasPassed(copy.Number))
            _totals.Recent.AddMissed(-1, now);
        if (BitOperations.IsPow2((uint)copy.Earlier))
            Service.From[BitOperations.Log2(copy.Earlier)]._totals.Recent.AddShared(now);
    }

    // With no other member to compare it with, each number that it skips is missed.
    private void CountGaps(long number, long start, TimeSpan now)
    {
        _totals.Recent.AddShared(now);
        if (_position.Highest < start)
            _position.Since = number;
        else if (number > _position.Highest)
            _totals.Recent.AddMissed(number - _position.Highest - 1, now);
        else if (HasPassed(number))
            _totals.Recent.AddMissed(-1, now);
    }

    private bool HasPassed(long number) => _position.Since < number && number < _position.Highest;

    private void Measure(in Judgement copy)
    {
        var lag = new TimeSpan(copy.Lag * TimeSpan.TicksPerMicrosecond);
        _totals.LagTicks += _position.Distinct++ == 0 ? lag.Ticks << 4 : lag.Ticks - (_totals.LagTicks >> 4);
        _position.Highest = Math.Max(_position.Highest, copy.Number);
        if (lag > MaxDelay)
            _totals.MaxDelay = lag;
    }

    private sealed class Totals
    {
        public readonly LossWindow Recent = new();
        public long First;
        public long Duplicate;
        public long OutOfWindow;
        public long Late;
        public long Recoveries;
        public long LagTicks;
        public TimeSpan MaxDelay;
        public TimeSpan HeardAt;
        public TimeSpan QueryAt;
        public bool HasQueries;
    }

    /// <summary>Where it stands in its service's numbers.</summary>
    private sealed class Position
    {
        public long Distinct;
        public long Highest;

        // The first number that it brought in this window. What came before may have passed while nobody listened.
        public long Since;

        // How many packets in a row the others have brought without it, and when the first of those came.
        public long Missed;
        public TimeSpan MissedSince;

        // How many of those a measurement has since made up for, and when the first of the rest came.
        public long Excused;
        public TimeSpan LeftOutSince;

        public void Miss(TimeSpan now)
        {
            if (Missed == 0)
                MissedSince = now;
            if (Missed++ == Excused)
                LeftOutSince = now;
        }
    }
}
