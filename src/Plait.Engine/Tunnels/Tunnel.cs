using Plait.Wire;

namespace Plait.Engine.Tunnels;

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
}

/// <summary>A tunnel's settings and state.</summary>
internal sealed class Tunnel : Adjacency
{
    /// <summary>Assumed until the kernel's route tells.</summary>
    public const int DefaultMtu = 1500;

    /// <summary>An error cannot take an IPv4 path's MTU below this. IPv6 has a floor of its own.</summary>
    public const int LeastLearnedMtu = 576;

    /// <summary>After this a learned MTU is forgotten, to find out if the path has grown (RFC 1191 section 6.3).</summary>
    public static readonly TimeSpan LearnedMtuLifetime = TimeSpan.FromMinutes(10);

    private readonly Lock _mtuLock = new();
    private volatile ushort[] _sourcePorts = [];
    private int _routeMtu, _events;
    private TimeSpan _learnedAt;

    public Tunnel(int index, TunnelSettings settings, int workers)
        : base(takesLabels: settings.Payload == Payload.Mpls, takesIp: settings.Payload == Payload.Ip)
    {
        (Index, Settings, Counters) = (index, settings, new TrafficCounters(workers));
        FragmentedRoom = settings.Fragment ? settings.MostRoom : 0;
        Policer = settings.Rate is { } bits ? new TokenBucket(bits / 8.0, TokenBucket.UsualBurst) : null;
        SetRouteMtu(settings.Mtu ?? DefaultMtu);
    }

    public int Index { get; }

    public TunnelSettings Settings { get; }

    /// <summary>Whether the labels with no <c>from</c> are valid from it.</summary>
    public bool HasOwnLabels { get; set; }

    /// <summary>Counts UDP payload.</summary>
    public TrafficCounters Counters { get; private set; }

    /// <summary>In bytes of outer packets.</summary>
    public TokenBucket? Policer { get; private set; }

    /// <summary>The ports that it sends from, in order. An ICMP error must quote one of them.</summary>
    public ushort[] SourcePorts { get => _sourcePorts; set => _sourcePorts = value; }

    /// <summary>The largest outer IP packet now in force.</summary>
    public int Mtu => Room + Settings.Overhead;

    public int RouteMtu => _routeMtu;

    /// <summary>What an error from the path said, while that holds.</summary>
    public int? LearnedMtu { get; private set; }

    /// <summary>Carries on from the tunnel that had its name before a reload.</summary>
    public void Inherit(Tunnel old)
    {
        Counters = old.Counters;
        if (Settings.Rate == old.Settings.Rate)
            Policer = old.Policer;
    }

    /// <summary>Takes what the old tunnel with the same ends has learned of their path.</summary>
    public void InheritMtu(Tunnel old)
    {
        lock (old._mtuLock)
            (LearnedMtu, _learnedAt) = (old.LearnedMtu, old._learnedAt);
        SetRouteMtu(null);
    }

    /// <summary>Null, for a path that is not known, keeps the last.</summary>
    public void SetRouteMtu(int? mtu)
    {
        lock (_mtuLock)
        {
            _routeMtu = mtu ?? _routeMtu;
            Settle();
        }
    }

    /// <summary>Takes the word of the path, and says whether that lowered the MTU. An error never raises it.</summary>
    public bool LearnMtu(int reported, TimeSpan now)
    {
        // RFC 8201 section 4 discards what is too small for IPv6; RFC 1191 section 3 holds IPv4 at a floor.
        int mtu = Math.Max(reported, LeastLearnedMtu);
        lock (_mtuLock)
        {
            if (mtu >= Mtu || mtu < IpPacket.MinMtu(Settings.Local.IsV6))
                return false;
            (LearnedMtu, _learnedAt) = (mtu, now);
            Settle();
            return true;
        }
    }

    /// <summary>Forgets a learned MTU that has had its time, or with <paramref name="outdated"/>, any.</summary>
    public void AgeMtu(TimeSpan now, bool outdated = false)
    {
        lock (_mtuLock)
        {
            if (outdated || now - _learnedAt >= LearnedMtuLifetime)
                LearnedMtu = null;
            Settle();
        }
    }

    /// <summary>Returns whether this is news, so that the control thread is woken once.</summary>
    public bool Raise(TunnelEvents news) => (_events & (int)news) == 0 && (Interlocked.Or(ref _events, (int)news) & (int)news) == 0;

    public TunnelEvents TakeEvents() => (TunnelEvents)Interlocked.Exchange(ref _events, 0);

    private void Settle() => Room =
        Math.Min(Math.Min(Math.Min(_routeMtu, Settings.Mtu ?? IpPacket.MaxSize), LearnedMtu ?? IpPacket.MaxSize) - Settings.Overhead, Settings.MostRoom);
}
