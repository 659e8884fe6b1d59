"""`band` with 8 traced users and large arrays at a low effort, against ten times that effort, on one core.

usage: python benchmarks/large_arrays.py
It draws its users from the results of the default study.
"""

from dataclasses import replace

import numpy as np
from common import covered_users, header, one_core, row, sized, timed
from fluidisac import Paths, Problem, shares, solve

# By the number of antennas: the region's side, and the drops.
SIZES = sized({16: (4, 16), 32: (6, 8), 64: (8, 4)}, tiny={16: (4, 1)})
USERS, NOISE_W = sized(8, tiny=2), 4e-13
EFFORT, THOROUGH_EFFORT = sized((0.3, 3), tiny=(0.001, 0.01))
JUDGED_HZ = (np.arange(32) + 0.23) / 32 * 20e6 - 10e6  # none of the subcarriers that are designed for


def drawn(antennas: int) -> list[Problem]:
    pool = covered_users("munich")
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


def measure(problems: list[Problem], effort: float) -> tuple[float, float]:
    """The mean time for a drop, and the mean of what the drops deliver in dB."""
    runs = [timed(solve, problem, "band", effort=effort) for problem in problems]
    layouts = [solution.layout_wavelengths for solution, _ in runs]
    values = [over_the_band(problem, layout) for problem, layout in zip(problems, layouts, strict=True)]
    return float(np.mean([seconds for _, seconds in runs])), float(np.mean(10 * np.log10(values)))


if __name__ == "__main__":
    one_core()
    solve(drawn(16)[0], "band", effort=0.001)  # loads the kernels
    thorough = f"At an effort of {THOROUGH_EFFORT} (s)"
    header("Antennas", "Drops", "Time (s)", thorough, "Which gains (dB)", "Below the bound N·P (dB)")
    for antennas in SIZES:
        problems = drawn(antennas)
        quick_s, quick_db = measure(problems, EFFORT)
        thorough_s, thorough_db = measure(problems, THOROUGH_EFFORT)
        times = f"{quick_s:.2g}", f"{thorough_s:.2g}"
        row(antennas, len(problems), *times, f"{thorough_db - quick_db:.3f}", f"{-quick_db:.3f}")
