using Plait.Engine.Tables.Oam;
using Plait.Engine.Tables.Queueing;
using Plait.Engine.Tables.State;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables;

/// <summary>What a worker leaves for the control thread to look into.</summary>
[Flags]
internal enum TunnelEvents
{
    None = 0,
    MtuLearned = 1,

    /// <summary>The kernel refused a datagram that the tunnel's MTU allows.</summary>
    MtuRefused = 2,
    EcnAnomaly = 4,

    /// <summary>A BIER header had a version, a length or a proto that this router does not take.</summary>
    BierRefused = 8,
    BierExpired = 16,

    /// <summary>A datagram had to go in fragments, and the tunnel has no sockets for that.</summary>
    NeedsFragments = 32,
}

/// <summary>A tunnel's settings and state.</summary>
internal sealed class Tunnel : Adjacency
{
    /// <summary>Assumed until the kernel's route tells.</summary>
    public const int DefaultMtu = 1500;

    /// <summary>An error cannot take an IPv4 path's MTU below this. IPv6 has a floor of its own.</summary>
    public const int MinLearnedMtu = 576;

    /// <summary>
    /// After this a learned MTU is forgotten, to find out if the path has grown (RFC 1191 section 6.3).
    /// </summary>
    public static readonly TimeSpan LearnedMtuLifetime = TimeSpan.FromMinutes(10);

    private readonly MtuReport _report;
    private readonly Lock _lock;
    private volatile ushort[] _sourcePorts = [];
    private int _routeMtu,
        _events;
    private int? _probedMtu;

    public Tunnel(int index, TunnelSettings settings, StateStore state, int sourcePorts)
        : base(takesLabels: settings.Payload == Payload.Mpls, takesIp: settings.Payload == Payload.Ip)
    {
        Index = index;
        Settings = settings;
        Lasting = state.Claim(Id);
        Counters = Lasting.Get(() => new TrafficCounters(state.Workers));
        Oam = Lasting.Get(() => new TunnelOam());
        _report = Lasting.Get(() => new MtuReport(), validFor: settings.Ends);
        _lock = _report.Lock;
        if (settings.Rate is { } bits)
            Policer = Lasting.Get(() => new TokenBucket(bits / 8.0, TokenBucket.UsualBurst), validFor: bits);
        if (settings.Queue is { } queue)
        {
            QueueCounters counters = Lasting.Get(() => new QueueCounters());
            Queue = Lasting.Get(
                () => new TunnelQueue(Id, settings, queue, counters),
                validFor: (settings.Overhead, settings.Ends)
            );
        }

        Share = Share.OfTunnel(settings.Name);
        Slots = settings.Entropy == Entropy.Flow ? sourcePorts : 1;
        if (settings.Probe is { } probe)
            ShareUse = new ShareUse(Math.Min(probe.Ports, Slots));
        MaxFragmentedPayload = settings.Fragment ? settings.MaxDatagramPayload : 0;
        SetRouteMtu(settings.Mtu ?? DefaultMtu);
    }

    public int Index { get; }

    public TunnelSettings Settings { get; }

    public TunnelId Id => new(Settings.Name);

    public LastingState Lasting { get; }

    /// <summary>The index of the interface for packets with no label.</summary>
    public int? Deliver { get; init; }

    public bool IsTemplate => Index < 0;

    public bool IsRemoved { get; set; }

    /// <summary>Whether BIER's <c>routers</c> implies it, as a tunnel straight to a BFR-prefix.</summary>
    public bool IsStraight { get; init; }

    /// <summary>How many of BIER's routes lead straight into it.</summary>
    public int StraightUses { get; set; }

    /// <summary>
    /// Whether it is implied, and only receives for now. It then has no path, and lists of tunnels leave it out, since
    /// there may be thousands.
    /// </summary>
    public bool IsIdle => IsStraight && StraightUses == 0;

    /// <summary>Whether the labels with no <c>from</c> are valid from it.</summary>
    public bool HasOwnLabels { get; set; }

    /// <summary>Counts UDP payload.</summary>
    public TrafficCounters Counters { get; }

    /// <summary>In bytes of outer packets.</summary>
    public TokenBucket? Policer { get; }

    public TunnelQueue? Queue { get; }

    /// <summary>That of what comes by this tunnel, and goes on into another.</summary>
    public Share Share { get; }

    /// <summary>The ports that it sends from, in order. An ICMP error must quote one of them.</summary>
    public ushort[] SourcePorts
    {
        get => _sourcePorts;
        set => _sourcePorts = value;
    }

    /// <summary>How many source ports it has.</summary>
    public int Slots { get; }

    /// <summary>With probes, the slots that its flows are spread over.</summary>
    public int[]? WorkingSet
    {
        get;
        set
        {
            field = value;
            Changed?.Invoke();
        }
    }

    /// <summary>With probes, which shares of the working set carry data.</summary>
    public ShareUse? ShareUse { get; }

    public TunnelOam Oam { get; }

    /// <summary>
    /// Why it has no path or no session. This and the next two make up its <see cref="Adjacency.DownReason"/>.
    /// </summary>
    public string? PathFault
    {
        get;
        set => SetFault(ref field, value);
    }

    public string? ProbeFault
    {
        get;
        set => SetFault(ref field, value);
    }

    public string? BreakerFault
    {
        get;
        set => SetFault(ref field, value);
    }

    /// <summary>Whether OAM can go, as it must while the data is stopped.</summary>
    public bool CanSend => Settings.Sends && PathFault is null;

    /// <summary>
    /// Whether DetNet's copies leave by it. Probes that go unanswered do not stop them: the fault may be on the way
    /// back, and a copy has no other way to take.
    /// </summary>
    public bool CarriesMembers => IsUp || this is { ProbeFault: not null, PathFault: null, BreakerFault: null };

    public string State =>
        BreakerFault is not null ? "tripped"
        : IsUp ? "up"
        : "down";

    public long DataSent => Counters.Sent.Packets - Counters.OamSent;

    /// <summary>With what the host's own full link has lost.</summary>
    public long DataOffered => DataSent + Counters.Refused;

    /// <summary>The largest outer IP packet now in force.</summary>
    public int Mtu => PayloadMtu + Settings.Overhead;

    public int RouteMtu => _routeMtu;

    /// <summary>What the MTU would be if probes had found no limit.</summary>
    public int UnprobedMtu =>
        Math.Min(
            Math.Min(Math.Min(_routeMtu, Settings.Mtu ?? IpPacket.MaxSize), LearnedMtu ?? IpPacket.MaxSize),
            Settings.MaxDatagramPayload + Settings.Overhead
        );

    /// <summary>What an error from the path said, while that holds.</summary>
    public int? LearnedMtu { get; private set; }

    public int SlotOf(FlowHash flow) => WorkingSet is { } set ? set[flow.Pick(set.Length)] : (int)flow.Pick(Slots);

    /// <summary>
    /// As <see cref="SlotOf"/>, and has the slot probed. The default hash stands for no flow: OAM and DetNet's copies
    /// have it, since they choose their own ports.
    /// </summary>
    public int UseSlot(FlowHash flow)
    {
        if (WorkingSet is not { } set)
            return (int)flow.Pick(Slots);

        int share = (int)flow.Pick(set.Length);
        if (flow != default)
            ShareUse!.Mark(share);
        return set[share];
    }

    /// <summary>
    /// Puts in force the MTU that the path reported before a reload. It is not in force from the start, since the MTUs
    /// of interfaces must not follow what a path has turned out to be.
    /// </summary>
    public void RecallLearnedMtu()
    {
        lock (_lock)
        {
            LearnedMtu = _report.Mtu;
            Settle();
        }
    }

    /// <summary>Null, for a path that is not known, keeps the last.</summary>
    public void SetRouteMtu(int? mtu)
    {
        lock (_lock)
        {
            _routeMtu = mtu ?? _routeMtu;
            Settle();
        }
    }

    public void SetProbedMtu(int? mtu)
    {
        lock (_lock)
        {
            _probedMtu = mtu;
            Settle();
        }
    }

    /// <summary>Takes the word of the path, and says whether that lowered the MTU. An error never raises it.</summary>
    public bool LearnMtu(int reported, TimeSpan now)
    {
        // RFC 8201 section 4 discards what is too small for IPv6; RFC 1191 section 3 holds IPv4 at a floor.
        int mtu = Math.Max(reported, MinLearnedMtu);
        lock (_lock)
        {
            if (mtu >= Mtu || mtu < IpPacket.MinMtu(Settings.Local.IsV6))
                return false;
            LearnedMtu = _report.Mtu = mtu;
            _report.At = now;
            Settle();
            return true;
        }
    }

    /// <summary>Forgets a learned MTU that has had its time, or with <paramref name="outdated"/>, any.</summary>
    public void AgeMtu(TimeSpan now, bool outdated = false)
    {
        lock (_lock)
        {
            if (outdated || now - _report.At >= LearnedMtuLifetime)
                LearnedMtu = _report.Mtu = null;
            Settle();
        }
    }

    /// <summary>Returns whether this is news, so that the control thread is woken once.</summary>
    public bool Raise(TunnelEvents news) =>
        (_events & (int)news) == 0 && (Interlocked.Or(ref _events, (int)news) & (int)news) == 0;

    public TunnelEvents TakeEvents() => (TunnelEvents)Interlocked.Exchange(ref _events, 0);

    private void Settle() => PayloadMtu = Math.Min(UnprobedMtu, _probedMtu ?? IpPacket.MaxSize) - Settings.Overhead;

    // Two threads set them.
    private void SetFault(ref string? fault, string? reason)
    {
        lock (_lock)
        {
            fault = reason;
            DownReason = BreakerFault ?? PathFault ?? ProbeFault;
        }
    }

    /// <summary>What an error from the path last said, and when.</summary>
    private sealed class MtuReport
    {
        // The tunnels before and after a reload share it, and so its lock.
        public Lock Lock { get; } = new();

        public int? Mtu { get; set; }

        public TimeSpan At { get; set; }
    }
}
