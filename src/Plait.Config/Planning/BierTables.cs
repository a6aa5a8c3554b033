using Plait.Model.Settings;

namespace Plait.Config.Planning;

/// <summary>
/// For each hop, the BFR-ids to which it starts a shortest path, and those for which it is the backup. A backup is a
/// loop-free alternate (RFC 5286), for a router whose only shortest path starts with a link that has probes.
/// </summary>
internal sealed class BierTables
{
    private readonly Topology _topology;
    private readonly Coverage _coverage;
    private readonly List<IdRange>[] _primaryIds;
    private readonly List<IdRange>[] _backupIds;

    // These describe the ways to one egress at a time.
    private readonly ShortestTree _tree;
    private readonly List<Hop>[] _primaries;
    private readonly Hop?[] _backups;
    private readonly Walk _walk;
    private int _egress;

    public BierTables(Topology topology, Coverage coverage)
    {
        _topology = topology;
        _coverage = coverage;
        _primaryIds = [.. Enumerable.Range(0, 2 * topology.Links.Count).Select(_ => new List<IdRange>())];
        _backupIds = [.. _primaryIds.Select(_ => new List<IdRange>())];
        _tree = new ShortestTree(topology);
        _primaries = [.. topology.Routers.Select(_ => new List<Hop>())];
        _backups = new Hop?[topology.Routers.Count];
        _walk = new Walk(topology.Routers.Count);

        int[] edges = [.. Routers.Where(router => topology.Routers[router].BfrId is not null)];
        int[] senders = [.. edges.Where(edge => topology.Routers[edge].Sends)];
        foreach (int egress in edges.OrderBy(edge => topology.Routers[edge].BfrId))
        {
            // Joins go the other way, from every edge to those that send.
            Fill(egress, sources: topology.Routers[egress].Sends ? edges : senders);
        }
    }

    private IEnumerable<int> Routers => Enumerable.Range(0, _topology.Routers.Count);

    public IReadOnlyList<IdRange> PrimaryIds(Hop hop) => _primaryIds[hop.Id];

    public IReadOnlyList<IdRange> BackupIds(Hop hop) => _backupIds[hop.Id];

    private void Fill(int egress, int[] sources)
    {
        int id = _topology.Routers[egress].BfrId!.Value;
        _egress = egress;
        _tree.Grow(egress);
        Array.Clear(_backups);
        foreach (int router in Routers)
        {
            _primaries[router].Clear();
            foreach (Hop hop in _topology.Hops[router])
            {
                if (_tree.CostFrom(hop.Far) + hop.Cost != _tree.CostFrom(router))
                    continue;
                _primaries[router].Add(hop);
                IdRange.Append(_primaryIds[hop.Id], id);
            }
        }

        // No other router has traffic for this egress, unless a backup has brought it.
        List<int> carriers = FindCarriers(sources);
        foreach (int router in carriers.Union(Routers))
        {
            if (_primaries[router] is not [var primary] || !HasProbes(primary))
                continue;
            _backups[router] = ChooseBackup(primary);
            if (_backups[router] is { } backup)
                IdRange.Append(_backupIds[backup.Id], id);
        }

        foreach (int router in carriers)
            NoteGaps(router, id);
    }

    private List<int> FindCarriers(int[] sources)
    {
        List<int> carriers = [];
        _walk.Start(sources);
        while (_walk.TryNext(out int router))
        {
            carriers.Add(router);
            foreach (Hop hop in _primaries[router])
                _walk.Add(hop.Far);
        }

        return carriers;
    }

    private Hop? ChooseBackup(Hop primary)
    {
        Link link = _topology.Links[primary.Link];
        Hop? best = null;
        (bool CrossesNext, bool SharesRisk, long Cost) bestRank = default;
        foreach (Hop hop in _topology.Hops[primary.Near])
        {
            if (hop == primary || Crosses(hop.Far, primary.Near))
                continue;

            bool crossesNext = primary.Far == _egress || Crosses(hop.Far, primary.Far);
            bool sharesRisk = link.Risks.Length > 0 && link.Risks.Any(risk => Meets(hop, risk));
            var rank = (crossesNext, sharesRisk, hop.Cost + _tree.CostFrom(hop.Far));
            if (best is not null && rank.CompareTo(bestRank) >= 0)
                continue;

            // If the next router itself fails, its neighbors must not hand the packet round among themselves.
            if (crossesNext && Follow(hop, failed: primary.Far) == Outcome.Loops)
                continue;
            best = hop;
            bestRank = rank;
        }

        return best;
    }

    /// <summary>Whether a shortest path from one router to the egress crosses another.</summary>
    private bool Crosses(int start, int other)
    {
        if (_tree.CostFrom(start) <= _tree.CostFrom(other))
            return start == other;

        _walk.Start([start]);
        while (_walk.TryNext(out int router))
        {
            foreach (Hop hop in _primaries[router])
            {
                if (hop.Far == other)
                    return true;
                if (_tree.CostFrom(hop.Far) > _tree.CostFrom(other))
                    _walk.Add(hop.Far);
            }
        }

        return false;
    }

    /// <summary>Whether a way to the egress that starts with this hop has a link with the risk.</summary>
    private bool Meets(Hop first, int risk)
    {
        if (HasRisk(first, risk))
            return true;

        _walk.Start([first.Far]);
        while (_walk.TryNext(out int router))
        {
            foreach (Hop hop in _primaries[router])
            {
                if (HasRisk(hop, risk))
                    return true;
                _walk.Add(hop.Far);
            }
        }

        return false;
    }

    /// <summary>The worst that befalls a packet which takes a backup, while a router is down.</summary>
    private Outcome Follow(Hop backup, int failed)
    {
        Outcome outcome = Outcome.Arrives;
        _walk.Start([backup.Far]);
        while (_walk.TryNext(out int router))
        {
            if (router == backup.Near)
                return Outcome.Loops;

            // From here, no shortest path crosses the failed router.
            if (_tree.CostFrom(router) <= _tree.CostFrom(failed))
                continue;

            if (_primaries[router] is not [var only] || only.Far != failed)
                _primaries[router].ForEach(hop => _walk.Add(hop.Far));
            else if (_backups[router] is { } next)
                _walk.Add(next.Far);
            else
                outcome = Outcome.IsLost;
        }

        return outcome;
    }

    private void NoteGaps(int router, int id)
    {
        List<Hop> primaries = _primaries[router];
        Hop? backup = _backups[router];
        foreach (Hop hop in primaries)
        {
            bool isRepaired = HasProbes(hop) && (primaries.Count > 1 || backup is not null);
            if (!isRepaired)
                _coverage.Expose(Failure.OfLink(hop.Link)).AddBfrId(id);

            bool avoidsNext = isRepaired && (backup is null || Follow(backup.Value, hop.Far) == Outcome.Arrives);
            if (hop.Far != _egress && !avoidsNext)
                _coverage.Expose(Failure.OfRouter(hop.Far)).AddBfrId(id);

            foreach (int risk in _topology.Links[hop.Link].Risks)
            {
                if (!isRepaired || !HasWayAround(router, risk))
                    _coverage.Expose(Failure.OfRisk(risk)).AddBfrId(id);
            }
        }
    }

    // An equal-cost hop leads to another carrier, which is asked the same in its turn.
    private bool HasWayAround(int router, int risk) =>
        _backups[router] is { } backup ? !Meets(backup, risk) : _primaries[router].Any(hop => !HasRisk(hop, risk));

    private bool HasRisk(Hop hop, int risk) => _topology.Links[hop.Link].Risks.Contains(risk);

    private bool HasProbes(Hop hop) => _topology.Links[hop.Link].Tunnel.HasProbes;

    private enum Outcome
    {
        Arrives,
        IsLost,
        Loops,
    }
}
