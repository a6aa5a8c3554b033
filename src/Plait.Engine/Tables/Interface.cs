using Plait.Engine.Storage;
using Plait.Engine.Tables.Bier;
using Plait.Engine.Tables.Matching;
using Plait.Engine.Tables.Queueing;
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

    public Share Share { get; } = Share.OfInterface(settings.Name, settings.Weight);

    /// <summary>The file's routes: from prefixes to groups of the <see cref="NextHopTable"/>.</summary>
    public LpmTrie StaticRoutes { get; } = new();

    /// <summary>Null unless it learns routes. The <see cref="FibWriter"/> sets it before any worker has it.</summary>
    public LearnedRoutes? Learned { get; set; }

    /// <summary>Why its device carries nothing, in words; null while it is up. The control thread sets it.</summary>
    public string? DownReason
    {
        get;
        set
        {
            field = value;
            Entrance?.FollowState();
        }
    }

    /// <summary>Null until a route of another interface leads here.</summary>
    public VrfEntrance? Entrance { get; set; }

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
    /// Where its multicast goes in each BIER subdomain that it sends into. Null unless BIER looks at its multicast, which
    /// comes next.
    /// </summary>
    public FlowTable[]? Flows { get; set; }

    /// <summary>Null when <see cref="Flows"/> is.</summary>
    public BierPort? Bier { get; set; }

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

    /// <summary>The length of the longest static or working learned prefix that covers an address; -1 if none does.</summary>
    public int FindRouteLength(Address address) =>
        Math.Max(StaticRoutes.FindLength(address), Learned?.Vrf.Routes.FindLength(address) ?? LpmTrie.None);

    public bool HasRouteTo(Address address) => FindRouteLength(address) != LpmTrie.None;
}
