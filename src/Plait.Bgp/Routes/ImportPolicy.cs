using System.Collections.Immutable;
using Plait.Bgp.Messages;
using Plait.Model.Routes;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Bgp.Routes;

/// <summary>The VPNs that import a route: their places in the settings, and their VRFs in the same order.</summary>
internal sealed record Importers(int[] Vpns, VrfId[] Vrfs)
{
    public static readonly Importers None = new([], []);
}

/// <summary>What one file says of received routes: which VPNs import them, and which next hops may be used.</summary>
internal sealed class ImportPolicy
{
    private const string OwnRoute = "it is this node's own";

    private readonly VrfId[] _vrfs;
    private readonly Dictionary<VrfId, int> _vpns;
    private readonly Dictionary<RouteTarget, Importers> _byTarget;
    private readonly HashSet<Prefix>[] _ownPrefixes;
    private readonly int? _softwire;

    public ImportPolicy(BgpSettings settings, IRouteSink sink)
    {
        Settings = settings;
        _vrfs = [.. settings.Vpns.Select(vpn => new VrfId(vpn.Interface))];
        _vpns = _vrfs.Index().ToDictionary(vrf => vrf.Item, vrf => vrf.Index);
        _byTarget = settings
            .Vpns.Index()
            .Where(vpn => !vpn.Item.IsSoftwire)
            .SelectMany(vpn => vpn.Item.Import.Select(target => (Target: target, Vpn: vpn.Index)))
            .GroupBy(import => import.Target, import => import.Vpn)
            .ToDictionary(same => same.Key, ToImporters);
        _softwire = settings.Vpns is [.., { IsSoftwire: true }] ? settings.Vpns.Length - 1 : null;
        _ownPrefixes =
        [
            .. settings.Vpns.Select(
                (vpn, index) =>
                    vpn.Announce.Select(entry => entry.Prefix).Concat(sink.SubnetsOf(_vrfs[index])).ToHashSet()
            ),
        ];
    }

    public BgpSettings Settings { get; }

    private ImmutableArray<RouteTarget> SoftwireImport => _softwire is { } at ? Settings.Vpns[at].Import : [];

    public VrfId VrfOf(int vpn) => _vrfs[vpn];

    /// <summary>A VRF's place in the settings; null if they do not have it.</summary>
    public int? VpnOf(VrfId vrf) => _vpns.TryGetValue(vrf, out int vpn) ? vpn : null;

    /// <summary>What a VPN announces or has on its interface, and so never learns.</summary>
    public IReadOnlySet<Prefix> OwnPrefixes(int vpn) => _ownPrefixes[vpn];

    /// <summary>Whether it may use routes that were not kept under the old policy.</summary>
    public bool WantsMoreThan(ImportPolicy old) =>
        !_byTarget.Keys.All(old._byTarget.ContainsKey)
        || !SoftwireImport.SequenceEqual(old.SoftwireImport)
        || Settings.UsesEncapsulation != old.Settings.UsesEncapsulation;

    public Importers ImportersOf(PathAttributes attributes)
    {
        if (attributes.IsUnicast)
        {
            bool isTaken = SoftwireImport.IsEmpty || attributes.Targets.Any(SoftwireImport.Contains);
            return isTaken && _softwire is { } softwire ? ToImporters([softwire]) : Importers.None;
        }

        if (attributes is { Targets: [var only], LocalVrf: null })
            return ImportersOf(only);
        return ToImporters(
            attributes
                .Targets.SelectMany(target => ImportersOf(target).Vpns)
                .Distinct()
                .Where(vpn => VrfOf(vpn) != attributes.LocalVrf)
        );
    }

    /// <summary>Whether a route comes from the site that a VPN itself serves.</summary>
    public bool IsFromOwnSite(PathAttributes attributes, int vpn) =>
        Settings.Vpns[vpn].SiteOfOrigin is { } site && attributes.Sites.Contains(site);

    /// <summary>The tunnel ends that a route offers, from the one to try first.</summary>
    public TunnelEnd[] EndsOf(PathAttributes attributes)
    {
        if (attributes.LocalVrf is { } vrf)
            return [new TunnelEnd { LocalVrf = vrf }];
        if (attributes.IsUnicast)
            return [new TunnelEnd(attributes.NextHop) { Payload = Payload.Ip }];
        return [.. attributes.Tunnels.DefaultIfEmpty().SelectMany(offer => EndsOf(offer, attributes.NextHop))];
    }

    /// <summary>Why routes with these attributes and ends cannot be used at all; null if they may.</summary>
    public string? ProblemOf(PathAttributes attributes, TunnelEnd[] ends)
    {
        if (attributes.Originator == Settings.RouterId)
            return OwnRoute;
        if (attributes.AsPath.HasOwnAs)
            return "it has been through this AS";
        if (attributes.HasSrv6Service)
            return "it is an SRv6 route, whose label field holds no MPLS label";
        if (attributes is { NamesTunnels: true, IsUnicast: true })
            return "it names tunnels, and a softwire has only IP-in-UDP";
        if (attributes is { NamesTunnels: true, Tunnels: [] })
            return "it names tunnels, and none is MPLS-in-UDP";
        return Array.Exists(ends, end => Settings.Locals.Concat(Settings.NextHops).Contains(end.Address))
            ? OwnRoute
            : null;
    }

    /// <summary>Why no tunnel may lead to this address; null if one may.</summary>
    public string? ProblemOf(Address end)
    {
        bool isForeignLoopback = end.IsLoopback && Settings.Local(end.IsV6)?.IsLoopback != true;
        if (!end.IsUnicast || end.IsV6LinkLocal || isForeignLoopback)
            return "its next hop is no address to send to";
        bool isManaged =
            Settings.Underlay.IsEmpty || Settings.Underlay.Any(managed => managed.Covers(Prefix.Host(end)));
        return isManaged ? null : "its next hop is outside the underlay";
    }

    private Importers ImportersOf(RouteTarget target) => _byTarget.GetValueOrDefault(target, Importers.None);

    private Importers ToImporters(IEnumerable<int> vpns)
    {
        int[] places = [.. vpns];
        return new Importers(places, Array.ConvertAll(places, VrfOf));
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
}
