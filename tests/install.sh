#!/usr/bin/env bash
# install.sh PROGRAM[:PACKAGE]...: install the Debian package of each program that is missing.
# A PROGRAM that is a path stands for that file. Exits 1 if something is missing and cannot be installed.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

missing=()
for wanted; do
    command -v "${wanted%%:*}" >/dev/null || [[ $wanted == /* && -e ${wanted%%:*} ]] || missing+=("${wanted##*:}")
done
((${#missing[@]})) || exit 0

if ((EUID != 0)) || ! command -v apt-get >/dev/null; then
    echo "install.sh: please install: ${missing[*]}" >&2
    exit 1
fi
echo "install.sh: installing ${missing[*]}" >&2
export DEBIAN_FRONTEND=noninteractive
apt-get -qq update
apt-get -qq install --yes --no-install-recommends "${missing[@]}" >/dev/null
