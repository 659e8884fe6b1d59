"""Repeats a small traced study with every seed changed, and counts how often an interval covers the repeats' mean.

usage: .venv/bin/python checks/intervals.py [ACTIVE_USERS], which is 12 by default; 4 is the paper's setting
Fails unless, for each design and scheme, the interval of `over_static_db` covers it in eight of the ten repeats.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

REPEATS, ENOUGH = 10, 8


def study(seed: int, active_users: int) -> dict[str, object]:
    """`seed` draws the users, the targets, the drops, the subcarriers and every search."""
    site = {
        "scene": {"grid": {"blocks": 4}},
        "station": {"position_m": [4, -5], "height_m": 25, "bearing_deg": 10},
        "users": {"count": 15 * active_users, "distance_m": [20, 130], "seed": seed},
        "targets": {"type": "drone", "count": 10, "height_m": 45, "distance_m": [40, 120], "seed": seed},
    }
    return {
        "study": "repeat",
        "seed": seed,
        "sites": {"street": site},
        "drops": 20,
        "system": {"active_users": active_users},
        "schemes": ["static", "slow", "band"],
        "tracing": {"rays": 50_000, "max_depth": 2},
        "optimiser": {"effort": 0.15},
        "static": {"extra_antennas": 0, "training_drops": 60},
        "coupling": None,
        "clutter": None,
    }


def verdict(seed: int, active_users: int, folder: Path) -> pd.DataFrame:
    (folder / "repeat.yaml").write_text(json.dumps(study(seed, active_users)))
    command = [Path(sys.executable).with_name("fluidisac"), "run", "--cores", "8", "--configfile", "repeat.yaml"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    print(f"Repeat {seed} of {REPEATS} is done.", flush=True)
    return pd.read_csv(folder / "results/repeat/verdict.csv")


def coverage(rows: pd.DataFrame) -> pd.Series:
    gains, low, high = (rows[f"over_static_db{end}"] for end in ("", "_low", "_high"))
    covers = (low <= gains.mean()) & (gains.mean() <= high)
    return pd.Series(
        {"mean": gains.mean(), "sd": gains.std(), "half width": (high - gains).mean(), "covers": covers.sum()}
    )


if __name__ == "__main__":
    active_users = int(sys.argv[1]) if sys.argv[1:] else 12
    with tempfile.TemporaryDirectory() as folder:
        repeats = pd.concat(
            [verdict(seed, active_users, Path(folder)) for seed in range(1, REPEATS + 1)], ignore_index=True
        )
    moving = repeats[repeats["scheme"].isin(["slow", "band"])]
    table = moving.groupby(["design", "scheme"], sort=False).apply(coverage, include_groups=False)
    print(table.round(2).to_string())
    sys.exit(0 if table["covers"].min() >= ENOUGH else f"An interval covers the mean in fewer than {ENOUGH} repeats.")
