using System.Diagnostics;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Model.Status;
using Plait.Node.Management.Status;

namespace Plait.Cli.Metrics;

/// <summary>
/// Writes every metric of a node from its status records. Their names and labels are kept for good, and
/// docs/monitoring.md lists them.
/// </summary>
internal static class NodeMetrics
{
    private static readonly string Version = typeof(NodeMetrics).Assembly.GetName().Version!.ToString(3);
    private static readonly double StartTime = UnixSeconds(Process.GetCurrentProcess().StartTime);
    private static readonly Rows<(DropReason Reason, string Name)> Reasons = new(
        [.. Enum.GetValues<DropReason>().Select(reason => (reason, reason.Name()))],
        (labels, row) => labels.Label("reason", row.Name)
    );

    public static async Task WriteAsync(StatusReader status, MetricsText text)
    {
        text.Limit = status.Settings.MetricsLimit;
        await WriteNodeAsync(status, text);
        await WriteInterfacesAsync(status.Interfaces(), text);
        await TunnelMetrics.WriteAsync(status.Tunnels(), text);
        await BgpMetrics.WriteAsync(status.Bgp(maxRoutes: 0), text);
        await WriteLabelsAsync(status.Labels(), text);
        await ServiceMetrics.WriteAsync(status.Services(), text);
        await WriteBierAsync([.. status.Subdomains()], text);
        await WriteProcessAsync(text);

        // Last, once every table has been bounded.
        await text.Gauge(
            "plait_metrics_omitted_rows",
            "Rows of a table that have no series, being past metrics-limit.",
            text.Tables,
            table => table.Omitted
        );
    }

    public static double UnixSeconds(DateTime time) => new DateTimeOffset(time).ToUnixTimeMilliseconds() / 1000.0;

    public static double? Seconds(long? microseconds) => microseconds / 1e6;

    private static async Task WriteNodeAsync(StatusReader status, MetricsText text)
    {
        Rows<string> node = new([status.Settings.Name], (labels, name) =>
            labels.Label("name", name).Label("version", Version)
        );
        await text.Gauge("plait_node_info", "The node's name and Plait's version.", node, _ => 1);
        await text.Gauge("plait_workers", "Forwarding threads.", status.WorkerCount);
        DatapathStatus datapath = status.Datapath;
        await text.Gauge(
            "plait_kernel_path_up",
            "Whether the kernel path is in use.",
            datapath.Mode == DatapathMode.Kernel ? 1 : 0
        );
        await text.Gauge(
            "plait_kernel_path_refused",
            "Whether the node is on sockets though its file asks for the kernel path.",
            datapath.Reason is null ? 0 : 1
        );
        await text.Counter(
            "plait_kernel_packets_total",
            "Packets that the kernel path took, and no worker saw.",
            datapath.Packets!.Value
        );
        await text.Counter("plait_drops_total", "Packets dropped, by reason.", Reasons, row =>
            status.Drops(row.Reason)
        );
        await text.Counter("plait_icmp_errors_total", "ICMP errors that the node has made.", status.IcmpErrors);

        ReloadCounts reloads = status.Reloads;
        await text.Counter("plait_reloads_total", "Reloads that were applied.", reloads.Applied);
        await text.Counter(
            "plait_reload_failures_total",
            "Reloads that changed nothing, because the file was wrong or a step failed.",
            reloads.Failed
        );
        await text.Gauge(
            "plait_last_reload_successful",
            "0 from a reload that failed until one succeeds.",
            reloads.LastFailure is null ? 1 : 0
        );
    }

    private static async Task WriteInterfacesAsync(
        IEnumerable<(string Name, InterfaceStatus Status)> all,
        MetricsText text
    )
    {
        var interfaces = text.NamedTable<InterfaceStatus>("interfaces", "interface");
        var nextHops = text.Table<(string Interface, string Address, bool IsUp)>("next-hops", (labels, row) =>
            labels.Label("interface", row.Interface).Label("address", row.Address)
        );
        foreach ((string name, InterfaceStatus status) in all)
        {
            interfaces.Add((name, status));
            if (status.Neighbors is null)
                continue;
            foreach ((string address, string? mac) in status.Neighbors)
                nextHops.Add((name, address, IsUp: mac is not null));
        }

        await text.Flag("plait_interface_up", "1 while the interface's device exists and is up.", interfaces, row =>
            row.Status.State == InterfaceState.Up
        );
        await text.Gauge("plait_interface_mtu_bytes", "The interface's MTU.", interfaces, row => row.Status.Mtu);
        await text.Counter(
            "plait_interface_receive_packets_total",
            "Packets or frames taken from the interface.",
            interfaces,
            row => row.Status.Rx.Packets
        );
        await text.Counter("plait_interface_receive_bytes_total", "Bytes taken from the interface.", interfaces, row =>
            row.Status.Rx.Bytes
        );
        await text.Counter(
            "plait_interface_transmit_packets_total",
            "Packets or frames given to the interface.",
            interfaces,
            row => row.Status.Tx.Packets
        );
        await text.Counter("plait_interface_transmit_bytes_total", "Bytes given to the interface.", interfaces, row =>
            row.Status.Tx.Bytes
        );
        await text.Flag(
            "plait_next_hop_up",
            "1 while a next hop on Ethernet answers ARP or neighbor discovery.",
            nextHops,
            row => row.IsUp
        );
    }

    private static async Task WriteLabelsAsync(IEnumerable<LabelStatus> all, MetricsText text)
    {
        Rows<LabelStatus> rows = text.Bound("labels", all, (labels, row) =>
            labels.Label("label", row.Label).Label("from", row.From)
        );
        await text.Counter("plait_label_packets_total", "Packets that matched an incoming label.", rows, row =>
            row.Packets
        );
        await text.Counter("plait_label_bytes_total", "Their bytes, from that label on.", rows, row => row.Bytes);
    }

    private static async Task WriteBierAsync(SubdomainStatus[] all, MetricsText text)
    {
        Rows<SubdomainStatus> subdomains = text.Bound("bier-subdomains", all, (labels, row) => Label(labels, row));
        await text.Counter(
            "plait_bier_originated_packets_total",
            "Packets that entered the BIER subdomain here.",
            subdomains,
            row => row.Originated
        );
        await text.Counter(
            "plait_bier_received_packets_total",
            "BIER packets received with a sound header.",
            subdomains,
            row => row.Received
        );
        await text.Counter(
            "plait_bier_delivered_packets_total",
            "BIER packets that had this router's bit.",
            subdomains,
            row => row.Delivered
        );
        await text.Counter(
            "plait_bier_reroutes_total",
            "Times that a BFR-id has moved to other neighbors.",
            subdomains,
            row => row.Reroutes
        );
        await text.Gauge(
            "plait_bier_unreachable_routers",
            "BIER routers that no working neighbor leads to.",
            subdomains,
            row => row.Unreachable
        );
        await EdgeMetrics.WriteAsync(all, text);

        Rows<(SubdomainStatus Subdomain, BierNeighborStatus Status)> neighbors = text.Bound(
            "bier-neighbors",
            all.SelectMany(
                subdomain => subdomain.Neighbors,
                (subdomain, status) => (Subdomain: subdomain, Status: status)
            ),
            (labels, row) => Label(labels, row.Subdomain).Label("tunnel", row.Status.Tunnel)
        );
        await text.Counter("plait_bier_neighbor_packets_total", "Copies sent to a BIER neighbor.", neighbors, row =>
            row.Status.Copies
        );
        await text.Counter("plait_bier_neighbor_bytes_total", "Bytes sent to a BIER neighbor.", neighbors, row =>
            row.Status.Bytes
        );

        static MetricsText Label(MetricsText labels, SubdomainStatus subdomain) =>
            labels.Label("subdomain", subdomain.Subdomain).Label("bitstring_length", subdomain.BitstringLength);
    }

    private static async Task WriteProcessAsync(MetricsText text)
    {
        await text.Counter(
            "plait_collection_pause_seconds_total",
            "Time for which garbage collection has stopped the workers.",
            GC.GetTotalPauseDuration().TotalSeconds
        );
        await text.Counter(
            "process_cpu_seconds_total",
            "User and system CPU time.",
            Environment.CpuUsage.TotalTime.TotalSeconds
        );
        await text.Gauge("process_resident_memory_bytes", "Resident memory.", Environment.WorkingSet);
        await text.Gauge("process_start_time_seconds", "When the node started, since the Unix epoch.", StartTime);
    }
}
