"""Global search for the layout that serves a set of cases best: race random starts, then hop from the leaders."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fluidisac.model.array import AntennaArray
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.kernels.lanes import WIDTH
from fluidisac.optimize.objectives import climb, mean_merits
from fluidisac.optimize.search import layouts
from fluidisac.optimize.search.survey import survey
from fluidisac.shapes import Indices, Layout, Layouts, Merits

ENOUGH = 10 ** (-0.001 / 10)  # no search goes on this close to the ceiling, if the objective has one
STARTS, HOPS, ROUNDS_PER_ANTENNA = 200, 70, 1.5  # at an effort of 1
STALLED_ROUNDS, STALLED_RISE = 1 / 3, 1e-3  # hops have stalled if that fraction of their rounds gains less than this
CASES = 128  # of one drop, at an effort of 1 or more
BROAD = 300  # cases beyond which the search broadens with their number, as they tell more layouts apart
QUALIFIERS = 36  # searches of BROAD cases each, at an effort of 1, that stand in for one of over twice as many
QUALIFIER_EFFORT = 0.6  # of each of those
SLIDES, SLIDE_ROUNDS = 10, 2  # the other places in the region that a qualified shape tries, and how often
HEAT_STEPS, ADVANCING = 5, 1 / 4  # of a race: a few steps already show which starts lie on a high hill
HEAT_TOLERANCE, FINAL_TOLERANCE = 0.1, 0.03  # of the precoder's solver; merits are good to about the square
FINAL_WEIGHT_EXPONENT = -0.2  # of C cases in a final, an infeasible one weighs C to this power
DOUBT_POWER = 3  # the effort falls with this power of the doubt that the survey leaves
LEAST_EFFORT = 0.01  # a search that the survey leaves less than this is not begun
SETTLING_STEPS = 12  # on all cases, for the survey's best layout when no search follows
DISTINCT_DIGITS = 4  # layouts whose merits agree in so many digits are taken for the same optimum


class _Care(NamedTuple):
    """How exactly the search works. Steps are for each antenna."""

    neglect: float  # the error of a user's channel that the races allow themselves, as a share of its power
    elite: int
    final_steps: int
    polish_steps: int
    polish_tolerance: float


# One case has sharp peaks and cheap steps. A mean over many is smooth, and each step is dear.
_ONE_CASE, _MANY_CASES = _Care(1e-4, 6, 6, 25, 1e-3), _Care(1e-3, 3, 1, 2, 0.03)


def best_distinct(cases: CaseSet, merits: Merits, count: int) -> Indices:
    """The indices of the `count` highest merits on these cases, best first, with one for each distinct merit."""
    return np.unique(-(merits / cases.objective.magnitude(merits)).round(DISTINCT_DIGITS), return_index=True)[1][:count]


def _best(cases: CaseSet, found: Layouts, scores: Merits, count: int) -> tuple[Layouts, Merits]:
    order = best_distinct(cases, scores, count)
    return found[order], scores[order]


def _heat_sizes(cases: int) -> list[int]:
    """The cases in each heat before the final: a sixth in the last, and a third as many in each earlier one.

    The kernels solve WIDTH cases for the price of one, so a heat is filled up to a multiple of that.
    """
    sizes = [math.ceil(cases / 6)]
    while sizes[0] / 3 >= max(2, math.sqrt(cases) / 5):
        sizes.insert(0, math.ceil(sizes[0] / 3))
    return [min(WIDTH * math.ceil(size / WIDTH), cases) for size in sizes]


def _final(cases: CaseSet) -> CaseSet:
    return cases.weighted(infeasible_weight=len(cases) ** FINAL_WEIGHT_EXPONENT)


def _race(cases: CaseSet, runners: Layouts, final_steps: int, rng: Generator) -> tuple[Layouts, Merits]:
    """In each heat all take a few steps on some cases, and the best go on. The final has all cases.

    Infeasible cases draw a layout towards serving them, but ever less, as the final score counts them as 0.
    """
    for size in _heat_sizes(len(cases)):
        moved, scores = climb(cases.run_of(size, rng), runners, HEAT_STEPS, HEAT_TOLERANCE)
        runners = moved[np.argsort(-scores, kind="stable")[: math.ceil(ADVANCING * len(scores))]]
    return climb(_final(cases), runners, final_steps, FINAL_TOLERANCE)


def given_layouts(array: AntennaArray, known: Sequence[Layout]) -> Layouts:
    """The fixed arrays, and those of the known layouts that the array allows."""
    alike = np.reshape([layout for layout in known if len(layout) == array.antennas], (-1, array.antennas, 2))
    return np.concatenate([layouts.regular(array), alike[array.is_legal(alike)]])


def _is_finished(cases: CaseSet, leading: Sequence[float], rounds: int) -> bool:
    """Whether more hops would not pay, from the best merit after the race and after each round so far.

    An objective with a ceiling is finished near it. Without one, a single case is finished once the hops have stalled.
    """
    if cases.objective.has_ceiling:
        return leading[-1] > ENOUGH * cases.objective.ceiling
    patience = math.ceil(STALLED_ROUNDS * rounds)
    if len(cases) > 1 or len(leading) <= patience:
        return False
    return leading[-1] - leading[-1 - patience] < STALLED_RISE * abs(leading[-1])


def _hopped(cases: CaseSet, given: Layouts, climbed: Layouts, effort: float, care: _Care, rng: Generator) -> Layouts:
    """The leaders, after a race of random starts and rounds of hops.

    Layouts that have `climbed` already join after the race, whose few steps could never beat them.
    """
    steps, effort = care.final_steps * cases.array.antennas, effort * max(1, len(cases) / BROAD)
    starts = np.concatenate([given, layouts.nested(cases.array, math.ceil(STARTS * effort), rng)])
    if not len(starts):
        return starts
    found, scores = _race(cases, starts, steps, rng)
    joining = mean_merits(_final(cases), climbed, FINAL_TOLERANCE)
    found, scores = _best(cases, np.concatenate([found, climbed]), np.concatenate([scores, joining]), care.elite)
    rounds, leading = math.ceil(ROUNDS_PER_ANTENNA * math.sqrt(effort) * cases.array.antennas), [scores[0]]
    for _ in range(rounds):
        if _is_finished(cases, leading, rounds):
            break
        hops = layouts.hop(cases.array, found, math.ceil(HOPS * math.sqrt(effort)), rng)
        hopped, reached = _race(cases, hops, steps, rng)
        found, scores = _best(cases, np.concatenate([found, hopped]), np.concatenate([scores, reached]), care.elite)
        leading.append(scores[0])
    return found


def _shortlist(cases: CaseSet, found: Layouts, climbers: int, steps: int) -> Layouts:
    """The best of `found` climb, and the better half of those remain."""
    found = _best(cases, found, mean_merits(cases, found, FINAL_TOLERANCE), climbers)[0]
    return _best(cases, *climb(cases, found, steps, FINAL_TOLERANCE), climbers // 2)[0]


def _qualified(cases: CaseSet, given: Layouts, climbed: Layouts, effort: float, care: _Care, rng: Generator) -> Layouts:
    """The leaders on all cases, from those of many short searches on a few.

    One long search commits early to one of several shapes that are almost equally good, and the seed decides which.
    """
    parts = [cases.run_of(BROAD, rng) for _ in range(math.ceil(QUALIFIERS * effort))]
    leaders = (_hopped(part, given[:0], given[:0], QUALIFIER_EFFORT, care, rng) for part in parts)
    found = np.concatenate([given, climbed, *leaders])
    if not len(found):
        return found
    judged = cases.weighted(infeasible_weight=1 / len(cases))
    found = _shortlist(judged, found, climbers=24, steps=cases.array.antennas)
    for _ in range(SLIDE_ROUNDS):  # where a shape lies in the region matters about as much as which shape it is
        slid = layouts.slide(cases.array, found, SLIDES, rng)
        found = _shortlist(judged, np.concatenate([found, slid]), climbers=12, steps=2 * cases.array.antennas)
    return found


def case_count(effort: float) -> int:
    """How many cases stand for a drop's band or phases. A short search could not tell more apart."""
    return math.ceil(CASES * math.sqrt(min(max(effort, 0.1), 1)))


def search(cases: Sequence[Case], effort: float, rng: Generator, known: Sequence[Layout] = ()) -> Layouts:
    """A few layouts with a high mean value over `cases`, best first.

    Any run of consecutive cases should stand for all. On these cases, the first layout is no worse than the fixed
    arrays, or than any `known` layout that is legal.
    """
    is_single = len(cases) == 1
    strong = CaseSet.of(cases, (_ONE_CASE if is_single else _MANY_CASES).neglect)
    # One case may rest on a null that the error of bundled paths fills. Over many, that error averages out.
    return search_set(strong, effort, rng, known, CaseSet.of(cases) if is_single else None)


def search_set(
    cases: CaseSet,
    effort: float,
    rng: Generator,
    known: Sequence[Layout],
    exact: CaseSet | None = None,
) -> Layouts:
    """`search` on a set of cases that is built already. The last climb is on the `exact` ones, if they differ."""
    count, given = len(cases), given_layouts(cases.array, known)
    care = _ONE_CASE if count == 1 else _MANY_CASES
    surveyed, doubt = survey(cases, effort, rng.spawn(1)[0])
    found, steps = surveyed[:1], SETTLING_STEPS if count > 1 else care.polish_steps * cases.array.antennas
    if doubt == 1 or effort * doubt**DOUBT_POWER >= LEAST_EFFORT:
        method, steps = _qualified if count > 2 * BROAD else _hopped, care.polish_steps * cases.array.antennas
        found = method(cases, given, found, effort * doubt**DOUBT_POWER, care, rng)
    if not len(found):
        return found
    judged = (exact or cases).weighted(infeasible_weight=1 / count)
    polished, scores = climb(judged, found, steps, care.polish_tolerance)
    scores = np.concatenate([scores, mean_merits(judged, given, care.polish_tolerance)])
    return _best(cases, np.concatenate([polished, given]), scores, care.elite)[0]
