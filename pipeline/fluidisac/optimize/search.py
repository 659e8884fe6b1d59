"""Global search for the layout that serves a set of cases best: race random starts, then hop from the leaders."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array
from fluidisac.optimize import layouts
from fluidisac.optimize.kernels.field import Packed
from fluidisac.optimize.problem import Problem, is_legal
from fluidisac.optimize.task import Task, improve, merits, pack

ENOUGH = 10 ** (-0.001 / 10)  # no search goes on this close to the ceiling
STARTS, HOPS, ROUNDS_PER_ANTENNA = 200, 70, 1.5  # at an effort of 1
CASES = 128  # of one drop, at an effort of 1 or more
BROAD = 300  # cases beyond which the search broadens with their number, as they tell more layouts apart
QUALIFIERS = 36  # searches of BROAD cases each, at an effort of 1, that stand in for one of over twice as many


class _Care(NamedTuple):
    """How exactly the search works. Steps are for each antenna."""

    neglect: float  # the share of a user's power, in its weakest paths, that the races leave out
    elite: int
    final_steps: int
    polish_steps: int
    polish_tolerance: float


# One case has sharp peaks and cheap steps. A mean over many is smooth, and each step is dear.
_ONE_CASE, _MANY_CASES = _Care(1e-4, 6, 6, 25, 1e-3), _Care(1e-3, 3, 1, 2, 0.03)


def _best(found: Array, scores: Array, count: int) -> tuple[Array, Array]:
    """The best layouts, one for each distinct merit."""
    order = np.unique(-scores.round(4), return_index=True)[1][:count]
    return found[order], scores[order]


def _heat_sizes(cases: int) -> list[int]:
    """The cases in each heat before the final: a sixth in the last, and a third as many in each earlier one."""
    sizes = [math.ceil(cases / 6)]
    while sizes[0] / 3 >= max(2, math.sqrt(cases) / 5):
        sizes.insert(0, math.ceil(sizes[0] / 3))
    return sizes


def _some(packed: Packed, count: int, rng: Generator) -> Packed:
    """A run of `count` cases from a random one on, so that no few cases steer every race."""
    chosen = (rng.integers(len(packed.sinr)) + np.arange(count)) % len(packed.sinr)
    return packed._replace(starts=packed.starts[chosen], sinr=packed.sinr[chosen])


def _race(packed: Packed, runners: Array, final_steps: int, rng: Generator) -> tuple[Array, Array]:
    """In each heat all take a few steps on some cases, and the best quarter go on. The final has all cases.

    Unserved cases pull a layout towards serving them, but ever less, as the delivered share counts them as 0.
    """
    for size in _heat_sizes(len(packed.sinr)):
        moved, scores = improve(_some(packed, size, rng), runners, 5, 0.1)
        runners = moved[np.argsort(-scores, kind="stable")[: math.ceil(len(scores) / 4)]]
    return improve(packed._replace(pull=len(packed.sinr) ** -0.2), runners, final_steps, 0.03)


def given_layouts(problem: Problem, known: Sequence[Array]) -> Array:
    """The fixed arrays, and those of the known layouts that the problem allows."""
    alike = np.reshape([layout for layout in known if len(layout) == problem.antennas], (-1, problem.antennas, 2))
    return np.concatenate([layouts.regular(problem), alike[is_legal(problem, alike)]])


def _hopped(problem: Problem, packed: Packed, given: Array, effort: float, care: _Care, rng: Generator) -> Array:
    """The leaders, after a race of random starts and rounds of hops."""
    steps, effort = care.final_steps * problem.antennas, effort * max(1, len(packed.sinr) / BROAD)
    starts = np.concatenate([given, layouts.nested(problem, math.ceil(STARTS * effort), rng)])
    if not len(starts):
        return starts
    found, scores = _best(*_race(packed, starts, steps, rng), care.elite)
    for _ in range(math.ceil(ROUNDS_PER_ANTENNA * math.sqrt(effort) * problem.antennas)):
        if scores[0] > ENOUGH:
            break
        hops = layouts.hop(problem, found, math.ceil(HOPS * math.sqrt(effort)), rng)
        hopped, reached = _race(packed, hops, steps, rng)
        found, scores = _best(np.concatenate([found, hopped]), np.concatenate([scores, reached]), care.elite)
    return found


def _shortlist(packed: Packed, found: Array, climbers: int, steps: int) -> Array:
    """The best of `found` climb, and the better half of those remain."""
    found = _best(found, merits(packed, found, 0.03), climbers)[0]
    return _best(*improve(packed, found, steps, 0.03), climbers // 2)[0]


def _qualified(problem: Problem, packed: Packed, given: Array, effort: float, care: _Care, rng: Generator) -> Array:
    """The leaders on all cases, from those of many short searches on a few.

    One long search commits early to one of several shapes that are almost equally good, and the seed decides which.
    """
    parts = [_some(packed, BROAD, rng) for _ in range(math.ceil(QUALIFIERS * effort))]
    found = np.concatenate([given, *(_hopped(problem, part, given[:0], 0.6, care, rng) for part in parts)])
    if not len(found):
        return found
    judged = packed._replace(pull=1 / len(packed.sinr))
    found = _shortlist(judged, found, 24, problem.antennas)
    for _ in range(2):  # where a shape lies in the region matters about as much as which shape it is
        slid = layouts.slide(problem, found, 10, rng)
        found = _shortlist(judged, np.concatenate([found, slid]), 12, 2 * problem.antennas)
    return found[:6]


def case_count(effort: float) -> int:
    """How many cases stand for a drop's band or phases. A short search could not tell more apart."""
    return math.ceil(CASES * math.sqrt(min(max(effort, 0.1), 1)))


def search(cases: Sequence[Task], effort: float, rng: Generator, known: Sequence[Array] = ()) -> Array:
    """A few layouts with a high mean share over `cases`, best first: shape (count, antennas, 2).

    Any run of consecutive cases should stand for all. On these cases, the first layout is no worse than the fixed
    arrays, or than any `known` layout that is legal.
    """
    problem, is_single = cases[0].problem, len(cases) == 1
    strong = pack(cases, (_ONE_CASE if is_single else _MANY_CASES).neglect)
    # One case may rest on a null that its weakest paths fill. Over many they average out.
    return search_packed(problem, strong, effort, rng, known, pack(cases) if is_single else None)


def search_packed(
    problem: Problem, packed: Packed, effort: float, rng: Generator, known: Sequence[Array], exact: Packed | None = None
) -> Array:
    """`search` on cases that are packed already. The last climb is on the `exact` ones, if they differ."""
    count, given = len(packed.sinr), given_layouts(problem, known)
    care = _ONE_CASE if count == 1 else _MANY_CASES
    found = (_qualified if count > 2 * BROAD else _hopped)(problem, packed, given, effort, care, rng)
    if not len(found):
        return found
    judged = (exact or packed)._replace(pull=1 / count)
    polished, scores = improve(judged, found, care.polish_steps * problem.antennas, care.polish_tolerance)
    scores = np.concatenate([scores, merits(judged, given, care.polish_tolerance)])
    return _best(np.concatenate([polished, given]), scores, care.elite)[0]
