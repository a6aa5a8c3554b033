# Prometheus alert rules for Plait. They expect the nodes in a scrape job named plait.
groups:
  - name: plait
    rules:
      - alert: PlaitNodeDown
        expr: up{job="plait"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. See whether the node runs, and read its log."

      - alert: PlaitNodeRestarting
        expr: changes(process_start_time_seconds{job="plait"}[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has restarted {{ $value }} times in 30 minutes. Read its log."

      - alert: PlaitReloadFailed
        expr: plait_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not run its file, and may not start from it. Run 'plait reload' to see why."

      - alert: PlaitTunnelDown
        expr: plait_tunnel_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Tunnel {{ $labels.tunnel }} is down. 'plait show' says why."

      - alert: PlaitBreakerTripped
        expr: plait_breaker_tripped == 1
        labels: {severity: critical}
        annotations:
          summary: "Lasting loss has stopped tunnel {{ $labels.tunnel }}. Find the congestion, and run 'plait reset'."

      - alert: PlaitPathsFailing
        expr: plait_probe_dead_ports + plait_probe_lossy_ports > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Tunnel {{ $labels.tunnel }} avoids {{ $value }} source ports. 'plait ping --paths' shows them."

      # Such a tunnel stays up, since its far end may only not speak probes.
      - alert: PlaitProbesUnanswered
        expr: plait_probe_unanswered == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The far end of tunnel {{ $labels.tunnel }} has never answered a probe. It is dead, or needs 'self-ping'."

      - alert: PlaitSessionDown
        expr: plait_bgp_session_up == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The BGP session with {{ $labels.reflector }} is down. 'plait show' says why."

      # A session that is reset as soon as it has its routes is never down for a whole minute.
      - alert: PlaitSessionFlapping
        expr: increase(plait_bgp_established_total[10m]) > 3
        labels: {severity: warning}
        annotations:
          summary: "The BGP session with {{ $labels.reflector }} keeps being reset. 'plait show' has its last error."

      - alert: PlaitMalformedUpdates
        expr: increase(plait_bgp_malformed_updates_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.reflector }} has sent malformed routes, which are not used. Read the node's log."

      - alert: PlaitRoutesRefused
        expr: plait_bgp_refusing_routes == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no room for some routes. Raise 'max-routes' or its memory, or import fewer."

      - alert: PlaitRouteConflict
        expr: plait_bgp_conflicts > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} prefixes come from tenants with no route target in common. 'plait show' names them."

      - alert: PlaitPrefixesUnreachable
        expr: plait_bgp_unreachable_prefixes > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "VPN {{ $labels.interface }} cannot reach {{ $value }} prefixes. 'plait show' says why."

      - alert: PlaitBierRoutersUnreachable
        expr: plait_bier_unreachable_routers > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "BIER subdomain {{ $labels.subdomain }} cannot reach {{ $value }} routers. 'plait show bier' says why."

      - alert: PlaitInterfaceDown
        expr: plait_interface_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Interface {{ $labels.interface }} is down or deleted. Run 'plait doctor'."

      - alert: PlaitNextHopDown
        expr: plait_next_hop_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Next hop {{ $labels.address }} on {{ $labels.interface }} does not answer."

      - alert: PlaitServiceDown
        expr: plait_service_up == 0 unless plait_service_silent == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Service {{ $labels.service }} passes nothing. 'plait show' gives the reason."

      - alert: PlaitServiceSilent
        expr: plait_service_silent == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Service {{ $labels.service }} receives nothing any more. Its sender has stopped, or every path has failed."

      - alert: PlaitServiceDegraded
        expr: plait_service_degraded == 1 unless plait_service_late == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Service {{ $labels.service }} has a member that is silent, lossy or down. 'plait show' names it."

      - alert: PlaitServiceUnprotected
        expr: plait_service_unprotected == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Service {{ $labels.service }} has one working member left. 'plait show' names the others."

      - alert: PlaitServiceLate
        expr: plait_service_late == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Service {{ $labels.service }} is over its max-latency on every member. 'plait show' gives their delays."

      - alert: PlaitServiceSenderRestarted
        expr: increase(plait_service_restarts_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The sender of service {{ $labels.service }} has restarted. What it was given meanwhile is lost."

      # The count falls when a packet comes late, so only a rise that lasts is loss.
      - alert: PlaitServiceLosingPackets
        expr: min_over_time(plait_service_lost_packets[2m]) - min_over_time(plait_service_lost_packets[2m] offset 5m) > 0
        labels: {severity: critical}
        annotations:
          summary: "Service {{ $labels.service }} has lost {{ $value }} packets on all of its members."

      - alert: PlaitOverloaded
        expr: rate(plait_drops_total{reason=~"socket-drop|overload|interface-queue-full|send-queue-full|handover-full|handshake-limit|join-limit"}[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Queues overflow, as {{ $labels.reason }}. Run 'plait doctor', or add workers."

      - alert: PlaitCannotForward
        expr: rate(plait_drops_total{reason=~"malformed|unknown-label|not-bottom|no-route|loop|not-dtls|zero-checksum|unknown-bift-id|bitstring-length|send-failed|delivery-failed|too-big|ttl-expired|no-session|out-of-window|other-tenant"}[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Packets are dropped as {{ $labels.reason }}. 'plait show' says what to check."

      - alert: PlaitUnknownSenders
        expr: rate(plait_drops_total{reason=~"unknown-source|tenant-link|bad-record|replay"}[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Datagrams are refused as {{ $labels.reason }}. Look for a changed peer, or a hole in the filter."

      # After a change of keys the old sessions last 10 minutes. A failed handshake is repeated at least once a minute.
      - alert: PlaitHandshakesFailing
        expr: increase(plait_dtls_handshake_failures_total[3m]) > 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "DTLS handshakes of tunnel {{ $labels.tunnel }} keep failing. 'plait show' says why."

      - alert: PlaitCertificateExpiring
        expr: plait_dtls_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: "A certificate of tunnel {{ $labels.tunnel }} expires in {{ $value | humanizeDuration }}."

      - alert: PlaitKernelPathRefused
        expr: plait_kernel_path_refused == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The node forwards by sockets, though its file asks for the kernel path. 'plait show' says why."

      - alert: PlaitMetricsOmitted
        expr: plait_metrics_omitted_rows > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $value }} rows of {{ $labels.table }} have no series, and so no alerts. Raise 'metrics-limit'."
