#!/usr/bin/env bash
# The longest pause in one node's forwarding, as the longest round trip of a packet each millisecond:
# while another process is busy (the machine's own floor), during scrapes, and during a reload that changes every route.
# Usage (as root): PLAIT=PATH TESTNET=PATH pause.sh [ROUTES]    (default 100000). Prints a TSV header and one row.
# shellcheck disable=SC2317  # some functions are reached only through trap and await
set -euo pipefail
export LC_ALL=C
routes=${1:-100000} DURATION=60
declare -A NS=([source]="bench$$s" [node]="bench$$n")
declare -A CPUS=([source]="${CPUS_A:-0},${CPUS_B:-1}" [node]="${CPUS_A:-0},${CPUS_B:-1}")
# shellcheck source=bench/lab.sh
source "$(dirname "$0")/lab.sh"
[[ -x ${PLAIT:-} && -x ${TESTNET:-} ]] || die "set PLAIT and TESTNET to the two programs"

# configuration FIRST: that many routes, to labels from FIRST up.
configuration() {
    cat <<END
version: 1
control: $dir/node.sock
metrics: 198.18.1.1:9635
interfaces: {red: {addresses: [198.18.3.1/24]}}
tunnels: {source: {local: 198.18.1.1, remote: 198.18.1.2}}
labels: [{label: 16, via: {tunnel: source, labels: [17]}}]
END
    routes "$routes" source "$1"
}

start_lab
join source 198.18.1
configuration 200000 >"$dir/node.yaml"
daemon node "$PLAIT" run "$dir/node.yaml"
await grep -qx ready "$dir/tunnel-node.log"
configuration 400000 >"$dir/node.yaml"

read -r floor _ < <(pause sh -c 'timeout 2 sh -c "while :; do :; done"; true')
read -r scrape scrape_lost < <(pause curl -sf 'http://198.18.1.1:9635/metrics?[1-100]')
started=$EPOCHREALTIME
read -r reload reload_lost < <(pause "$PLAIT" reload --control "$dir/node.sock")
grep -q "reloaded, with $routes change" "$dir/tunnel-node.log" || die "the reload failed"

printf 'floor_ms\tscrape_ms\treload_ms\treload_s\tpause_lost\treloaded_mb\n'
awk -v OFS='\t' -v row="$floor\t$scrape\t$reload" -v times="$started $EPOCHREALTIME" -v lost=$((scrape_lost + reload_lost)) \
    '$1 == "VmRSS:" { split(times, at, " "); print row, at[2] - at[1], lost, $2 / 1024 }' "/proc/${daemons[0]}/status"
