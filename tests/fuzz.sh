#!/usr/bin/env bash
# Fuzzes Plait's parsers with SharpFuzz and AFL++, and fails if an input crashes one, hangs it, or makes it allocate without bound.
# Usage: [DURATION=SECONDS] [JOBS=N] tests/fuzz.sh [TARGET...]    (default: 300 seconds each, one on each core)
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")/.."
targets=("$@")
((${#targets[@]})) || targets=(packets dtls bgp joins captures file topology control)
work=$PWD/artifacts/fuzz built=artifacts/bin/Plait.Fuzz/release

tests/install.sh afl-fuzz:afl++ ip:iproute2 jq
dotnet build tests/Plait.Fuzz --configuration Release --disable-build-servers --verbosity quiet
rm -rf "${work:?}/bin"
mkdir -p "$work"
cp -r "$built" "$work/bin"
"$built/Plait.Fuzz" instrument "$work"/bin/{Plait.{Wire,Capture,Model,Engine,Config,Dtls,Bgp,Node},plait}.dll
jq '[.. | objects | .properties // empty | keys[]] | unique[]' packaging/plait.schema.json >"$work/words"

# fuzz TARGET: in a network namespace that has only loopback.
fuzz() {
    local folder=$work/$1 words=()
    [[ $1 != file && $1 != topology && $1 != control ]] || words=(-x "$work/words")
    rm -rf "$folder"
    mkdir "$folder"
    # shellcheck disable=SC2016  # the inner shell expands them
    AFL_SKIP_BIN_CHECK=1 AFL_NO_UI=1 AFL_SKIP_CPUFREQ=1 AFL_NO_AFFINITY=1 AFL_I_DONT_CARE_ABOUT_MISSING_CRASHES=1 DOTNET_GCHeapHardLimit=20000000 \
        unshare --map-root-user --net sh -c 'ip link set lo up && "$1" seed "$2" "$3" >/dev/null && shift 3 && exec "$@"' - "$built/Plait.Fuzz" "$1" "$folder" \
        afl-fuzz -i "$folder/seeds" -o "$folder" -V "${DURATION:-300}" -t 10000 -G 16384 "${words[@]}" -- "$work/bin/Plait.Fuzz" fuzz "$1" "$folder" >"$folder/log" 2>&1
}

for target in "${targets[@]}"; do
    while (($(jobs -rp | wc -l) >= ${JOBS:-$(nproc)})); do wait -n || true; done
    fuzz "$target" &
done
wait

status=0
for target in "${targets[@]}"; do
    awk -v name="$target" -v seconds="${DURATION:-300}" '{ stat[$1] = $3 } END {
        printf "%-9s %4d s, %9d runs, %5d edges, %d crashes, %d hangs\n", name, stat["run_time"], stat["execs_done"], stat["edges_found"], stat["saved_crashes"], stat["saved_hangs"]
        exit stat["run_time"] < 0.95 * seconds || !stat["execs_done"] || stat["saved_crashes"] + stat["saved_hangs"]
    }' "$work/$target/default/fuzzer_stats" || { status=1; echo "  see $work/$target; $built/Plait.Fuzz repeat $target FILE runs one input"; }
done
exit "$status"
