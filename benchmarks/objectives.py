"""What each objective costs against the radar's, on one core.

usage: python benchmarks/objectives.py
It draws the paper's problems, and traced ones from the results of the default study.
"""

from dataclasses import replace

import cells
import optimiser
from common import header, one_core, row, sized, timed
from fluidisac import Problem, solve
from fluidisac.optimize.catalogue.objectives import DEFAULT, OBJECTIVES

SCHEMES = ("joint", "band", "slow")
TARGETS = (45, -30), (10, 20), (25, 50)  # the elevations and azimuths for `min_target_power`
EFFORT, CELL_USERS = sized((1, 12), tiny=(0.01, 4))


def seconds(problems: list[Problem], scheme: str, objective: str) -> float:
    """The mean time for a solution."""
    own = [replace(problem, objective=objective, targets=TARGETS) for problem in problems]
    solve(own[0], scheme, effort=0.01)  # loads the kernels
    return sum(timed(solve, problem, scheme, effort=EFFORT)[1] for problem in own) / len(own)


if __name__ == "__main__":
    one_core()
    others = [name for name in OBJECTIVES if name != DEFAULT]
    header("Problems", "Scheme", f"`{DEFAULT}` (ms)", *(f"`{name}` against it" for name in others))
    for kind, problems in (optimiser.drawn() | {f"traced cells of {CELL_USERS}": cells.drawn(CELL_USERS)}).items():
        for scheme in SCHEMES:
            radar_s = seconds(problems, scheme, DEFAULT)
            ratios = (f"{seconds(problems, scheme, name) / radar_s:.1f}" for name in others)
            row(kind, f"`{scheme}`", f"{1000 * radar_s:.0f}", *ratios)
