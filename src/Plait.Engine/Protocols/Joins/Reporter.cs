using Plait.Engine.Tables.Bier;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Protocols.Joins;

/// <summary>How a reporter reaches its hosts and its ingress routers in one set of tables.</summary>
/// <param name="Link">The link whose joins it reports.</param>
/// <param name="Ask">Sends a query to the hosts.</param>
/// <param name="Tell">Sends a report to the ingress routers.</param>
internal sealed record ReporterChannel(EdgeLink Link, Action<byte[]> Ask, Action<byte[]> Tell);

/// <summary>
/// An egress's side of the overlay: it tells the ingress routers of each change at once and twice more, and of all its
/// joins again and again.
/// </summary>
internal sealed class Reporter
{
    public static readonly TimeSpan Refresh = TimeSpan.FromSeconds(2);

    private const int Repeats = 3,
        MaxBytes = 1200;

    private static readonly TimeSpan RepeatAfter = TimeSpan.FromMilliseconds(200);

    private readonly Dictionary<Join, (int Left, TimeSpan At)> _changes = [];
    private ReporterChannel _channel;
    private volatile Join[] _joins = [];
    private TimeSpan _refreshAt = TimeSpan.MinValue;

    public Reporter(ReporterChannel channel)
    {
        _channel = channel;
        Querier = new IgmpMldQuerier(join => _changes[join] = (Repeats, TimeSpan.MinValue));
    }

    public IgmpMldQuerier Querier { get; }

    /// <summary>The current joins. Any thread may read them.</summary>
    public IReadOnlyList<Join> Joins => _joins;

    /// <summary>
    /// Goes on in the tables that a reload has made. It reports all joins at once, since some routers may be new.
    /// </summary>
    public void Attach(ReporterChannel channel)
    {
        _channel = channel;
        _refreshAt = TimeSpan.MinValue;
    }

    /// <summary>When it should next run, after a run at this time.</summary>
    public TimeSpan Due(TimeSpan now) =>
        now + TimeSpan.FromMilliseconds(_changes.Count > 0 || Querier.IsBusy ? 50 : 500) is var soon
        && soon < _refreshAt
            ? soon
            : _refreshAt;

    public void Run(TimeSpan now)
    {
        Querier.Run(_channel.Link, _channel.Ask, now);
        Join[] due = [.. _changes.Where(change => change.Value.At <= now).Select(change => change.Key)];
        Send(due.Select(join => Records.About(join, begins: Querier.Has(join))));
        foreach (Join join in due)
        {
            if ((_changes[join] = (_changes[join].Left - 1, now + RepeatAfter)).Left == 0)
                _changes.Remove(join);
        }

        if (due.Length > 0)
            _joins = [.. Querier.Joins];
        if (now < _refreshAt)
            return;
        _refreshAt = now + Refresh;
        Send(_joins.Select(join => Records.About(join, begins: null)));
    }

    private void Send(IEnumerable<GroupRecord> records)
    {
        int room = Math.Min(_channel.Link.Subdomain.PayloadMtu - LabelEntry.Size, MaxBytes);
        int each = Math.Max(1, (room - Membership.ReportOverhead) / Membership.RecordSize);
        foreach (
            GroupRecord[] some in records.GroupBy(record => record.Group.IsV6).SelectMany(family => family.Chunk(each))
        )
            _channel.Tell(Membership.Report(some));
    }
}
