using System.Diagnostics;
using Plait.Dtls;
using Plait.Dtls.Records;
using Plait.Engine.Protocols.Oam;
using Plait.Engine.Tables;
using Plait.Engine.Tables.Bier;
using Plait.Engine.Tables.DetNet;
using Plait.Model;
using Plait.Model.Settings;
using Plait.Node.Components;
using Plait.Node.Components.Bgp;
using Plait.Node.Core;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Devices;
using Plait.Node.Management.Status;
using SessionState = Plait.Bgp.SessionState;

namespace Plait.Node.Management.Metrics;

/// <summary>
/// Every metric of a node. Their names and labels are kept for good, and docs/monitoring.md lists them.
/// </summary>
internal sealed class NodeMetrics(MetricsText text)
{
    private static readonly string Version = typeof(NodeMetrics).Assembly.GetName().Version!.ToString(3);
    private static readonly (DropReason Reason, string Name)[] Reasons =
    [
        .. Enum.GetValues<DropReason>().Select(reason => (reason, reason.Name())),
    ];
    private static readonly double StartTime = UnixSeconds(Process.GetCurrentProcess().StartTime);

    private readonly TimeSpan _now = Clock.Now;
    private readonly double _unixNow = UnixSeconds(DateTime.UtcNow);

    public static Task WriteAsync(NodeRuntime node, MetricsText text) => new NodeMetrics(text).WriteAsync(node);

    private static double UnixSeconds(DateTime time) => new DateTimeOffset(time).ToUnixTimeMilliseconds() / 1000.0;

    private static IEnumerable<Session> Sessions(SecureTunnel secure) =>
        secure.Inbound.Select(one => one.Value.Current).Append(secure.Outbound).OfType<Session>();

    private async Task WriteAsync(NodeRuntime node)
    {
        // All that needs the node's descriptors is read before the first wait for the scraper, since a reload may close
        // them.
        RunningConfig current = node.Current;
        (NodeSettings settings, Fib fib, DtlsTable? dtls, ReloadCounts reloads) = (
            current.Settings,
            current.Fib,
            current.Dtls,
            node.Reloads
        );
        text.Limit = settings.MetricsLimit;
        Rows<(string Name, long Packets)> drops = new(
            [.. Reasons.Select(one => (one.Name, node.CountDrops(one.Reason)))],
            (labels, one) => labels.Label("reason", one.Name)
        );
        Rows<AttachedInterface> attached = text.Bound("interfaces", current.Interfaces, (labels, one) =>
            labels.Label("interface", one.Interface.Name)
        );
        Dictionary<AttachedInterface, (string State, int Mtu)> links = attached.Items.ToDictionary(
            one => one,
            one => one.Inspect()
        );

        await text.Gauge(
            "plait_node_info",
            "The node's name and Plait's version.",
            new Rows<string>([settings.Name], (labels, name) => labels.Label("name", name).Label("version", Version)),
            _ => 1
        );
        await text.Gauge("plait_workers", "Forwarding threads.", node.Workers.Length);
        await text.Counter("plait_drops_total", "Packets dropped, by reason.", drops, one => one.Packets);
        await text.Counter("plait_icmp_errors_total", "ICMP errors that the node has made.", fib.IcmpLimits.Made);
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
        await WriteInterfacesAsync(attached, links, fib.Interfaces);
        Tunnel[] tunnels = [.. fib.AllTunnels];
        await WriteTunnelsAsync(tunnels);
        await WriteOamAsync(tunnels, node.Oam);
        await WriteBgpAsync(node.Bgp, fib.Interfaces);
        await WriteLabelsAsync(new Outline(settings, fib), fib.Labels.Entries());
        await WriteSessionsAsync([.. dtls?.All ?? []]);
        await WriteServicesAsync(fib.Services.All);
        await WriteMembersAsync(fib);
        await WriteBierAsync(fib.Bier.Subdomains);
        await WriteProcessAsync();

        // Last, once every table has been bounded.
        await text.Gauge(
            "plait_metrics_omitted_rows",
            "Rows of a table that have no series, being past metrics-limit.",
            text.Omitted,
            one => one.Rows
        );
    }

    private async Task WriteInterfacesAsync(
        Rows<AttachedInterface> rows,
        Dictionary<AttachedInterface, (string State, int Mtu)> links,
        Interface[] all
    )
    {
        await text.Flag("plait_interface_up", "1 while the interface's device exists and is up.", rows, one =>
            one.Interface.IsUp && links[one].State == "up"
        );
        await text.Gauge("plait_interface_mtu_bytes", "The interface's MTU.", rows, one => links[one].Mtu);
        await text.Counter(
            "plait_interface_receive_packets_total",
            "Packets or frames taken from the interface.",
            rows,
            one => one.Interface.Counters.Received.Packets
        );
        await text.Counter("plait_interface_receive_bytes_total", "Bytes taken from the interface.", rows, one =>
            one.Interface.Counters.Received.Bytes
        );
        await text.Counter(
            "plait_interface_transmit_packets_total",
            "Packets or frames given to the interface.",
            rows,
            one => one.Interface.Counters.Sent.Packets
        );
        await text.Counter("plait_interface_transmit_bytes_total", "Bytes given to the interface.", rows, one =>
            one.Interface.Counters.Sent.Bytes
        );

        Rows<Neighbor> hops = text.Bound("next-hops", all.SelectMany(one => one.Neighbors.Values), (labels, one) =>
            labels.Label("interface", one.Interface.Name).Label("address", one.Address.ToString())
        );
        await text.Flag(
            "plait_next_hop_up",
            "1 while a next hop on Ethernet answers ARP or neighbor discovery.",
            hops,
            one => one.IsUp
        );
    }

    private async Task WriteTunnelsAsync(Tunnel[] all)
    {
        Rows<string> states = new(["up", "down", "tripped"], (labels, state) => labels.Label("state", state));
        await text.Gauge("plait_tunnels", "Tunnels by state, those past metrics-limit included.", states, state =>
            all.Count(one => one.State == state)
        );

        Rows<Tunnel> rows = text.Bound("tunnels", all, (labels, one) => labels.Label("tunnel", one.Settings.Name));
        await text.Flag(
            "plait_tunnel_up",
            "1 while the tunnel carries traffic, and 0 while it is down or tripped.",
            rows,
            one => one.IsUp
        );
        await text.Gauge("plait_tunnel_mtu_bytes", "The largest outer IP packet now in force.", rows, one => one.Mtu);
        await text.Counter("plait_tunnel_receive_packets_total", "Datagrams received on the tunnel.", rows, one =>
            one.Counters.Received.Packets
        );
        await text.Counter("plait_tunnel_receive_bytes_total", "UDP payload received on the tunnel.", rows, one =>
            one.Counters.Received.Bytes
        );
        await text.Counter("plait_tunnel_transmit_packets_total", "Datagrams sent on the tunnel.", rows, one =>
            one.Counters.Sent.Packets
        );
        await text.Counter("plait_tunnel_transmit_bytes_total", "UDP payload sent on the tunnel.", rows, one =>
            one.Counters.Sent.Bytes
        );
        await text.Counter(
            "plait_tunnel_zero_checksum_packets_total",
            "IPv6 datagrams received with no checksum, on a tunnel that allows it.",
            rows,
            one => one.Settings is { ZeroChecksum: true, Local.IsV6: true } ? one.Counters.ZeroChecksums : null
        );
    }

    private async Task WriteOamAsync(Tunnel[] all, OamThread oam)
    {
        Rows<Tunnel> probed = text.Bound("probes", all.Where(one => one.Settings.Probe is not null), (labels, one) =>
            labels.Label("tunnel", one.Settings.Name)
        );
        Dictionary<Tunnel, ProbeStatus?> probes = probed.Items.ToDictionary(
            one => one,
            one => ProbeStatus.Of(one, oam)
        );
        await text.Flag("plait_probe_unanswered", "1 while the far end has never answered a probe.", probed, one =>
            probes[one]?.State == ProbeState.Waiting
        );
        await text.Gauge(
            "plait_probe_dead_ports",
            "Source ports of the working set whose path drops all.",
            probed,
            one => probes[one]?.Dead.Length
        );
        await text.Gauge("plait_probe_lossy_ports", "Those whose path drops more than the others.", probed, one =>
            probes[one]?.Lossy.Length
        );
        await text.Counter("plait_probe_moves_total", "Times that a port's flows were moved off it.", probed, one =>
            probes[one]?.Moves
        );
        await text.Counter("plait_probe_sent_total", "Probes sent.", probed, one => probes[one]?.Sent);
        await text.Counter("plait_probe_answered_total", "Probes answered.", probed, one => probes[one]?.Answers);
        await text.Gauge("plait_probe_round_trip_seconds", "The probes' round trip, smoothed.", probed, one =>
            probes[one]?.Delay.TotalSeconds
        );

        Rows<Tunnel> guarded = text.Bound(
            "breakers",
            all.Where(one => one.Settings.Breaker is not null),
            (labels, one) => labels.Label("tunnel", one.Settings.Name)
        );
        await text.Flag("plait_breaker_tripped", "1 while the circuit breaker has stopped the tunnel.", guarded, one =>
            one.BreakerFault is not null
        );
        await text.Counter("plait_breaker_trips_total", "Times that it has tripped.", guarded, one =>
            one.FindBreaker()?.Trips
        );
        await text.Gauge("plait_breaker_loss_ratio", "The share of packets lost, as last measured.", guarded, one =>
            one.FindBreaker()?.Loss
        );
    }

    private async Task WriteBgpAsync(BgpHost? bgp, Interface[] interfaces)
    {
        var sessions = bgp?.Read(speaker =>
            speaker
                .Sessions.Select(one =>
                    (
                        Name: one.Settings.Reflector.ToString(),
                        one.State,
                        Routes: one.Source?.Routes ?? 0,
                        Stale: speaker.Table.StaleOf(one.Settings.Reflector),
                        one.Established,
                        one.Updates,
                        one.Malformed
                    )
                )
                .ToArray()
        );
        var rows = text.Bound("reflectors", sessions ?? [], (labels, one) => labels.Label("reflector", one.Name));
        await text.Flag("plait_bgp_session_up", "1 while the session is established.", rows, one =>
            one.State == SessionState.Established
        );
        await text.Counter("plait_bgp_established_total", "Times that it has been established.", rows, one =>
            one.Established
        );
        await text.Gauge("plait_bgp_routes", "Routes that are kept from it.", rows, one => one.Routes);
        await text.Gauge("plait_bgp_stale_routes", "Routes that are still held from its earlier sessions.", rows, one =>
            one.Stale
        );
        await text.Counter("plait_bgp_updates_total", "UPDATE messages received.", rows, one => one.Updates);
        await text.Counter(
            "plait_bgp_malformed_updates_total",
            "Of those, the ones that were treated as withdrawals.",
            rows,
            one => one.Malformed
        );
        await text.Counter(
            "plait_bgp_refused_routes_total",
            "Announcements that found no room under max-routes.",
            bgp?.Read(speaker => speaker.Table.Limits.Refused) ?? 0
        );

        (bool isRefusing, int conflicts) = bgp?.Read(speaker =>
            (speaker.Table.Limits.IsRefusing, speaker.Table.Importer.Conflicts)
        ) ?? default;
        await text.Gauge(
            "plait_bgp_refusing_routes",
            "1 while routes that found no room are still missing.",
            isRefusing ? 1 : 0
        );
        await text.Gauge(
            "plait_bgp_conflicts",
            "Prefixes that have equal routes with no route target in common.",
            conflicts
        );
        Rows<Interface> vpns = text.Bound("vpns", interfaces.Where(one => one.Learned is not null), (labels, vpn) =>
            labels.Label("interface", vpn.Name)
        );
        await text.Gauge("plait_bgp_unreachable_prefixes", "Learned prefixes whose tunnels are all down.", vpns, vpn =>
            vpn.Learned!.DeadCount
        );
    }

    private async Task WriteLabelsAsync(Outline names, IEnumerable<LabelRow> all)
    {
        Rows<LabelRow> rows = text.Bound("labels", all, (labels, one) =>
            labels.Label("label", one.Label).Label("from", names.Source(one.From))
        );
        await text.Counter("plait_label_packets_total", "Packets that matched an incoming label.", rows, one =>
            one.Received.Packets
        );
        await text.Counter("plait_label_bytes_total", "Their bytes, from that label on.", rows, one =>
            one.Received.Bytes
        );
    }

    private async Task WriteSessionsAsync(IEnumerable<SecureTunnel> all)
    {
        Rows<SecureTunnel> rows = text.Bound("dtls", all, (labels, one) =>
            labels.Label("tunnel", one.Tunnel.Settings.Name)
        );
        await text.Gauge(
            "plait_dtls_transmit_sessions",
            "DTLS sessions that the tunnel sends with: 0 or 1.",
            rows,
            one => one.Outbound is null ? 0 : 1
        );
        await text.Gauge(
            "plait_dtls_receive_sessions",
            "DTLS sessions that the tunnel receives with, one for each sender.",
            rows,
            one => one.Inbound.Count
        );
        await text.Counter("plait_dtls_handshakes_total", "DTLS handshakes finished, in either direction.", rows, one =>
            one.Finished
        );
        await text.Counter("plait_dtls_handshake_failures_total", "DTLS handshakes that failed.", rows, one =>
            one.Failed
        );
        await text.Gauge(
            "plait_dtls_certificate_expiry_timestamp_seconds",
            "When the first certificate of the tunnel's sessions expires, at either end.",
            rows,
            one =>
                one.Settings.Certificate is not null && Sessions(one).Min(session => session.EndsAt) is { } end
                    ? Math.Round(_unixNow + (end - _now).TotalSeconds)
                    : null
        );
    }

    private async Task WriteServicesAsync(Service[] all)
    {
        Rows<Service> rows = text.Bound("services", all, (labels, one) => labels.Label("service", one.Settings.Name));
        await text.Flag("plait_service_up", "0 while the DetNet service is down or silent.", rows, one =>
            one.State(_now) is not (ServiceState.Down or ServiceState.Silent)
        );
        await text.Flag(
            "plait_service_silent",
            "1 while it has had packets, and none has come for 2 seconds.",
            rows,
            one => one.State(_now) == ServiceState.Silent
        );
        await text.Flag("plait_service_degraded", "1 while it works, but a member or an output does not.", rows, one =>
            one.State(_now) == ServiceState.Degraded
        );
        await text.Counter(
            "plait_service_packets_total",
            "Packets that the service has passed on, each once.",
            rows,
            one => one.Passed.Packets
        );
        await text.Counter("plait_service_bytes_total", "Bytes that the service has passed on.", rows, one =>
            one.Passed.Bytes
        );
        await text.Counter("plait_service_policed_packets_total", "Packets over the service's rate.", rows, one =>
            one.Policed
        );
        await text.Gauge(
            "plait_service_lost_packets",
            "Numbers that no member has brought. It falls when one comes late.",
            rows,
            one => one.Data?.Elimination.Lost
        );
        await text.Gauge("plait_service_held_packets", "Packets that wait to be put in order.", rows, one =>
            one.Data is { } data ? data.Ordering?.Count ?? 0 : null
        );
        await text.Counter("plait_service_resets_total", "Resets of the service's window.", rows, one =>
            one.Data?.Elimination.Resets
        );
        await text.Counter(
            "plait_service_restarts_total",
            "Of those, the ones that were taken for a restart of the sender.",
            rows,
            one => one.Data?.Elimination.Restarts
        );
    }

    private async Task WriteMembersAsync(Fib fib)
    {
        Rows<IncomingMember> from = text.Bound("receiving-members", fib.Services.Receivers, (labels, one) =>
            labels
                .Label("service", one.Service.Settings.Name)
                .Label("member", one.Place)
                .Label("tunnel", one.Settings.Tunnel is { } index ? fib.Tunnels[index].Settings.Name : "")
        );
        await text.Flag(
            "plait_member_silent",
            "1 while the member brings no packets, though it did or the others do.",
            from,
            one => one.State(_now) == MemberState.Silent
        );
        await text.Flag(
            "plait_member_lossy",
            "1 while it has missed over 5% of what the others brought in 5 seconds.",
            from,
            one => one.State(_now) == MemberState.Lossy
        );
        await text.Counter(
            "plait_member_first_packets_total",
            "Copies that were the first of their number.",
            from,
            one => one.First
        );
        await text.Counter("plait_member_duplicate_packets_total", "Copies that were not the first.", from, one =>
            one.Duplicate
        );
        await text.Counter(
            "plait_member_late_packets_total",
            "First copies that left after a higher number.",
            from,
            one => one.Late
        );
        await text.Counter("plait_member_out_of_window_packets_total", "Copies outside the history.", from, one =>
            one.OutOfWindow
        );
        await text.Gauge(
            "plait_member_lost_packets",
            "Numbers that the member has not brought. It falls when one comes late.",
            from,
            one => one.Lost(_now)
        );
        await text.Gauge(
            "plait_member_delay_seconds",
            "How far its copies come behind the first, smoothed.",
            from,
            one => one.Delay.TotalSeconds
        );

        Rows<(Service Service, int Place, OutgoingMember Member)> to = text.Bound(
            "sending-members",
            fib.Services.All.SelectMany(service =>
                    service.To.Select((member, place) => (Service: service, Place: place, Member: member))
                )
                .ToArray(),
            (labels, one) =>
                labels
                    .Label("service", one.Service.Settings.Name)
                    .Label("member", one.Place)
                    .Label("tunnel", one.Member.Tunnel?.Settings.Name)
        );
        await text.Flag("plait_member_up", "1 while a sending member's tunnel is up.", to, one => one.Member.IsUp);
        await text.Counter("plait_member_copies_total", "Copies made for a sending member.", to, one =>
            one.Member.Copies
        );
        await text.Counter(
            "plait_member_dropped_copies_total",
            "Of those, the ones that its tunnel would not take.",
            to,
            one => one.Member.Dropped
        );
    }

    private async Task WriteBierAsync(Subdomain[] all)
    {
        Rows<Subdomain> rows = text.Bound("bier-subdomains", all, (labels, one) => Label(labels, one));
        await text.Counter(
            "plait_bier_originated_packets_total",
            "Packets that entered the BIER subdomain here.",
            rows,
            one => one.Originated.Sent.Packets
        );
        await text.Counter(
            "plait_bier_received_packets_total",
            "BIER packets received with a sound header.",
            rows,
            one => one.Counters.Received.Packets
        );
        await text.Counter(
            "plait_bier_delivered_packets_total",
            "BIER packets that had this router's bit.",
            rows,
            one => one.Counters.Sent.Packets
        );

        Rows<(Subdomain Subdomain, BierNeighbor Neighbor)> neighbors = text.Bound(
            "bier-neighbors",
            all.SelectMany(subdomain =>
                subdomain.Neighbors.Select(neighbor => (Subdomain: subdomain, Neighbor: neighbor))
            ),
            (labels, one) => Label(labels, one.Subdomain).Label("tunnel", one.Neighbor.Tunnel.Settings.Name)
        );
        await text.Counter("plait_bier_neighbor_packets_total", "Copies sent to a BIER neighbor.", neighbors, one =>
            one.Neighbor.Counters.Sent.Packets
        );
        await text.Counter("plait_bier_neighbor_bytes_total", "Bytes sent to a BIER neighbor.", neighbors, one =>
            one.Neighbor.Counters.Sent.Bytes
        );

        static MetricsText Label(MetricsText labels, Subdomain one) =>
            labels.Label("subdomain", one.Settings.Id).Label("bitstring_length", one.Settings.Length);
    }

    private async Task WriteProcessAsync()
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
