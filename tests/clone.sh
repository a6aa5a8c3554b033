#!/usr/bin/env bash
# Clones the last commit into a new folder, and there runs the demo from the checkout and from a new Debian package.
# It makes two Native AOT builds from nothing, so test.sh leaves it out. Run it before a release.
set -euo pipefail

root=$(dirname "$(dirname "$(readlink -f "$0")")")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

git clone --quiet "file://$root" clone
clone/plait demo
package=$(clone/packaging/deb.sh "$work")
rm -rf clone
dpkg-deb --extract "$package" unpacked
unpacked/usr/bin/plait demo
echo "clone.sh: the clone and its package both ran the demo"
