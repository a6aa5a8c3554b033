#!/usr/bin/env bash
# Runs the end-to-end tests of forwarding, MTU, DetNet, BIER, reloads and healing with every other node in the kernel,
# against the rest on sockets. Each half of the nodes has its turn, on links with offloads on and with them off.
# Usage (as root, after ./test.sh): tests/kernel-path.sh [odd|even [on|off]]
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")/.."
export PATH=$PATH:/usr/sbin:/sbin

classes=(Traffic Transit Wire Entropy Example Multicast PathMtu DetNet Bier Iptv.Reroute Reload Probe)
filter=$(printf '|FullyQualifiedName~EndToEnd.%sTests' "${classes[@]}")
status=0
for nodes in ${1:-odd even}; do
    for offloads in ${2:-on off}; do
        echo "kernel-path.sh: the $nodes nodes are in the kernel, and the links' offloads are $offloads"
        PLAIT_KERNEL_NODES=$nodes PLAIT_LINK_OFFLOADS=$offloads \
            dotnet test tests/Plait.EndToEnd --configuration Release --no-build --filter "${filter#|}" || status=1
    done
done
exit "$status"
