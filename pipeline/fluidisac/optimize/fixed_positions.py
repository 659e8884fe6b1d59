"""What given layouts achieve: the public means of writing a scheme."""

import numpy as np
from numpy.typing import ArrayLike

from fluidisac import arguments
from fluidisac.channel.model import Array
from fluidisac.optimize.problem import Problem, Solution, is_legal
from fluidisac.optimize.schedulers.full import scheduled_merits
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.schemes.user_function import note_shares
from fluidisac.optimize.solve import design_case, finish, unsolved

CHUNK = 4096  # layouts whose distances are in memory together


def beams_for(problem: Problem, positions_wavelengths: ArrayLike) -> Solution:
    """The best beams with the antennas held at positions (antennas, 2). An illegal layout is infeasible."""
    arguments.instance("problem", problem, Problem)
    layout = arguments.array("positions_wavelengths", positions_wavelengths, (problem.antennas, 2))
    if not is_legal(problem, layout):
        return unsolved(problem, "infeasible", "the layout leaves the region or breaks the spacing")
    return finish(problem, Proposal(layout[None]), "compiled", None)


def shares(problem: Problem, layouts: ArrayLike) -> Array:
    """The problem's objective with the best beams at the carrier: layouts (..., antennas, 2) give values (...).

    For `radar_power` it is the share of the ceiling N*P that reaches the target, or 0 if no beams keep every SINR.
    An illegal layout gets 0. In a cell it is the mean over the slots, with the groups that are best for each layout.
    """
    case = design_case(arguments.instance("problem", problem, Problem), None)
    given = arguments.array("layouts", layouts, (..., problem.antennas, 2), finite=False)
    flat = given.reshape(-1, problem.antennas, 2)
    found = np.zeros(len(flat))
    for start in range(0, len(flat), CHUNK):
        with np.errstate(invalid="ignore", over="ignore"):
            legal = start + np.flatnonzero(is_legal(problem, flat[start : start + CHUNK]))
        found[legal] = scheduled_merits(case, flat[legal], unserved_weight=0.0)
        note_shares(found[legal])
    return np.clip(found, 0, problem.goal.ceiling).reshape(given.shape[:-2])[()]
