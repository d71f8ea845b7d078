#!/usr/bin/env bash
# Checks overlay.pml exhaustively with Spin, and then that Spin finds each bug that it lists.
# To see how a bug plays out: model/check.sh NO_FENCE
set -euo pipefail
model=$(realpath "$(dirname "$0")/overlay.pml")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
cp "$model" .

search() {
    spin "-DBUG=$1" -a overlay.pml
    cc -O1 -w -DSAFETY -DCOLLAPSE -DMEMLIM=2048 "${@:2}" -o pan pan.c
    ./pan -w23 >result
}

fail() {
    cat result
    echo "$1" >&2
    exit 1
}

if [ $# = 1 ]; then
    search "$1" -DBFS
    spin "-DBUG=$1" -t -p -g overlay.pml
    exit
fi

search 0
grep -q "errors: 0" result || fail "The model breaks a promise."
if grep -qE "not completed|too small|MEMLIM" result; then fail "The search was not exhaustive."; fi
echo "The promises hold in all $(awk '/states, stored/ {print $1}' result) states."

sed -n '1,/^#ifndef BUG/s/^#define \([A-Z0-9_]*\) .*/\1/p' overlay.pml | while read -r bug; do
    search "$bug"
    grep -q "assertion violated" result || fail "$bug was not found."
    echo "Found $bug."
done
