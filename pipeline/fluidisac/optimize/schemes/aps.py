"""Alternating position selection: each antenna in turn takes its best place on a half-wavelength grid."""

import numpy as np
from numpy.random import Generator

from fluidisac.model.array import AntennaArray
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.objectives import mean_merits
from fluidisac.optimize.schedulers.scheduling import scheduled_slots
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import layouts
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task
from fluidisac.shapes import Layout, Places

PLACES_PER_CALL = 256  # bounds the memory in large regions
TOLERANCE = 1e-3  # of the precoder's solver; merits are good to about its square


def _places(array: AntennaArray) -> Places:
    """The centred grid with the most points in the region, nearest the centre first."""
    columns, rows = (int(2 * side + 1e-9) + 1 for side in array.region_wavelengths)
    places = layouts.grid(columns * rows, columns, 0.5)
    return places[np.argsort(np.linalg.norm(places - 0.1, axis=1), kind="stable")]


def _free(array: AntennaArray, places: Places, others: Places) -> Places:
    distances = np.linalg.norm(places[:, None] - others, axis=-1)
    return places[(distances >= array.compact_pitch - 1e-9).all(axis=1)]


def _start(array: AntennaArray, places: Places) -> Layout | None:
    """The fixed array moved onto the grid if it fits there, else the first places that do."""
    for compact in layouts.compact(array):
        snapped = compact + (places[0] - compact[0]) % 0.5
        steps = 2 * (snapped - places[0])
        if array.is_legal(snapped) and np.allclose(steps, steps.round()):
            return snapped
    chosen, places = np.zeros((0, 2)), places[np.lexsort(places.T)]
    while len(chosen) < array.antennas and len(places := _free(array, places, chosen)):
        chosen = np.vstack([chosen, places[0]])
    return chosen if len(chosen) == array.antennas else None


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    """Every trial gets its optimal beams. Until a layout is feasible, the one nearest to it wins.

    In a cell, the trials keep the groups of the present layout, and each move is followed by new ones.
    """
    array, case = task.array, Case(task)
    places = _places(array)
    layout = _start(array, places)
    if layout is None:
        return Proposal(array.no_layouts)
    (slots, best), antenna, settled = scheduled_slots(case, layout), 0, 0
    while settled < array.antennas:
        free, settled = _free(array, places, np.delete(layout, antenna, axis=0)), settled + 1
        for first in range(0, len(free), PLACES_PER_CALL):
            tried = free[first : first + PLACES_PER_CALL]
            trials = np.repeat(layout[None], len(tried), axis=0)
            trials[:, antenna] = tried
            scores = mean_merits(slots, trials, TOLERANCE)
            magnitude = task.objective.magnitude(scores)
            if scores.max() > best + TOLERANCE**2 * magnitude:
                moved, score = trials[scores.argmax()], scores.max()
                regrouped, merit = scheduled_slots(case, moved)
                if task.objective.is_fair:  # the held slots only estimate the score
                    score = merit
                if score > best:
                    layout, best, settled = moved, score, 1
                    if merit > best - TOLERANCE * magnitude:  # in a large cell, the new groups may be worse
                        slots = regrouped
        antenna = (antenna + 1) % array.antennas
    return Proposal(layout[None])
