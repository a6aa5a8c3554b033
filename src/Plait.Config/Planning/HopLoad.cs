using Plait.Wire;

namespace Plait.Config.Planning;

/// <summary>What the admitted services take of one direction of a link.</summary>
internal sealed class HopLoad(Link link)
{
    /// <summary>What a node may take to pass a packet on, beside any wait in a queue.</summary>
    public static readonly TimeSpan Allowance = TimeSpan.FromMilliseconds(1);

    /// <summary>The S-label and the control word.</summary>
    public const int MemberHeaders = LabelEntry.Size + DetNetControlWord.Size;

    // The ports that a node would choose from too: first those that the kernel gives to no other program.
    private const int FirstPreferredPort = 61000;
    private const int PreferredPorts = 2488;
    private const int FirstOtherPort = 49152;
    private const int Ports = FirstPreferredPort + PreferredPorts - FirstOtherPort;

    /// <summary>One less than the ports, since the tunnel's <c>entropy</c> may name one.</summary>
    public const int MaxMembers = Ports - 1;

    /// <summary>A queue keeps the rest for ordinary traffic.</summary>
    private const double DetNetShare = 0.95;

    // A query and a reply of about 125 bytes each, ten times a second.
    private const long MeasurementRate = 20_000;

    private readonly HashSet<int> _ports = [];
    private long _bursts;

    /// <summary>The most that services may take, in bits of outer IP packets a second; null with no rate.</summary>
    public long? Capacity { get; } =
        link.Tunnel.SendRate is { } rate ? Math.Max(0, (long)(rate * DetNetShare) - link.Tunnel.ProbeRate) : null;

    public long Reserved { get; private set; }

    public int Members => _ports.Count;

    /// <summary>The services here that have a <c>max-latency</c>.</summary>
    public List<PlannedService> Limited { get; } = [];

    /// <summary>A service's rate with the headers that it has on this link.</summary>
    public long RateOf(Service service) =>
        WithHeaders(service, service.Rate ?? 0) + (service.MaxLatency is null ? 0 : MeasurementRate);

    public bool HasRoomFor(Service service) =>
        Members < MaxMembers && (Capacity is null || Reserved + RateOf(service) <= Capacity);

    /// <summary>The time to cross, if every service's burst came at once behind a full packet.</summary>
    /// <param name="newcomer">A service to count beside those that are admitted.</param>
    public TimeSpan Latency(Service? newcomer = null)
    {
        if (link.Tunnel.SendRate is not { } rate)
            return link.Delay + Allowance;

        long bytes = link.Tunnel.Mtu + _bursts + (newcomer is null ? 0 : BurstOf(newcomer));
        double microseconds = Math.Ceiling(8e6 * bytes / (rate * DetNetShare));

        // Far beyond any max-latency, and far from overflowing a path's sum.
        return link.Delay + Allowance + TimeSpan.FromMicroseconds(Math.Min(microseconds, 1e12));
    }

    /// <summary>Admits a service, and returns its member's source port.</summary>
    public int Add(Service service)
    {
        Reserved += RateOf(service);
        _bursts += BurstOf(service);
        for (int turn = service.Number; ; turn++)
        {
            int offset = turn % Ports;
            int port = offset < PreferredPorts ? FirstPreferredPort + offset : FirstOtherPort + offset - PreferredPorts;
            if (port != link.Tunnel.FixedPort && _ports.Add(port))
                return port;
        }
    }

    private long BurstOf(Service service) => WithHeaders(service, Math.Max(service.BurstBytes, service.PacketSize));

    private long WithHeaders(Service service, long amount) =>
        amount + amount * (link.Tunnel.Overhead + MemberHeaders) / service.PacketSize;
}
