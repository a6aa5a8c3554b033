using Plait.Engine.Storage;
using Plait.Engine.Tables.Bier;
using Plait.Engine.Tables.Matching;
using Plait.Engine.Tables.State;
using Plait.Engine.Tables.Vpn;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables;

/// <summary>The pseudowire that takes an interface's frames: a group of the <see cref="NextHopTable"/>.</summary>
internal sealed record Pseudowire(int Group, bool ControlWord);

/// <summary>
/// Where plain traffic enters and leaves: IP packets, with a routing table of its own (a VRF), or frames.
/// </summary>
internal sealed class Interface(int index, InterfaceSettings settings, StateStore state)
{
    private volatile Offloads _offloads;
    private volatile int _mtu = settings.Mtu ?? Tunnel.DefaultMtu;

    public int Index { get; } = index;

    public InterfaceSettings Settings { get; } = settings;

    public string Name => Settings.Name;

    public InterfaceId Id => new(Name);

    /// <summary>From prefixes to groups of the <see cref="NextHopTable"/>.</summary>
    public LpmTrie Routes { get; private set; } = new();

    /// <summary>Those of the file. Where routes are learned too, this is a table apart, which never changes.</summary>
    public LpmTrie StaticRoutes
    {
        get => field ?? Routes;
        private set;
    }

    /// <summary>The learned prefixes that lead nowhere now; null unless it is a BGP VPN's.</summary>
    public UnreachableRoutes? Unreachable { get; private set; }

    /// <summary>Every prefix that it has learned and not forgotten.</summary>
    public IEnumerable<Prefix> LearnedPrefixes =>
        Routes
            .Entries()
            .Select(route => route.Prefix)
            .Where(prefix => StaticRoutes.Get(prefix) == LpmTrie.None)
            .Concat(Unreachable?.All ?? []);

    /// <summary>Why its device carries nothing, in words; null while it is up. The control thread sets it.</summary>
    public string? DownReason { get; set; }

    public bool IsUp => DownReason is null;

    /// <summary>Whether a tenant's machines are behind it, and not the core's.</summary>
    public bool HasTenant { get; init; }

    public Pseudowire? Pseudowire { get; set; }

    /// <summary>
    /// From packets to the DetNet services that take them here, if any do. It comes before the routes and the
    /// pseudowire.
    /// </summary>
    public Classifier? Services { get; set; }

    /// <summary>
    /// Where its multicast goes in each BIER subdomain that it is in, if it is in any. This comes next.
    /// </summary>
    public FlowTable[]? Flows { get; set; }

    /// <summary>For an interface that has a whole device, the VLANs of it that other interfaces have.</summary>
    public int[] OtherVlans { get; init; } = [];

    /// <summary>The next hops of native MPLS on this link. They are fixed before the workers start.</summary>
    public Dictionary<Address, Neighbor> Neighbors { get; } = [];

    /// <summary>Counts packets or frames: received from the device, and sent to it.</summary>
    public TrafficCounters Counters { get; } =
        state.Claim(new InterfaceId(settings.Name)).Get(() => new TrafficCounters(state.Workers));

    /// <summary>The source of the frames that Plait makes here.</summary>
    public MacAddress Mac { get; set; }

    /// <summary>What the device takes. Packets are merged for it only as far as this allows.</summary>
    public Offloads Offloads
    {
        get => _offloads;
        set => _offloads = value;
    }

    public int Mtu
    {
        get => _mtu;
        set
        {
            _mtu = value;
            foreach (Neighbor neighbor in Neighbors.Values)
                neighbor.FitLink();
        }
    }

    /// <summary>What it has learned of this very prefix.</summary>
    public RouteState StateOf(Prefix prefix)
    {
        if (Routes.Get(prefix) == LpmTrie.None)
            return Unreachable?.StateOf(prefix) ?? RouteState.None;
        return StaticRoutes.Get(prefix) == LpmTrie.None ? RouteState.Working : RouteState.None;
    }

    /// <summary>For before any worker has it.</summary>
    public void MakeRoomToLearn(NextHopTable nextHops, bool hasDtls)
    {
        Unreachable = new UnreachableRoutes(this, nextHops, hasDtls);
        (StaticRoutes, Routes) = (Routes, new LpmTrie());
        foreach ((Prefix prefix, int group) in StaticRoutes.Entries())
            Routes.Set(prefix, group);
    }
}
