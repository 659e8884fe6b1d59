"""What the adaptive scheduler and the fair rate cost, against full slots and the sum rate, on one core.

usage: python benchmarks/schedulers.py
It draws cells of 12 from the results of the default study, with the cap of a study's cell.
"""

from dataclasses import replace

import cells
from common import header, one_core, row, sized, timed
from fluidisac import Problem, solve
from fluidisac.evaluate.settings import QAM_256_BPS_HZ

SCHEMES, EFFORT = ("fpa", "joint", "band", "slow"), sized(0.3, tiny=0.01)
PAIRS = ({"scheduler": "full"}, {"scheduler": "adaptive"}), ({"objective": "sum_rate"}, {"objective": "fair_rate"})


def seconds(problems: list[Problem], scheme: str, settings: dict[str, str]) -> float:
    """The mean time for a solution."""
    own = [replace(problem, max_rate_bps_hz=QAM_256_BPS_HZ, **settings) for problem in problems]
    solve(own[0], scheme, effort=0.01)  # loads the kernels
    return sum(timed(solve, problem, scheme, effort=EFFORT)[1] for problem in own) / len(own)


if __name__ == "__main__":
    one_core()
    problems = cells.drawn(sized(12, tiny=4))
    header("Scheme", "`full` (ms)", "`adaptive` against it", "`sum_rate` (ms)", "`fair_rate` against it")
    for scheme in SCHEMES:
        times = [[seconds(problems, scheme, settings) for settings in pair] for pair in PAIRS]
        row(f"`{scheme}`", *(cell for base, own in times for cell in (f"{1000 * base:.0f}", f"{own / base:.1f}")))
