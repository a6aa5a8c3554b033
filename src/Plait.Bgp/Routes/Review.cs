namespace Plait.Bgp.Routes;

/// <summary>
/// Ranks prefixes again when a tunnel of theirs has changed its state, or a session has left its routes stale. It works
/// a slice at a time.
/// </summary>
internal sealed class Review(AdjRibIn table)
{
    /// <summary>
    /// How often the tunnels are looked at. Workers leave one that is down at once, so this only bounds what follows
    /// from that.
    /// </summary>
    public static readonly TimeSpan Interval = TimeSpan.FromMilliseconds(100);

    private const int TurnSelections = 20_000;

    private readonly HashSet<int> _staleSources = [];
    private TimeSpan _looksAt;
    private int? _next;

    /// <summary>Returns when to be called again.</summary>
    public TimeSpan Run(TimeSpan now)
    {
        if (_next is null && now >= _looksAt)
            Look(now);
        if (_next is not { } at)
            return _looksAt;

        for (int budget = TurnSelections; at < table.Paths.Extent && budget > 0; at++)
        {
            ref VpnPath path = ref table.Paths[at];
            if (
                path.Source == 0
                || !(table.Importer.HasChanged(path.Attributes) || _staleSources.Contains(path.Source))
            )
                continue;
            table.Importer.Select(path.Key, path.Attributes);
            budget--;
        }

        _next = at < table.Paths.Extent ? at : null;
        return _next is null ? _looksAt : now;
    }

    private void Look(TimeSpan now)
    {
        _looksAt = now + Interval;
        _staleSources.Clear();
        _staleSources.UnionWith(table.Sources.Where(source => source.TakeStaleness()).Select(source => source.Id));

        if (table.Importer.NextHops.Look() || _staleSources.Count > 0)
            _next = 1;
    }
}
