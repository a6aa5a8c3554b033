#!/usr/bin/env bash
# Checks the style and runs every test. As root on Debian it installs what the tests need.
# Usage: ./test.sh [--quick] [ARGUMENT...]
#   --quick   Only the style checks and the unit tests. It needs no root, installs nothing, and makes no native build.
# The other arguments go to "dotnet test": ./test.sh --filter Requirement=UDP-2
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")"
unpacked=${XDG_CACHE_HOME:-$HOME/.cache}/plait-test-programs
export DOTNET_NOLOGO=1 DOTNET_CLI_TELEMETRY_OPTOUT=1 MSBUILDDISABLENODEREUSE=1 PATH=$PATH:/usr/sbin:/sbin:$unpacked
# The JIT's profiling costs short runs more time than it wins.
export DOTNET_TieredPGO=0

quick=false
arguments=()
for argument; do
    if [[ $argument == --quick ]]; then quick=true; else arguments+=("$argument"); fi
done

# optional COMMAND...: without what it provides some tests skip, which CI does not allow.
optional() { "$@" || [[ -z ${CI:-} ]]; }

# ended STEP: shows where the time goes.
ended() { echo "test.sh: $1 ended after $SECONDS s"; }

# shellcheck disable=SC2317  # reached through optional
prepare_linux_peer() {
    [[ ! -s ${XDG_CACHE_HOME:-$HOME/.cache}/linux-peer/vmlinuz ]] || return 0
    apt-get -qq update && tests/install.sh make xz:xz-utils depmod:kmod /usr/share/doc/libelf1:libelf1 \
        /usr/share/doc/busybox-static:busybox-static && tests/linux-peer.sh prepare
}

install_programs() {
    optional tests/install.sh mandoc zsh fish
    ((EUID == 0)) || return 0
    optional tests/install.sh ip:iproute2 ping:iputils-ping ethtool nft:nftables tcpdump tshark traceroute socat openssl gnutls-cli:gnutls-bin cpio qemu-system-x86_64:qemu-system-x86 \
        dpkg-shlibdeps:dpkg-dev systemd-analyze:systemd sysctl:procps script:bsdutils /usr/lib/frr/bgpd:frr bird:bird2 gobgpd
    optional tests/install.sh clang-14 clang-format-14 llvm-strip-14:llvm-14
    optional tests/install-prometheus.sh "$unpacked"
    optional prepare_linux_peer
}

check_scripts() {
    if command -v shellcheck >/dev/null; then
        shellcheck --external-sources plait test.sh .ci/run bench/*.sh tests/*.sh src/bpf/build.sh src/Plait.Cli/Help/Shells/*.bash \
            packaging/*.sh packaging/debian/p* packaging/systemd/link-socket
    else
        echo "test.sh: skipping shellcheck, which is not installed" >&2
        optional false
    fi
}

check_programs() {
    if command -v clang-14 clang-format-14 llvm-strip-14 | wc -l | grep -qx 3; then
        src/bpf/build.sh --check
    else
        echo "test.sh: skipping the check of the eBPF programs, which needs clang, clang-format and LLVM 14" >&2
        optional false
    fi
}

# Only the end-to-end tests need the installs and the native build, so those run beside the other steps.
background=()
trap wait EXIT
if $quick; then
    { check_scripts; check_programs; } &
    background+=($!)
else
    optional tests/install.sh gcc /usr/include/stdio.h:libc6-dev
    { optional tests/install.sh shellcheck; check_scripts; install_programs; check_programs; ended "the installs"; } &
    background+=($!)
    { ./plait --version; ended "the native build"; } &
    background+=($!)
fi

# The build runs the analyzers, the style rules and the nullable checks, with warnings as errors.
dotnet build --configuration Release
ended "the build"

# This comes after the build, whose compiler is warm by now. The tests that need it wait for it, and report its failure.
if ! $quick; then
    tests/old-release.sh program &>/dev/null &
fi
dotnet tool restore
dotnet csharpier check .

results=artifacts/test-results
rm -rf "$results"
status=0

# run NAME PROJECT ARGUMENT...
run() {
    dotnet test "tests/$2" --configuration Release --no-build --results-directory "$results" --logger "trx;LogFileName=$1.trx" "${@:3}" || status=1
    ended "the $1 tests"
}

# Tests that have a clock of their own, or need none, can make do with the time in which the end-to-end tests wait.
patient=(Engine Bgp Simulation Config Wire Captures Project)
is_whole_run=false
if $quick || ((${#arguments[@]} > 0)); then
    run unit Plait.Tests "${arguments[@]}"
else
    is_whole_run=true
    others=$(printf '&FullyQualifiedName!~Plait.Tests.%s.' "${patient[@]}")
    run unit Plait.Tests --filter "${others#&}"
fi

for job in "${background[@]}"; do
    wait "$job"
done

run_patient_tests() {
    local filter
    renice --priority 19 --pid "$BASHPID" >/dev/null
    filter=$(printf '|FullyQualifiedName~Plait.Tests.%s.' "${patient[@]}")
    run patient Plait.Tests --filter "${filter#|}"

    # The engine's scenarios run again, with the kernel path's programs ahead of the engine. Without root they skip.
    # The programs serve no tunnel with a queue.
    filter='(FullyQualifiedName~Tests.Engine&FullyQualifiedName!~Queues)|FullyQualifiedName~Tests.Bgp|FullyQualifiedName~Tests.Simulation'
    PLAIT_DATAPATH=kernel run kernel Plait.Tests --filter "$filter"
    return "$status"
}
if ! $quick; then
    { ! $is_whole_run || run_patient_tests; } &
    patient_tests=$!
    run end-to-end Plait.EndToEnd "${arguments[@]}"
    wait "$patient_tests" || status=1
fi

count() { cat "$results"/*.trx | grep -c "<UnitTestResult .* outcome=\"$1\"" || true; }
echo "$(count Passed) passed, $(count Failed) failed, $(count NotExecuted) skipped"
(($(count Passed) > 0)) || { echo "test.sh: no test ran" >&2; exit 1; }
exit "$status"
