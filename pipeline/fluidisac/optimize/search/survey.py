"""Finds out how hard a search will be, from a few independent climbs.

Where they end equally high, the landscape has many equally good hills, and more search would find little. That is so
with many more antennas than users. With as many users as antennas they end far apart, whatever the array's size.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.objectives import climb, mean_merits
from fluidisac.optimize.search import layouts
from fluidisac.shapes import Layouts, Merits

CLIMBS, FEWEST_CLIMBS = 8, 4  # at an effort of 1, and at any; two or three agree by chance too often
STARTS = 8  # for each climb, of which it takes the best
STEPS, TOLERANCE = 60, 0.03  # of a climb, which ends early once it has converged
FEWEST_CASES, CASE_FRACTION = 16, 1 / 8  # on which one climb runs; all are then compared on all cases
BAND_CASES = 128  # a mean over more cases than a drop has is smoother, so a smaller spread counts as wide
ONE_CASE = 1 / 3  # and so it does with one case, where no sampling of the cases adds to the spread
LEAST_ROOM = 0.07  # for which another climb pays, at an effort of 1; over a band, that is 0.01 dB below the ceiling


class Survey(NamedTuple):
    found: Layouts  # the climbs' layouts, best first
    doubt: float  # from 0, where more search would find nothing, to 1, where it is needed in full


def _climbed(cases: CaseSet, rng: Generator) -> Layouts:
    some = cases.run_of(min(max(FEWEST_CASES, math.ceil(CASE_FRACTION * len(cases))), len(cases)), rng)
    starts = layouts.nested(cases.array, STARTS, rng)
    best = starts[np.argsort(-mean_merits(some, starts, TOLERANCE))[:1]]
    return climb(some, best, STEPS, TOLERANCE)[0]


def _spread_and_room(cases: CaseSet, merits: Merits) -> tuple[float, float]:
    """The spread of the climbs' merits, and twice the best one's distance from the ceiling. 1 counts as wide."""
    objective, exponent = cases.objective, cases.packed.exponent
    if not merits.min() > 0:
        return math.inf, math.inf
    lowest, highest = merits.min() ** (1 / exponent), merits.max() ** (1 / exponent)
    wide = highest * objective.unit.wide_spread / math.sqrt(max(len(cases) / BAND_CASES, 1))
    if len(cases) == 1:
        wide *= ONE_CASE
    return (highest - lowest) / wide, 2 * max(objective.ceiling - highest, 0) / wide


def survey(cases: CaseSet, effort: float, rng: Generator) -> Survey:
    """It ends as soon as the climbs disagree widely, or one of them all but reaches the ceiling."""
    found, merits = cases.array.no_layouts, np.zeros(0)
    for _ in range(max(round(CLIMBS * math.sqrt(effort)), FEWEST_CLIMBS)):
        climbed = _climbed(cases, rng)
        found, merits = np.concatenate([found, climbed]), np.append(merits, mean_merits(cases, climbed, TOLERANCE))
        spread, room = _spread_and_room(cases, merits) if len(climbed) else (math.inf, math.inf)
        if min(spread, room) >= 1:
            return Survey(found[:0], 1.0)
        if len(cases) > 1 and room * math.sqrt(effort) < LEAST_ROOM:  # one case is cheap enough for all its climbs
            break
    return Survey(found[np.argsort(-merits, kind="stable")], min(spread, room))
