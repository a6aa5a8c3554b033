using Plait.Bgp.Messages;
using Plait.Model.Routes;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Bgp.Routes;

/// <summary>
/// Takes the paths of the Adj-RIB-In into the VPNs: by route target, and the best of each prefix. It hands the result to
/// the sink, and outlives reloads.
/// </summary>
/// <remarks>
/// <see cref="Hold"/> new attributes before a path has them, <see cref="Select(in PrefixKey, int)"/> after each change
/// of a path, and <see cref="Release(int)"/> attributes after the last. End each batch with <see cref="Finish"/>.
/// </remarks>
internal sealed class Importer(AdjRibIn table, BgpSettings settings, IRouteSink sink)
{
    // A prefix with more paths than this is ranked once for a batch, and not once for each path that changes.
    private const int FewPaths = 8;

    // A node that stops withdraws its routes first, and forwards for up to this long. Its datagrams are taken meanwhile.
    public static readonly TimeSpan Linger = TimeSpan.FromSeconds(2);

    // By the attributes' numbers.
    private readonly List<Import> _imports = [];
    private readonly HashSet<(PrefixKey Key, int Vpn)> _unranked = [];
    private readonly List<Import> _released = [];
    private readonly Queue<(Import Import, TimeSpan Until)> _lingering = [];
    private readonly List<Import> _unused = [];
    private readonly HashSet<(VrfId Vrf, Prefix Prefix)> _conflicts = [];
    private readonly BestPathSelector _bestPaths = new();

    // What the selector holds, as long as nothing has changed since. Listing a prefix's paths then ranks it once.
    private (PrefixKey Key, int Vpn)? _explained;

    /// <summary>It imports nothing until <see cref="Configure"/> is called.</summary>
    public ImportPolicy Policy { get; private set; } = new(settings with { Vpns = [] }, sink);

    public NextHopWatch NextHops { get; } = new(sink);

    /// <summary>
    /// Is told of each new conflict: the VRF, the prefix, the next hop that is chosen, and the one that is not.
    /// </summary>
    public Action<VrfId, Prefix, Address, Address>? Conflicted { get; set; }

    /// <summary>How many prefixes have equal routes with no route target in common, and no static route.</summary>
    public int Conflicts => _conflicts.Count(conflict => !sink.HasStaticRoute(conflict.Vrf, conflict.Prefix));

    /// <summary>Follows a start or a reload. Only the prefixes on which the new policy differs are ranked again.</summary>
    public void Configure(BgpSettings next)
    {
        ImportPolicy old = Policy;
        Policy = new ImportPolicy(next, sink);
        _explained = null;
        _conflicts.RemoveWhere(conflict => Policy.VpnOf(conflict.Vrf) is null);

        Import[] before = [.. _imports];
        var changed = new bool[before.Length];
        foreach (int id in table.Attributes.Ids)
        {
            Hold(id, table.Attributes[id]);
            changed[id] = !_imports[id].HasSameEffect(before[id]);
            _released.Add(before[id]);
        }

        if (changed.Contains(true))
            SelectChanged(changed, before);
        SelectOwnPrefixes(old);
        Finish();
    }

    public void Hold(int id, PathAttributes attributes)
    {
        while (_imports.Count <= id)
            _imports.Add(Import.None);
        _imports[id] = HoldNextHop(attributes);
    }

    public void Release(int id)
    {
        _unused.Add(_imports[id]);
        _imports[id] = Import.None;
    }

    /// <summary>Chooses anew for a prefix, in each VPN that imports these attributes.</summary>
    public void Select(in PrefixKey key, int attributes)
    {
        foreach (int vpn in VpnsOf(attributes))
            SelectIn(key, vpn);
    }

    /// <summary>Ranks the prefixes that were put off, and lets go of the next hops that a reload has replaced.</summary>
    public void Finish()
    {
        foreach ((PrefixKey key, int vpn) in _unranked)
            Install(key, vpn);
        _unranked.Clear();
        _released.ForEach(Release);
        _released.Clear();
        _explained = null;
    }

    /// <summary>Lets go of the next hops that no route has had for <see cref="Linger"/>. Call it after <see cref="Finish"/>.</summary>
    public void ReleaseUnused(TimeSpan now)
    {
        foreach (Import import in _unused.Where(import => import.NextHop is not null))
            _lingering.Enqueue((import, now + Linger));
        _unused.Clear();
        while (_lingering.TryPeek(out (Import Import, TimeSpan Until) first) && first.Until <= now)
            Release(_lingering.Dequeue().Import);
    }

    /// <summary>Lets go of every next hop, as BGP ends. Call it once a reload has removed the VPNs' VRFs.</summary>
    public void ReleaseAll()
    {
        foreach (int id in table.Attributes.Ids)
            Release(id);
        _unused.AddRange(_lingering.Select(entry => entry.Import));
        _lingering.Clear();
        _released.AddRange(_unused);
        _unused.Clear();
        Finish();
    }

    /// <summary>The places in the settings of the VPNs that import routes with these attributes.</summary>
    public int[] VpnsOf(int id) => _imports[id].Importers.Vpns;

    /// <summary>The name of the tunnel that routes with these attributes take; null if they take none.</summary>
    public string? TunnelOf(int id) =>
        _imports[id].NextHop is { } nextHop && table.Attributes[id].LocalVrf is null
            ? sink.StateOf(nextHop).Tunnel
            : null;

    /// <summary>Whether the last look at the next hops found a change in that of these attributes.</summary>
    public bool HasChanged(int id) => _imports[id].NextHop is { } nextHop && NextHops.HasChanged(nextHop);

    /// <summary>Why no VPN can use a path; null if one may.</summary>
    public string? ProblemOf(in VpnPath path)
    {
        if (_imports[path.Attributes].Problem is { } problem)
            return problem;
        if (path.Label >= VpnPath.SeveralLabels)
            return "it has more than one label";
        return HasUsableLabel(path) ? null : $"the label {path.Label} is reserved";
    }

    /// <summary>What a VPN that imports a path with no problem makes of it.</summary>
    public string Explain(int path, int vpn)
    {
        ref VpnPath own = ref table.Paths[path];
        if (sink.HasStaticRoute(Policy.VrfOf(vpn), own.Key.Prefix))
            return "a static route wins";
        if (Policy.OwnPrefixes(vpn).Contains(own.Key.Prefix))
            return "the node has this prefix itself";

        if (_explained != (own.Key, vpn))
            Rank(own.Key, vpn);
        _explained = (own.Key, vpn);
        if (_bestPaths.Explain(path) is { } verdict)
            return verdict;
        string? reason = sink.StateOf(_imports[own.Attributes].NextHop!.Value).DownReason;
        if (table.Attributes[own.Attributes].LocalVrf is not null)
            return $"unreachable, as {reason ?? "its interface is only now coming up"}";
        return $"unreachable, as its tunnel is down: {reason ?? "it is only now coming up"}";
    }

    /// <summary>
    /// Any tunnel that is feasible will do (RFC 9012 section 6). With none, the first one's problem is given.
    /// </summary>
    private Import HoldNextHop(PathAttributes attributes)
    {
        Importers importers = Policy.ImportersOf(attributes);
        TunnelEnd[] ends = Policy.EndsOf(attributes);
        if (Policy.ProblemOf(attributes, ends) is { } refusal)
            return new Import(importers, NextHop: null, refusal);

        string? firstProblem = null;
        foreach (TunnelEnd end in ends)
        {
            (NextHopId? nextHop, string? problem) = HoldNextHop(end, importers);
            if (nextHop is { } held)
            {
                NextHops.Hold(held);
                return new Import(importers, held, Problem: null)
                {
                    FarEnd = end.Address.Bits,
                    OwnSiteOf =
                    [
                        .. importers.Vpns.Where(vpn => Policy.IsFromOwnSite(attributes, vpn)).Select(Policy.VrfOf),
                    ],
                };
            }

            firstProblem ??= problem;
        }

        return new Import(importers, NextHop: null, firstProblem);
    }

    private (NextHopId? NextHop, string? Problem) HoldNextHop(TunnelEnd end, Importers importers)
    {
        if (end.LocalVrf is null && Policy.ProblemOf(end.Address) is { } problem)
            return (null, problem);
        if (importers.Vrfs is [])
            return (null, "no VPN imports its route targets");
        return sink.HoldNextHop(end, importers.Vrfs);
    }

    private bool HasUsableLabel(in VpnPath path) =>
        Labels.IsSendable(path.Label) || !table.Attributes[path.Attributes].HasLabel;

    private void Release(Import import)
    {
        if (import.NextHop is not { } nextHop)
            return;
        NextHops.Release(nextHop);
        sink.ReleaseNextHop(nextHop, import.Importers.Vrfs);
    }

    private void SelectChanged(bool[] changed, Import[] before)
    {
        for (int at = 1; at < table.Paths.Extent; at++)
        {
            ref VpnPath path = ref table.Paths[at];
            if (path.Source == 0 || !changed[path.Attributes])
                continue;
            Select(path.Key, path.Attributes);
            foreach (VrfId former in before[path.Attributes].Importers.Vrfs)
            {
                if (Policy.VpnOf(former) is { } vpn && !VpnsOf(path.Attributes).Contains(vpn))
                    SelectIn(path.Key, vpn);
            }
        }
    }

    private void SelectOwnPrefixes(ImportPolicy old)
    {
        for (int vpn = 0; vpn < Policy.Settings.Vpns.Length; vpn++)
        {
            if (old.VpnOf(Policy.VrfOf(vpn)) is not { } oldVpn)
                continue;
            HashSet<Prefix> differing = [.. Policy.OwnPrefixes(vpn)];
            differing.SymmetricExceptWith(old.OwnPrefixes(oldVpn));
            foreach (Prefix prefix in differing)
                SelectIn(new PrefixKey(prefix), vpn);
        }
    }

    private void SelectIn(in PrefixKey key, int vpn)
    {
        if (table.Paths.HasMoreThan(FewPaths, key))
            _unranked.Add((key, vpn));
        else
            Install(key, vpn);
    }

    private void Install(in PrefixKey key, int vpn)
    {
        VrfId vrf = Policy.VrfOf(vpn);
        Prefix prefix = key.Prefix;
        if (Policy.OwnPrefixes(vpn).Contains(prefix))
            _bestPaths.Clear();
        else
            Rank(key, vpn);
        _explained = null;
        sink.SetRoute(vrf, prefix, _bestPaths.Hops, _bestPaths.IsDead);
        NoteConflict(vrf, prefix, _bestPaths.Conflict);
    }

    private void NoteConflict(VrfId vrf, Prefix prefix, Candidate? loser)
    {
        if (loser is not { Rival: { } chosen, Attributes: var other })
        {
            if (_conflicts.Count > 0)
                _conflicts.Remove((vrf, prefix));
            return;
        }

        if (_conflicts.Add((vrf, prefix)) && !sink.HasStaticRoute(vrf, prefix))
            Conflicted?.Invoke(vrf, prefix, chosen.NextHop, other.NextHop);
    }

    private void Rank(in PrefixKey key, int vpn)
    {
        _bestPaths.Clear();
        for (int at = table.Paths.First(key); at != PathStore.End; at = table.Paths.Next(at))
        {
            ref VpnPath path = ref table.Paths[at];
            Import import = _imports[path.Attributes];
            if (import.NextHop is not { } nextHop || !HasUsableLabel(path) || !import.Importers.Vpns.Contains(vpn))
                continue;
            _bestPaths.Add(
                new Candidate(
                    at,
                    table.Attributes[path.Attributes],
                    import.FarEnd,
                    new LearnedHop(nextHop, path.Label) { IsToOwnSite = import.OwnSiteOf.Contains(Policy.VrfOf(vpn)) },
                    NextHops.Of(nextHop),
                    IsStale: table.SourceOf(path).IsStale || path.Withdrawal != 0
                )
            );
        }

        _bestPaths.Decide();
    }

    /// <summary>What the policy makes of one set of attributes. It has a next hop, or a problem.</summary>
    private readonly record struct Import(Importers Importers, NextHopId? NextHop, string? Problem)
    {
        public static readonly Import None = new(Importers.None, null, null);

        /// <summary>The next hop's address, which breaks ties.</summary>
        public UInt128 FarEnd { get; init; }

        /// <summary>The importers whose own site it comes from.</summary>
        public VrfId[] OwnSiteOf { get; init; } = [];

        public bool HasSameEffect(Import other) =>
            NextHop == other.NextHop
            && OwnSiteOf.AsSpan().SequenceEqual(other.OwnSiteOf)
            && Importers.Vrfs.AsSpan().SequenceEqual(other.Importers.Vrfs);
    }
}
