# shellcheck shell=bash
# What the benchmark's scripts share. The caller sets DURATION, and NS and CPUS by side.
declare -gA NS CPUS
dir='' pids=() daemons=()

die() { echo "${0##*/}: $*" >&2; exit 2; }

# inside SIDE COMMAND...: run a command in one namespace, bounded in time.
inside() {
    timeout -k 1 $((DURATION + 10)) taskset -c "${CPUS[$1]}" ip netns exec "${NS[$1]}" "${@:2}"
}

# spawn SIDE LOGNAME COMMAND...: start a background process that teardown will stop.
spawn() {
    : >"$dir/$2.log"
    taskset -c "${CPUS[$1]}" ip netns exec "${NS[$1]}" "${@:3}" >>"$dir/$2.log" 2>&1 </dev/null &
    pids+=($!)
}

daemon() { spawn "$1" "tunnel-$1" "${@:2}"; daemons+=("${pids[-1]}"); }

# await COMMAND...: retry for up to ten seconds.
await() {
    local deadline=$((SECONDS + 10))
    until "$@" >/dev/null 2>&1; do
        if ((SECONDS >= deadline)); then
            echo "${0##*/}: gave up waiting for: $*" >&2
            tail -n 5 "$dir"/*.log >&2
            return 1
        fi
        sleep 0.05
    done
}

teardown() {
    local pid side tries
    for pid in "${pids[@]}"; do kill "$pid" 2>/dev/null || true; done
    for pid in "${pids[@]}"; do
        for ((tries = 0; tries < 40; tries++)); do
            kill -0 "$pid" 2>/dev/null || continue 2
            sleep 0.05
        done
        kill -KILL "$pid" 2>/dev/null || true
    done
    wait 2>/dev/null || true
    for side in "${!NS[@]}"; do ip netns del "${NS[$side]}" 2>/dev/null || true; done
    [[ -z $dir ]] || rm -rf "$dir"
}
