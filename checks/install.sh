#!/usr/bin/env bash
# Installs the last commit into a new environment from a wheel, then from a git URL, and runs a study with each.
# usage: install.sh [STUDY]. The default is tiny.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
bin="$work/mon été/env/bin"
python3 -m venv "$work/mon été/env"
git clone --quiet "$root" "$work/clone"
"$bin/python" -m pip wheel --quiet --no-deps --wheel-dir "$work" "$work/clone"
rm -rf "$work/clone"

for source in "$work"/fluidisac-*.whl "git+file://$root"; do
    "$bin/python" -m pip uninstall --quiet --yes fluidisac
    "$bin/python" -m pip install --quiet "$source"
    study=$(mktemp -d "$work/mon été/étude XXX")
    "$bin/fluidisac" init "$study"
    cd "$study"
    "$bin/fluidisac" doctor
    "$bin/fluidisac" run --cores 8 --quiet all --config "study=${1:-tiny}"
    test -s "results/${1:-tiny}/report.html"
    "$bin/fluidisac" solve scenes/example_problems.jsonl --scheme schemes/swarm.py:swarm --jobs 2 --out solutions.jsonl
done
