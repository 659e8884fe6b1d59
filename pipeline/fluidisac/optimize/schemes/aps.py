"""Alternating position selection: each antenna in turn takes its best place on a half-wavelength grid."""

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.problem import Problem, is_legal
from fluidisac.optimize.schedulers.full import scheduled_slots
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import layouts
from fluidisac.optimize.settings import Optimiser

PLACES_PER_CALL = 256  # bounds the memory in large regions
TOLERANCE = 1e-3  # of the precoder's solver; merits are good to about its square


def _places(problem: Problem) -> Array:
    """The centred grid with the most points in the region, nearest the centre first."""
    columns, rows = (int(2 * side + 1e-9) + 1 for side in problem.region_wavelengths)
    places = layouts.grid(columns * rows, columns, 0.5)
    return places[np.argsort(np.linalg.norm(places - 0.1, axis=1), kind="stable")]


def _free(problem: Problem, places: Array, others: Array) -> Array:
    distances = np.linalg.norm(places[:, None] - others, axis=-1)
    return places[(distances >= max(problem.min_spacing_wavelengths, 0.5) - 1e-9).all(axis=1)]


def _start(problem: Problem, places: Array) -> Array | None:
    """The fixed array moved onto the grid if it fits there, else the first places that do."""
    for compact in layouts.compact(problem):
        snapped = compact + (places[0] - compact[0]) % 0.5
        steps = 2 * (snapped - places[0])
        if is_legal(problem, snapped) and np.allclose(steps, steps.round()):
            return snapped
    chosen, places = np.zeros((0, 2)), places[np.lexsort(places.T)]
    while len(chosen) < problem.antennas and len(places := _free(problem, places, chosen)):
        chosen = np.vstack([chosen, places[0]])
    return chosen if len(chosen) == problem.antennas else None


def propose(case: Case, optimiser: Optimiser, rng: Generator) -> Proposal:
    """Every trial gets its optimal beams. Until a layout is feasible, the one nearest to it wins.

    In a cell, the trials keep the groups of the present layout, and each move is followed by new ones.
    """
    problem = case.problem
    places = _places(problem)
    layout = _start(problem, places)
    if layout is None:
        return Proposal(np.zeros((0, problem.antennas, 2)))
    slots = scheduled_slots(case, layout)
    best, antenna, settled = slots.merits(layout[None])[0], 0, 0
    while settled < problem.antennas:
        free, settled = _free(problem, places, np.delete(layout, antenna, axis=0)), settled + 1
        for first in range(0, len(free), PLACES_PER_CALL):
            tried = free[first : first + PLACES_PER_CALL]
            trials = np.repeat(layout[None], len(tried), axis=0)
            trials[:, antenna] = tried
            scores = slots.merits(trials, TOLERANCE)
            magnitude = problem.goal.magnitude(scores)
            if scores.max() > best + TOLERANCE**2 * magnitude:
                layout, best, settled = trials[scores.argmax()], scores.max(), 1
                regrouped = scheduled_slots(case, layout)
                if regrouped.merits(layout[None])[0] > best - TOLERANCE * magnitude:  # exchanges may find worse groups
                    slots = regrouped
        antenna = (antenna + 1) % problem.antennas
    return Proposal(layout[None])
