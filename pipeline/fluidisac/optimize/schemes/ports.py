"""Switched ports: the antennas take N of a list of fixed places, and keep them over the band and in all slots."""

import math

import numpy as np
from numpy.random import Generator

from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet
from fluidisac.optimize.schedulers.care import ROUGH, TIE_BREAK
from fluidisac.optimize.schedulers.grouping import EXACT_UP_TO
from fluidisac.optimize.schedulers.scheduling import scheduled_cases
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search.cells import packed_cell, search_drops
from fluidisac.optimize.search.ports import (
    ELITE,
    RANDOM_STARTS,
    PortChoices,
    PortJudge,
    PortSearch,
    SchedulingJudge,
    best_first,
)
from fluidisac.optimize.search.random_slots import random_slots
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task
from fluidisac.shapes import Indices

MOST_SOLVES = 1_000_000  # of the precoder, for an exhaustive search: about two seconds with four users
CHEAP_SCHEDULE = 1000  # solves, up to which a search can afford to schedule every choice that it tries
# A cell's leading choices compete with their own groups, in rounds that see more and more of its cases.
ENTRANTS, ROUND_CASES, ADVANCING = 100, (2, 6, 12), 1 / 3


def _leaders(judged: CaseSet, cases: list[Case], choices: PortChoices, effort: float, rng: Generator) -> Indices:
    """Good choices on `judged`. Where all can be listed, they race. Else those near the best free layout come first."""
    search, listed = PortSearch(PortJudge(judged.at(choices.ports)), choices, rng), choices.listed()
    if listed is not None and len(listed) * math.sqrt(len(judged)) <= MOST_SOLVES:
        return search.race(listed)[0]
    rounded = choices.near(search_drops([cases], effort, rng), rng)
    starts = np.concatenate([rounded, choices.random(math.ceil(RANDOM_STARTS * effort), rng)])
    return np.concatenate([rounded, search.leaders(starts, effort)]) if len(starts) else starts


def _for_one_slot(cases: list[Case], choices: PortChoices, effort: float, rng: Generator) -> Indices:
    """The best choices, best first."""
    judged, candidates = CaseSet.of(cases), choices.listed()
    if candidates is None or len(candidates) * len(cases) > MOST_SOLVES:
        candidates = _leaders(judged.weighted(infeasible_weight=1 / len(cases)), cases, choices, effort, rng)
    judge = PortJudge(judged.weighted(infeasible_weight=TIE_BREAK).at(choices.ports))
    return best_first(judge, candidates)[0][:ELITE]


def _finalists(
    cell: SchedulingJudge, cases: list[Case], choices: PortChoices, effort: float, rng: Generator
) -> Indices:
    """Choices are first scored on random groups, and then compete with their own, as in search/cells.py."""
    slots = random_slots([packed_cell(cases)], rng)
    found = _leaders(slots, cases, choices, effort, rng)[: math.ceil(ENTRANTS * math.sqrt(effort))]
    if not len(found):
        return found
    if cell.solves_per_case * len(cases) <= CHEAP_SCHEDULE:
        return PortSearch(cell, choices, rng).leaders(found, effort)[:1]
    for count in ROUND_CASES:
        found = best_first(cell.thinned(count), found, ROUGH.tolerance)[0][: math.ceil(ADVANCING * len(found))]

    def improved_for_its_groups(choice: Indices) -> Indices:
        slots = cell.table.cases.in_slots(cell.thinned(ROUND_CASES[-1]).scheduled(choice, ROUGH.tolerance).schedule)
        judge = PortJudge(slots.weighted(infeasible_weight=1 / len(slots)).at(choices.ports))
        return PortSearch(judge, choices, rng).ascend(choice)[0]

    return np.unique(np.sort([*map(improved_for_its_groups, found)], axis=1), axis=0)


def _for_a_cell(cases: list[Case], choices: PortChoices, effort: float, rng: Generator) -> Indices:
    """The best choice, with the groups that the scheduler gives it."""
    cell, candidates = SchedulingJudge(CaseSet.of(cases).at(choices.ports)), choices.listed()
    is_exact = cases[0].task.users <= EXACT_UP_TO
    if candidates is None or not is_exact or len(candidates) * len(cases) * cell.solves_per_case > MOST_SOLVES:
        candidates = _finalists(cell, cases, choices, effort, rng)
    return best_first(cell, candidates)[0][:1]


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    """At the carrier alone, the leading choices all get their beams, which settle a close race exactly."""
    cases, choices = scheduled_cases(task), PortChoices(task.array)
    found = (_for_one_slot if task.has_one_slot else _for_a_cell)(cases, choices, optimiser.effort, rng)
    why_none = f"no {choices.antennas} of the {len(choices.ports)} ports were found that keep the least spacing"
    return Proposal(choices.ports[found if len(cases) == 1 else found[:1]], why_none=why_none)
