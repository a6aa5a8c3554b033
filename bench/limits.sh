#!/usr/bin/env bash
# Gives Plait a file past each stated limit, with its heap capped at 512 MB, and fails unless each is refused within 2 s and that memory.
# Usage: bench/limits.sh    PLAIT names another binary.
set -euo pipefail
export LC_ALL=C DOTNET_GCHeapHardLimit=20000000
root=$(dirname "$(readlink -f "$0")")/..
"$root/tests/install.sh" /usr/bin/time:time
"${PLAIT:=$root/plait}" --version >/dev/null
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
status=0 file=$work/file
base=$'version: 1\ninterfaces: {red: {}}\ntunnels: {a: {local: 198.18.0.1, remote: 198.18.0.2}}\n'
bgp='bgp: {as: 1, local: 198.18.0.1'

# refused WHAT WORDS [COMMAND...]: the file is standard input, and the refusal must have those words.
refused() {
    local code=0 seconds kilobytes command=("${@:3}") verdict=refused
    ((${#command[@]})) || command=(check "$file")
    cat >"$file"
    /usr/bin/time -q -o "$work/time" -f '%e %M' timeout 30 "$PLAIT" "${command[@]}" >"$work/out" 2>&1 || code=$?
    read -r seconds kilobytes <"$work/time"
    if ((code != 2 || ${seconds%.*} >= 2 || kilobytes > 512 << 10)) || ! grep -q "$2" "$work/out"; then
        status=1 verdict="MISSED, with exit code $code: $(head -c 300 "$work/out")"
    fi
    printf '%-34s %5s s %4d MB  %s\n' "$1" "$seconds" $((kilobytes >> 10)) "$verdict"
}

list() { seq -s ', ' -f "$1" "$2" "$3"; }

refused 'A file of 65 MiB' '64 MiB' < <(head -c 65M /dev/zero | tr '\0' '#')
refused 'A file with no end' '64 MiB' check /dev/zero </dev/null
refused 'Aliases that multiply' '64 MiB' < <(echo 'a0: &a0 [x]'; for i in {1..20}; do echo "a$i: &a$i [$(printf "*a$((i - 1)), %.0s" {1..9})]"; done)
refused 'Nesting of 1,000,000' 'limit of 32' < <(head -c 1000000 /dev/zero | tr '\0' '[')
refused '100,000 labels in a stack' 'limit of 16 that' <<<"${base}labels: {label: 16, via: {tunnel: a, labels: [$(list %.0f 16 100015)]}}"
refused '10,000 members' 'limit of 16 on' <<<"${base}detnet: {s: {from: {interface: red}, to: [$(list '{tunnel: a, labels: %.0f}' 16 10015)]}}"
refused '10^9 combinations in a match' 'limit of 256' <<<"${base}detnet: {s: {to: {tunnel: a, labels: 16}, from: {interface: red, match:
    {protocol: udp, source-port: [$(list %.0f 1 1000)], destination-port: [$(list %.0f 1 1000)], source: [$(list 2001:db8::%.0f 1 1000)]}}}}"
refused 'Aggregates 1,000 deep' 'limit of 3 deep' < <(printf '%sdetnet:\n  s0: {to: {tunnel: a, labels: 16}}\n' "$base"; for i in {1..1000}; do echo "  s$i: {to: {service: s$((i - 1)), labels: 16}}"; done)
refused '1,000 reflectors' 'from 1 to 16' <<<"$base$bgp, reflectors: [$(list 2001:db8::%.0f 1 1000)], vpns: {interface: red, rd: '1:1'}}"
refused '100,000 route targets' 'limit of 256' <<<"$base$bgp, reflectors: 198.18.0.9, vpns: {interface: red, rd: '1:1', export: [$(list '"1:%.0f"' 1 100000)]}}"
refused 'A password with no end' '80 bytes' <<<"$base$bgp, reflectors: {address: 198.18.0.9, password-file: /dev/zero}, vpns: {interface: red, rd: '1:1'}}"
refused 'A key with no end' '256 bytes' <<<"${base/0.2/0.2, dtls: {psk-identity: a, psk-file: /dev/zero\}}"
refused '5,001 routers' '5001 routers.*limit' bier plan "$file" < <(echo routers:; seq -f '  r%.0f: {address: 198.18.0.1}' 5001; echo 'links: []')
refused '25,001 links' '25001 links.*limit' bier plan "$file" <<<"routers: {r1: {address: 198.18.0.1}}"$'\n'"links: [$(list '{between: [r1, r%.0f]}' 1 25001)]"
exit "$status"
