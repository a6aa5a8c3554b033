#!/usr/bin/env bash
# Release 0.1.0, from git's history. Each form prints a path, and exits 3 if this checkout lacks the release.
#   old-release.sh program           builds it for the .NET runtime, once, into the user's cache. PLAIT_0_1_0 names a ready binary.
#   old-release.sh examples FOLDER   unpacks its examples there.
#   old-release.sh src FOLDER        unpacks its source there.
set -euo pipefail
root=$(dirname "$(dirname "$(readlink -f "$0")")")
commit=12a2aad89c2ace358e9546905dc7d5da98d9a5b1
cache=${XDG_CACHE_HOME:-$HOME/.cache}/plait-0.1.0

# unpack FOLDER [PATH...]
unpack() {
    if ! git -C "$root" cat-file -e "$commit" 2>/dev/null; then
        echo "old-release.sh: this checkout's history lacks release 0.1.0, commit $commit" >&2
        exit 3
    fi
    git -C "$root" archive "$commit" "${@:2}" | tar -x -C "$1"
}

build() {
    work=$(mktemp -d "$cache/build.XXXXXX")
    trap 'rm -rf "$work"' EXIT
    unpack "$work"
    cd "$work"
    # The compiler's server may outlive this script, and must not keep the lock.
    dotnet build src/Plait.Cli --configuration Release --verbosity quiet -p:RunAnalyzers=false -nodeReuse:false >&2 9>&-
    mv artifacts/bin/Plait.Cli/release "$cache/program"
}

case ${1:-}/$# in
    program/1)
        if [[ -z ${PLAIT_0_1_0:-} ]]; then
            mkdir -p "$cache"
            exec 9>"$cache/lock"
            flock 9
            [[ -x $cache/program/plait ]] || build
        fi
        echo "${PLAIT_0_1_0:-$cache/program/plait}" ;;
    examples/2 | src/2)
        unpack "$2" "$1"
        echo "$2/$1" ;;
    *)
        echo "Usage: old-release.sh program | examples FOLDER | src FOLDER" >&2
        exit 2 ;;
esac
