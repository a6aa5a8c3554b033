#!/usr/bin/env bash
# release.sh [FOLDER]: builds a release's binary, Debian package and NuGet packages into FOLDER, with their SHA256SUMS.
# FOLDER must be new or empty. The default is artifacts/dist, which each run replaces.
# It needs the .NET 10 SDK, gcc or clang, and dpkg-dev, and it takes the variables that deb.sh takes.
set -euo pipefail
umask 022

root=$(dirname "$(dirname "$(readlink -f "$0")")")

die() {
    echo "release.sh: $*" >&2
    exit 1
}

if (($# > 1)) || [[ ${1:-} == -* ]]; then
    echo "Usage: release.sh [FOLDER]" >&2
    exit 2
fi
if [[ -n ${1:-} ]]; then
    output=$(readlink -m "$1")
    mkdir -p "$output" || die "cannot make the folder $output"
    [[ -z $(ls -A "$output") ]] || die "$output is not empty; name a new folder"
else
    output=$root/artifacts/dist
    rm -rf "$output"
fi
command -v dotnet >/dev/null || die "dotnet is missing; install the .NET 10 SDK"

# The files are gathered aside, so that a failure leaves no half of a release.
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
files=$work/files
export DOTNET_NOLOGO=1 DOTNET_CLI_TELEMETRY_OPTOUT=1

# The binary is the package's own, which runs on any processor of this architecture.
package=$("$root/packaging/deb.sh" "$files")
dpkg-deb --extract "$package" "$work/unpacked"
install -m 755 "$work/unpacked/usr/bin/plait" "$files/plait"

# This builds from nothing, so that no file of an earlier build gets into a package.
(cd "$root" && dotnet pack Plait.slnx --configuration Release --artifacts-path "$work/build" --output "$files" \
    --disable-build-servers >&2)

(cd "$files" && sha256sum -- * >"$work/SHA256SUMS")
mkdir -p "$output"
mv "$files"/* "$work/SHA256SUMS" "$output"
printf '%s\n' "$output"/*
