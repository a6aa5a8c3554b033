using Plait.Model.Status;

namespace Plait.Cli.Metrics;

/// <summary>Writes the metrics of the DetNet services, and of their members.</summary>
internal static class ServiceMetrics
{
    public static async Task WriteAsync(IEnumerable<(string Name, ServiceStatus Status)> all, MetricsText text)
    {
        var services = text.NamedTable<ServiceStatus>("services", "service");
        var receiving = text.Table<Member<ServiceInputStatus>>("receiving-members", Label);
        var sending = text.Table<Member<ServiceOutputStatus>>("sending-members", Label);
        foreach ((string name, ServiceStatus service) in all)
        {
            services.Add((name, service));
            foreach ((int place, ServiceInputStatus member) in service.From.Where(input => input.IsMember).Index())
                receiving.Add(new(name, place, member.Tunnel, member));
            foreach ((int place, ServiceOutputStatus member) in service.To.Where(output => output.IsMember).Index())
                sending.Add(new(name, place, member.Tunnel, member));
        }

        await WriteServicesAsync(services, text);
        await WriteReceivingAsync(receiving, text);
        await WriteSendingAsync(sending, text);
    }

    private static void Label<T>(MetricsText labels, Member<T> member) =>
        labels.Label("service", member.Service).Label("member", member.Place).Label("tunnel", member.Tunnel);

    private static async Task WriteServicesAsync(Rows<(string Name, ServiceStatus Status)> rows, MetricsText text)
    {
        await text.Flag("plait_service_up", "0 while the DetNet service is down or silent.", rows, row =>
            row.Status.IsUp
        );
        await text.Flag(
            "plait_service_silent",
            "1 while it has had packets, and none has come for 2 seconds.",
            rows,
            row => row.Status.State == ServiceState.Silent
        );
        await text.Flag(
            "plait_service_degraded",
            "1 while it works, but a member or an output does not, or it is late.",
            rows,
            row => row.Status.State == ServiceState.Degraded
        );
        await text.Flag("plait_service_unprotected", "1 while only one of its several members works.", rows, row =>
            row.Status.Unprotected
        );
        await text.Flag("plait_service_late", "1 while its fastest member is over max-latency.", rows, row =>
            row.Status.OverMaxLatency == true
        );
        await text.Counter(
            "plait_service_packets_total",
            "Packets that the service has passed on, each once.",
            rows,
            row => row.Status.Packets
        );
        await text.Counter("plait_service_bytes_total", "Bytes that the service has passed on.", rows, row =>
            row.Status.Bytes
        );
        await text.Counter("plait_service_policed_packets_total", "Packets over the service's rate.", rows, row =>
            row.Status.Policed
        );
        await text.Gauge(
            "plait_service_lost_packets",
            "Numbers that no member has brought. It falls when one comes late.",
            rows,
            row => row.Status.Lost
        );
        await text.Gauge("plait_service_held_packets", "Packets that wait to be put in order.", rows, row =>
            row.Status.Held
        );
        await text.Counter("plait_service_resets_total", "Resets of the service's window.", rows, row =>
            row.Status.Resets
        );
        await text.Counter(
            "plait_service_restarts_total",
            "Of those, the ones that were taken for a restart of the sender.",
            rows,
            row => row.Status.Restarts
        );
    }

    private static async Task WriteReceivingAsync(Rows<Member<ServiceInputStatus>> rows, MetricsText text)
    {
        await text.Flag(
            "plait_member_silent",
            "1 while the member brings no packets, though it did or the others do.",
            rows,
            row => row.Status.State == MemberState.Silent
        );
        await text.Flag(
            "plait_member_lossy",
            "1 while it has missed over 5% of what the others brought in 5 seconds.",
            rows,
            row => row.Status.State == MemberState.Lossy
        );
        await text.Counter(
            "plait_member_first_packets_total",
            "Copies that were the first of their number.",
            rows,
            row => row.Status.First
        );
        await text.Counter("plait_member_duplicate_packets_total", "Copies that were not the first.", rows, row =>
            row.Status.Duplicate
        );
        await text.Counter(
            "plait_member_late_packets_total",
            "First copies that left after a higher number.",
            rows,
            row => row.Status.Late
        );
        await text.Counter("plait_member_out_of_window_packets_total", "Copies outside the history.", rows, row =>
            row.Status.OutOfWindow
        );
        await text.Gauge(
            "plait_member_lost_packets",
            "Numbers that the member has not brought. It falls when one comes late.",
            rows,
            row => row.Status.Lost
        );
        await text.Gauge(
            "plait_member_delay_seconds",
            "How far its copies come behind the first, smoothed.",
            rows,
            row => NodeMetrics.Seconds(row.Status.DelayUs)
        );
    }

    private static async Task WriteSendingAsync(Rows<Member<ServiceOutputStatus>> rows, MetricsText text)
    {
        await text.Flag(
            "plait_member_up",
            "1 while a sending member's tunnel is up, and it is not unanswered.",
            rows,
            row => row.Status.State == SendingState.Up
        );
        await text.Counter("plait_member_copies_total", "Copies made for a sending member.", rows, row =>
            row.Status.Packets + row.Status.Dropped
        );
        await text.Counter(
            "plait_member_dropped_copies_total",
            "Of those, the ones that its tunnel would not take.",
            rows,
            row => row.Status.Dropped
        );
        await text.Gauge(
            "plait_member_round_trip_seconds",
            "The median of its measured round trips in the last minute.",
            rows,
            row => NodeMetrics.Seconds(row.Status.Latency?.RoundTripUs.P50)
        );
        await text.Gauge("plait_member_round_trip_p99_seconds", "Their 99th percentile.", rows, row =>
            NodeMetrics.Seconds(row.Status.Latency?.RoundTripUs.P99)
        );
        await text.Gauge(
            "plait_member_one_way_seconds",
            "The median of its measured one-way delays in the last minute.",
            rows,
            row => NodeMetrics.Seconds(row.Status.Latency?.OneWayUs?.P50)
        );
        await text.Gauge(
            "plait_member_loss_ratio",
            "The share of its measurements that were lost in the last minute.",
            rows,
            row => row.Status.Loss
        );
    }

    private readonly record struct Member<T>(string Service, int Place, string? Tunnel, T Status);
}
