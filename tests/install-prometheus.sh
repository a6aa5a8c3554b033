#!/usr/bin/env bash
# install-prometheus.sh FOLDER: put Debian's prometheus and promtool in FOLDER, unless they are on the PATH.
# The package is only unpacked, since to install it would start a server that listens on every address.
set -euo pipefail

if command -v prometheus >/dev/null && command -v promtool >/dev/null; then
    exit 0
fi
echo "install-prometheus.sh: unpacking prometheus into $1" >&2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chown _apt "$work"
apt-get -qq update

# From Debian 13 on, promtool has a package of its own.
mapfile -t packages < <(apt-cache pkgnames prom | grep -xE 'prometheus|promtool')
(cd "$work" && apt-get -qq download "${packages[@]}")
for package in "$work"/*.deb; do
    dpkg-deb --extract "$package" "$work"
done
install -D -t "$1" "$work"/usr/bin/{prometheus,promtool}
