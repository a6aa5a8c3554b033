# Prints medians, spreads and ratios from run.sh's samples: lines of CASE, METRIC and VALUE.

{
    if (!($1 in seen)) { seen[$1]; cases[++case_count] = $1 }
    run[$1, $2, count[$1, $2] + 1] = $3
    # Insertion keeps each list sorted.
    for (i = ++count[$1, $2]; i > 1 && value[$1, $2, i - 1] > $3 + 0; i--) value[$1, $2, i] = value[$1, $2, i - 1]
    value[$1, $2, i] = $3 + 0
}

function has(name, metric) { return (name, metric) in count }

function median(name, metric,    n) {
    n = count[name, metric]
    return (value[name, metric, int((n + 1) / 2)] + value[name, metric, int(n / 2) + 1]) / 2
}

function short(x) { return sprintf(x >= 100 ? "%.0f" : "%.3g", x) }

function cell(name, metric) {
    if (!has(name, metric)) return "-"
    return short(median(name, metric)) " (" short(value[name, metric, 1]) "-" short(value[name, metric, count[name, metric]]) ")"
}

# One table of median (lowest-highest), for the cases that match PATTERN and not EXCEPT.
function table(pattern, except, metrics, titles,    columns, title, n, c, m, line) {
    n = split(metrics, columns, " ")
    split(titles, title, ",")
    for (c = 1; c <= case_count; c++) {
        if (cases[c] !~ pattern || cases[c] ~ except) continue
        if (line == "") {
            line = sprintf("\n%-38s", "")
            for (m = 1; m <= n; m++) line = line sprintf(" %-20s", title[m])
            print line
        }
        line = sprintf("%-38s", cases[c])
        for (m = 1; m <= n; m++) line = line sprintf(" %-20s", cell(cases[c], columns[m]))
        print line
    }
}

function verdict(text, figure, sense, bound) {
    printf "%-62s %8s   target %s %-5s %s\n", text, short(figure), sense, bound, \
        (sense == ">=" ? figure >= bound : figure <= bound) ? "met" : "MISSED"
}

# A case's median over the best median of its rivals: the highest, or for "<=" the lowest.
function ratio(text, name, rivals, metric, sense, bound,    rival, n, i, best, x) {
    n = split(rivals, rival, " ")
    for (i = 1; i <= n; i++) {
        if (!has(name, metric) || !has(rival[i], metric)) return
        x = median(rival[i], metric)
        if (i == 1 || (sense == "<=" ? x < best : x > best)) best = x
    }
    if (bound == "") printf "%-62s %8s\n", text, short(median(name, metric) / best)
    else verdict(text, median(name, metric) / best, sense, bound)
}

# The median of the ratios within each pair of runs, which the machine's drift moves far less than it moves the runs.
function paired(text, load, metric,    n, i, j, x) {
    if (!has("change/" load, metric)) return
    n = count["pairs", load] = count["change/" load, metric]
    for (i = 1; i <= n; i++) {
        x = run["change/" load, metric, i] / run["baseline/" load, metric, i]
        for (j = i; j > 1 && value["pairs", load, j - 1] > x; j--) value["pairs", load, j] = value["pairs", load, j - 1]
        value["pairs", load, j] = x
    }
    verdict(text, median("pairs", load), "<=", 1.05)
}

# The highest median of a metric among the cases that match a pattern.
function worst(text, pattern, metric, bound,    c, found, most) {
    for (c = 1; c <= case_count; c++) {
        if (cases[c] !~ pattern || !has(cases[c], metric)) continue
        if (!found++ || median(cases[c], metric) > most) most = median(cases[c], metric)
    }
    if (found) verdict(text, most, "<=", bound)
}

END {
    print "Median (lowest-highest) of the rounds. CPU is that of the tunnel's processes."
    alone = "/(swap|route)$|-entries$"
    detnet = "detnet|/1000-flows$"
    table(".", alone "|" detnet "|^(pause|probes|bgp)", "tcp1_gbps tcp8_gbps tunnel_ns_b udp_kpps tunnel_ns_pkt rtt_p50_us", "TCP x1 Gb/s,TCP x8 Gb/s,CPU ns/byte,64 B kpps,CPU ns/packet,round trip us")
    table(alone, "^$", "kpps tunnel_ns_pkt load_s rss_mb idle_percent allocated_bytes", "64 B kpps,CPU ns/packet,load s,resident MB,idle % of a core,allocated bytes")
    table(detnet, "^$", "udp_kpps flood_kpps rtt_p50_us loaded_p99_us loaded_lost loaded_gbps", "iperf3 kpps,batched kpps,round trip us,loaded p99 us,lost under load,load Gb/s")
    table("^pause", "^$", "floor_ms scrape_ms reload_ms reload_s reloaded_mb", "machine alone ms,scraping ms,reloading ms,reload s,resident MB after")
    table("^probes", "^$", "probe_percent trickle_percent idle100_percent moves downs", "OAM thread %,probes alone %,100 idle % of a core,moves,downs")
    table("^bgp", "^$", "learn_s learn_cpu_s route_bytes learn_pause_ms churn_pause_ms", "learning s,its CPU s,bytes a route,longest pause ms,under changes ms")

    print "\nRatios of the medians"
    three = "openvpn fastd socat"
    ratio("One TCP stream, over the best of the three", "plait", three, "tcp1_gbps", ">=", 10)
    ratio("One TCP stream on the wire, over VXLAN", "plait/wire", "vxlan/wire", "tcp1_gbps", ">=", 0.9)
    ratio("64 bytes, one flow, over the best of the three", "plait", three, "udp_kpps", ">=", 2)
    ratio("64 bytes, 32 flows, over the best of the three", "plait/32-flows", "openvpn/32-flows fastd/32-flows socat/32-flows", "udp_kpps", ">=", 1.5)
    ratio("Idle round trip, over the best of the three", "plait", three, "rtt_p50_us", "<=", 1.15)
    ratio("One TCP stream over IPv6, over the best of the three", "plait-ipv6", three, "tcp1_gbps", ">=")
    ratio("One TCP stream with zero checksums, over the best of the three", "plait-zero", three, "tcp1_gbps", ">=")
    ratio("One TCP stream on a pseudowire, over a plain tunnel", "plait-pseudowire", "plait", "tcp1_gbps", ">=")
    paired("CPU for a byte of TCP, over the baseline", "tcp1", "tunnel_ns_b")
    paired("CPU for a 64-byte packet, over the baseline", "udp", "tunnel_ns_pkt")
    paired("CPU for a swapped packet, over the baseline", "swap", "tunnel_ns_pkt")
    paired("CPU for a routed packet, over the baseline", "route", "tunnel_ns_pkt")
    ratio("Swapping 32 flows, over a plain relay", "swap/32-flows/1-entries", "relay/32-flows/1-entries", "kpps", ">=", 1.5)
    ratio("Swapping with 100,000 labels, over one", "swap/100000-flows/100000-entries", "swap/100000-flows/1-entries", "kpps", ">=", 0.8)
    ratio("Routing with 100,000 routes, over one", "route/100000-flows/100000-entries", "route/100000-flows/1-entries", "kpps", ">=", 0.8)
    ratio("A two-member service, iperf3's packets, over a plain tunnel", "plait-detnet/detnet", "plait/detnet", "udp_kpps", ">=", 0.45)
    ratio("A two-member service, batched packets, over a plain tunnel", "plait-detnet/detnet", "plait/detnet", "flood_kpps", ">=", 0.45)
    ratio("Its idle round trip, over a plain tunnel", "plait-detnet/detnet", "plait/detnet", "rtt_p50_us", "<=", 1.3)
    ratio("Its 99th percentile under load, over a plain tunnel", "plait-detnet/detnet", "plait/detnet", "loaded_p99_us", "<=")
    ratio("1,000 services with one busy, over one service", "plait-detnet/1000-services/1-busy", "plait-detnet/detnet", "flood_kpps", ">=", 0.8)
    ratio("1,000 busy services, over one with 1,000 flows", "plait-detnet/1000-services/all-busy", "plait-detnet/1000-flows", "flood_kpps", ">=", 0.8)
    ratio("The same in an aggregate", "plait-detnet/1000-services/aggregated", "plait-detnet/1000-flows", "flood_kpps", ">=", 0.8)
    ratio("BIER copies to 8 neighbors, over label swaps", "bier/1-flows/64-entries", "swap/1-flows/1-entries", "kpps", ">=", 0.9)
    ratio("BIER with 4,096 bits set, over 64", "bier/1-flows/4096-entries", "bier/1-flows/64-entries", "kpps", ">=", 0.5)
    ratio("DTLS with a key, over OpenVPN with AES-GCM", "plait-psk/dtls", "openvpn-gcm/dtls", "tcp1_gbps", ">=", 6)
    ratio("DTLS with certificates, over OpenVPN with AES-GCM", "plait-certificates/dtls", "openvpn-gcm/dtls", "tcp1_gbps", ">=", 6)
    ratio("DTLS with a key, over a plain tunnel", "plait-psk/dtls", "plait/dtls", "tcp1_gbps", ">=", 0.5)
    ratio("DTLS with certificates, over a plain tunnel", "plait-certificates/dtls", "plait/dtls", "tcp1_gbps", ">=", 0.5)
    ratio("Time to learn 1,000,000 routes, over BIRD", "bgp/plait", "bgp/bird", "learn_s", "<=", 1)

    print ""
    worst("Bytes for each learned route", "bgp/plait", "route_bytes", 400)
    worst("CPU for a packet under 1,000 changes a second, over none", "bgp/forwarding", "churn_ratio", 1.05)
    worst("Packets lost under those changes", "bgp/forwarding", "churn_lost", 0)
    worst("Packets lost while learning", "bgp/forwarding", "learn_lost", 0)
    worst("Longest pause in a reload of 100,000 routes, ms", "^pause", "reload_ms", 5)
    worst("Longest pause in 100 scrapes, ms", "^pause", "scrape_ms", 5)
    worst("Percent that probes add to a busy tunnel", "^probes", "probe_percent", 2)
    worst("Packets lost in reloads and scrapes", "^pause", "pause_lost", 0)
    worst("Bytes allocated while DTLS forwards", "/dtls", "flood_allocated", 0)
    worst("DetNet packets lost under load", "plait-detnet", "loaded_lost", 0)
    worst("Bytes allocated while DetNet forwards", "plait-detnet", "flood_allocated", 0)
    worst("Seconds to load 100,000 routes and 100,000 labels", "100000-entries", "load_s", 5)
    worst("Bytes allocated while forwarding", ".", "allocated_bytes", 0)
    worst("Packets out of order", ".", "out_of_order", 0)
    worst("Percent of a core when idle", "^(swap|route|bier)", "idle_percent", 1)
    worst("Resident MB", "^(swap|route|bier)", "rss_mb", 60)
}
