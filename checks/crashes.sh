#!/usr/bin/env bash
# Kills the tiny study during each stage in turn, then compares its numbers with an undisturbed run's.
# Run as root, it also fills the disk under the study. Needs `make setup`.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'cd /; umount "$work/full" 2>/dev/null || true; rm -rf "$work"' EXIT
mkdir "$work"/{calm,killed,full}
run=("$root/.venv/bin/fluidisac" run --quiet all --config study=tiny)

cd "$work/calm"
"${run[@]}" --cores 8

cd "$work/killed"
for stage in scene place trace echo clutter render channels fit solve converge review stress retrace tables figures page publish; do
    setsid "${run[@]}" --cores 2 --until "$stage" &> "$work/$stage.log" &
    deadline=$((SECONDS + 300))
    until [[ -n $(find "results/_logs/$stage" -name '*.log' 2> /dev/null) ]]; do
        if ! kill -0 $! 2> /dev/null || ((SECONDS > deadline)); then
            kill -KILL -- "-$!" 2> /dev/null || true
            echo "The run ended or stalled before $stage. Its log:" >&2
            cat "$work/$stage.log" "$(ls -t .snakemake/log/* | head -1)" >&2
            exit 1
        fi
        sleep 0.01
    done
    [[ $stage == place || $stage == publish ]] || sleep "0.$((RANDOM % 5))"
    kill -KILL -- "-$!" 2> /dev/null || true # a short stage may be over
    wait $! 2> /dev/null || echo "Killed during $stage."
done
"${run[@]}" --cores 1
"$root/checks/same_numbers.sh" "$work/calm" "$work/killed"

if mount -t tmpfs -o size=64k tmpfs "$work/full"; then
    cd "$work/full"
    for size in 600k 1500k 4m 9m; do
        mount -o "remount,size=$size" "$work/full"
        "${run[@]}" --cores 2 &> "$work/full.log" || echo "Full at $size: $(grep -m1 error "$work/full.log" || echo Snakemake itself stopped)"
    done
    mount -o remount,size=200m "$work/full"
    "${run[@]}" --cores 2
    "$root/checks/same_numbers.sh" "$work/calm" "$work/full"
fi
