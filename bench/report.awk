# Prints medians, spreads and ratios from run.sh's samples: lines of CASE, METRIC and VALUE.
# The variables "groups" and "rounds" say what was run. It exits 1 if a floor is missed, or if a figure of those groups is missing.
#
# A floor must hold. A goal is a better figure that is not yet reached in every run, and it fails nothing.

{
    if (!($1 in seen)) { seen[$1]; cases[++case_count] = $1 }
    run[$1, $2, count[$1, $2] + 1] = $3
    # Insertion keeps each list sorted.
    for (i = ++count[$1, $2]; i > 1 && value[$1, $2, i - 1] > $3 + 0; i--) value[$1, $2, i] = value[$1, $2, i - 1]
    value[$1, $2, i] = $3 + 0
}

function has(name, metric) { return (name, metric) in count }

# Whether each of these cases gave the metric in every round.
function complete(names, metric,    name, i) {
    for (i = split(names, name, " "); i > 0; i--)
        if (!has(name[i], metric) || count[name[i], metric] < rounds) return 0
    return 1
}

# Starts the figures that need all of these groups. They are left out unless those were run.
function section(needed,    group, i) {
    wanted = 1
    for (i = split(needed, group, " "); i > 0; i--)
        if (!index(" " groups " ", " " group[i] " ")) wanted = 0
}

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

function meets(figure, sense, bound) { return sense == ">=" ? figure >= bound : figure <= bound }

function missing(text) {
    printf "%-62s %8s\n", text, "MISSING"
    failures++
}

# With no floor, the figure is only shown.
function verdict(text, figure, sense, floor, goal,    line) {
    line = sprintf("%-62s %8s", text, short(figure))
    if (floor != "") {
        line = line sprintf("   floor %s %-5s %s", sense, floor, meets(figure, sense, floor) ? "met" : "MISSED")
        failures += !meets(figure, sense, floor)
    }
    if (goal != "") line = line sprintf("   goal %s %-5s %s", sense, goal, meets(figure, sense, goal) ? "reached" : "not reached")
    print line
}

# The highest of these cases' medians, or for "<=" the lowest.
function best(names, metric, sense,    name, i, n, found) {
    n = split(names, name, " ")
    for (i = 1; i <= n; i++)
        if (i == 1 || meets(median(name[i], metric), sense, found)) found = median(name[i], metric)
    return found
}

# A case's median over the best of its rivals'. A zero means that nothing was measured.
function ratio(text, name, rivals, metric, sense, floor, goal) {
    if (!wanted) return
    if (!complete(name " " rivals, metric) || best(name " " rivals, metric, "<=") <= 0) missing(text)
    else verdict(text, median(name, metric) / best(rivals, metric, sense), sense, floor, goal)
}

# The median of the ratios within each pair of runs, which the machine's drift moves far less than it moves the runs.
function paired(text, load, metric,    new, old, n, i, j, x) {
    if (!wanted) return
    new = "change/" load
    old = "baseline/" load
    if (!complete(new " " old, metric) || count[new, metric] != count[old, metric] || value[new, metric, 1] * value[old, metric, 1] <= 0) {
        missing(text)
        return
    }
    n = count["pairs", load] = count[new, metric]
    for (i = 1; i <= n; i++) {
        x = run[new, metric, i] / run[old, metric, i]
        for (j = i; j > 1 && value["pairs", load, j - 1] > x; j--) value["pairs", load, j] = value["pairs", load, j - 1]
        value["pairs", load, j] = x
    }
    verdict(text, median("pairs", load), "<=", 1.05)
}

# The highest of these cases' medians, which must be low.
function worst(text, names, metric, floor, goal) {
    if (!wanted) return
    if (!complete(names, metric)) missing(text)
    else verdict(text, best(names, metric, ">="), "<=", floor, goal)
}

# What must hold of a node in any of node.sh's cases.
function frugal(job, names) {
    worst("Bytes allocated while " job, names, "allocated_bytes", 0)
    worst("Percent of a core when idle, before " job, names, "idle_percent", 1)
    worst("Resident MB after " job, names, "rss_mb", 60)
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

    print "\nThe medians against their floors and goals"
    three = "openvpn fastd socat"
    section("peers")
    ratio("One TCP stream, over the best of the three", "plait", three, "tcp1_gbps", ">=", 7, 10)
    ratio("64 bytes, one flow, over the best of the three", "plait", three, "udp_kpps", ">=", 2)
    section("wire")
    ratio("One TCP stream on the wire, over VXLAN", "plait/wire", "vxlan/wire", "tcp1_gbps", ">=", 0.7, 0.9)
    section("flows")
    ratio("64 bytes, 32 flows, over the best of the three", "plait/32-flows", "openvpn/32-flows fastd/32-flows socat/32-flows", "udp_kpps", ">=", 1.5)
    section("rtt")
    ratio("Idle round trip, over the best of the three", "plait", three, "rtt_p50_us", "<=", 1.15)

    section("modes peers")
    ratio("One TCP stream over IPv6, over the best of the three", "plait-ipv6", three, "tcp1_gbps", ">=")
    ratio("One TCP stream with zero checksums, over the best of the three", "plait-zero", three, "tcp1_gbps", ">=")
    ratio("One TCP stream on a pseudowire, over a plain tunnel", "plait-pseudowire", "plait", "tcp1_gbps", ">=")
    section("modes")
    modes = "plait-ipv6 plait-zero plait-plain plait-pseudowire"
    if (wanted && !(complete(modes, "tcp1_gbps") && complete(modes, "udp_kpps"))) missing("The rates of the other modes")

    section("change")
    paired("CPU for a byte of TCP, over the baseline", "tcp1", "tunnel_ns_b")
    paired("CPU for a 64-byte packet, over the baseline", "udp", "tunnel_ns_pkt")
    paired("CPU for a swapped packet, over the baseline", "swap", "tunnel_ns_pkt")
    paired("CPU for a routed packet, over the baseline", "route", "tunnel_ns_pkt")
    worst("Bytes allocated by the changed binary", "change/swap change/route", "allocated_bytes", 0)
    worst("Packets that it put out of order", "change/swap change/route", "out_of_order", 0)

    section("node")
    large = "swap/100000-flows/100000-entries route/100000-flows/100000-entries"
    nodes = large " swap/1-flows/1-entries swap/32-flows/1-entries swap/100000-flows/1-entries route/100000-flows/1-entries"
    ratio("Swapping 32 flows, over a plain relay", "swap/32-flows/1-entries", "relay/32-flows/1-entries", "kpps", ">=", 1.5)
    ratio("Swapping with 100,000 labels, over one", "swap/100000-flows/100000-entries", "swap/100000-flows/1-entries", "kpps", ">=", 0.8)
    ratio("Routing with 100,000 routes, over one", "route/100000-flows/100000-entries", "route/100000-flows/1-entries", "kpps", ">=", 0.8)
    worst("Seconds to load 100,000 routes and 100,000 labels", large, "load_s", 5)
    worst("Packets out of order", nodes, "out_of_order", 0)
    frugal("swapping or routing", nodes)

    section("detnet")
    many = "plait-detnet/1000-services"
    ratio("A two-member service, iperf3's packets, over a plain tunnel", "plait-detnet/detnet", "plait/detnet", "udp_kpps", ">=", 0.45)
    ratio("A two-member service, batched packets, over a plain tunnel", "plait-detnet/detnet", "plait/detnet", "flood_kpps", ">=", 0.45)
    ratio("Its idle round trip, over a plain tunnel", "plait-detnet/detnet", "plait/detnet", "rtt_p50_us", "<=", 1.3)
    ratio("Its 99th percentile under load, over a plain tunnel", "plait-detnet/detnet", "plait/detnet", "loaded_p99_us", "<=")
    ratio("1,000 services with one busy, over one service", many "/1-busy", "plait-detnet/detnet", "flood_kpps", ">=", 0.8)
    ratio("1,000 busy services, over one with 1,000 flows", many "/all-busy", "plait-detnet/1000-flows", "flood_kpps", ">=", 0.14, 0.8)
    ratio("The same in an aggregate", many "/aggregated", "plait-detnet/1000-flows", "flood_kpps", ">=", 0.8)
    worst("DetNet packets lost under load", "plait-detnet/detnet plait-detnet/priority", "loaded_lost", 0)
    floods = "plait-detnet/detnet plait-detnet/1000-flows " many "/1-busy " many "/all-busy " many "/aggregated"
    worst("Bytes allocated while DetNet forwards", floods, "flood_allocated", 0)

    section("bier")
    ratio("BIER copies to 8 neighbors, over label swaps", "bier/1-flows/64-entries", "swap/1-flows/1-entries", "kpps", ">=", 0.9)
    ratio("BIER with 4,096 bits set, over 64", "bier/1-flows/4096-entries", "bier/1-flows/64-entries", "kpps", ">=", 0.5)
    frugal("forwarding BIER", "bier/1-flows/64-entries bier/1-flows/4096-entries")

    section("dtls")
    ratio("DTLS with a key, over OpenVPN with AES-GCM", "plait-psk/dtls", "openvpn-gcm/dtls", "tcp1_gbps", ">=", 6)
    ratio("DTLS with certificates, over OpenVPN with AES-GCM", "plait-certificates/dtls", "openvpn-gcm/dtls", "tcp1_gbps", ">=", 6)
    ratio("DTLS with a key, over a plain tunnel", "plait-psk/dtls", "plait/dtls", "tcp1_gbps", ">=", 0.5)
    ratio("DTLS with certificates, over a plain tunnel", "plait-certificates/dtls", "plait/dtls", "tcp1_gbps", ">=", 0.5)
    worst("Bytes allocated while DTLS forwards", "plait-psk/dtls plait-certificates/dtls", "flood_allocated", 0)

    section("pause")
    worst("Longest pause in a reload of 100,000 routes, ms", "pause", "reload_ms", 12, 5)
    worst("Longest pause in 100 scrapes, ms", "pause", "scrape_ms", 5)
    worst("Packets lost in reloads and scrapes", "pause", "pause_lost", 0)
    section("probes")
    worst("Percent that probes add to a busy tunnel", "probes", "probe_percent", 2)

    section("bgp")
    ratio("Time to learn 1,000,000 routes, over BIRD", "bgp/plait", "bgp/bird", "learn_s", "<=", 1.4, 1)
    worst("Bytes for each learned route", "bgp/plait", "route_bytes", 400)
    worst("CPU for a packet under 1,000 changes a second, over none", "bgp/forwarding", "churn_ratio", 1.15, 1.05)
    worst("Packets lost under those changes", "bgp/forwarding", "churn_lost", 0)
    worst("Packets lost while learning", "bgp/forwarding", "learn_lost", 0)

    print failures ? "\n" failures " figure(s) are missing or miss their floor." : "\nEvery floor holds."
    exit (failures > 0)
}
