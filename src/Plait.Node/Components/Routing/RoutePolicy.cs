using Plait.Engine.Storage;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Vpn;
using Plait.Linux.Netlink;
using Plait.Node.Datapath.Devices;
using Plait.Wire;

namespace Plait.Node.Components.Routing;

/// <summary>What the kernel is to have for a prefix.</summary>
/// <param name="IsRouted">A learned route into the interface.</param>
/// <param name="IsGuarded">An unreachable route behind all others to the prefix.</param>
/// <param name="Loss">Why the host's packets go elsewhere, if they do.</param>
internal readonly record struct Verdict(bool IsRouted, bool IsGuarded, string? Loss = null)
{
    /// <summary>Whether the loss is as the operator means it, as when a site has two edges.</summary>
    public bool IsExpected { get; init; }
}

/// <summary>
/// Decides on the kernel's routes for one interface, under one FIB. A guard stands for a prefix that is dead,
/// and under one that DTLS protects, so that its packets never fall to a shorter route.
/// </summary>
internal sealed class RoutePolicy
{
    private readonly AttachedInterface _attached;
    private readonly HostRoutes _host;
    private readonly FarEnds? _farEnds;
    private readonly LpmTrie _fixedGuards = new();
    private readonly LpmTrie _written = new();

    /// <summary><paramref name="farEnds"/> is null outside the node's own namespace.</summary>
    public RoutePolicy(AttachedInterface attached, HostRoutes host, FarEnds? farEnds)
    {
        _attached = attached;
        _host = host;
        _farEnds = farEnds;
        Learned = Plan.LearnedMetric is null ? null : Interface.Learned;
        foreach (Prefix prefix in Plan.Guards)
            _fixedGuards.Set(prefix, 0);
        foreach (Prefix prefix in Plan.Install ?? [])
            _written.Set(prefix, 0);
    }

    /// <summary>What the interface has learned; null if none of that gets a route in the kernel.</summary>
    public LearnedRoutes? Learned { get; }

    /// <summary>Whether the node is about to stop. All routes of a site's edge are then hidden from routing daemons.</summary>
    public bool IsLeaving { get; set; }

    /// <summary>Every prefix that it may want something for. The walk may be paused while they change.</summary>
    public IEnumerable<Prefix> Known => _fixedGuards.Prefixes().Concat(Learned?.Vrf.Prefixes ?? []);

    /// <summary>The known prefixes that have a far end within them.</summary>
    public IEnumerable<Prefix> CoversOfFarEnds =>
        (_farEnds?.All ?? []).SelectMany(farEnd => Covering(Prefix.Host(farEnd))).Distinct();

    private DevicePlan Plan => _attached.Plan!;

    private Interface Interface => _attached.Interface;

    /// <summary>Whether it decides as another does, given the same learned routes, host and far ends.</summary>
    public bool IsLike(RoutePolicy other) =>
        Learned?.Vrf == other.Learned?.Vrf
        && Interface.Learned?.IsProtected == other.Interface.Learned?.IsProtected
        && Plan.LearnedMetric == other.Plan.LearnedMetric
        && Plan.HasSite == other.Plan.HasSite
        && (Plan.Install is null) == (other.Plan.Install is null)
        && FitsMtu(v6: true) == other.FitsMtu(v6: true)
        && _written.Prefixes().SequenceEqual(other._written.Prefixes())
        && _fixedGuards.Prefixes().SequenceEqual(other._fixedGuards.Prefixes())
        && Interface.StaticRoutes.Prefixes().SequenceEqual(other.Interface.StaticRoutes.Prefixes());

    public RouteState StateOf(Prefix prefix) => Learned?.StateOf(prefix) ?? RouteState.None;

    public bool Knows(Prefix prefix) => _fixedGuards.Get(prefix) != LpmTrie.None || StateOf(prefix) != RouteState.None;

    /// <summary>Whether it wants the host's packets for this very prefix, as another VPN of the namespace may.</summary>
    public bool Claims(Prefix prefix) => Learned is not null && Plan.Install is null && Knows(prefix);

    /// <summary>The known prefixes that cover all of this one.</summary>
    public IEnumerable<Prefix> Covering(Prefix inner) =>
        _fixedGuards
            .Covering(inner)
            .Select(guard => guard.Prefix)
            .Concat(Learned?.Vrf.Covering(inner).Where(Knows) ?? []);

    /// <summary>The metric of the kernel's route to a learned prefix.</summary>
    public uint? MetricOf(Prefix prefix) =>
        Plan.HasSite && (IsLeaving || Learned?.IsToOwnSite(prefix) == true)
            ? RouteAction.OwnSiteMetric
            : Plan.LearnedMetric;

    public bool IsInInstall(Prefix prefix) => _written.Get(prefix) != LpmTrie.None;

    public bool FitsMtu(Prefix prefix) => FitsMtu(prefix.Address.IsV6);

    /// <summary><paramref name="rival"/> is another interface of the namespace that has the prefix already.</summary>
    public Verdict Decide(Prefix prefix, string? rival)
    {
        RouteState state = StateOf(prefix);
        if (state == RouteState.None || IsInInstall(prefix))
            return new Verdict(
                IsRouted: false,
                IsGuarded: _fixedGuards.Get(prefix) != LpmTrie.None && MayGuard(prefix)
            );
        if (Plan.Install is not null && !NeedsOwnGuard(prefix))
            return default;

        bool hasSite = Plan.HasSite || Plan.Redistributes;
        if (_host.FindSubnetOwner(prefix, _attached.Kernel?.Index) is { } link)
            return new Verdict(IsRouted: false, IsGuarded: false, $"it lies in the subnet of the host's link {link}")
            {
                IsExpected = hasSite,
            };
        if (rival is not null)
            return new Verdict(
                IsRouted: false,
                IsGuarded: false,
                $"the interface {rival} has this prefix in the same namespace"
            );

        // Behind a lower metric, the route can wait in the kernel for the host's to go.
        int? hostMetric = _host.FindMetric(prefix);
        string? loss = hostMetric is null ? null : "the host has its own route to this prefix";
        if (hostMetric >= MetricOf(prefix))
            return new Verdict(IsRouted: false, IsGuarded: false, loss) { IsExpected = hasSite };

        // Where a guard cannot stand, the route stays, and the engine drops its packets.
        bool isCarried = state == RouteState.Working || Learned!.HasWorkingCover(prefix);
        bool isGuarded = (!isCarried || Learned!.IsProtected) && MayGuard(prefix);
        return new Verdict((isCarried || !isGuarded) && FitsMtu(prefix), isGuarded, loss) { IsExpected = hasSite };
    }

    /// <summary>
    /// Returns the parts of a prefix that hold no far end and are not the host's, if DTLS protects it and it can have
    /// no guard. They would beat its own route, so they serve only while the device is down.
    /// </summary>
    public IEnumerable<Prefix> PartialGuards(Prefix prefix)
    {
        bool isProtected = _fixedGuards.Get(prefix) != LpmTrie.None || Interface.Learned?.IsProtected == true;
        return isProtected && Threatened(prefix).Any() ? Parts(prefix) : [];
    }

    /// <summary>The far ends that a guard on this prefix would cut off.</summary>
    public IEnumerable<Address> Threatened(Prefix prefix) =>
        prefix.Length > 0 && _farEnds?.AnyWithin(prefix) == true
            ? _farEnds.Within(prefix).Where(farEnd => Threatens(prefix, farEnd))
            : [];

    // Nothing is shorter than a default route, and one with the highest metric takes nothing from another.
    public bool Threatens(Prefix prefix, Address farEnd) =>
        _farEnds is not null && prefix.Length > 0 && !_host.IsOnLink(farEnd, prefix.Length);

    private bool FitsMtu(bool v6) => Interface.Mtu >= IpPacket.MinMtu(v6);

    // A socket that is bound to a link passes over a route into the node, but not over an unreachable one.
    private bool MayGuard(Prefix prefix) => !prefix.Address.IsMulticast && !Threatened(prefix).Any();

    // A prefix of 'install' protects all within it, unless its own guard cannot stand, or stands behind a route of the
    // host's.
    private bool NeedsOwnGuard(Prefix prefix)
    {
        Prefix[] covers = [.. _written.Covering(prefix).Select(cover => cover.Prefix)];
        return covers.Length > 0 && covers.All(cover => !MayGuard(cover) || _host.FindMetric(cover) is not null);
    }

    private IEnumerable<Prefix> Parts(Prefix prefix)
    {
        if (_host.FindMetric(prefix) is not null || _host.FindSubnetOwner(prefix, _attached.Kernel?.Index) is not null)
            return [];
        if (!Threatened(prefix).Any())
            return [prefix];
        if (prefix.IsHost)
            return [];

        var lower = new Prefix(prefix.Address, prefix.Length + 1);
        Prefix upper = lower with
        {
            Address = prefix.Address with { Bits = prefix.Address.Bits | (UInt128.One << (127 - prefix.Length)) },
        };
        return Parts(lower).Concat(Parts(upper));
    }
}
