#!/usr/bin/env bash
# One client learns 1,000,000 VPN routes over 10,000 next hops from a feed. Neither installs them in the kernel.
# Usage (as root): PLAIT=PATH TESTNET=PATH bgp.sh plait|bird|forwarding    Prints a TSV header and one row.
#   learn_s, learn_cpu_s   from the feed's first byte until the client reports all routes; its CPU time for that
#   route_bytes            the growth of its resident memory, for each route
# "forwarding" is Plait again, with traffic that would weigh on one side of the comparison only:
#   learn_pause_ms, churn_pause_ms   the longest pause in forwarding while it learns, and under 1,000 changes a second
#   churn_ratio, churn_lost          the workers' CPU time for a packet under those changes, over that without; packets lost
#   learn_lost                       packets lost while it learns
# shellcheck disable=SC2317  # some functions are reached only through trap and await
set -euo pipefail
export LC_ALL=C
[[ $* =~ ^(plait|bird|forwarding)$ ]] || { echo "Usage: bgp.sh plait|bird|forwarding" >&2; exit 2; }
client=$1 routes=1000000 seconds=${DURATION:-3} DURATION=60
declare -A NS=([source]="bench$$s" [node]="bench$$n")
declare -A CPUS=([source]="${CPUS_A:-0},${CPUS_B:-1}" [node]="${CPUS_A:-0},${CPUS_B:-1}")
# shellcheck source=bench/lab.sh
source "$(dirname "$0")/lab.sh"
[[ -x ${PLAIT:-} && -x ${TESTNET:-} ]] || die "set PLAIT and TESTNET to the two programs"

start_plait() {
    cat >"$dir/node.yaml" <<END
version: 1
control: $dir/node.sock
metrics: 198.18.1.1:9635
metrics-limit: 1
interfaces: {v0: {addresses: [198.18.3.1/24]}$(printf ', v%d: {}' {1..9})}
tunnels: {source: {local: 198.18.1.1, remote: 198.18.1.2}}
labels: [{label: 16, from: source, via: {tunnel: source, labels: [17]}}]
bgp:
  as: 65000
  local: 198.18.1.1
  reflectors: [198.18.1.2]
  vpns:
    - {interface: v0, rd: "1:0", import: "65000:0", install: [198.19.0.0/24]}
$(for i in {1..9}; do echo "    - {interface: v$i, rd: '1:$i', import: '65000:$i', install: []}"; done)
END
    daemon node "$PLAIT" run "$dir/node.yaml"
    learned="curl -s http://198.18.1.1:9635/metrics | grep -q '^plait_bgp_routes.* $routes'"
}

start_bird() {
    cat >"$dir/bird.conf" <<END
router id 198.18.1.1;
vpn4 table vpns;
protocol device {}
protocol static { ipv4; route 198.18.64.0/18 via 198.18.1.2; }
protocol bgp feed { local 198.18.1.1 as 65000; neighbor 198.18.1.2 as 65000; connect delay time 1; vpn4 mpls { table vpns; igp table master4; import all; export none; }; }
END
    daemon node bird -f -c "$dir/bird.conf" -s "$dir/bird.sock"
    learned="birdc -s $dir/bird.sock show protocols all feed | grep -q ' $routes imported'"
}

resident() { awk '$1 == "VmRSS:" { print $2 * 1024 }' "/proc/${daemons[0]}/status"; }

# traffic: prints the workers' nanoseconds for each packet of a steady stream to routes that do not change, and the packets lost.
traffic() {
    local before sent got
    spawn source sink "$TESTNET" sink --port 6635
    await grep -qx ready "$dir/sink.log"
    before=$(spent worker)
    [[ $1 == calm ]] || echo $((seconds + 1)) >&3
    sent=$(inside node "$TESTNET" generate --source 198.18.3.1 --destination 198.19.0.0 --hosts 256 --flows 256 --rate 40000 --seconds "$seconds")
    wait "${pids[-1]}"
    read -r got _ < <(tail -n 1 "$dir/sink.log")
    echo $((($(spent worker) - before) / got)) $((sent - got)) >>"$dir/$1"
    sleep 1
}

start_lab
join source 198.18.1
ip -n "${NS[source]}" link set lo up
ip -n "${NS[source]}" route add local 198.18.64.0/18 dev lo
ip -n "${NS[node]}" route add 198.18.64.0/18 via 198.18.1.2
mkfifo "$dir/orders"
exec 3<>"$dir/orders"
# shellcheck disable=SC2016  # the inner shell expands them
spawn source feed sh -c 'exec "$0" bgp-feed <"$1"' "$TESTNET" "$dir/orders"
await grep -qx ready "$dir/feed.log"
"start_${client/forwarding/plait}"
await grep -qx connected "$dir/feed.log"
sleep 0.5

empty=$(resident) before=$(cpu_ns)
learn=(bash -c "start=\$EPOCHREALTIME; echo >$dir/orders; until $learned; do sleep 0.05; done; echo \$start \$EPOCHREALTIME >$dir/times")
more=(- - - - -)
if [[ $client == forwarding ]]; then read -r 'more[0]' 'more[4]' < <(pause "${learn[@]}"); else inside source "${learn[@]}"; fi
cpu=$(($(cpu_ns) - before)) growth=$(($(resident) - empty))

if [[ $client == forwarding ]]; then
    for kind in calm churn churn calm; do traffic "$kind"; done
    echo "$seconds" >&3
    read -r 'more[1]' _ < <(pause sleep "$seconds")
    read -r 'more[2]' 'more[3]' < <(paste "$dir/calm" "$dir/churn" | awk '{ calm += $1; churn += $3; lost += $4 } END { print churn / calm, lost }')
fi

printf 'learn_s\tlearn_cpu_s\troute_bytes\tlearn_pause_ms\tchurn_pause_ms\tchurn_ratio\tchurn_lost\tlearn_lost\n'
awk -v OFS='\t' -v cpu="$cpu" -v bytes=$((growth / routes)) -v more="${more[*]}" '{ gsub(" ", "\t", more); print $2 - $1, cpu / 1e9, bytes, more }' "$dir/times"
