#!/usr/bin/env bash
# What probes cost, and whether they stay calm under load. Both ends probe, with the defaults.
# Usage (as root): PLAIT=PATH [DURATION=SECONDS] probes.sh    Prints a TSV header and one row.
#   probe_percent   the OAM threads' CPU time under eight TCP streams, over that of the rest of the two nodes
#   trickle_percent both nodes' whole CPU time with one ping a second, over that same figure
#   trickle_kbit    what the busier direction then carries, in kbit/s of IP
#   moves, away     shares of the flows that left their port under that load; ports still held down after it
#   downs           times that a tunnel went down
#   idle100_percent of a core, for one node with 100 idle probed tunnels, whose peers probe too
# shellcheck disable=SC2317  # some functions are reached only through trap and await
set -euo pipefail
export LC_ALL=C
DURATION=${DURATION:-3}
declare -A NS=([node]="bench$$n" [far]="bench$$f")
declare -A CPUS=([node]="${CPUS_A:-0}" [far]="${CPUS_B:-1}")
# shellcheck source=bench/lab.sh
source "$(dirname "$0")/lab.sh"
[[ -x ${PLAIT:-} ]] || die "set PLAIT to the Plait binary"

# configuration SITE TUNNELS
configuration() {
    local far=$((3 - $1)) i
    cat <<END
version: 1
control: $dir/$1.sock
interfaces: {red: {addresses: [198.19.$1.1/24]}}
routes: [{interface: red, prefix: 198.19.$far.0/24, via: {tunnel: t1, labels: [100]}}]
labels: [{label: 100, deliver: red}]
tunnels:
END
    for ((i = 1; i <= $2; i++)); do echo "  t$i: {local: 198.18.0.$1, remote: 198.18.0.$far, port: $((7000 + i)), probe: true}"; done
}

probes() { for site in 1 2; do "$PLAIT" show --json --control "$dir/$site.sock"; done | jq -s "[.[].tunnels[].probe | $1] | add"; }

# The bytes of IP that the link has carried each way, as a JSON list.
carried() { ip -n "${NS[far]}" -j -s link show wire | jq -c '.[0].stats64 | [.rx, .tx] | map(.bytes - 14 * .packets)'; }

start_lab
join far 198.18.0
for site in 1 2; do configuration "$site" 1 >"$dir/$site.yaml"; done
daemon node "$PLAIT" run "$dir/1.yaml"
daemon far "$PLAIT" run "$dir/2.yaml"
await inside node ping -c 1 -W 0.3 198.19.2.1

# The first seconds try every port, and the MTU.
sleep 3
before=$(spent .) bytes=$(carried) start=$EPOCHREALTIME
inside node ping -q -c 4 198.19.2.1 >/dev/null
trickle=$((($(spent .) - before) / 3))
kbit=$(jq -n "[$bytes, $(carried)] | transpose | map(.[1] - .[0]) | max / 125 / ($EPOCHREALTIME - $start)")

spawn far iperf iperf3 -s -1
await grep -q ':1451 ' "/proc/${pids[-1]}/net/tcp6"
before=$(spent .) oam=$(spent oam)
inside node iperf3 -c 198.19.2.1 -t "$DURATION" -P 8 >/dev/null
oam=$(($(spent oam) - oam))
busy=$(($(spent .) - before - oam))
row="$(probes .moves)\t$(probes '.dead + .lossy | length')\t$(cat "$dir"/tunnel-*.log | grep -c 'is down' || true)"

for site in 1 2; do
    configuration "$site" 100 >"$dir/$site.yaml"
    "$PLAIT" reload --control "$dir/$site.sock" >/dev/null
done
# A new tunnel's first rounds probe every port, and take longer if they fill the core.
sleep 3
for _ in {1..40}; do
    before=$(probes .sent)
    sleep 1
    (($(probes .sent) - before > 5000)) || break
done
before=$(cpu_ns)
sleep 2

printf 'probe_percent\ttrickle_percent\ttrickle_kbit\tmoves\taway\tdowns\tidle100_percent\n'
awk -v OFS='\t' -v oam="$oam" -v busy="$busy" -v trickle=$((trickle * DURATION)) -v kbit="$kbit" -v row="$row" -v idle=$(($(cpu_ns) - before)) \
    'BEGIN { print 100 * oam / busy, 100 * trickle / busy, kbit, row, idle / 2e7 }'
