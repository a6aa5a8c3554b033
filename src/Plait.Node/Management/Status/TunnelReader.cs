using Plait.Dtls.Sessions;
using Plait.Dtls.Tunnels;
using Plait.Engine.Protocols.Oam;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Oam;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Underlay;
using Plait.Wire;

namespace Plait.Node.Management.Status;

/// <summary>Makes the status of each tunnel, with its DTLS sessions, its probes and its circuit breaker.</summary>
internal sealed class TunnelReader(RunningConfig config, OamThread oam)
{
    private const string UnsurePath =
        "its only path is by a policy rule that may not match all of its datagrams, so it ranks below every other via";

    /// <summary>Allocates nothing for a plain tunnel.</summary>
    public IEnumerable<(string Name, TunnelStatus Status)> Read() =>
        config.Tunnels.Shown.Select(sender => (sender.Settings.Name, Read(sender)));

    // A learned tunnel that goes and comes back in the midst of the listing would be there twice.
    public IEnumerable<(string Name, TunnelStatus Status)> ReadWithText(string? only = null) =>
        config
            .Tunnels.Shown.Where(sender => only is null || sender.Settings.Name == only)
            .DistinctBy(sender => sender.Settings.Name)
            .Select(sender => (sender.Settings.Name, ReadWithText(sender)));

    private static TunnelState StateOf(Tunnel tunnel)
    {
        if (tunnel.BreakerFault is not null)
            return TunnelState.Tripped;
        return tunnel.IsUp ? TunnelState.Up : TunnelState.Down;
    }

    private static QueueStatus? ReadQueue(Tunnel tunnel) =>
        tunnel.Queue is not { } queue
            ? null
            : new QueueStatus
            {
                Rate = tunnel.Settings.Queue!.Rate,
                Bytes = queue.Bytes,
                DelayUs = (long)queue.Delay.TotalMicroseconds,
                Marked = queue.Counters.Marked,
                Dropped = queue.Counters.Delayed + queue.Counters.Overflowed,
            };

    private static DtlsStatus ReadDtls(SecureTunnel secure)
    {
        List<DtlsSessionStatus> sessions = [];
        if (secure.Outbound is { } outbound)
            sessions.Add(ReadSession(secure, outbound, secure.Tunnel.Settings.Remote.Address, Direction.Send));
        foreach ((Address peer, Inbound inbound) in secure.Inbound)
            sessions.Add(ReadSession(secure, inbound.Current, peer, Direction.Receive));

        string? failure = secure.LastFailure;
        return new DtlsStatus
        {
            Handshakes = secure.Finished,
            Failures = secure.Failed,
            LastFailure = failure,
            LastFailureAgeS = failure is null ? null : Units.SecondsSince(secure.LastFailureAt),
            Sessions = sessions,
        };
    }

    private static DtlsSessionStatus ReadSession(
        SecureTunnel secure,
        Session session,
        Address address,
        Direction direction
    )
    {
        SharedKey? key = session.ListedKey;
        bool retiresFirst = session.EndsAt is null || session.RetiresAt < session.EndsAt;
        return new DtlsSessionStatus
        {
            Direction = direction,
            Address = address.ToString(),
            Peer = session.Peer,
            Suite = session.Suite,
            PskFile = key?.File,
            PskPlace = key?.Place,
            PskDropped = session.Key is null ? null : key is null,
            AgeS = Units.SecondsSince(session.StartedAt),
            RenewsInS = direction == Direction.Send ? Units.SecondsUntil(secure.RenewsAt) : null,
            Expires = Units.DateOf(retiresFirst ? session.RetiresAt : session.EndsAt),
            CertificateExpires = secure.Settings.Certificate is null ? null : Units.DateOf(session.EndsAt),
        };
    }

    /// <summary>Call it between two turns of the OAM thread.</summary>
    private static ProbeStatus? CopyProbe(TunnelSender sender)
    {
        if (sender.Tunnel.FindProber() is not { } prober)
            return null;

        WorkingSet set = prober.Set;
        int[] dead = PortsIn(PortState.Dead, set, sender);
        int[] lossy = PortsIn(PortState.Lossy, set, sender);
        return new ProbeStatus
        {
            State = prober.State switch
            {
                ProbeState.Waiting => ProbeVerdict.Unanswered,
                ProbeState.Down => ProbeVerdict.Down,
                _ => dead.Length + lossy.Length > 0 ? ProbeVerdict.Degraded : ProbeVerdict.Up,
            },
            Ports = set.Shares.Length,
            Dead = dead,
            Lossy = lossy,
            Moves = set.Moves,
            Sent = prober.Sent,
            Answered = prober.Answers,
            RoundTripUs = prober.Delay.WholeMicroseconds(),
        };
    }

    /// <summary>The numbers of the working set's source ports that are in this state.</summary>
    private static int[] PortsIn(PortState state, WorkingSet set, TunnelSender sender)
    {
        if (sender.Ports is not { Sockets: var sockets })
            return [];
        return
        [
            .. set
                .Ports.Take(set.Shares.Length)
                .Where(port => port.State == state && port.Slot < sockets.Length)
                .Select(port => (int)sockets[port.Slot].Port)
                .Order(),
        ];
    }

    private static BreakerStatus? ReadBreaker(Tunnel tunnel)
    {
        if (tunnel.Settings.Breaker is null || tunnel.FindBreaker() is not { } breaker)
            return null;

        BreakerState state = breaker switch
        {
            { Cause: not null } => BreakerState.Tripped,
            { HasAnswer: true } => BreakerState.Closed,
            _ => BreakerState.Unanswered,
        };
        return new BreakerStatus(state, Math.Round(breaker.Loss, 4), breaker.Congested, breaker.Trips);
    }

    private ProbeStatus? ReadProbe(TunnelSender sender) => oam.Between(_ => CopyProbe(sender));

    private TunnelStatus Read(TunnelSender sender)
    {
        Tunnel tunnel = sender.Tunnel;
        TunnelSettings settings = tunnel.Settings;
        return new TunnelStatus
        {
            State = StateOf(tunnel),
            Reason = tunnel.DownReason,
            Doubt = tunnel is { IsUp: true, HasUnsurePath: true } ? UnsurePath : null,
            Payload = settings.Payload,
            Direction = settings.Direction,
            Port = settings.Port,
            RemotePort = settings.RemotePort,
            Mtu = tunnel.Mtu,
            ZeroChecksums = settings is { ZeroChecksum: true, Local.IsV6: true } ? tunnel.Counters.ZeroChecksums : null,
            Dtls = settings.Dtls is null ? null : ReadDtls(config.Dtls![tunnel.Index]),
            Probe = settings.Probe is null ? null : ReadProbe(sender),
            Breaker = ReadBreaker(tunnel),
            Queue = ReadQueue(tunnel),
            Rx = tunnel.Counters.Received.ToStatus(),
            Tx = tunnel.Counters.Sent.ToStatus(),
        };
    }

    private TunnelStatus ReadWithText(TunnelSender sender)
    {
        TunnelSettings settings = sender.Tunnel.Settings;
        Offloads offloads = Offloads.None;
        if (settings.Sends && sender.Gso)
            offloads |= Offloads.Gso;
        if (settings.Receives && config.Listeners.Values.First().HasGro)
            offloads |= Offloads.Gro;

        return Read(sender) with
        {
            Local = settings.Local.ToString(),
            Remote = settings.Remote.IsHost ? settings.Remote.Address.ToString() : settings.Remote.ToString(),
            Source = settings.Source?.ToString(),
            Offloads = offloads.Names(),
            Datapath = config.Kernel is { } kernel ? DatapathStatus.Of(kernel.Objection(sender.Tunnel)) : null,
        };
    }
}
