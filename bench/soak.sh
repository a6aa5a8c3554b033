#!/usr/bin/env bash
# One node under mixed traffic, reloads, link flaps and killed peers; then under twice the load that it can carry, and junk besides.
# Usage (as root): [MINUTES=30] bench/soak.sh    PLAIT and TESTNET name other binaries. Fails if a line says MISSED.
# The peer brings 500 new prefixes at each restart, and a VPN with DTLS remembers up to max-routes withdrawn ones.
# MAX_ROUTES=4000 sets that key, so that the limit is reached early and any later growth has another cause.
# shellcheck disable=SC2317  # some functions are reached only through trap and await
set -euo pipefail
export LC_ALL=C
root=$(dirname "$(readlink -f "$0")")/.. soak=$((${MINUTES:-30} * 60)) DURATION=15 status=0
declare -A NS=([node]="soak$$n" [peer]="soak$$p" [source]="soak$$s" [sink]="soak$$k" [stranger]="soak$$x")
declare -A CPUS=([node]="${CPUS_B:-1}" [peer]="${CPUS_A:-0}" [source]="${CPUS_A:-0}" [sink]="${CPUS_A:-0}" [stranger]="${CPUS_A:-0}")
# shellcheck source=bench/lab.sh
source "$root/bench/lab.sh"
((EUID == 0)) || die "the soak makes network namespaces, so it must run as root"
"$root/tests/install.sh" ip:iproute2 ping:iputils-ping ethtool iperf3 jq bird:bird2
[[ -n ${PLAIT:-} ]] || { "$root/plait" --version >/dev/null && PLAIT=$(readlink -f "$root/artifacts/release/plait"); }
[[ -n ${TESTNET:-} ]] || dotnet build "$root/tests/Plait.TestNet" --configuration Release --disable-build-servers --verbosity quiet >&2
: "${TESTNET:=$root/artifacts/bin/Plait.TestNet/release/Plait.TestNet}"

# configuration ROUND: the node only receives on DTLS, DetNet and BIER, so each packet that comes in is one that goes out, or a drop.
configuration() {
    cat <<END
version: 1
control: $dir/node.sock
interfaces: {red: {addresses: [198.19.1.1/24]}, blue: {}}
tunnels:
  plain: {local: 198.18.0.1, remote: 198.18.0.2}
  secure: {local: 198.18.0.1, remote: 198.18.0.2, direction: receive, dtls: {psk-identity: soak, psk-file: key}}
  probed: {local: 198.18.0.1, remote: 198.18.0.2, port: 7000, probe: true}
  source: {local: 198.18.1.1, remote: 198.18.1.2}
  sink: {local: 198.18.2.1, remote: 198.18.2.2}
routes: [{interface: red, prefix: 198.19.2.0/24, via: {tunnel: plain, labels: 200}}]
labels:
  - {label: 100, from: source, via: {tunnel: sink, labels: $((1000 + $1))}}
  - {label: 101, from: plain, deliver: red}
  - {label: 102, from: secure, deliver: red}
detnet: {feed: {from: [{label: 301, tunnel: plain}, {label: 302, tunnel: plain}], order: {max-delay: 5ms}, to: {interface: red}}}
bier: {bfr-id: 1, label: 2000, interface: red, neighbors: {tunnel: plain, label: 2000, bfr-ids: 2}}
$(bgp 1 "198.19.$((9 + $1 % 2)).0/24")
END
}

# bgp HOST PREFIXES
bgp() {
    echo "bgp: {as: 65000, local: 198.18.0.$1, reflectors: 198.18.0.2, hold-time: 3s, stale-time: 5s, ${MAX_ROUTES:+max-routes: $MAX_ROUTES, }tunnel: {dtls: {psk-identity: soak, psk-file: key}},"
    echo "  vpns: {interface: blue, rd: '1:$1', import: '1:1', export: '1:1', announce: [$2]}}"
}

# start_peers ROUND: the far node comes back with another next hop and 500 other prefixes, so that learned routes and tunnels come and go.
start_peers() {
    { cat "$dir/peer.base"; bgp $((10 + $1 % 100)) "$(seq -s , -f "'2001:db8:$1:%.0f::/64'" 500)"; } >"$dir/peer.yaml"
    spawn peer far "$PLAIT" run "$dir/peer.yaml"
    spawn peer bird bird -f -c "$dir/bird.conf" -s "$dir/bird.sock"
    peers=("${pids[@]: -2}")
    await grep -qx ready "$dir/far.log"
    ip -n "${NS[peer]}" route replace 233.252.0.0/24 dev red
}

show() { "$PLAIT" show --json --control "$dir/node.sock" | jq -r "$1"; }

# generate SIDE DESTINATION RATE OPTION...
generate() { inside "$1" "$TESTNET" generate --source 198.19.2.1 --destination "$2" --rate "$3" --seconds 8 "${@:4}"; }

# verdict TEXT CONDITION
verdict() { if (($2)); then echo "$1"; else echo "$1: MISSED"; status=1; fi; }

# load RATE: swaps 1,000 flows for eight seconds, and prints how many packets a second were forwarded.
load() {
    local before
    before=$(show .tunnels.sink.tx.packets)
    generate source 198.19.3.1 "$1" --flows 1000 --tunnel 198.18.1.1 >"$dir/offered"
    echo $((($(show .tunnels.sink.tx.packets) - before) / 8))
}

start_lab
join peer 198.18.0
join source 198.18.1
join sink 198.18.2
join stranger 198.18.3
for side in source stranger; do inside "$side" ethtool -K wire tx-udp-segmentation off; done
ip -n "${NS[stranger]}" route add default via 198.18.3.1
"$PLAIT" keygen "$dir/key" >/dev/null
ip -n "${NS[peer]}" link set lo up
seq -f 'addr add 198.18.0.%.0f/24 dev wire' 10 109 | ip -n "${NS[peer]}" -batch -
cat >"$dir/peer.base" <<END
version: 1
control: $dir/peer.sock
interfaces: {red: {addresses: [198.19.2.1/24]}, blue: {}}
tunnels:
  plain: {local: 198.18.0.2, remote: 198.18.0.1}
  secure: {local: 198.18.0.2, remote: 198.18.0.1, direction: send, dtls: {psk-identity: soak, psk-file: key}}
  probed: {local: 198.18.0.2, remote: 198.18.0.1, port: 7000}
routes:
  - {interface: red, prefix: 198.19.1.0/24, via: {tunnel: plain, labels: 101}}
  - {interface: red, prefix: 198.19.1.128/25, via: {tunnel: secure, labels: 102}}
labels: {label: 200, from: plain, deliver: red}
detnet: {feed: {from: {interface: red, match: {destination-port: 7777}}, to: [{tunnel: plain, labels: 301}, {tunnel: plain, labels: 302}]}}
bier: {bfr-id: 2, label: 2000, interface: red, groups: {group: 233.252.0.1, bfr-ids: 1}, neighbors: {tunnel: plain, label: 2000, bfr-ids: 1}}
END
sed 's/198.18.0.254/198.18.0.2/' "$root/packaging/reflectors/bird.conf" >"$dir/bird.conf"
configuration 0 >"$dir/node.yaml"
daemon node "$PLAIT" run "$dir/node.yaml"
await grep -qx ready "$dir/tunnel-node.log"
spawn node iperf iperf3 -s --rcv-timeout 2000
start_peers 0

for ((round = 1, start = SECONDS; SECONDS - start < soak; round++)); do
    senders=()
    for traffic in 'peer 198.19.1.200 2000 --flows 50' 'peer 198.19.1.2 1000 --port 7777' 'peer 233.252.0.1 1000' \
        'source 198.19.3.1 5000 --flows 500 --labels 2 --tunnel 198.18.1.1' 'stranger 198.19.3.1 500 --tunnel 198.18.1.1'; do
        # shellcheck disable=SC2086  # its words are the arguments
        generate $traffic &>/dev/null &
        senders+=($!)
    done
    inside peer timeout 8 iperf3 -c 198.19.1.1 --bidir -b 30M -t 7 &>/dev/null &
    senders+=($!)

    sleep 2
    { configuration "$round"; ((round % 5)) || echo 'wrong: key'; } >"$dir/node.yaml"
    "$PLAIT" reload --control "$dir/node.sock" &>/dev/null || ((round % 5 == 0)) || die "reload $round failed"
    if ((round % 3 == 0)); then
        ip -n "${NS[peer]}" link set wire down
        sleep 1
        ip -n "${NS[peer]}" link set wire up
    elif ((round % 3 == 1)); then
        { kill -KILL "${peers[@]}"; wait "${peers[@]}"; } 2>/dev/null || true
        pids=("${pids[@]:0:${#pids[@]}-2}")
        start_peers "$round"
    fi
    wait "${senders[@]}" || true
    show '.bgp["route-count"]' >>"$dir/routes"
    files=("/proc/${daemons[0]}/fd"/*)
    ((SECONDS - start < soak / 6)) || awk -v files="${#files[@]}" '$1 == "VmRSS:" { print $2, files }' "/proc/${daemons[0]}/status" >>"$dir/samples"
done

# Each half's highest, since the collector makes memory saw up and down.
read -r early late early_files late_files < <(awk -v half=$(($(wc -l <"$dir/samples") / 2)) '{
    i = NR > half; if ($1 > kb[i]) kb[i] = $1; if ($2 > files[i]) files[i] = $2 } END { print kb[0], kb[1], files[0], files[1] }' "$dir/samples")
rounds=$((round - 1))
echo "$rounds rounds; $(show '"\(.reloads.applied) reloads, \(.tunnels.secure.dtls.handshakes) handshakes, \(.bgp.sessions[].established) BGP sessions"')"
verdict "After the first sixth, resident memory goes from $early to $late KB" "late <= early * 11 / 10"
verdict "Open files go from $early_files to $late_files" "late_files <= early_files + 2"
verdict "$(show .reloads.failed) wrong files are refused" "$(show .reloads.failed) == rounds / 5"
learned=$(awk '$1 >= 500' "$dir/routes" | wc -l) most=$(sort -n "$dir/routes" | tail -n 1)
verdict "The peer's routes are there after $learned rounds, and there are never more than $most" "learned >= rounds * 2 / 3 && most <= 2100"

# Links flap and peers die, so half of what is offered will do.
read -r swapped opened fed multicast bytes < <(show '[(.labels[] | select(.label == 100 or .label == 102).packets), .detnet.feed.packets,
    .bier[0].delivered, (.labels[] | select(.label == 101).bytes)] | @tsv')
verdict "It has taken $swapped packets to swap, $opened under DTLS, $fed of DetNet, $multicast of BIER and $((bytes >> 20)) MB of TCP" \
    "swapped >= rounds * 10000 && opened >= rounds * 8000 && fed >= rounds * 4000 && multicast >= rounds * 4000 && bytes >= rounds * 13000000"

# Probes and handshakes end in the node, so they and their drops are left out; so is what the kernel dropped before Plait read it.
sleep 3
read -r came went dropped < <(show '[
    ([.interfaces[].rx.packets, .tunnels["plain", "source"].rx.packets, (.labels[] | select(.label == 102).packets), .["icmp-errors"], .drops["unknown-source"]] | add),
    ([.interfaces[].tx.packets, .tunnels["plain", "sink"].tx.packets] | add),
    (.drops | del(.["socket-drop", "interface-queue-full", "associated-channel", "oam-limit", "no-session", "bad-record", "replay",
        "handshake-failed", "handshake-limit"]) | add)] | @tsv')
echo "Drops: $(show '.drops | tojson')"
verdict "$came packets came in, $went went out, and $dropped were counted as dropped" "came == went + dropped && went > came / 2"

await bash -c "'$PLAIT' show --json --control '$dir/node.sock' | jq -e '.bgp.sessions[].state == \"established\" and .tunnels.probed.probe.state == \"up\"'"
most=$(load 0)
peak=$(load "$most")
((peak > most)) || peak=$most
health='"\(.bgp.sessions[] | "\(.state) \(.established)") \(.tunnels.secure.dtls.handshakes)"'
read -r before delivered secure < <(show '[.drops["unknown-source"], .detnet.feed.packets, (.labels[] | select(.label == 102).packets)] | @tsv')
calm=$(show "$health") downs=$(grep -c 'is down' "$dir/tunnel-node.log" || true)
generate stranger 198.19.3.1 $((peak / 5)) --tunnel 198.18.1.1 >/dev/null &
senders=($!)
generate peer 198.19.1.2 1000 --port 7777 >"$dir/feed" &
senders+=($!)
generate peer 198.19.1.200 1000 >/dev/null &
senders+=($!)
for _ in {1..6}; do sleep 1; start=$EPOCHREALTIME; show . >/dev/null; echo $(((${EPOCHREALTIME/./} - ${start/./}) / 1000)); done >"$dir/shows" &
senders+=($!)
forwarded=$(load $((2 * peak)))
wait "${senders[@]}"
read -r junk fed opened < <(show "[.drops[\"unknown-source\"] - $before, .detnet.feed.packets - $delivered, (.labels[] | select(.label == 102).packets) - $secure] | @tsv")
offered=$(($(<"$dir/offered") / 8)) slowest=$(sort -n "$dir/shows" | tail -n 1)
verdict "The peak is $peak packets a second; offered $offered and $((junk / 8)) of junk, it forwards $forwarded" \
    "peak > 10000 && junk / 8 > peak / 50 && offered >= peak * 19 / 10 && forwarded >= peak * 8 / 10"
verdict "The slowest show takes $slowest ms" "slowest < 1000"
verdict "DetNet delivers $fed of $(<"$dir/feed") packets, and DTLS $opened" "fed >= $(<"$dir/feed") * 99 / 100 && opened >= 4000"
[[ $(show "$health") == "$calm" && $(grep -c 'is down' "$dir/tunnel-node.log") == "$downs" ]] && kept=1 || kept=0
verdict "Probes and sessions stay up" "$kept"
exit "$status"
