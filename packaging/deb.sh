#!/usr/bin/env bash
# deb.sh [FOLDER]: builds the Debian package into FOLDER, by default artifacts/packages, and prints its path.
# PLAIT_BINARY names a native binary to pack, in place of a new one that runs on any processor of this architecture.
# DEBFULLNAME and DEBEMAIL name the maintainer, and SOURCE_DATE_EPOCH dates the files.
set -euo pipefail
umask 022

root=$(dirname "$(dirname "$(readlink -f "$0")")")
output=${1:-$root/artifacts/packages}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
tree=$work/debian/plait

die() {
    echo "deb.sh: $*" >&2
    exit 1
}

# put MODE SOURCE TARGET
put() { install -D -m "$1" "$2" "$tree/$3"; }

# generate TARGET ARGUMENT...: keeps what the program prints.
generate() { "$binary" "${@:2}" | put 644 /dev/stdin "$1"; }

command -v dpkg-shlibdeps >/dev/null || die "dpkg-shlibdeps is missing; install dpkg-dev"
binary=${PLAIT_BINARY:-$work/publish/plait}
if [[ -z ${PLAIT_BINARY:-} ]]; then
    dotnet publish "$root/src/Plait.Cli" --configuration Release --artifacts-path "$work/build" --output "$work/publish" \
        --disable-build-servers --use-current-runtime -p:PublishAot=true -p:RunAnalyzers=false >&2
fi
binary=$(readlink -e "$binary") || die "there is no file $PLAIT_BINARY"
[[ ! -e $binary.dll ]] || die "$binary needs the .NET runtime; give a Native AOT build, which takes gcc or clang"

put 755 "$binary" usr/bin/plait
generate usr/share/man/man1/plait.1 manual
gzip -9n "$tree/usr/share/man/man1/plait.1"
generate usr/share/bash-completion/completions/plait completion bash
generate usr/share/zsh/vendor-completions/_plait completion zsh
generate usr/share/fish/vendor_completions.d/plait.fish completion fish
# The files for other programs, such as the schema.
find "$root/packaging" \( -name '*.json' -o -name '*.yaml' \) -exec install -D -m 644 -t "$tree/usr/share/plait" {} +

units=$root/packaging/systemd
put 644 "$units/plait.service" usr/lib/systemd/system/plait.service
put 755 "$units/link-socket" usr/libexec/plait/link-socket
put 644 "$units/sysusers.conf" usr/lib/sysusers.d/plait.conf
put 644 "$units/detnet.conf" usr/share/plait/detnet.conf
put 644 "$units/kernel.conf" usr/share/plait/kernel.conf
put 644 "$units/netns.conf" usr/share/plait/netns.conf
mkdir -p "$tree/etc/plait"

cat "$root/packaging/debian/copyright" "$root/LICENSE" | put 644 /dev/stdin usr/share/doc/plait/copyright
# The manual's pages link to these files, so they keep the places that they have in a checkout.
(cd "$root" && cp -r --parents --no-preserve=mode ./*.md LICENSE docs examples samples packaging/{monitoring,reflectors} \
    "$tree/usr/share/doc/plait")

version=$("$binary" --version)
version=${version/-/\~}
architecture=$(dpkg --print-architecture)
size=$(du -sk --apparent-size "$tree" | cut -f1)
# dpkg-shlibdeps works only in what looks like a source package.
touch "$work/debian/control"
mkdir "$tree/DEBIAN"
libraries=$(cd "$work" && dpkg-shlibdeps -O debian/plait/usr/bin/plait)

control=$(<"$root/packaging/debian/control")
for field in "version=$version" "architecture=$architecture" "size=$size" "libraries=${libraries#*=}" \
    "maintainer=${DEBFULLNAME:-The Plait authors}${DEBEMAIL:+ <$DEBEMAIL>}"; do
    control=${control/"\${${field%%=*}}"/"${field#*=}"}
done
echo "$control" >"$tree/DEBIAN/control"
install -m 755 "$root"/packaging/debian/{postinst,prerm,postrm} "$tree/DEBIAN"
(cd "$tree" && find usr -type f -print0 | LC_ALL=C sort -z | xargs -0 md5sum >DEBIAN/md5sums)

mkdir -p "$output"
package=$output/plait_${version}_$architecture.deb
dpkg-deb --root-owner-group --build "$tree" "$package" >/dev/null
echo "$package"
