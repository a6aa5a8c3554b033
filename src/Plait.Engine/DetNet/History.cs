namespace Plait.Engine.DetNet;

internal enum Verdict : byte
{
    First,
    Duplicate,
    OutOfWindow,
}

/// <summary>What a <see cref="History"/> makes of one copy.</summary>
/// <param name="Verdict">Whether it passes elimination.</param>
/// <param name="Number">Its place in a count that never wraps, and goes on across resets.</param>
/// <param name="IsFresh">It is the first after a reset or a silence, so nothing before it is worth waiting for.</param>
/// <param name="IsNewOnMember">Its member has not brought this number before.</param>
/// <param name="Lag">For a member's first copy of a number, the microseconds since the first of all.</param>
internal readonly record struct Judgement(Verdict Verdict, long Number = 0, bool IsFresh = false, bool IsNewOnMember = false, uint Lag = 0);

/// <summary>
/// The packet elimination function (RFC 8964 section 4.2.2.2): a window over the numbers that have come.
/// It reaches <paramref name="length"/> behind the highest, and ahead as far as leaves the next number inside.
/// </summary>
internal sealed class History(int bits, int length, TimeSpan resetAfter, int members)
{
    /// <summary>How many refused numbers in a row move the window. Each may follow the last by a few, since that path may lose some.</summary>
    public const int RunLength = 3, RunStep = 16;

    // In a slot: counts as seen, though no member brought it.
    private const uint Sealed = 1u << 31;

    // In a slot: brought by a member that a reload has removed.
    private const uint Orphaned = 1u << 30;

    // Bounds the harm of taking a restarted sender for a slow path.
    private static readonly TimeSpan LongestTrail = TimeSpan.FromSeconds(30);

    private readonly Slot[] _slots = new Slot[length + 1];
    private readonly Run[] _runs = new Run[members];
    private readonly Trail[] _trails = new Trail[members];
    private TimeSpan _acceptedAt, _advancedAt;
    private uint _highestSequence, _acceptedSequence;
    private long _lowest, _unconfirmedGap;
    private int _head;

    // One number alone may be a wild one. A second confirms the window.
    private bool _confirmed;

    /// <summary>The highest <see cref="Judgement.Number"/>; 0 before the first packet.</summary>
    public long Highest { get; private set; }

    /// <summary>How many numbers the window has passed over, whether they came or not.</summary>
    public long Expected { get; private set; }

    public long Accepted { get; private set; }

    /// <summary>How often the window has started anew, or has jumped.</summary>
    public long Resets { get; private set; }

    private TimeSpan ResetAfter => resetAfter;

    public Judgement Judge(uint sequence, int member, TimeSpan now)
    {
        int ahead = Distance(_highestSequence, sequence);
        bool outside = ahead > length + 1 || ahead < -length, trails = Follow(ref _trails[member], sequence, outside ? null : ahead) && now - _acceptedAt < resetAfter + LongestTrail;
        bool fresh = !trails && (Highest == 0 || now - _acceptedAt >= resetAfter);
        if (fresh && (Highest == 0 || outside || ahead <= 0))
            return Restart(sequence, member, now, below: 0, gap: Highest == 0 ? 0 : Math.Max(0, ahead - 1));
        if (!outside && (ahead > 0 || SlotAt(ahead).Members == 0))
            return Accept(sequence, ahead, member, now, fresh);

        if (!trails && _runs[member].Extend(sequence, ahead > 0, Distance(_runs[member].Last, sequence)))
        {
            if (outside && !_confirmed)
                return Restart(sequence, member, now, below: 0, gap: 0);
            if (ahead > 0)
            {
                Resets++;
                _trails[member] = new Trail(Highest + ahead, sequence);
                return Accept(sequence, ahead, member, now, fresh: false);
            }

            // A sender that has restarted fills old gaps as it passes them, and those must not put the reset off for ever.
            // What lies below has been delivered or given up by now, so a slower member's copies of it stay out.
            if (now - _advancedAt >= resetAfter && Distance(_acceptedSequence, sequence) > 0)
                return Restart(sequence, member, now, below: Sealed, gap: 0);
        }

        return outside ? new Judgement(Verdict.OutOfWindow) : Repeat(ahead, member, now);
    }

    /// <summary>The window that goes on from an old one of as many bits: that one itself if nothing differs, and else this, filled from it.</summary>
    /// <param name="old">The window before a reload.</param>
    /// <param name="places">Each member's place in it, or -1.</param>
    public History Continue(History old, ReadOnlySpan<int> places)
    {
        bool same = (_slots.Length, ResetAfter, _runs.Length) == (old._slots.Length, old.ResetAfter, old._runs.Length);
        for (int member = 0; member < places.Length; member++)
        {
            same &= places[member] == member;
            if (places[member] >= 0)
                (_runs[member], _trails[member]) = (old._runs[places[member]], old._trails[places[member]]);
        }

        if (same)
            return old;

        (_acceptedAt, _advancedAt, _highestSequence, _acceptedSequence, _lowest) = (old._acceptedAt, old._advancedAt, old._highestSequence, old._acceptedSequence, old._lowest);
        (_unconfirmedGap, _confirmed, Highest, Expected, Accepted, Resets) = (old._unconfirmedGap, old._confirmed, old.Highest, old.Expected, old.Accepted, old.Resets);
        for (int behind = 0; behind <= length; behind++)
        {
            // What the old window had passed, or a member that is gone has brought, stays seen.
            Slot slot = behind < old._slots.Length ? old.SlotAt(-behind) : new Slot { Members = Sealed };
            uint brought = slot.Members & Sealed;
            for (int member = 0; member < places.Length; member++)
                brought |= places[member] >= 0 ? ((slot.Members >> places[member]) & 1) << member : 0;
            SlotAt(-behind) = slot with { Members = brought == 0 && slot.Members != 0 ? Orphaned : brought };
        }

        return this;
    }

    private static uint Microseconds(TimeSpan time) => (uint)(time.Ticks / TimeSpan.TicksPerMicrosecond);

    /// <summary>From just over minus half the space up to half of it.</summary>
    private int Distance(uint from, uint to) => -((int)((from - to) << (32 - bits)) >> (32 - bits));

    /// <summary>Returns whether the member is still working through numbers that the window has passed, as a slow path does. A sender that restarts steps back.</summary>
    private bool Follow(ref Trail trail, uint sequence, int? ahead)
    {
        int step = Distance(trail.Sequence, sequence);
        bool follows = trail is { Number: not 0, IsBroken: false }, trails = _confirmed && follows && step > 0 && step <= length && trail.Number + step <= Highest;
        if (ahead >= 0 || (ahead is not null && (trail.Number == 0 || (follows && step > 0))))
            trail = new Trail(Highest + ahead!.Value, sequence);
        else if (trails)
            trail = new Trail(trail.Number + step, sequence);
        else if (follows && step < -RunStep)
            trail = trail with { IsBroken = true };
        return trails;
    }

    private ref Slot SlotAt(int ahead) => ref _slots[_head + ahead < 0 ? _head + ahead + _slots.Length : _head + ahead];

    private Judgement Restart(uint sequence, int member, TimeSpan now, uint below, long gap)
    {
        Resets += Highest == 0 ? 0 : 1;
        _slots.AsSpan().Fill(new Slot { Members = below });
        _trails.AsSpan().Clear();
        _lowest = Highest + 1;
        _trails[member] = new Trail(_lowest, sequence);
        _unconfirmedGap = 0;
        Judgement first = Accept(sequence, 1, member, now, fresh: true);
        (_confirmed, _unconfirmedGap) = (false, gap);
        return first;
    }

    private Judgement Accept(uint sequence, int ahead, int member, TimeSpan now, bool fresh)
    {
        long number = Highest + ahead;
        Expected += Math.Max(ahead, 0) + Math.Max(_lowest - number, 0) + _unconfirmedGap;
        Accepted++;
        if (ahead > 0)
        {
            Advance(ahead);
            (Highest, _highestSequence, _advancedAt) = (number, sequence, now);
        }

        SlotAt(Math.Min(ahead, 0)) = new Slot { Members = 1u << member, Time = Microseconds(now) };
        (_lowest, _acceptedSequence, _acceptedAt, _confirmed, _unconfirmedGap) = (Math.Min(_lowest, number), sequence, now, true, 0);
        if (ahead > 0)
            _runs[member] = default;
        return new Judgement(Verdict.First, number, fresh, IsNewOnMember: true);
    }

    private Judgement Repeat(int ahead, int member, TimeSpan now)
    {
        ref Slot slot = ref SlotAt(ahead);
        bool isNew = (slot.Members & ((1u << member) | Sealed)) == 0;
        slot.Members |= 1u << member;
        return new Judgement(Verdict.Duplicate, Highest + ahead, IsNewOnMember: isNew, Lag: Microseconds(now) - slot.Time);
    }

    private void Advance(int steps)
    {
        steps = Math.Min(steps, _slots.Length);
        int beforeEnd = Math.Min(steps, _slots.Length - 1 - _head);
        _slots.AsSpan(_head + 1, beforeEnd).Clear();
        _slots.AsSpan(0, steps - beforeEnd).Clear();
        _head = steps == beforeEnd ? _head + steps : steps - beforeEnd - 1;
    }

    /// <summary>How far one member has got. A number of 0 is nowhere yet.</summary>
    private readonly record struct Trail(long Number, uint Sequence, bool IsBroken = false);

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
        private int _length;
        private bool _isAhead;

        /// <summary>Returns whether the run is now long enough.</summary>
        public bool Extend(uint sequence, bool isAhead, int step)
        {
            if (step != 0 || _length == 0)
                _length = isAhead == _isAhead && step is > 0 and <= RunStep ? Math.Min(_length + 1, RunLength) : 1;
            (Last, _isAhead) = (sequence, isAhead);
            return _length == RunLength;
        }
    }
}
