"""What `zf`, `mmse` and `mrt` cost against the best precoder, on one core.

usage: python benchmarks/precoders.py [OBJECTIVE [MIN_TARGET_GAIN_DB]]
It draws the paper's users: four in one slot, and a cell with a study's scheduler and cap.
"""

from dataclasses import replace

import numpy as np
from common import ARGUMENTS, header, one_core, row, sized, timed
from fluidisac import Problem, solve
from fluidisac.channel.statistical import Statistical, draw_user
from fluidisac.optimize.catalogue.objectives import DEFAULT
from fluidisac.optimize.catalogue.precoders import PRECODERS

EFFORT, CELL_USERS = sized((1, 12), tiny=(0.01, 5))
SETTINGS = {"frequency_hz": 3.5e9, "bandwidth_hz": 20e6, "objective": next(iter(ARGUMENTS), DEFAULT)}
SETTINGS["min_target_gain_db"] = float(ARGUMENTS[1]) if len(ARGUMENTS) > 1 else "auto"
SETTINGS["targets"] = [(45, -30), (10, 20), (-20, 50)]  # for an objective that has several
CELL = {"users_per_slot": 4, "scheduler": "adaptive", "max_rate_bps_hz": 7.4}


def drawn(users: int, **settings: object) -> Problem:
    rng = np.random.default_rng(0)
    return Problem(users=[draw_user(Statistical(), rng) for _ in range(users)], **SETTINGS, **settings)


def seconds(problem: Problem, scheme: str) -> float:
    solve(problem, scheme, effort=0.01)  # loads the kernels
    return timed(solve, problem, scheme, effort=EFFORT)[1]


if __name__ == "__main__":
    one_core()
    header("Users", "Scheme", "Best precoder (ms)", *(f"`{name}` against it" for name in PRECODERS))
    for problem in (drawn(4), drawn(CELL_USERS, **CELL)):
        for scheme in ("fpa", "joint", "band"):
            best_s = seconds(problem, scheme)
            ratios = (f"{seconds(replace(problem, precoder=name), scheme) / best_s:.0f}" for name in PRECODERS)
            row(len(problem.users), f"`{scheme}`", f"{1000 * best_s:.1f}", *ratios)
