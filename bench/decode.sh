#!/usr/bin/env bash
# plait decode and audit beside tshark, on one capture in one run. docs/performance.md has the results.
# Usage: bench/decode.sh [MEGABYTES]    (default 1000). PLAIT names another binary.
set -euo pipefail
export LC_ALL=C
megabytes=${1:-1000}
plait=${PLAIT:-$(dirname "$(readlink -f "$0")")/../plait}

if [[ ! $megabytes =~ ^[1-9][0-9]*$ ]]; then
    echo "Usage: bench/decode.sh [MEGABYTES]" >&2
    exit 2
fi
for program in tshark text2pcap /usr/bin/time; do
    command -v "$program" >/dev/null || { echo "bench/decode.sh: $program is not installed" >&2; exit 1; }
done
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# 2,400 flows of UDP under two labels, with sound checksums, in the usual 7:4:1 mix of sizes.
flows=2400
seed() {
    awk -v flows="$flows" '
        function checksum(from, to, sum,    i) {
            for (i = from; i <= to; i++) sum += word[i]
            while (sum > 65535) sum = sum % 65536 + int(sum / 65536)
            return sum == 65535 ? sum : 65535 - sum
        }
        function put(words,    list, i, n) { n = split(words, list); for (i = 1; i <= n; i++) word[++count] = list[i] }
        # The headers of a packet from 198.NET.0.1 to 198.NET.0.2.
        function headers(size, net, source, destination) {
            put(17664 " " size " 0 16384 16401 0 " 50688 + net " 1 " 50688 + net " 2")
            word[count - 4] = checksum(count - 9, count, 0)
            put(source " " destination " " size - 20 " 0")
        }
        BEGIN {
            for (flow = 0; flow < flows; flow++) {
                size = flow % 12 < 7 ? 46 : flow % 12 < 11 ? 576 : 1464
                count = 0
                put("512 0 2 512 0 1 2048")
                headers(size + 36, 18, 49152 + flow * 7919 % 16384, 6635)
                put("1000 12352 " 16 + flow % 100 " 320")
                headers(size, 19, 61000 + flow, 60999)
                word[count] = checksum(count - 7, count, 17 + size - 20)
                word[21] = checksum(14, count, 17 + size + 16)
                printf "000000"
                for (i = 1; i <= count; i++) printf " %02x %02x", int(word[i] / 256), word[i] % 256
                for (i = 28; i < size; i++) printf " 00"
                print ""
            }
        }' | text2pcap -q -F pcap - "$work/seed.pcap" &>/dev/null
}

# measure NAME COMMAND...: prints a row, and keeps the command's output in $work/out.
measure() {
    /usr/bin/time -o "$work/time" -f '%e %U %S %M' "${@:2}" 2>"$work/errors" >"$work/out" || { cat "$work/errors" >&2; return 1; }
    [[ -e $work/reference ]] || cp "$work/time" "$work/reference"
    awk -v name="$1" '
        function ratio(theirs, ours) { return theirs / (ours < 0.01 ? 0.01 : ours) }
        NR == 1 { wall = $1; cpu = $2 + $3; next }
        { printf "%-20s %8.2f %8.2f %9.1f %9.1f %8.0f\n", name, $1, $2 + $3, ratio(wall, $1), ratio(cpu, $2 + $3), $4 * 1024 / 1e6 }' "$work/reference" "$work/time"
}

"$plait" --version >/dev/null
seed
copies=$((megabytes * 1000000 / $(stat -c %s "$work/seed.pcap") + 1))
capture=$work/capture.pcap
{
    head -c 24 "$work/seed.pcap"
    for ((copy = 0; copy < copies; copy++)); do tail -c +25 "$work/seed.pcap"; done
} >"$capture"

echo "$(stat -c %s "$capture") bytes, $((copies * flows)) packets; $(tshark --version 2>/dev/null | sed -n '1s/ (Git.*//; 1p')"
printf '%-20s %8s %8s %9s %9s %8s\n' '' seconds 'CPU s' 'x tshark' 'x by CPU' 'peak MB'
measure 'tshark, labels only' tshark -n -r "$capture" -T fields -e mpls.label
theirs=$(cksum <"$work/out")
measure 'plait decode --json' "$plait" decode --json "$capture"
ours=$(cut -d ']' -f 1 "$work/out" | tr -s ':,' '  ' | awk '{ print $(NF - 10) "," $(NF - 4) }' | cksum)
measure 'plait decode' "$plait" decode "$capture"
measure 'plait audit' "$plait" audit "$capture"

if [[ $ours != "$theirs" ]]; then
    echo "bench/decode.sh: plait and tshark disagree on the labels" >&2
    exit 1
fi
echo "Both see the same labels in every packet."
