"""`band` with 8 traced users and large arrays, against an earlier commit, on one core.

usage: python benchmarks/large_arrays.py [COMMIT [EFFORT]]
It draws its users from the results of the default study. By default it compares with c4a71ee at an effort of 0.3.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import checked_out, header, one_core, output_of, row, timed
from fluidisac import Paths, Problem, load_dataset, shares, solve

SIZES = {16: (4, 16), 32: (6, 8), 64: (8, 4)}  # by the number of antennas: the region's side, and the drops
USERS, NOISE_W, COVERED = 8, 4e-13, 4e-12
JUDGED_HZ = (np.arange(32) + 0.23) / 32 * 20e6 - 10e6  # none of the subcarriers that are designed for


def drawn(antennas: int) -> list[Problem]:
    pool = [user for user in load_dataset("results/default/channels/munich.nc").users if user.power > COVERED]
    (side, drops), rng = SIZES[antennas], np.random.default_rng(antennas + 1)
    settings = {"region_wavelengths": (side, side), "noise_w": NOISE_W, "frequency_hz": 3.5e9, "bandwidth_hz": 20e6}
    return [Problem(users=list(rng.choice(pool, USERS, False)), antennas=antennas, **settings) for _ in range(drops)]


def over_the_band(problem: Problem, layout: np.ndarray) -> float:
    def on_subcarrier(offset_hz: float) -> float:
        turned = [(user, np.exp(-2j * np.pi * offset_hz * user.delays_s)) for user in problem.users]
        users = [Paths(user.gains * turns, user.elevation_deg, user.azimuth_deg) for user, turns in turned]
        roomy = replace(problem, users=users, region_wavelengths=(9, 9), min_spacing_wavelengths=0)
        return shares(roomy, layout * (1 + offset_hz / 3.5e9))

    return float(np.mean([on_subcarrier(offset_hz) for offset_hz in JUDGED_HZ]))


def measure(effort: float) -> list[tuple[float, float]]:
    """For each size, the mean time and the mean of the drops' decibels. It uses the public API alone."""
    solve(drawn(16)[0], "band", effort=0.001)  # loads the kernels
    results = []
    for problems in map(drawn, SIZES):
        solutions, seconds = zip(*(timed(solve, problem, "band", effort=effort) for problem in problems), strict=True)
        values = [
            over_the_band(*pair) for pair in zip(problems, (one.layout_wavelengths for one in solutions), strict=True)
        ]
        results.append((float(np.mean(seconds)), float(np.mean(10 * np.log10(values)))))
    return results


if __name__ == "__main__":
    one_core()
    commit, effort = (*sys.argv[1:], *("c4a71ee", "0.3")[len(sys.argv) - 1 :])
    if commit == "--measure":
        sys.exit(print(json.dumps(measure(float(effort)))))
    with checked_out(commit) as folder:
        before, now = (json.loads(output_of(side, __file__, "--measure", effort)) for side in (folder, Path.cwd()))
    header("Antennas", "Drops", f"{commit} (s)", "Now (s)", "Times faster", "Worse by (dB)")
    for antennas, (old_s, old_db), (new_s, new_db) in zip(SIZES, before, now, strict=True):
        row(
            antennas,
            SIZES[antennas][1],
            f"{old_s:.2g}",
            f"{new_s:.2g}",
            f"{old_s / new_s:.0f}",
            f"{old_db - new_db:.3f}",
        )
