#!/usr/bin/env bash
# The benchmark: Plait beside its peers, in interleaved rounds. docs/performance.md explains the rows.
set -euo pipefail
export LC_ALL=C
bench=$(dirname "$(readlink -f "$0")")
root=$(dirname "$bench")

usage() {
    cat <<'END'
Usage (as root): bench/run.sh [GROUP...]
       bench/run.sh --report [GROUP...]    runs nothing, and judges the samples of an earlier run
       bench/run.sh kernel|queues|scale|soak|measure|multicast|limits|lab|engine [ARGUMENT...]
           one of the other checks; each has a --help

It exits 1 if a test fails, a figure is missing, or a figure misses its floor. A goal that is not reached is only shown.

Groups (default: all)
  peers   TCP and 64-byte packets, beside OpenVPN, fastd and socat
  rtt     the round trip of an idle tunnel, beside the same
  flows   64-byte packets of 32 flows, beside the same
  wire    TCP over a link that carries one MTU at a time, beside the kernel's VXLAN
  modes   Plait over IPv6, with zero checksums, with offloads off, and as a pseudowire
  datapath  TCP, 64-byte packets and the round trip with 'datapath: kernel', beside sockets
  node    one node alone: label swapping, large tables, memory and idle cost
  detnet  a two-member service beside a plain tunnel: rate, delay, delay under load, 1,000 services
  bier    one node alone: copies to 8 neighbors, beside label swapping
  dtls    TCP with a shared key and with certificates, beside OpenVPN with AES-GCM and a plain tunnel
  pause   the longest pause in forwarding, during a reload of 100,000 routes and during scrapes;
          if BASELINE is set, beside that binary's
  probes  their CPU time on a busy tunnel, and on 100 idle ones
  bgp     1,000,000 routes beside BIRD, and forwarding under 1,000 changes a second
  change  only when named: CPU time beside the binary BASELINE, in pairs of runs

Environment: ROUNDS=5, DURATION=3 (seconds a test), PLAIT (a binary; default: this checkout's),
SAMPLES (where every sample is kept; default: artifacts/bench.tsv), BUILD=0 (leaves the benchmark's own
programs as they were last built).
END
}

# samples CASE: turn a script's header and row into lines of CASE, METRIC and VALUE.
samples() {
    awk -F '\t' -v OFS='\t' -v name="$1" '
        NR == 1 { split($0, metric); next }
        { for (i = 1; i <= NF; i++) if ($i ~ /^[0-9][0-9.e+-]*$/) print name, metric[i], $i }' >>"$SAMPLES"
}

# peers SUFFIX PEER...: each round starts with another, so that none always follows the same test.
peers() {
    local all=("${@:2}") turn peer
    for turn in "${!all[@]}"; do
        peer=${all[(turn + number) % ${#all[@]}]}
        "$bench/peers.sh" "$peer" | samples "$peer$1" || failed=1
    done
}

# node JOB FLOWS ENTRIES
node() { "$bench/node.sh" "$@" | samples "$1/$2-flows/$3-entries" || failed=1; }

# The same four loads on both binaries, back to back. They take turns to go first.
change() {
    local load turn names=(baseline change) binaries=("${BASELINE:?set BASELINE to the binary to compare with}" "$PLAIT")
    for load in tcp1 udp swap route; do
        for turn in $((number % 2)) $((1 - number % 2)); do
            case $load in
                tcp1 | udp) PLAIT=${binaries[turn]} TESTS=$load "$bench/peers.sh" plait ;;
                *) PLAIT=${binaries[turn]} "$bench/node.sh" "$load" 100000 1 ;;
            esac | samples "${names[turn]}/$load" || failed=1
        done
    done
}

# With a baseline, the two binaries take turns to go first.
pause() {
    local turn names=(baseline/pause pause) binaries=("${BASELINE:-}" "$PLAIT")
    for turn in $((number % 2)) $((1 - number % 2)); do
        [[ -z ${binaries[turn]} ]] || PLAIT=${binaries[turn]} "$bench/pause.sh" | samples "${names[turn]}" || failed=1
    done
}

round() {
    case $1 in
        peers) TESTS='tcp1 tcp8 udp' peers '' plait openvpn fastd socat ;;
        # The machine's wake-up time drifts by more than the tunnels differ, so these run close together, and often.
        rtt) for _ in 1 2 3; do TESTS=rtt peers '' plait openvpn fastd socat; done ;;
        flows) TESTS=udp UDP_FLOWS=32 peers /32-flows plait openvpn fastd socat ;;
        wire) TESTS=tcp1 UNDERLAY=wire peers /wire plait vxlan ;;
        modes) TESTS='tcp1 udp' peers '' plait-ipv6 plait-zero plait-plain plait-pseudowire ;;
        datapath)
            TESTS='tcp1 udp' peers /datapath plait plait-kernel
            TESTS=rtt peers /datapath plait plait-kernel ;;
        detnet)
            TESTS='udp loaded flood' peers /detnet plait plait-detnet
            for _ in 1 2 3; do TESTS=rtt peers /detnet plait plait-detnet; done
            TESTS=flood UDP_FLOWS=1000 peers /1000-flows plait plait-detnet
            TESTS=flood SERVICES=1000 peers /1000-services/1-busy plait-detnet
            TESTS=flood SERVICES=1000 UDP_FLOWS=1000 peers /1000-services/all-busy plait-detnet
            TESTS=flood SERVICES=1000 UDP_FLOWS=1000 AGGREGATE=1 peers /1000-services/aggregated plait-detnet
            TESTS=loaded NODE_KEYS='detnet-worker: {priority: 50}' peers /priority plait-detnet ;;
        bier)
            node swap 1 1
            for bits in 64 4096; do node bier 1 "$bits"; done ;;
        dtls)
            TESTS=tcp1 peers /dtls plait openvpn-gcm
            TESTS='tcp1 flood' peers /dtls plait-psk plait-certificates ;;
        pause) pause ;;
        probes) "$bench/probes.sh" | samples probes || failed=1 ;;
        bgp) for client in plait bird forwarding; do "$bench/bgp.sh" "$client" | samples "bgp/$client" || failed=1; done ;;
        change) change ;;
        node)
            node swap 1 1
            node swap 32 1
            node relay 32 1
            for job in swap route; do
                node "$job" 100000 1
                node "$job" 100000 100000
            done ;;
    esac
}

# Builds Plait.Benchmarks, and with it Plait.TestNet.
build() {
    [[ ${BUILD:-1} == 0 ]] ||
        dotnet build "$bench/Plait.Benchmarks" --configuration Release --disable-build-servers --verbosity quiet >&2
}

report() { "$benchmarks" report "$SAMPLES" "${groups[@]}" --rounds "$rounds" ${BASELINE:+--baseline}; }

# kind BINARY: how it was built.
kind() { if [[ -e $(readlink -f "$1").dll ]]; then echo "for the .NET runtime"; else echo "with Native AOT"; fi; }

benchmarks=$root/artifacts/bin/Plait.Benchmarks/release/Plait.Benchmarks
export DOTNET_ROOT=${DOTNET_ROOT:-$(dirname "$(readlink -f "$(command -v dotnet)")")} PATH=$PATH:/usr/sbin:/sbin
case ${1:-} in
    kernel) "$root/tests/install.sh" ip:iproute2 ethtool ;;&
    queues) "$root/tests/install.sh" ip:iproute2 ping:iputils-ping ;;&
    scale) "$root/tests/install.sh" ip:iproute2 tcpdump ;;&
    soak) "$root/tests/install.sh" ip:iproute2 ethtool iperf3 bird:bird2 ;;&
    measure) "$root/tests/install.sh" ip:iproute2 ;;&
    multicast) "$root/tests/install.sh" ip:iproute2 bird:bird2 ;;&
    limits | lab) "$root/tests/install.sh" /usr/bin/time:time ;;&
    kernel | queues | scale | soak | measure | multicast | limits | lab | engine)
        build
        exec "$benchmarks" "$@" ;;
esac

SAMPLES=${SAMPLES:-$root/artifacts/bench.tsv} rounds=${ROUNDS:-5} only_report=0
if [[ ${1:-} == --report ]]; then
    only_report=1
    shift
fi
groups=("$@")
((${#groups[@]})) || groups=(peers rtt flows wire modes datapath node detnet bier dtls pause probes bgp)
for group in "${groups[@]}"; do
    case $group in
        peers | rtt | flows | wire | modes | datapath | node | detnet | bier | dtls | pause | probes | bgp | change) ;;
        -h | --help) usage; exit 0 ;;
        *) usage >&2; exit 2 ;;
    esac
done
[[ $rounds =~ ^[1-9][0-9]*$ ]] || { echo "run.sh: ROUNDS must be a whole number from 1 up, but is '$rounds'" >&2; exit 2; }
if ((only_report)); then
    build
    report
    exit
fi
((EUID == 0)) || { echo "run.sh: the benchmark makes network namespaces, so it must run as root" >&2; exit 2; }

"$root/tests/install.sh" ip:iproute2 ping:iputils-ping ethtool iperf3 sockperf curl jq openssl openvpn fastd socat bird:bird2
if [[ -z ${PLAIT:-} ]]; then
    "$root/plait" --version >/dev/null
    PLAIT=$(readlink -f "$root/artifacts/release/plait")
fi
if [[ -n ${BASELINE:-} && $(kind "$BASELINE") != "$(kind "$PLAIT")" ]]; then
    echo "run.sh: BASELINE is built $(kind "$BASELINE") and PLAIT $(kind "$PLAIT"); build both the same way" >&2
    exit 2
fi
build
export PLAIT TESTNET=$root/artifacts/bin/Plait.TestNet/release/Plait.TestNet
: >"$SAMPLES"

failed=0
for ((number = 1; number <= rounds; number++)); do
    echo "run.sh: round $number of $rounds" >&2
    for group in "${groups[@]}"; do round "$group"; done
done
report || failed=1
exit "$failed"
