#!/usr/bin/env bash
# Measure one Plait node alone on its core, between the batched generator and a sink.
# shellcheck disable=SC2317  # some functions are reached only through trap and await
set -euo pipefail
export LC_ALL=C

usage() {
    cat <<'END'
Usage (as root): PLAIT=PATH TESTNET=PATH node.sh JOB FLOWS ENTRIES

  JOB      swap:  MPLS-in-UDP comes in, and leaves with another label
           relay: the same by a plain recvmmsg and sendmmsg relay, in place of Plait
           route: IP comes in through the interface, and leaves labelled
           bier:  BIER comes in with every bit set, and each of 8 neighbors gets a copy
  FLOWS    flows of 64-byte payloads, sent in turn
  ENTRIES  routes in the node's table, and as many labels; the flows are spread over all.
           For bier, the bits of the bit string

Prints a TSV header and one row.
  load_s           from the start of the process to "ready"
  kpps             packets that reached the sink
  tunnel_ns_pkt    the node's CPU time for each of those
  out_of_order     packets that passed an earlier one of their flow
  allocated_bytes  what the workers allocated while they forwarded
  rss_mb           resident memory after the traffic
  idle_percent     of a core, with no traffic
END
}

[[ $* =~ ^(swap|relay|route|bier)\ [1-9][0-9]*\ [1-9][0-9]{0,5}$ ]] || { usage >&2; exit 2; }
job=$1 flows=$2 entries=$3
DURATION=${DURATION:-3}
declare -A NS=([source]="bench$$s" [node]="bench$$n" [sink]="bench$$k")
declare -A CPUS=([source]="${CPUS_A:-0}" [node]="${CPUS_B:-1}" [sink]="${CPUS_A:-0}")
# shellcheck source=bench/lab.sh
source "$(dirname "$0")/lab.sh"
[[ -x ${PLAIT:-} && -x ${TESTNET:-} ]] || die "set PLAIT and TESTNET to the two programs"
((entries <= 110000)) || die "198.18.0.0/15 has room for 110000 entries"

configuration() {
    cat <<END
version: 1
control: $dir/node.sock
interfaces: {red: {addresses: [198.18.3.1/24]}}
tunnels:
  source: {local: 198.18.1.1, remote: 198.18.1.2}
  sink: {local: 198.18.2.1, remote: 198.18.2.2}
END
    if [[ $job == bier ]]; then
        for i in {1..8}; do echo "  n$i: {local: 198.18.2.1, remote: 198.18.2.1$i}"; done
        printf 'bier:\n  bitstring-length: %d\n  label: 100\n  neighbors:\n' "$entries"
        for i in {1..8}; do echo "    - {tunnel: n$i, label: 200, bfr-ids: [$(seq -s , "$i" 8 "$entries")]}"; done
        return
    fi
    routes "$entries" sink 200000
    echo labels:
    seq 0 $((entries - 1)) | awk '{ printf "  - {label: %d, via: {tunnel: sink, labels: [%d]}}\n", 100 + $1, 400000 + $1 }'
}

allocated() { [[ $job == relay ]] || "$PLAIT" show --json --control "$dir/node.sock" | jq '[.workers[]["allocated-bytes"]] | add'; }

generate() {
    local options=(generate --source 198.18.3.1 --destination 198.18.64.0 --flows "$flows" --seconds "$1")
    if [[ $job == swap || $job == relay ]]; then
        inside source "$TESTNET" "${options[@]}" --tunnel 198.18.1.1 --labels "$entries"
    elif [[ $job == bier ]]; then
        inside source "$TESTNET" "${options[@]}" --tunnel 198.18.1.1 --bier-bits "$entries"
    else
        timeout $(($1 + 10)) taskset -c "${CPUS[source]}" ip netns exec "${NS[node]}" "$TESTNET" "${options[@]}" --hosts "$entries"
    fi >/dev/null
}

start_lab
join source 198.18.1
join sink 198.18.2
for i in {1..8}; do ip -n "${NS[sink]}" addr add "198.18.2.1$i/24" dev wire; done
# The generator's trains are cut up before the link, so the node gets each datagram on its own.
inside source ethtool -K wire tx-udp-segmentation off
configuration >"$dir/node.yaml"

started=$EPOCHREALTIME
if [[ $job == relay ]]; then daemon node "$TESTNET" relay --destination 198.18.2.2; else daemon node "$PLAIT" run "$dir/node.yaml"; fi
await grep -qx ready "$dir/tunnel-node.log"
loaded=$EPOCHREALTIME

sleep 0.5
idle0=$(cpu_ns)
sleep 1
idle1=$(cpu_ns)

spawn sink sink "$TESTNET" sink --port 6635
await grep -qx ready "$dir/sink.log"
allocated0=$(allocated)
busy0=$(cpu_ns)
generate "$DURATION"
wait "${pids[-1]}"
busy1=$(cpu_ns) allocated1=$(allocated)
read -r packets late < <(tail -n 1 "$dir/sink.log")
((packets > 0)) || die "no packet arrived"
# The sink cannot tell one neighbor's copies from another's.
[[ $job != bier ]] || late=-

printf 'load_s\tkpps\ttunnel_ns_pkt\tout_of_order\tallocated_bytes\trss_mb\tidle_percent\n'
awk -v OFS='\t' -v load="$started $loaded" -v packets="$packets" -v seconds="$DURATION" -v ns=$((busy1 - busy0)) \
    -v late="$late" -v allocated=$((allocated1 - allocated0)) -v idle=$((idle1 - idle0)) '$1 == "VmRSS:" {
        split(load, at, " ")
        print at[2] - at[1], packets / seconds / 1000, ns / packets, late, allocated, $2 / 1024, idle / 1e7
    }' "/proc/${daemons[0]}/status"
