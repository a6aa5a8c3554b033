namespace Plait.Engine.Tables.DetNet;

/// <summary>
/// The packet ordering function (POF, RFC 9550 section 4.3), for numbers that do not wrap and come once. It keeps the
/// handles of the packets that wait. After each call that can end a wait, the caller drains <see cref="TryRelease"/>.
/// </summary>
internal sealed class PacketOrdering(int capacity, TimeSpan maxDelay)
{
    private const int Empty = 0;

    private readonly int[] _held = new int[capacity];

    // Only a packet above all that wait needs a deadline: any other leaves with a higher one that came before it.
    private readonly Queue<(long Number, TimeSpan At)> _deadlines = new(capacity);
    private long _lastSent,
        _givenUp,
        _highestHeld;

    public int Count { get; private set; }

    /// <summary>When the oldest packet must leave, if one waits.</summary>
    public TimeSpan? Deadline => Count == 0 ? null : _deadlines.Peek().At;

    /// <summary>The handles of the packets that wait.</summary>
    public IEnumerable<int> Handles()
    {
        for (long number = _lastSent + 1; number <= _highestHeld; number++)
        {
            if (_held[number % capacity] != Empty)
                yield return _held[number % capacity];
        }
    }

    public bool IsDue(long number) => number <= _lastSent + 1;

    /// <summary>Stops waiting for the numbers below this one.</summary>
    public void GiveUpBelow(long number) => _givenUp = Math.Max(_givenUp, number - 1);

    /// <summary>Gives up on as many as leaves room to hold this number.</summary>
    public void MakeRoomFor(long number) => GiveUpBelow(number - capacity + 1);

    /// <summary>
    /// Notes that a packet which is due leaves now, and returns whether it is late. A late one turns nothing back.
    /// </summary>
    public bool Pass(long number)
    {
        bool late = number <= _lastSent;
        _lastSent = Math.Max(_lastSent, number);
        return late;
    }

    /// <summary>Keeps a handle, which is not 0, for a number that is not due and that there is room for.</summary>
    public void Hold(long number, int handle, TimeSpan now)
    {
        _held[number % capacity] = handle;
        Count++;
        if (number > _highestHeld)
            _deadlines.Enqueue((_highestHeld = number, now + maxDelay));
    }

    public void Expire(TimeSpan now)
    {
        while (_deadlines.TryPeek(out (long Number, TimeSpan At) oldest) && oldest.At <= now)
            GiveUpBelow(_deadlines.Dequeue().Number);
    }

    /// <summary>The next packet whose turn has come.</summary>
    public bool TryRelease(out int handle)
    {
        for (handle = Empty; handle == Empty && Count > 0; _lastSent++)
        {
            ref int next = ref _held[(_lastSent + 1) % capacity];
            if (next == Empty && _lastSent >= _givenUp)
                break;
            handle = next;
            next = Empty;
        }

        if (handle != Empty)
            Count--;
        else
            _lastSent = Math.Max(_lastSent, _givenUp);
        while (_deadlines.TryPeek(out (long Number, TimeSpan) oldest) && oldest.Number <= _lastSent)
            _deadlines.Dequeue();
        return handle != Empty;
    }
}
