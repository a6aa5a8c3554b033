# For "promtool test rules". Each alert has a series that fires it, beside one that nearly does. Samples are a minute apart.
rule_files: [../packaging/monitoring/alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="plait", instance="a"}', values: 1 0x30}
      - {series: 'up{job="plait", instance="blip"}', values: 1 1 0 1x30}
      - {series: 'up{job="other", instance="a"}', values: 0x30}
      - {series: 'process_start_time_seconds{job="plait", instance="a"}', values: 1 2 3 4x30}
      - {series: 'process_start_time_seconds{job="plait", instance="once"}', values: 1 2x30}
      - {series: 'plait_tunnel_up{tunnel="pé \"2\""}', values: 1 0x30}
      - {series: 'plait_last_reload_successful{instance="a"}', values: 1 0x30}
      - {series: 'plait_last_reload_successful{instance="mended"}', values: 1 0 0 1x30}
      - {series: 'plait_tunnel_up{tunnel="blip"}', values: 1 1 1 0 1x30}
      - {series: 'plait_breaker_tripped{tunnel="a"}', values: 0 1x30}
      - {series: 'plait_breaker_tripped{tunnel="b"}', values: 0x30}
      - {series: 'plait_probe_dead_ports{tunnel="a"}', values: 16x30}
      - {series: 'plait_probe_lossy_ports{tunnel="a"}', values: 1x30}
      - {series: 'plait_probe_dead_ports{tunnel="mended"}', values: 16x5 0x25}
      - {series: 'plait_probe_lossy_ports{tunnel="mended"}', values: 0x30}
      - {series: 'plait_probe_unanswered{tunnel="a"}', values: 1x30}
      - {series: 'plait_probe_unanswered{tunnel="late"}', values: 1 1 0x30}
      - {series: 'plait_bgp_established_total{reflector="a"}', values: 1+2x30}
      - {series: 'plait_bgp_established_total{reflector="blip"}', values: 1 1 2x30}
      - {series: 'plait_bgp_malformed_updates_total{reflector="a"}', values: 0x14 1x15}
      - {series: 'plait_bgp_malformed_updates_total{reflector="earlier"}', values: 0 1x30}
      - {series: 'plait_bgp_refusing_routes{instance="full"}', values: 1x30}
      - {series: 'plait_bgp_refusing_routes{instance="roomy"}', values: 1 0x30}
      - {series: 'plait_bgp_conflicts', values: 2x30}
      - {series: 'plait_bgp_unreachable_prefixes{interface="red"}', values: 5x30}
      - {series: 'plait_bgp_unreachable_prefixes{interface="blip"}', values: 0 0 5 0x30}
      - {series: 'plait_bier_unreachable_routers{subdomain="0"}', values: 2x30}
      - {series: 'plait_bier_unreachable_routers{subdomain="1"}', values: 0 0 5 0x30}
      - {series: 'plait_bgp_session_up{reflector="a"}', values: 1 0x30}
      - {series: 'plait_bgp_session_up{reflector="blip"}', values: 1 1 1 0 1x30}
      - {series: 'plait_interface_up{interface="red"}', values: 0x30}
      - {series: 'plait_interface_up{interface="blue"}', values: 1x30}
      - {series: 'plait_next_hop_up{interface="wire", address="198.18.0.2"}', values: 0x30}
      - {series: 'plait_next_hop_up{interface="wire", address="198.18.0.3"}', values: 0 1x30}
      - {series: 'plait_service_up{service="a"}', values: 0x30}
      - {series: 'plait_service_up{service="b"}', values: 1x30}
      - {series: 'plait_service_up{service="dead"}', values: 0x30}
      - {series: 'plait_service_silent{service="a"}', values: 0x30}
      - {series: 'plait_service_silent{service="dead"}', values: 1x30}
      - {series: 'plait_service_silent{service="pause"}', values: 0 1 0x30}
      - {series: 'plait_service_restarts_total{service="a"}', values: 0x9 1x20}
      - {series: 'plait_service_restarts_total{service="earlier"}', values: 0 1x30}
      - {series: 'plait_service_degraded{service="a"}', values: 0x30}
      - {series: 'plait_service_degraded{service="b"}', values: 1x30}
      - {series: 'plait_service_degraded{service="slow"}', values: 1x30}
      - {series: 'plait_service_unprotected{service="b"}', values: 1x30}
      - {series: 'plait_service_late{service="slow"}', values: 1x30}
      - {series: 'plait_service_lost_packets{service="loses"}', values: 2x9 5x20}
      - {series: 'plait_service_lost_packets{service="late"}', values: 2x12 9 2x20}
      - {series: 'plait_service_lost_packets{service="restarted"}', values: 7x9 0x20}
      - {series: 'plait_drops_total{reason="socket-drop"}', values: 0+600x30}
      - {series: 'plait_drops_total{reason="send-queue-full"}', values: 0x17 9000x12}
      - {series: 'plait_drops_total{reason="unknown-label"}', values: 0+600x30}
      - {series: 'plait_drops_total{reason="no-route"}', values: 0+30x30}
      - {series: 'plait_drops_total{reason="unknown-source"}', values: 0+600x30}
      - {series: 'plait_drops_total{reason="duplicate"}', values: 0+60000x30}
      - {series: 'plait_dtls_handshake_failures_total{tunnel="a"}', values: 0+1x30}
      - {series: 'plait_dtls_handshake_failures_total{tunnel="once"}', values: 0 1x30}
      - {series: 'plait_dtls_certificate_expiry_timestamp_seconds{tunnel="a"}', values: 172800x30}
      - {series: 'plait_dtls_certificate_expiry_timestamp_seconds{tunnel="b"}', values: 1300000x30}
      - {series: 'plait_kernel_path_refused{instance="a"}', values: 1x30}
      - {series: 'plait_kernel_path_refused{instance="mended"}', values: 1 1 0x30}
      - {series: 'plait_metrics_omitted_rows{table="tunnels"}', values: 9000x30}
      - {series: 'plait_metrics_omitted_rows{table="services"}', values: 0x30}
    alert_rule_test:
      - alertname: PlaitNodeDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: plait, instance: a}
            exp_annotations: {summary: "a does not answer. See whether the node runs, and read its log."}
      - alertname: PlaitNodeRestarting
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, job: plait, instance: a}
            exp_annotations: {summary: "a has restarted 3 times in 30 minutes. Read its log."}
      - alertname: PlaitReloadFailed
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a does not run its file, and may not start from it. Run 'plait reload' to see why."}
      - alertname: PlaitTunnelDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, tunnel: 'pé "2"'}
            exp_annotations: {summary: "Tunnel pé \"2\" is down. 'plait show' says why."}
      - alertname: PlaitBreakerTripped
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, tunnel: a}
            exp_annotations: {summary: "Lasting loss has stopped tunnel a. Find the congestion, and run 'plait reset'."}
      - alertname: PlaitPathsFailing
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, tunnel: a}
            exp_annotations: {summary: "Tunnel a avoids 17 source ports. 'plait ping --paths' shows them."}
      - alertname: PlaitProbesUnanswered
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, tunnel: a}
            exp_annotations: {summary: "The far end of tunnel a has never answered a probe. It is dead, or needs 'self-ping'."}
      - alertname: PlaitSessionDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, reflector: a}
            exp_annotations: {summary: "The BGP session with a is down. 'plait show' says why."}
      - alertname: PlaitSessionFlapping
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, reflector: a}
            exp_annotations: {summary: "The BGP session with a keeps being reset. 'plait show' has its last error."}
      - alertname: PlaitRoutesRefused
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, instance: full}
            exp_annotations: {summary: "full has no room for some routes. Raise 'max-routes' or its memory, or import fewer."}
      - alertname: PlaitRouteConflict
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "2 prefixes come from tenants with no route target in common. 'plait show' names them."}
      - alertname: PlaitPrefixesUnreachable
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, interface: red}
            exp_annotations: {summary: "VPN red cannot reach 5 prefixes. 'plait show' says why."}
      - alertname: PlaitBierRoutersUnreachable
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, subdomain: "0"}
            exp_annotations: {summary: "BIER subdomain 0 cannot reach 2 routers. 'plait show bier' says why."}
      - alertname: PlaitMalformedUpdates
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, reflector: a}
            exp_annotations: {summary: "a has sent malformed routes, which are not used. Read the node's log."}
      - alertname: PlaitInterfaceDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, interface: red}
            exp_annotations: {summary: "Interface red is down or deleted. Run 'plait doctor'."}
      - alertname: PlaitNextHopDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, interface: wire, address: 198.18.0.2}
            exp_annotations: {summary: "Next hop 198.18.0.2 on wire does not answer."}
      - alertname: PlaitServiceDown
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, service: a}
            exp_annotations: {summary: "Service a passes nothing. 'plait show' gives the reason."}
      - alertname: PlaitServiceSilent
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, service: dead}
            exp_annotations: {summary: "Service dead receives nothing any more. Its sender has stopped, or every path has failed."}
      - alertname: PlaitServiceSenderRestarted
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, service: a}
            exp_annotations: {summary: "The sender of service a has restarted. What it was given meanwhile is lost."}
      - alertname: PlaitServiceDegraded
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, service: b}
            exp_annotations: {summary: "Service b has a member that is silent, lossy or down. 'plait show' names it."}
      - alertname: PlaitServiceUnprotected
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, service: b}
            exp_annotations: {summary: "Service b has one working member left. 'plait show' names the others."}
      - alertname: PlaitServiceLate
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, service: slow}
            exp_annotations: {summary: "Service slow is over its max-latency on every member. 'plait show' gives their delays."}
      - alertname: PlaitServiceLosingPackets
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, service: loses}
            exp_annotations: {summary: "Service loses has lost 3 packets on all of its members."}
      - alertname: PlaitOverloaded
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, reason: socket-drop}
            exp_annotations: {summary: "Queues overflow, as socket-drop. Run 'plait doctor', or add workers."}
      - alertname: PlaitCannotForward
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, reason: unknown-label}
            exp_annotations: {summary: "Packets are dropped as unknown-label. 'plait show' says what to check."}
      - alertname: PlaitUnknownSenders
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, reason: unknown-source}
            exp_annotations: {summary: "Datagrams are refused as unknown-source. Look for a changed peer, or a hole in the filter."}
      - alertname: PlaitHandshakesFailing
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: warning, tunnel: a}
            exp_annotations: {summary: "DTLS handshakes of tunnel a keep failing. 'plait show' says why."}
      - alertname: PlaitCertificateExpiring
        eval_time: 0m
        exp_alerts:
          - exp_labels: {severity: warning, tunnel: a}
            exp_annotations: {summary: "A certificate of tunnel a expires in 2d 0h 0m 0s."}
      - alertname: PlaitKernelPathRefused
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "The node forwards by sockets, though its file asks for the kernel path. 'plait show' says why."}
      - alertname: PlaitMetricsOmitted
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: info, table: tunnels}
            exp_annotations: {summary: "9000 rows of tunnels have no series, and so no alerts. Raise 'metrics-limit'."}
