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

# Makes the folder and the namespaces, which go when the script ends.
start_lab() {
    local side
    trap teardown EXIT
    trap 'exit 130' INT TERM HUP
    dir=$(mktemp -d)
    for side in "${!NS[@]}"; do ip netns add "${NS[$side]}"; done
}

# join SIDE SUBNET: a veth pair from the node (.1) to that side (.2).
join() {
    ip link add "$1" netns "${NS[node]}" type veth peer wire netns "${NS[$1]}"
    ip -n "${NS[node]}" addr add "$2.1/24" dev "$1"
    ip -n "${NS[$1]}" addr add "$2.2/24" dev wire
    ip -n "${NS[node]}" link set "$1" up
    ip -n "${NS[$1]}" link set wire up
}

# spent PATTERN [PID...]: the CPU nanoseconds, which are finer than clock ticks, of the daemons' threads whose names match.
spent() {
    local pid task some=("${@:2}")
    ((${#some[@]})) || some=("${daemons[@]}")
    for pid in "${some[@]}"; do
        for task in "/proc/$pid/task"/*; do [[ ! $(<"$task/comm") =~ $1 ]] || cat "$task/schedstat"; done
    done 2>/dev/null | awk '{ sum += $1 } END { printf "%.0f\n", sum }'
}

cpu_ns() { spent . "${daemons[0]}"; }

# routes COUNT TUNNEL LABEL: host routes of the interface red from 198.18.64.0 up, each with a label of its own.
routes() {
    echo routes:
    seq 0 $(($1 - 1)) | awk -v tunnel="$2" -v label="$3" '{
        a = 18 * 65536 + 64 * 256 + $1
        printf "  - {interface: red, prefix: 198.%d.%d.%d/32, via: {tunnel: %s, labels: [%d]}}\n", a / 65536, a / 256 % 256, a % 256, tunnel, label + $1
    }'
}

# pause COMMAND...: the longest round trip of label 16 off 198.18.1.1 while that runs, and the packets lost.
# The timer has real-time priority where that is allowed, and the command has not.
pause() {
    local timer=(chrt --fifo 50)
    "${timer[@]}" true 2>/dev/null || timer=(env)
    inside source "${timer[@]}" "$TESTNET" pause --destination 198.18.1.1 -- chrt --other 0 sh -c 'exec "$@" >/dev/null' - "$@"
}
