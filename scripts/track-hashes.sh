#!/bin/sh
# Prints a hash of the true tracks of chaos seeds 1 to SEEDS of every job. A change that is meant to leave the flying
# as it is must print the same lines before and after.
set -eu
skein=${1:?usage: scripts/track-hashes.sh PATH_TO_SKEIN [SEEDS]}
seeds=${2:-12}
tracks=$(mktemp)
trap 'rm -f "$tracks"' EXIT

for job in formation delivery goto grid crossing search survey; do
    for seed in $(seq "$seeds"); do
        : >"$tracks"
        # A seed that breaks a rule still has tracks to compare.
        "$skein" sim --chaos --job "$job" --seed "$seed" --tracks "$tracks" >/dev/null || [ $? = 1 ]
        echo "$job $seed $(sha256sum <"$tracks" | cut -c 1-16)"
    done
done
