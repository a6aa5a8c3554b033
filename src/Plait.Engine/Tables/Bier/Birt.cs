using Plait.Model.Status;

namespace Plait.Engine.Tables.Bier;

/// <summary>
/// The bit index routing table (RFC 8279 section 6.3): the ways that each BFR-id has, by the file's lists and by the
/// kernel's routes. It keeps the best of each in the BIFTs.
/// </summary>
/// <remarks>
/// A tunnel's change is followed on the thread that makes it, so a backup need not wait for the control thread. Only
/// the sets that a change bears on are filled again.
/// </remarks>
internal sealed class Birt
{
    private readonly Lock _lock = new();
    private readonly Bift[] _sets;
    private readonly int _length;
    private readonly RerouteCount _reroutes;

    // These two are by the BFR-id less one.
    private readonly Candidates[] _candidates;
    private readonly Way?[] _lastWorking;

    // By set: the neighbors that any of its bits may go to, and how many of the bits have a working one or not.
    private readonly HashSet<BierNeighbor>[] _neighbors;
    private readonly (int Reached, int Unreached)[] _counts;
    private readonly HashSet<BierNeighbor> _followed = [];
    private volatile int _reached;
    private volatile int _unreached;

    public Birt(Subdomain subdomain, RerouteCount reroutes)
    {
        _sets = subdomain.Sets;
        _length = subdomain.Settings.Length;
        _reroutes = reroutes;
        _candidates = new Candidates[_sets.Length * _length];
        _lastWorking = new Way?[_candidates.Length];
        _neighbors = new HashSet<BierNeighbor>[_sets.Length];
        _counts = new (int, int)[_sets.Length];
        foreach (BierNeighbor neighbor in subdomain.Neighbors)
        {
            List(neighbor, asBackup: false, subdomain.Settings.BfrId);
            List(neighbor, asBackup: true, subdomain.Settings.BfrId);
        }

        lock (_lock)
        {
            Watch(subdomain.Neighbors);
            Array.ForEach(_sets, Fill);
        }
    }

    /// <summary>Whether moves count as reroutes. Those that a reload makes as it builds the tables do not.</summary>
    public bool IsInForce { get; set; }

    /// <summary>How many times a BFR-id has moved to other neighbors.</summary>
    public long Reroutes => Volatile.Read(ref _reroutes.Value);

    /// <summary>How many other routers have a neighbor that is up.</summary>
    public int Reached => _reached;

    /// <summary>How many of the routers that the file names have none.</summary>
    public int Unreached => _unreached;

    /// <summary>Whether the file names this router, whatever its state.</summary>
    public bool Knows(int bfrId) => bfrId >= 1 && bfrId <= _candidates.Length && _candidates[bfrId - 1] != default;

    /// <summary>The way that the kernel's route gives this router, if it is in the list.</summary>
    public Way? RouteOf(int bfrId) => _candidates[bfrId - 1].Routed;

    public void SetRoutes(IEnumerable<(int BfrId, Way Way)> routes)
    {
        lock (_lock)
        {
            HashSet<Bift> changed = [];
            foreach ((int bfrId, Way way) in routes)
            {
                _candidates[bfrId - 1].Routed = way;
                Watch(way.Neighbors);
                changed.Add(_sets[(bfrId - 1) / _length]);
            }

            foreach (Bift bift in changed)
                Fill(bift);
        }
    }

    // As among a route's vias, a backup that is known to work is better than another neighbor that is in doubt.
    private static Way Choose(Way[] ways)
    {
        if (ways.Where(way => way.Works).MinBy(way => way.Penalty) is { } best)
            return best with { Neighbors = Array.FindAll(best.Neighbors, neighbor => neighbor.Tunnel.IsUp) };
        if (Array.Find(ways, way => way.Neighbors.Length > 0) is { } down)
            return down with { Reason = "every neighbor that leads there is down" };
        return ways.FirstOrDefault(Way.Unknown);
    }

    private void List(BierNeighbor neighbor, bool asBackup, int? ownId)
    {
        Way first = asBackup
            ? new(BiftSource.Backup, [], "a backup, while no other neighbor works")
            : new(BiftSource.Listed, [], "the neighbor's bfr-ids");

        // Bits with the same neighbors share one way.
        Dictionary<Way, Way> longer = new(ReferenceEqualityComparer.Instance);
        foreach (int bfrId in neighbor.BfrIds(asBackup).SelectMany(range => range.Ids).Where(id => id != ownId))
        {
            ref Candidates candidates = ref _candidates[bfrId - 1];
            ref Way? way = ref asBackup ? ref candidates.Backup : ref candidates.Listed;
            Way before = way ?? first;
            way = longer.GetValueOrDefault(before)
                ?? (longer[before] = before with { Neighbors = [.. before.Neighbors, neighbor] });
        }
    }

    // This comes before a neighbor's state is first read, so that no change falls between the two.
    private void Watch(BierNeighbor[] neighbors)
    {
        foreach (BierNeighbor neighbor in neighbors)
        {
            if (_followed.Add(neighbor))
                neighbor.Tunnel.RankChanged += () => Follow(neighbor);
        }
    }

    private void Follow(BierNeighbor neighbor)
    {
        lock (_lock)
        {
            foreach (Bift bift in _sets.Where(bift => _neighbors[bift.Set].Contains(neighbor)))
                Fill(bift);
        }
    }

    private void Fill(Bift bift)
    {
        Span<Candidates> bits = _candidates.AsSpan(bift.Set * _length, _length);
        Dictionary<Candidates, Way> chosen = [];
        HashSet<BierNeighbor> neighbors = [];
        var ways = new Way[_length];
        for (int position = 0; position < _length; position++)
        {
            if (!chosen.TryGetValue(bits[position], out Way? way))
            {
                Way[] candidates = bits[position].InOrder();
                neighbors.UnionWith(candidates.SelectMany(candidate => candidate.Neighbors));
                way = chosen[bits[position]] = Choose(candidates);
            }

            ways[position] = way;
        }

        _neighbors[bift.Set] = neighbors;
        Count(bift.Set, ways);
        bift.Fill(ways);
    }

    private void Count(int set, Way[] ways)
    {
        (int Reached, int Unreached) counts = (0, 0);
        foreach ((int position, Way way) in ways.Index())
        {
            if (!way.Works)
            {
                counts.Unreached += ReferenceEquals(way, Way.Unknown) ? 0 : 1;
                continue;
            }

            counts.Reached++;
            ref Way? last = ref _lastWorking[set * _length + position];
            if (IsInForce && last?.HasNeighborsOf(way) == false)
                Interlocked.Increment(ref _reroutes.Value);
            last = way;
        }

        _reached += counts.Reached - _counts[set].Reached;
        _unreached += counts.Unreached - _counts[set].Unreached;
        _counts[set] = counts;
    }

    /// <summary>The ways of one BFR-id, in the order of preference.</summary>
    private record struct Candidates
    {
        public Way? Listed;
        public Way? Routed;
        public Way? Backup;

        public readonly Way[] InOrder() => [.. new[] { Listed, Routed, Backup }.OfType<Way>()];
    }
}

/// <summary>A subdomain's count of reroutes, which outlives reloads.</summary>
internal sealed class RerouteCount
{
    public long Value;
}
