using Plait.Model.Settings;
using Plait.Model.Status;

namespace Plait.Cli.Metrics;

/// <summary>Writes the metrics of the tunnels, and of their probes, circuit breakers, queues and DTLS sessions.</summary>
internal static class TunnelMetrics
{
    private static readonly Rows<TunnelState> States = new(Enum.GetValues<TunnelState>(), (labels, state) =>
        labels.Label("state", StatusJson.Word(state))
    );

    public static async Task WriteAsync(IEnumerable<(string Name, TunnelStatus Status)> all, MetricsText text)
    {
        var tunnels = text.NamedTable<TunnelStatus>("tunnels", "tunnel");
        var probes = text.NamedTable<ProbeStatus>("probes", "tunnel");
        var breakers = text.NamedTable<BreakerStatus>("breakers", "tunnel");
        var queues = text.NamedTable<QueueStatus>("queues", "tunnel");
        var secured = text.NamedTable<DtlsStatus>("dtls", "tunnel");
        Dictionary<TunnelState, int> counts = States.Items.ToDictionary(state => state, _ => 0);
        foreach ((string name, TunnelStatus tunnel) in all)
        {
            counts[tunnel.State]++;
            tunnels.Add((name, tunnel));
            if (tunnel.Probe is { } probe)
                probes.Add((name, probe));
            if (tunnel.Breaker is { } breaker)
                breakers.Add((name, breaker));
            if (tunnel.Queue is { } queue)
                queues.Add((name, queue));
            if (tunnel.Dtls is { } dtls)
                secured.Add((name, dtls));
        }

        await text.Gauge("plait_tunnels", "Tunnels by state, those past metrics-limit included.", States, state =>
            counts[state]
        );
        await WriteTunnelsAsync(tunnels, text);
        await WriteProbesAsync(probes, text);
        await WriteBreakersAsync(breakers, text);
        await WriteQueuesAsync(queues, text);
        await WriteDtlsAsync(secured, text);
    }

    private static async Task WriteTunnelsAsync(Rows<(string Name, TunnelStatus Status)> rows, MetricsText text)
    {
        await text.Flag(
            "plait_tunnel_up",
            "1 while the tunnel carries traffic, and 0 while it is down or tripped.",
            rows,
            row => row.Status.State == TunnelState.Up
        );
        await text.Gauge("plait_tunnel_mtu_bytes", "The largest outer IP packet now in force.", rows, row =>
            row.Status.Mtu
        );
        await text.Counter("plait_tunnel_receive_packets_total", "Datagrams received on the tunnel.", rows, row =>
            row.Status.Rx.Packets
        );
        await text.Counter("plait_tunnel_receive_bytes_total", "UDP payload received on the tunnel.", rows, row =>
            row.Status.Rx.Bytes
        );
        await text.Counter("plait_tunnel_transmit_packets_total", "Datagrams sent on the tunnel.", rows, row =>
            row.Status.Tx.Packets
        );
        await text.Counter("plait_tunnel_transmit_bytes_total", "UDP payload sent on the tunnel.", rows, row =>
            row.Status.Tx.Bytes
        );
        await text.Counter(
            "plait_tunnel_zero_checksum_packets_total",
            "IPv6 datagrams received with no checksum, on a tunnel that allows it.",
            rows,
            row => row.Status.ZeroChecksums
        );
    }

    private static async Task WriteProbesAsync(Rows<(string Name, ProbeStatus Status)> rows, MetricsText text)
    {
        await text.Flag("plait_probe_unanswered", "1 while the far end has never answered a probe.", rows, row =>
            row.Status.State == ProbeVerdict.Unanswered
        );
        await text.Gauge("plait_probe_dead_ports", "Source ports of the working set whose path drops all.", rows, row =>
            row.Status.Dead.Count
        );
        await text.Gauge("plait_probe_lossy_ports", "Those whose path drops more than the others.", rows, row =>
            row.Status.Lossy.Count
        );
        await text.Counter("plait_probe_moves_total", "Times that a port's flows were moved off it.", rows, row =>
            row.Status.Moves
        );
        await text.Counter("plait_probe_sent_total", "Probes sent.", rows, row => row.Status.Sent);
        await text.Counter("plait_probe_answered_total", "Probes answered.", rows, row => row.Status.Answered);
        await text.Gauge("plait_probe_round_trip_seconds", "The probes' round trip, smoothed.", rows, row =>
            NodeMetrics.Seconds(row.Status.RoundTripUs)
        );
    }

    private static async Task WriteBreakersAsync(Rows<(string Name, BreakerStatus Status)> rows, MetricsText text)
    {
        await text.Flag("plait_breaker_tripped", "1 while the circuit breaker has stopped the tunnel.", rows, row =>
            row.Status.State == BreakerState.Tripped
        );
        await text.Counter("plait_breaker_trips_total", "Times that it has tripped.", rows, row => row.Status.Trips);
        await text.Gauge("plait_breaker_loss_ratio", "The share of packets lost, as last measured.", rows, row =>
            row.Status.Loss
        );
    }

    private static async Task WriteQueuesAsync(Rows<(string Name, QueueStatus Status)> rows, MetricsText text)
    {
        await text.Gauge("plait_queue_bytes", "Bytes of outer packets that wait in the tunnel's queue.", rows, row =>
            row.Status.Bytes
        );
        await text.Gauge("plait_queue_delay_seconds", "How long its last few dozen packets have waited.", rows, row =>
            row.Status.DelayUs / 1e6
        );
        await text.Counter(
            "plait_queue_marked_packets_total",
            "Packets that it has marked for congestion.",
            rows,
            row => row.Status.Marked
        );
        await text.Counter("plait_queue_dropped_packets_total", "Packets that it has dropped.", rows, row =>
            row.Status.Dropped
        );
    }

    private static async Task WriteDtlsAsync(Rows<(string Name, DtlsStatus Status)> rows, MetricsText text)
    {
        await text.Gauge(
            "plait_dtls_transmit_sessions",
            "DTLS sessions that the tunnel sends with: 0 or 1.",
            rows,
            row => row.Status.Sessions.Count(session => session.Direction == Direction.Send)
        );
        await text.Gauge(
            "plait_dtls_receive_sessions",
            "DTLS sessions that the tunnel receives with, one for each sender.",
            rows,
            row => row.Status.Sessions.Count(session => session.Direction == Direction.Receive)
        );
        await text.Counter("plait_dtls_handshakes_total", "DTLS handshakes finished, in either direction.", rows, row =>
            row.Status.Handshakes
        );
        await text.Counter("plait_dtls_handshake_failures_total", "DTLS handshakes that failed.", rows, row =>
            row.Status.Failures
        );
        await text.Gauge(
            "plait_dtls_certificate_expiry_timestamp_seconds",
            "When the first certificate of the tunnel's sessions expires, at either end.",
            rows,
            row => FirstExpiry(row.Status)
        );
    }

    private static double? FirstExpiry(DtlsStatus dtls) =>
        dtls.Sessions.Min(session => session.CertificateExpires) is { } date ? NodeMetrics.UnixSeconds(date) : null;
}
