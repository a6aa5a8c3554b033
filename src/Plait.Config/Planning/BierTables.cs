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
        int[] risks = _topology.Links[primary.Link].Risks;
        Hop? best = null;
        (bool CrossesNext, int LostByRisks, long Cost) bestRank = default;
        foreach (Hop hop in _topology.Hops[primary.Near])
        {
            if (hop == primary || Crosses(hop.Far, primary.Near))
                continue;

            bool crossesNext = primary.Far == _egress || Crosses(hop.Far, primary.Far);
            long cost = hop.Cost + _tree.CostFrom(hop.Far);
            if (best is not null && (crossesNext, 0, cost).CompareTo(bestRank) >= 0)
                continue;

            // A router or a risk takes several links down, whose backups must not hand the packet round in a ring.
            Outcome[] byRisk = Array.ConvertAll(risks, risk => Follow(hop, Failure.OfRisk(risk)));
            if (byRisk.Contains(Outcome.Loops))
                continue;
            if (crossesNext && Follow(hop, Failure.OfRouter(primary.Far)) == Outcome.Loops)
                continue;

            var rank = (crossesNext, byRisk.Count(outcome => outcome == Outcome.IsLost), cost);
            if (best is null || rank.CompareTo(bestRank) < 0)
            {
                best = hop;
                bestRank = rank;
            }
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

    /// <summary>The worst that befalls a packet which takes a backup, while a router or a risk has failed.</summary>
    private Outcome Follow(Hop backup, Failure failure)
    {
        if (IsDeadEnd(backup, failure))
            return Outcome.IsLost;

        // No shortest path crosses a failed router from one that is as near to the egress.
        long safeCost = failure.Kind == FailureKind.Router ? _tree.CostFrom(failure.Id) : 0;
        bool isLost = false;
        _walk.Start([backup.Far]);
        while (_walk.TryNext(out int router))
        {
            if (router == backup.Near)
                return Outcome.Loops;
            if (_tree.CostFrom(router) > safeCost)
                isLost |= !TryPassOn(router, failure);
        }

        return isLost ? Outcome.IsLost : Outcome.Arrives;
    }

    /// <summary>Adds where a router sends during a failure to the walk. Returns false if it loses any flow.</summary>
    private bool TryPassOn(int router, Failure failure)
    {
        bool hasWay = false;
        bool knowsOfFailure = true;
        foreach (Hop hop in _primaries[router])
        {
            if (IsDown(hop, failure))
            {
                knowsOfFailure &= HasProbes(hop);
                continue;
            }

            _walk.Add(hop.Far);
            hasWay = true;
        }

        if (hasWay || _backups[router] is not { } backup || IsDeadEnd(backup, failure))
            return hasWay && knowsOfFailure;
        _walk.Add(backup.Far);
        return true;
    }

    private void NoteGaps(int router, int id)
    {
        foreach (Hop hop in _primaries[router])
        {
            if (!HasProbes(hop) || (_primaries[router].Count == 1 && _backups[router] is null))
                _coverage.Expose(Failure.OfLink(hop.Link)).AddBfrId(id);
            if (hop.Far != _egress)
                Note(hop, Failure.OfRouter(hop.Far));
            foreach (int risk in _topology.Links[hop.Link].Risks)
                Note(hop, Failure.OfRisk(risk));
        }

        void Note(Hop hop, Failure failure)
        {
            if (!HasProbes(hop) || !HasWayAround(router, failure))
                _coverage.Expose(failure).AddBfrId(id);
        }
    }

    // An equal-cost hop leads to another carrier, which is asked the same in its turn.
    private bool HasWayAround(int router, Failure failure) =>
        _backups[router] is { } backup
            ? Follow(backup, failure) == Outcome.Arrives
            : _primaries[router].Exists(hop => !IsDown(hop, failure));

    // A node drops a packet that its backup would send back to where it came from.
    private bool IsDeadEnd(Hop backup, Failure failure) =>
        IsDown(backup, failure) || (_backups[backup.Far] == backup.Back && IsDown(_primaries[backup.Far][0], failure));

    private bool IsDown(Hop hop, Failure failure) =>
        failure.Kind == FailureKind.Router
            ? hop.Far == failure.Id
            : _topology.Links[hop.Link].Risks.Contains(failure.Id);

    private bool HasProbes(Hop hop) => _topology.Links[hop.Link].Tunnel.HasProbes;

    private enum Outcome
    {
        Arrives,
        IsLost,
        Loops,
    }
}
