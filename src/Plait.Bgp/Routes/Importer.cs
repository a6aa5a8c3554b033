using Plait.Bgp.Messages;
using Plait.Engine;
using Plait.Engine.Interfaces;
using Plait.Engine.Storage;
using Plait.Engine.Tunnels;
using Plait.Engine.Vpn;
using Plait.Wire;

namespace Plait.Bgp.Routes;

/// <summary>Takes routes into the VPNs of one generation of tables: by route target, the best of each prefix, through tunnels that it has made.</summary>
internal sealed class Importer
{
    private readonly Tables _tables;
    private readonly Dictionary<VpnId, int[]> _byTarget;
    private readonly HashSet<Prefix>[] _own;
    private readonly List<Import> _imports = [];
    private readonly Ranking _ranking = new();

    public Importer(BgpSettings settings, Tables tables)
    {
        (Settings, _tables, Tunnels, Routes) = (settings, tables, new LearnedTunnels(tables), new LearnedRoutes(tables));
        _byTarget = settings.Vpns.Index().SelectMany(vpn => vpn.Item.Import.Select(target => (target, vpn.Index))).GroupBy(one => one.target, one => one.Index).ToDictionary(same => same.Key, same => same.ToArray());
        _own = [.. settings.Vpns.Select(vpn => vpn.Announce.Concat(tables.Interfaces[vpn.Interface].Settings.Addresses.Select(address => address.Network)).ToHashSet())];
    }

    public BgpSettings Settings { get; }

    public LearnedTunnels Tunnels { get; }

    public LearnedRoutes Routes { get; }

    public Interface InterfaceOf(int vpn) => _tables.Interfaces[Settings.Vpns[vpn].Interface];

    /// <summary>Whether it may use routes that were not kept under the old settings.</summary>
    public bool WantsMoreThan(Importer old) => !_byTarget.Keys.All(old._byTarget.ContainsKey) || Settings.UsesEncapsulation != old.Settings.UsesEncapsulation;

    /// <summary>Fills new tables, which no worker has yet, with all that is known. It leaves the table as it is.</summary>
    public void Load(RouteTable table)
    {
        foreach (int id in table.Attributes.Ids)
            Hold(id, table.Attributes[id]);
        for (int at = 1; at < table.Paths.Extent; at++)
        {
            if (table.Paths[at].Source != 0)
                Select(table, table.Paths[at].Key, table.Paths[at].Attributes);
        }
    }

    public void Hold(int id, PathAttributes attributes)
    {
        while (_imports.Count <= id)
            _imports.Add(default);
        int[] vpns = attributes.Targets is [var only] ? _byTarget.GetValueOrDefault(only, []) : [.. attributes.Targets.SelectMany(target => _byTarget.GetValueOrDefault(target, [])).Distinct()];
        TunnelEnd end = attributes.Tunnel ?? default;
        end = end.Address.IsAny ? end with { Address = attributes.NextHop } : end;
        string? problem = Problem(attributes, end.Address) ?? (vpns.Length == 0 ? "no VPN imports its route targets" : null);
        (Tunnel? tunnel, problem) = problem is null ? Tunnels.Hold(end) : (null, problem);
        _imports[id] = new Import(vpns, tunnel, problem);
    }

    public void Release(int id)
    {
        if (_imports[id].Tunnel is { } tunnel)
            Tunnels.Release(tunnel);
        _imports[id] = default;
    }

    /// <summary>Those that import routes with these attributes.</summary>
    public int[] VpnsOf(int id) => _imports[id].Vpns;

    public Tunnel? TunnelOf(int id) => _imports[id].Tunnel;

    /// <summary>Chooses anew for a prefix, in each VPN that imports these attributes.</summary>
    public void Select(RouteTable table, in PrefixKey key, int attributes)
    {
        Prefix prefix = key.Prefix;
        foreach (int vpn in VpnsOf(attributes))
        {
            if (Outranked(vpn, prefix) is null)
                Routes.Set(InterfaceOf(vpn), prefix, Rank(table, key, vpn).Hops());
        }
    }

    /// <summary>Why no VPN can use a path; null if one may.</summary>
    public string? ProblemOf(in VpnPath path) => _imports[path.Attributes].Problem ?? (IsUsable(path.Label) ? null : $"the label {path.Label} is reserved");

    /// <summary>What a VPN that imports a path with no problem makes of it.</summary>
    public string Explain(RouteTable table, int path, int vpn) => Outranked(vpn, table.Paths[path].Key.Prefix) ?? Rank(table, table.Paths[path].Key, vpn).Explain(path);

    private static bool IsUsable(uint label) => label >= Labels.First || Labels.IsExplicitNull(label);

    private string? Outranked(int vpn, Prefix prefix) =>
        InterfaceOf(vpn).StaticRoutes.Get(prefix) != PrefixTable.None ? "a static route wins" : _own[vpn].Contains(prefix) ? "the node has this prefix itself" : null;

    private string? Problem(PathAttributes attributes, Address end) =>
        attributes.Originator == Settings.RouterId || Settings.Local(end.IsV6) == end ? "it is this node's own"
        : attributes.HasOwnAs ? "it has been through this AS"
        : attributes is { NamesTunnels: true, Tunnel: null } ? "it names tunnels, and none is MPLS-in-UDP"
        : end is { IsUnicast: false } or { IsV6LinkLocal: true } || (end.IsLoopback && Settings.Local(end.IsV6)?.IsLoopback != true) ? "its next hop is no address to send to"
        : !Settings.Underlay.IsEmpty && !Settings.Underlay.Any(managed => managed.Covers(Prefix.Host(end))) ? "its next hop is outside the underlay" : null;

    private Ranking Rank(RouteTable table, in PrefixKey key, int vpn)
    {
        _ranking.Clear();
        for (int at = table.Paths.First(key); at != PathStore.End; at = table.Paths.Next(at))
        {
            ref VpnPath path = ref table.Paths[at];
            if (_imports[path.Attributes] is { Tunnel: { } tunnel } import && IsUsable(path.Label) && import.Vpns.AsSpan().Contains(vpn))
                _ranking.Add(new Candidate(at, table.Attributes[path.Attributes], tunnel.Settings.Remote.Address.Bits, new LearnedHop(_tables.AdjacencyOf(tunnel), path.Label)));
        }

        return _ranking;
    }

    private readonly record struct Import(int[] Vpns, Tunnel? Tunnel, string? Problem);
}
