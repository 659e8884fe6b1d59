#!/usr/bin/env bash
# usage: same_numbers.sh FOLDER FOLDER. Compares the tables of the tiny study in two working folders.
set -euo pipefail
for table in verdict hardware summary sites drops sweeps convergence stress retrace retrace_users ageing; do
    cmp "$1/results/tiny/$table.csv" "$2/results/tiny/$table.csv"
done
echo "The numbers are the same."
