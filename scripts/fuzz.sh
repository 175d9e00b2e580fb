#!/bin/sh
# Fuzzes each of skein's own parsers, and each job in mid-flight: scripts/fuzz.sh [SECONDS [TARGET...]]
#
# It needs `cargo install cargo-fuzz`. Put an input that it finds in tests/data/fuzz/TARGET, where it becomes a test.
set -eu
cd "$(dirname "$0")/.."
seconds=${1:-600}
if [ $# -lt 2 ]; then set -- datagram mavlink mission formation delivery free_flight; else shift; fi
# Each pinned message is a seed, after a byte for its length.
mkdir -p fuzz/corpus/datagram
while IFS=: read -r name core details; do
    printf '%02x%s' $(((${#core} + ${#details}) / 2 % 256)) "$core$details" | tr a-f A-F | basenc --base16 -d >"fuzz/corpus/datagram/$name"
done <tests/data/messages.txt
for target; do
    mkdir -p "fuzz/corpus/$target"
    # There is no unsafe code for a sanitizer to watch, and without one the stable compiler will do.
    cargo fuzz run --dev --sanitizer none "$target" "fuzz/corpus/$target" "tests/data/fuzz/$target" -- \
        -max_total_time="$seconds" -max_len=1200 -len_control=20 -timeout=10 -print_final_stats=1
done
