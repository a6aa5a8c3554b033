using Plait.Model.Settings;

namespace Plait.Engine.Tables.DetNet;

/// <summary>
/// When a receiving service last had data and measurements. Data may pause by design, and measurements never do, so
/// only their absence shows that the paths have failed. The service's worker writes it, and any thread may read.
/// </summary>
internal sealed class Reception
{
    private TimeSpan _dataAt = TimeSpan.MaxValue;
    private TimeSpan _queryAt;

    // Zero while no sender measures the service.
    private TimeSpan _timeout;

    /// <summary>Five intervals of the sender's measurements; null if it sends none.</summary>
    public TimeSpan? Timeout
    {
        get
        {
            TimeSpan timeout = _timeout;
            return timeout == TimeSpan.Zero ? null : timeout;
        }
    }

    /// <summary>When the measurements began, or came back after an outage.</summary>
    public TimeSpan MeasuredSince { get; private set; }

    /// <summary>How many silences of its data have ended.</summary>
    public long Recoveries { get; private set; }

    /// <summary>How often something has come again after it was cut off.</summary>
    public long Outages { get; private set; }

    public bool HasDataSince(TimeSpan time) => _dataAt != TimeSpan.MaxValue && _dataAt > time;

    public bool IsSilent(TimeSpan now) => Timeout is null && _dataAt <= now - Service.SilentAfter;

    /// <summary>Whether it is measured, and nothing at all has come for too long.</summary>
    public bool IsCutOff(TimeSpan now) =>
        Timeout is { } timeout && now - _queryAt >= timeout && !HasDataSince(now - timeout);

    public void HearData(TimeSpan now)
    {
        if (_timeout != TimeSpan.Zero)
            HearDataWhileMeasured(now);
        else if (IsSilent(now))
            Recoveries++;
        _dataAt = now;
    }

    /// <summary>A query with no interval is the sender's last, and one with 0 has yet to choose.</summary>
    public void HearQuery(TimeSpan? interval, TimeSpan now)
    {
        EndOutage(now);
        if (Timeout is null)
        {
            MeasuredSince = now;
            if (IsSilent(now) && interval > TimeSpan.Zero)
                Recoveries++;
        }

        _queryAt = now;
        _timeout = MeasureSettings.Timeout(interval ?? TimeSpan.Zero);
    }

    private void HearDataWhileMeasured(TimeSpan now)
    {
        EndOutage(now);

        // Data that comes without measurements is from a sender that has given them up. If not, the next says so.
        if (now - _queryAt >= _timeout)
            _timeout = TimeSpan.Zero;
    }

    private void EndOutage(TimeSpan now)
    {
        if (!IsCutOff(now))
            return;
        Outages++;
        MeasuredSince = now;
    }
}
