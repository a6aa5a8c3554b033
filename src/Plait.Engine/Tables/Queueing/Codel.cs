namespace Plait.Engine.Tables.Queueing;

/// <summary>Controlled delay (RFC 8289), for one flow's queue. It says which packets are to be marked or dropped.</summary>
internal struct Codel
{
    private const int IntervalsToForget = 16;

    private TimeSpan _firstAboveTime;
    private TimeSpan _dropNext;
    private int _count;
    private int _lastCount;
    private bool _isDropping;

    /// <summary>Judges the packet that is leaving now.</summary>
    /// <param name="isAbove">Whether it has waited longer than the target, and more than a packet waits behind it.</param>
    /// <param name="now">The time.</param>
    /// <param name="interval">How long the delay may stay above the target before anything is done.</param>
    public bool Signals(bool isAbove, TimeSpan now, TimeSpan interval)
    {
        if (!isAbove)
        {
            _firstAboveTime = TimeSpan.Zero;
            _isDropping = false;
            return false;
        }

        if (_firstAboveTime == TimeSpan.Zero)
            _firstAboveTime = now + interval;
        if (now < (_isDropping ? _dropNext : _firstAboveTime))
            return false;

        if (_isDropping)
            _count++;
        else
            StartDropping(now, interval);
        _dropNext += interval / Math.Sqrt(_count);
        return true;
    }

    // The rate that lately held the queue down is a good place to start from (section 5.5).
    private void StartDropping(TimeSpan now, TimeSpan interval)
    {
        int delta = _count - _lastCount;
        _count = delta > 1 && now - _dropNext < IntervalsToForget * interval ? delta : 1;
        _lastCount = _count;
        _dropNext = now;
        _isDropping = true;
    }
}
