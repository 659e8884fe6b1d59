"""What a cell costs against a drop of four, and what the scheduler and the search reach, on one core.

usage: python benchmarks/cells.py
It draws its users from the results of the default study.
"""

from dataclasses import replace

import numpy as np
from common import covered_users, header, one_core, row, sized, timed
from fluidisac import Problem, solve
from fluidisac.evaluate.delivery import BandJudge
from fluidisac.model.schedule import Schedule
from fluidisac.optimize.objectives.solver import Precoding

SITES, CELLS_A_SITE = sized((("munich", "etoile", "grid"), 2), tiny=(("grid",), 1))
SIZES, EFFORT = sized(((4, 12, 64), 1), tiny=((4, 5, 6), 0.01))
SCHEMES = ("band", "slow", "joint", "fpa")
NOISE_W = 4e-13
JUDGED_SHIFT = 0.23  # of the subcarriers, so that they are none of those that were designed for


def drawn(users: int) -> list[Problem]:
    rng, problems = np.random.default_rng(users), []
    band = {"frequency_hz": 3.5e9, "bandwidth_hz": 20e6}
    for site in SITES:
        pool = covered_users(site)
        for _ in range(CELLS_A_SITE):
            problems.append(
                Problem(users=list(rng.choice(pool, users, replace=False)), users_per_slot=4, noise_w=NOISE_W, **band)
            )
    return problems


def measure(problems: list[Problem], scheme: str) -> tuple[float, float]:
    """The mean time for a solution, and what the solutions deliver in dB."""
    solve(replace(problems[0], users=problems[0].users[:13]), scheme, effort=0.01)  # loads the kernels and libraries
    solutions, seconds = zip(*(timed(solve, problem, scheme, effort=EFFORT) for problem in problems), strict=True)
    shares = [
        BandJudge(problem.task, JUDGED_SHIFT)
        .score(solution.layout_wavelengths, Schedule.of_groups(solution.groups), Precoding())
        .delivered
        for problem, solution in zip(problems, solutions, strict=True)
    ]
    return float(np.mean(seconds)), float(10 * np.log10(np.mean(shares)))


if __name__ == "__main__":
    one_core()
    sets = [drawn(users) for users in SIZES]
    header("Scheme", "Time for 4, 12 and 64 users (s)", "12 against 4", "64 against 12", "Delivered (dB)")
    for scheme in SCHEMES:
        seconds, delivered_db = np.transpose([measure(problems, scheme) for problems in sets])
        ratios = (f"{ratio:.1f}" for ratio in seconds[1:] / seconds[:-1])
        levels = ", ".join(f"{level:.1f}" for level in delivered_db).replace("-", "\u2212")
        row(f"`{scheme}`", ", ".join(f"{one:.2g}" for one in seconds), *ratios, levels)
