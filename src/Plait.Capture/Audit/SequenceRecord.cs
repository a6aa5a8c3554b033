namespace Plait.Capture.Audit;

/// <summary>
/// Follows the sequence numbers of one member. It keeps the gaps and not the numbers, so a late packet is told from a
/// duplicate at any distance. Numbers count as 16 bits wide until one is wider.
/// </summary>
/// <param name="maySkipZero">Whether it may be a pseudowire, which goes from 65535 to 1 (RFC 4385 section 4.1).</param>
internal sealed class SequenceRecord(bool maySkipZero)
{
    /// <summary>When there are more, the oldest is given up as lost.</summary>
    public const int MaxGaps = 127;

    /// <summary>
    /// A number further behind than this, and in no gap, is not taken for a duplicate; nor one further ahead for loss.
    /// </summary>
    public const int MaxBehind = 1024,
        MaxAhead = 1 << 22;

    // Positions are numbers that do not wrap. The gaps are in their order.
    private readonly List<Gap> _gaps = [];
    private long _highest,
        _givenUpBelow;
    private int _bits = 16;
    private uint? _stray;

    public long Packets { get; private set; }

    /// <summary>How many packets had just the next number.</summary>
    public long Steps { get; private set; }

    public uint First { get; private set; }

    /// <summary>The number furthest on.</summary>
    public uint Last { get; private set; }

    /// <summary>A service with no sequence numbers sends zeros (RFC 8964 section 4.2.1).</summary>
    public bool IsNumbered { get; private set; }

    /// <summary>The packets are those that came after a gap. Complete only after <see cref="Finish"/>.</summary>
    public Evidence Lost { get; } = new();

    public Evidence Duplicates { get; } = new();

    public Evidence Late { get; } = new();

    public Evidence Jumps { get; } = new();

    public void Add(uint number, long packet)
    {
        IsNumbered |= number != 0;
        if (number > ushort.MaxValue)
            _bits = 28;
        if (Packets++ == 0)
        {
            First = number;
            Restart(number);
            return;
        }

        if (!IsNumbered)
            return;

        // One stray changes nothing. A second close to it shows that the sender has started again.
        uint? stray = _stray;
        _stray = null;
        if (TryPlace(number, packet))
            return;
        if (stray is { } start && Math.Abs(Distance(start, number)) <= MaxBehind)
        {
            Restart(start);
            TryPlace(number, packet);
            return;
        }

        _stray = number;
        Jumps.Add(packet);
    }

    /// <summary>Counts duplicates that were not given to <see cref="Add"/>.</summary>
    public void AddDuplicates(Evidence duplicates)
    {
        Packets += duplicates.Count;
        Duplicates.Add(duplicates);
    }

    /// <summary>Counts the gaps that are still open as lost.</summary>
    public void Finish()
    {
        while (_gaps.Count > 0)
            GiveUpOldest();
    }

    private void Restart(uint number)
    {
        Finish();
        Last = number;
        _highest = 0;
        _givenUpBelow = long.MinValue;

        // What lies before the first number may still come, or may have passed before the capture began.
        _gaps.Add(new Gap(-MaxBehind, MaxBehind, Packet: 0));
    }

    private bool TryPlace(uint number, long packet)
    {
        int distance = Distance(Last, number);
        if (distance > MaxAhead)
            return false;

        long position = _highest + distance;
        if (distance > 0)
        {
            if (distance == 1 || (maySkipZero && Last == ushort.MaxValue && number == 1))
                Steps++;
            else
                _gaps.Add(new Gap(_highest + 1, distance - 1, packet));
            Last = number;
            _highest = position;
        }
        else if (TryFill(position) || (distance >= -MaxBehind && position < _givenUpBelow))
        {
            Late.Add(packet);
        }
        else if (distance >= -MaxBehind)
        {
            Duplicates.Add(packet);
        }
        else
        {
            return false;
        }

        if (_gaps.Count > MaxGaps)
            GiveUpOldest();
        return true;
    }

    private bool TryFill(long position)
    {
        int at = _gaps.Count - 1;
        while (at >= 0 && _gaps[at].Start > position)
            at--;
        if (at < 0 || position >= _gaps[at].End)
            return false;

        Gap gap = _gaps[at];
        _gaps.RemoveAt(at);
        if (position + 1 < gap.End)
            _gaps.Insert(at, gap with { Start = position + 1, Count = (int)(gap.End - position - 1) });
        if (position > gap.Start)
            _gaps.Insert(at, gap with { Count = (int)(position - gap.Start) });
        return true;
    }

    private void GiveUpOldest()
    {
        if (_gaps[0].Packet != 0)
            Lost.Add(_gaps[0].Packet, _gaps[0].Count);
        _givenUpBelow = _gaps[0].End;
        _gaps.RemoveAt(0);
    }

    /// <summary>The shorter way round, with its sign.</summary>
    private int Distance(uint from, uint to)
    {
        // Shifting up and back down extends the sign of the numbers' highest bit.
        int unusedBits = 32 - _bits;
        return (int)((to - from) << unusedBits) >> unusedBits;
    }

    private readonly record struct Gap(long Start, int Count, long Packet)
    {
        public long End => Start + Count;
    }
}
