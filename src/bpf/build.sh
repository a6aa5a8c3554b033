#!/usr/bin/env bash
# Compiles the kernel path's programs into programs.o, which is committed so that Plait builds without clang.
# Usage: src/bpf/build.sh [--check]
#   --check   Changes nothing. Fails if the C is not formatted, has a warning, or is not what programs.o was built from.
set -euo pipefail
cd "$(dirname "$(readlink -f "$0")")"

# Another version would give other bytes.
version=14
built=$(mktemp)
trap 'rm -f "$built"' EXIT

# The verifier needs the types (BTF), which come with the debugging information.
"clang-$version" -target bpfel -mcpu=v3 -std=gnu17 -O2 -g -fdebug-compilation-dir=. -ffreestanding -nostdinc \
    -fno-strict-aliasing -Wall -Wextra -Werror -c programs.c -o "$built"
"llvm-strip-$version" --strip-debug --remove-section=.BTF.ext --remove-section=.rel.BTF.ext "$built"

if [[ ${1:-} == --check ]]; then
    "clang-format-$version" --dry-run --Werror ./*.c ./*.h
    cmp --silent "$built" programs.o || { echo "build.sh: programs.o is not built from this C; run $0" >&2; exit 1; }
else
    install --mode=644 "$built" programs.o
fi
