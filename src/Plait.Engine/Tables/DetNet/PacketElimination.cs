namespace Plait.Engine.Tables.DetNet;

/// <summary>
/// The packet elimination function (PEF, RFC 8964 section 4.2.2.2): a window over the numbers that have come.
/// It reaches <paramref name="length"/> behind the highest, and ahead as far as leaves the next number inside.
/// An epoch is the numbers of one life of the sender. Nothing on the wire marks it, so it is told from the numbers.
/// </summary>
internal sealed class PacketElimination(int bits, int length, TimeSpan resetAfter, int members)
{
    /// <summary>
    /// How many refused numbers in a row move the window. Each may follow the last by a few, since that path may lose
    /// some.
    /// </summary>
    public const int RunLength = 3,
        RunStep = 16;

    // In a slot: counts as seen, though no member brought it.
    private const uint Sealed = 1u << 31;

    // In a slot: brought by a member that a reload has removed.
    private const uint Orphaned = 1u << 30;

    // How many times faster than before a flow may have run while every path was out.
    private const int MaxSpeedUp = 4;

    // Bounds the harm of taking a restarted sender for a slow path.
    private static readonly TimeSpan LongestTrail = TimeSpan.FromSeconds(30);

    // One random start in 4,096 falls this near to a given number, so what is nearer is taken for the same epoch.
    private readonly int _near = length + (1 << Math.Max(0, bits - 12));
    private readonly Slot[] _slots = new Slot[length + 1];
    private readonly Run[] _runs = new Run[members];
    private readonly Trail[] _trails = new Trail[members];
    private readonly PastEpoch _past = new(length);
    private Progress _progress = new();
    private TimeSpan _acceptedAt;
    private uint _highestSequence,
        _acceptedSequence;
    private long _lowest,
        _unconfirmedGap;
    private int _head;

    // One number alone may be a wild one. A second confirms the window.
    private bool _confirmed;

    /// <summary>The highest <see cref="Judgement.Number"/>; 0 before the first packet.</summary>
    public long Highest { get; private set; }

    /// <summary>The <see cref="Judgement.Number"/> with which the window last started.</summary>
    public long Start { get; private set; }

    /// <summary>How many numbers the window has passed over, whether they came or not.</summary>
    public long Expected { get; private set; }

    public long Accepted { get; private set; }

    /// <summary>The numbers that no member has brought.</summary>
    public long Lost => Math.Max(0, Expected - Accepted);

    /// <summary>How often the window has started anew, or has jumped.</summary>
    public long Resets { get; private set; }

    /// <summary>Of the resets, those that no loss on the way explains.</summary>
    public long Restarts { get; private set; }

    public Judgement Judge(uint sequence, int member, TimeSpan now)
    {
        int ahead = Distance(_highestSequence, sequence);
        bool outside = ahead > length + 1 || ahead < -length;
        if (now < _past.Until && IsOfPastEpoch(sequence, ahead, outside))
            return JudgePast(sequence, member, now);

        bool trails =
            Follow(ref _trails[member], sequence, ahead, outside, now) && now - _acceptedAt < resetAfter + LongestTrail;
        bool fresh = !trails && (Highest == 0 || now - _acceptedAt >= resetAfter);
        if (fresh && (Highest == 0 || outside || ahead <= 0))
        {
            long gap = Highest > 0 && IsOutage(ahead, now) ? ahead - 1 : 0;
            return Reset(sequence, member, now, below: 0, gap);
        }

        // No path takes a member back to numbers that the window left longer ago than any path lags.
        bool isNew = !outside && (ahead > 0 || SlotAt(ahead).Members == 0);
        bool stepsBack =
            Highest + ahead < _trails[member].Number - RunStep && _trails[member].Number != 0 && !IsRecent(ahead, now);
        if (isNew && !stepsBack)
            return Accept(sequence, ahead, member, now, fresh);

        ref Run run = ref _runs[member];
        if (!trails && run.Extend(sequence, ahead > 0, Distance(run.Last, sequence)))
        {
            if (outside && !_confirmed)
                return Reset(sequence, member, now, below: 0, gap: 0);
            if (IsOutage(ahead, now))
                return Jump(sequence, ahead, member, now);

            // A member that has yet to reach this epoch may still be in any earlier one.
            bool mayLag = now < _past.Until && _trails[member].Number == 0;
            if (stepsBack || (ahead > 0 && !mayLag))
                return Restart(sequence, member, now, outside);

            // A sender that has restarted fills old gaps as it passes them, and those must not put the reset off for
            // ever. What lies below has been delivered or given up by now, so a slower member's copies of it stay out.
            if (now - _progress.AdvancedAt >= resetAfter && Distance(_acceptedSequence, sequence) > 0)
                return Reset(sequence, member, now, below: Sealed, gap: 0);
        }

        // A step back to before the epoch fills no gap, and would make the numbers between look lost.
        if (outside || (isNew && Highest + ahead < _lowest))
            return new Judgement(Verdict.OutOfWindow);
        return isNew ? Accept(sequence, ahead, member, now, fresh) : Repeat(ahead, member, now);
    }

    /// <summary>Whether a number this far behind the highest, and within the window, would be a duplicate.</summary>
    public bool HasSeen(int behind) => SlotAt(-behind).Members != 0;

    /// <summary>
    /// Where a member stands, if a copy that follows closely on its last needs only <see cref="HasSeen"/> to judge it.
    /// </summary>
    public (long Number, uint Sequence)? SteadyTrail(int member, TimeSpan now)
    {
        Trail trail = _trails[member];
        bool isSteady =
            _confirmed && now >= _past.Until && trail is { Number: not 0, IsBroken: false } && trail.At == now;
        return isSteady ? (trail.Number, trail.Sequence) : null;
    }

    /// <summary>How many of the numbers between these two have come within <paramref name="span"/>.</summary>
    /// <param name="after">The numbers are above this one.</param>
    /// <param name="before">They are below this one, which is in the window.</param>
    /// <param name="now">The time.</param>
    /// <param name="span">How far back to count.</param>
    /// <param name="estimate">The count to go by where the window no longer reaches.</param>
    public long CountBetween(long after, long before, TimeSpan now, TimeSpan span, long estimate)
    {
        long count = 0;
        for (long number = before - 1; number > after; number--)
        {
            if (Highest - number > length)
                return Math.Clamp(estimate, count, count + number - after);
            Slot slot = SlotAt((int)(number - Highest));
            if ((slot.Members & ~Sealed) == 0)
                continue;
            if (Microseconds(now) - slot.Time > Microseconds(span))
                break;
            count++;
        }

        return count;
    }

    /// <summary>Goes on from a window of as many bits, whose size or members a reload has changed.</summary>
    /// <param name="old">The window before the reload.</param>
    /// <param name="places">Each member's place in it, or -1.</param>
    public void FillFrom(PacketElimination old, ReadOnlySpan<int> places)
    {
        for (int member = 0; member < places.Length; member++)
        {
            if (places[member] < 0)
                continue;
            _runs[member] = old._runs[places[member]];
            _trails[member] = old._trails[places[member]];
        }

        _acceptedAt = old._acceptedAt;
        _acceptedSequence = old._acceptedSequence;
        _highestSequence = old._highestSequence;
        _unconfirmedGap = old._unconfirmedGap;
        _confirmed = old._confirmed;
        _lowest = old._lowest;
        _progress = old._progress;
        Start = old.Start;
        Highest = old.Highest;
        Expected = old.Expected;
        Accepted = old.Accepted;
        Resets = old.Resets;
        Restarts = old.Restarts;
        _past.FillFrom(old._past);
        for (int behind = 0; behind <= length; behind++)
        {
            // What the old window had passed, or a member that is gone has brought, stays seen.
            Slot slot = behind < old._slots.Length ? old.SlotAt(-behind) : new Slot { Members = Sealed };
            uint brought = slot.Members & Sealed;
            for (int member = 0; member < places.Length; member++)
                brought |= places[member] >= 0 ? ((slot.Members >> places[member]) & 1) << member : 0;
            SlotAt(-behind) = slot with { Members = brought == 0 && slot.Members != 0 ? Orphaned : brought };
        }
    }

    private static uint Microseconds(TimeSpan time) => (uint)(time.Ticks / TimeSpan.TicksPerMicrosecond);

    /// <summary>From just over minus half the space up to half of it.</summary>
    private int Distance(uint from, uint to) => -((int)((from - to) << (32 - bits)) >> (32 - bits));

    /// <summary>The highest number that is too old for a slow path to bring.</summary>
    private long LastStale(TimeSpan now) => _progress.ReachedBy(now - resetAfter, Highest) ?? Start - _near;

    private bool IsRecent(int ahead, TimeSpan now) => Highest + ahead > LastStale(now);

    /// <summary>Whether the flow could have got this far ahead while every path was out.</summary>
    private bool IsOutage(int ahead, TimeSpan now) =>
        ahead > 0 && ahead <= _near + MaxSpeedUp * _progress.Extrapolate(Highest, now, resetAfter);

    // The two epochs may overlap, as when a sender always starts at 0.
    private bool IsOfPastEpoch(uint sequence, int ahead, bool outside)
    {
        int pastAhead = Distance(_past.HighestSequence, sequence);
        return _past.Covers(pastAhead) && (outside || (ahead > RunStep && Math.Abs(pastAhead) < ahead));
    }

    private Judgement JudgePast(uint sequence, int member, TimeSpan now)
    {
        if (_trails[member].Number == 0)
            _past.Prolong(now + resetAfter, resetAfter + LongestTrail);

        int ahead = Distance(_past.HighestSequence, sequence);
        Verdict verdict = _past.See(ahead);
        if (verdict == Verdict.First)
        {
            Expected += _past.Extend(ahead);
            Accepted++;
        }

        return new Judgement(verdict, IsNewOnMember: true) { IsOfPastEpoch = true };
    }

    /// <summary>
    /// Returns whether the member is still working through numbers that the window has passed, as a slow path does. A
    /// sender that restarts steps back.
    /// </summary>
    private bool Follow(ref Trail trail, uint sequence, int ahead, bool outside, TimeSpan now)
    {
        // After a silence, only a path that goes on just where it stopped was merely held up.
        int step = Distance(trail.Sequence, sequence);
        TimeSpan lifetime = step <= RunStep ? resetAfter + LongestTrail : resetAfter;
        bool isLive = trail.Number != 0 && now - trail.At < lifetime;
        bool follows = isLive && !trail.IsBroken;
        bool trails = _confirmed && follows && step > 0 && step <= length && trail.Number + step <= Highest;
        if (!outside && (ahead >= 0 || (follows && step > 0) || (!isLive && IsRecent(ahead, now))))
            trail = new Trail(Highest + ahead, sequence, now);
        else if (trails)
            trail = new Trail(trail.Number + step, sequence, now);
        else if (follows && step < -RunStep)
            trail = trail with { IsBroken = true };
        return trails;
    }

    private ref Slot SlotAt(int ahead) => ref _slots[_head + ahead < 0 ? _head + ahead + _slots.Length : _head + ahead];

    private Judgement Jump(uint sequence, int ahead, int member, TimeSpan now)
    {
        Resets++;
        _trails[member] = new Trail(Highest + ahead, sequence, now);
        return Accept(sequence, ahead, member, now, fresh: false);
    }

    /// <summary>Starts a new epoch while copies of the old one may still be on their way.</summary>
    private Judgement Restart(uint sequence, int member, TimeSpan now, bool outside)
    {
        // Numbers just below this one may have passed already, as gaps of this epoch or as the last of the one before.
        bool followsPast = now < _past.Until && Math.Abs(Distance(_past.HighestSequence, sequence)) <= 2 * (length + 1);
        uint below = outside && !followsPast ? 0 : Sealed;

        long oldest = LastStale(now);
        foreach (Trail trail in _trails)
        {
            if (trail is { Number: not 0, IsBroken: false } && now - trail.At < resetAfter)
                oldest = Math.Min(oldest, trail.Number);
        }

        _past.Begin(_highestSequence, Highest - oldest, now, resetAfter);
        for (int behind = 0; behind <= length; behind++)
        {
            if (SlotAt(-behind).Members != 0)
                _past.See(-behind);
        }

        // The run's first numbers were refused, and another member may yet bring them. They need places in the order.
        int awaited = below == Sealed ? 0 : _runs[member].Span;
        Highest += awaited;
        Restarts++;
        return Begin(sequence, member, now, below) with { Awaited = awaited };
    }

    /// <summary>
    /// Starts the window anew, where nothing more of the old one is awaited. <paramref name="gap"/> numbers were lost
    /// before it.
    /// </summary>
    private Judgement Reset(uint sequence, int member, TimeSpan now, uint below, long gap)
    {
        if (Highest > 0 && gap == 0)
            Restarts++;
        _past.Forget();
        Judgement first = Begin(sequence, member, now, below);
        _confirmed = false;
        _unconfirmedGap = gap;
        return first;
    }

    private Judgement Begin(uint sequence, int member, TimeSpan now, uint below)
    {
        Resets += Highest == 0 ? 0 : 1;
        _slots.AsSpan().Fill(new Slot { Members = below });
        _trails.AsSpan().Clear();
        _progress.Start(Highest, now);
        Start = _lowest = Highest + 1;
        _trails[member] = new Trail(Start, sequence, now);
        _unconfirmedGap = 0;
        return Accept(sequence, 1, member, now, fresh: true);
    }

    private Judgement Accept(uint sequence, int ahead, int member, TimeSpan now, bool fresh)
    {
        long number = Highest + ahead;
        Expected += Math.Max(ahead, 0) + Math.Max(_lowest - number, 0) + _unconfirmedGap;
        Accepted++;
        if (ahead > 0)
        {
            Advance(ahead);
            _progress.Advance(Highest, now, resetAfter);
            Highest = number;
            _highestSequence = sequence;
            _runs[member] = default;
        }

        SlotAt(Math.Min(ahead, 0)) = new Slot { Members = 1u << member, Time = Microseconds(now) };
        _lowest = Math.Min(_lowest, number);
        _acceptedSequence = sequence;
        _acceptedAt = now;
        _confirmed = true;
        _unconfirmedGap = 0;
        return new Judgement(Verdict.First, number, fresh, IsNewOnMember: true);
    }

    private Judgement Repeat(int ahead, int member, TimeSpan now)
    {
        ref Slot slot = ref SlotAt(ahead);
        bool isNew = (slot.Members & ((1u << member) | Sealed)) == 0;
        ushort earlier = (ushort)slot.Members;
        slot.Members |= 1u << member;
        uint lag = Microseconds(now) - slot.Time;
        return new Judgement(Verdict.Duplicate, Highest + ahead, IsNewOnMember: isNew, Lag: lag, Earlier: earlier);
    }

    private void Advance(int steps)
    {
        steps = Math.Min(steps, _slots.Length);
        int beforeEnd = Math.Min(steps, _slots.Length - 1 - _head);
        _slots.AsSpan(_head + 1, beforeEnd).Clear();
        _slots.AsSpan(0, steps - beforeEnd).Clear();
        _head = steps == beforeEnd ? _head + steps : steps - beforeEnd - 1;
    }

    /// <summary>How far one member has got, and when. A number of 0 is nowhere yet.</summary>
    private readonly record struct Trail(long Number, uint Sequence, TimeSpan At, bool IsBroken = false);

    private struct Slot
    {
        /// <summary>A bit for each member that has brought the number.</summary>
        public uint Members;
        public uint Time;
    }

    /// <summary>The numbers that one member has just had refused, all ahead of the window or all not.</summary>
    private struct Run
    {
        public uint Last;
        private int _length,
            _lastStep;
        private bool _isAhead;

        /// <summary>How far the last number is beyond the last but two.</summary>
        public int Span { get; private set; }

        /// <summary>Returns whether the run is now long enough.</summary>
        public bool Extend(uint sequence, bool isAhead, int step)
        {
            if (step != 0 || _length == 0)
            {
                _length = isAhead == _isAhead && step is > 0 and <= RunStep ? Math.Min(_length + 1, RunLength) : 1;
                Span = _lastStep + step;
                _lastStep = step;
            }

            Last = sequence;
            _isAhead = isAhead;
            return _length == RunLength;
        }
    }
}
