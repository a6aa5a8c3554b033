using Plait.Bgp.Messages;
using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Bgp.Routes;

/// <summary>
/// Takes routes into the VPNs of one FIB: by route target, the best of each prefix, through tunnels that it has made.
/// </summary>
internal sealed class Importer
{
    private readonly Fib _fib;
    private readonly Dictionary<VpnId, int[]> _byTarget;
    private readonly HashSet<Prefix>[] _own;
    private readonly List<Import> _imports = [];
    private readonly Dictionary<(int Vpn, Prefix Prefix), (Address Chosen, Address Other)> _conflicts = [];
    private readonly BestPathSelector _bestPaths = new();

    public Importer(BgpSettings settings, Fib fib)
    {
        Settings = settings;
        _fib = fib;
        Tunnels = new LearnedTunnels(fib);
        Routes = new LearnedRoutes(fib, maxRemembered: settings.MaxRoutes);
        NextHops = new NextHopWatch(fib);
        _byTarget = settings
            .Vpns.Index()
            .SelectMany(vpn => vpn.Item.Import.Select(target => (Target: target, Vpn: vpn.Index)))
            .GroupBy(import => import.Target, import => import.Vpn)
            .ToDictionary(same => same.Key, same => same.ToArray());
        _own = [.. settings.Vpns.Select(OwnPrefixes)];
    }

    public BgpSettings Settings { get; }

    public LearnedTunnels Tunnels { get; }

    public LearnedRoutes Routes { get; }

    public NextHopWatch NextHops { get; }

    /// <summary>
    /// Is told of each new conflict: the VPN, the prefix, the next hop that is chosen, and the one that is not.
    /// </summary>
    public Action<Interface, Prefix, Address, Address>? Conflicted { get; set; }

    /// <summary>How many prefixes have equal routes with no route target in common.</summary>
    public int Conflicts => _conflicts.Count;

    /// <summary>The VPNs whose interfaces are up, and so may be announced.</summary>
    public IEnumerable<VpnSettings> WorkingVpns => Settings.Vpns.Where(vpn => _fib.Interfaces[vpn.Interface].IsUp);

    public Interface InterfaceOf(int vpn) => _fib.Interfaces[Settings.Vpns[vpn].Interface];

    /// <summary>Whether it may use routes that were not kept under the old settings.</summary>
    public bool WantsMoreThan(Importer old) =>
        !_byTarget.Keys.All(old._byTarget.ContainsKey) || Settings.UsesEncapsulation != old.Settings.UsesEncapsulation;

    /// <summary>
    /// Fills new tables, which no worker has yet, with all that is known. It leaves the table as it is.
    /// </summary>
    public void Load(RouteTable table)
    {
        foreach (int id in table.Attributes.Ids)
            Hold(id, table.Attributes[id]);
        SelectAll(table, _ => true);
        Routes.Inherit(table.Importer._fib);
    }

    /// <summary>Ranks again what was loaded before the new tunnels had their states.</summary>
    public void Settle(RouteTable table)
    {
        if (NextHops.Look())
            SelectAll(table, HasChanged);
    }

    /// <summary>Tells of the conflicts that were found while it was loaded.</summary>
    public void ReportConflicts()
    {
        foreach (((int vpn, Prefix prefix), (Address chosen, Address other)) in _conflicts)
            Conflicted?.Invoke(InterfaceOf(vpn), prefix, chosen, other);
    }

    public void Hold(int id, PathAttributes attributes)
    {
        while (_imports.Count <= id)
            _imports.Add(default);
        int[] vpns = attributes.Targets is [var only]
            ? _byTarget.GetValueOrDefault(only, [])
            : [.. attributes.Targets.SelectMany(target => _byTarget.GetValueOrDefault(target, [])).Distinct()];
        (Tunnel? tunnel, string? problem) = Problem(attributes) is { } refusal
            ? (null, refusal)
            : HoldFeasible(attributes, vpns);
        _imports[id] = new Import(vpns, tunnel, problem);
        CountImport(_imports[id], 1);
    }

    public void Release(int id)
    {
        CountImport(_imports[id], -1);
        if (_imports[id].Tunnel is { } tunnel)
            Tunnels.Release(tunnel);
        _imports[id] = default;
    }

    /// <summary>Those that import routes with these attributes.</summary>
    public int[] VpnsOf(int id) => _imports[id].Vpns;

    public Tunnel? TunnelOf(int id) => _imports[id].Tunnel;

    /// <summary>Whether the last look at the next hops found a change in that of these attributes.</summary>
    public bool HasChanged(int id) => _imports[id].Tunnel is { } tunnel && NextHops.HasChanged(tunnel);

    /// <summary>Chooses anew for a prefix, in each VPN that imports these attributes.</summary>
    public void Select(RouteTable table, in PrefixKey key, int attributes)
    {
        Prefix prefix = key.Prefix;
        foreach (int vpn in VpnsOf(attributes))
        {
            if (Outranked(vpn, prefix) is not null)
                continue;
            BestPathSelector ranking = Rank(table, key, vpn);
            Routes.Set(InterfaceOf(vpn), prefix, ranking.Hops, ranking.IsDead);
            NoteConflict(vpn, prefix, ranking.Conflict);
        }
    }

    /// <summary>Why no VPN can use a path; null if one may.</summary>
    public string? ProblemOf(in VpnPath path) =>
        _imports[path.Attributes].Problem
        ?? (
            path.Label switch
            {
                >= VpnPath.SeveralLabels => "it has more than one label",
                var label when !Labels.IsSendable(label) => $"the label {label} is reserved",
                _ => null,
            }
        );

    /// <summary>What a VPN that imports a path with no problem makes of it.</summary>
    public string Explain(RouteTable table, int path, int vpn)
    {
        ref VpnPath own = ref table.Paths[path];
        return Outranked(vpn, own.Key.Prefix)
            ?? Rank(table, own.Key, vpn).Explain(path)
            ?? $"unreachable, as its tunnel is down: {TunnelOf(own.Attributes)!.DownReason ?? "it is only now coming up"}";
    }

    private HashSet<Prefix> OwnPrefixes(VpnSettings vpn) =>
        [.. vpn.Announce, .. _fib.Interfaces[vpn.Interface].Settings.Addresses.Select(address => address.Network)];

    private void SelectAll(RouteTable table, Predicate<int> hasAttributes)
    {
        for (int at = 1; at < table.Paths.Extent; at++)
        {
            ref VpnPath path = ref table.Paths[at];
            if (path.Source != 0 && hasAttributes(path.Attributes))
                Select(table, path.Key, path.Attributes);
        }
    }

    private string? Outranked(int vpn, Prefix prefix)
    {
        if (InterfaceOf(vpn).StaticRoutes.Get(prefix) != LpmTrie.None)
            return "a static route wins";
        return _own[vpn].Contains(prefix) ? "the node has this prefix itself" : null;
    }

    private string? Problem(PathAttributes attributes)
    {
        if (attributes.Originator == Settings.RouterId)
            return "it is this node's own";
        if (attributes.HasOwnAs)
            return "it has been through this AS";
        if (attributes.HasSrv6Service)
            return "it is an SRv6 route, whose label field holds no MPLS label";
        return attributes is { NamesTunnels: true, Tunnels: [] } ? "it names tunnels, and none is MPLS-in-UDP" : null;
    }

    /// <summary>
    /// Any tunnel that is feasible will do (RFC 9012 section 6). With none, the first one's problem is given.
    /// </summary>
    private (Tunnel? Tunnel, string? Problem) HoldFeasible(PathAttributes attributes, int[] vpns)
    {
        TunnelEnd[] ends =
        [
            .. attributes.Tunnels.DefaultIfEmpty().SelectMany(offer => EndsOf(offer, attributes.NextHop)),
        ];
        if (Array.Exists(ends, end => Settings.Local(end.Address.IsV6) == end.Address))
            return (null, "it is this node's own");

        string? firstProblem = null;
        foreach (TunnelEnd end in ends)
        {
            string? problem = Problem(end.Address) ?? (vpns.Length == 0 ? "no VPN imports its route targets" : null);
            (Tunnel? tunnel, problem) = problem is null ? Tunnels.Hold(end) : (null, problem);
            if (tunnel is not null)
                return (tunnel, null);
            firstProblem ??= problem;
        }

        return (null, firstProblem);
    }

    // Two nodes must pick the same IP version, or neither would know the other's source. Where their first choices
    // differ, both take IPv4.
    private TunnelEnd[] EndsOf(TunnelOffer offer, Address nextHop)
    {
        TunnelEnd first = offer.End.Address.IsAny ? offer.End with { Address = nextHop } : offer.End;
        if (offer.OtherAddress is not { } address)
            return [first];
        TunnelEnd other = first with { Address = address };
        return first.Address.IsV6 && !Settings.Templates[0].Local.IsV6 ? [other, first] : [first, other];
    }

    private string? Problem(Address end)
    {
        bool isForeignLoopback = end.IsLoopback && Settings.Local(end.IsV6)?.IsLoopback != true;
        if (!end.IsUnicast || end.IsV6LinkLocal || isForeignLoopback)
            return "its next hop is no address to send to";
        bool isManaged =
            Settings.Underlay.IsEmpty || Settings.Underlay.Any(managed => managed.Covers(Prefix.Host(end)));
        return isManaged ? null : "its next hop is outside the underlay";
    }

    private void CountImport(Import import, int change)
    {
        foreach (int vpn in import.Tunnel is null ? [] : import.Vpns)
            _fib.Tenancy.CountImport(import.Tunnel!.Settings.Remote.Address, Settings.Vpns[vpn].Interface, change);
    }

    private void NoteConflict(int vpn, Prefix prefix, Candidate? loser)
    {
        if (loser is null && _conflicts.Count > 0)
            _conflicts.Remove((vpn, prefix));
        else if (
            loser is { Rival: { } chosen, Attributes: var other }
            && _conflicts.TryAdd((vpn, prefix), (chosen.NextHop, other.NextHop))
        )
            Conflicted?.Invoke(InterfaceOf(vpn), prefix, chosen.NextHop, other.NextHop);
    }

    private BestPathSelector Rank(RouteTable table, in PrefixKey key, int vpn)
    {
        _bestPaths.Clear();
        for (int at = table.Paths.First(key); at != PathStore.End; at = table.Paths.Next(at))
        {
            ref VpnPath path = ref table.Paths[at];
            if (
                _imports[path.Attributes] is not { Tunnel: { } tunnel } import
                || !Labels.IsSendable(path.Label)
                || !import.Vpns.AsSpan().Contains(vpn)
            )
                continue;
            var hop = new LearnedHop(_fib.AdjacencyOf(tunnel), path.Label);
            UInt128 address = tunnel.Settings.Remote.Address.Bits;
            _bestPaths.Add(
                new Candidate(
                    at,
                    table.Attributes[path.Attributes],
                    address,
                    hop,
                    NextHops.Of(tunnel),
                    table.SourceOf(path).IsStale
                )
            );
        }

        return _bestPaths.Decide();
    }

    private readonly record struct Import(int[] Vpns, Tunnel? Tunnel, string? Problem);
}
