"""Switched ports: the antennas take N of a list of fixed places, and keep them over the band and in all slots."""

import math

import numpy as np
from numpy.random import Generator

from fluidisac.channel.model import Array
from fluidisac.optimize.cases.case import Case
from fluidisac.optimize.cases.case_set import CaseSet, PortTable
from fluidisac.optimize.schedulers.full import EXACT_UP_TO, TIE_BREAK, scheduled_cases
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search.cells import ROUGH_TOLERANCE, random_slots, search_drops
from fluidisac.optimize.search.ports import (
    ELITE,
    RANDOM_STARTS,
    PortChoices,
    PortSearch,
    ScheduledTable,
    best_first,
)
from fluidisac.optimize.settings import Optimiser

MOST_SOLVES = 1_000_000  # of the precoder, for an exhaustive search: about two seconds with four users
CHEAP_SCHEDULE = 1000  # solves, up to which a search can afford to schedule every choice that it tries
# A cell's leading choices compete with their own groups, in rounds that see more and more of its cases.
ENTRANTS, ROUND_CASES, ADVANCING = 100, (2, 6, 12), 1 / 3


def _leaders(table: PortTable, cases: list[Case], choices: PortChoices, effort: float, rng: Generator) -> Array:
    """Good choices. Where all can be listed, they race. Otherwise those near the best free layout come first."""
    search, listed = PortSearch(table, choices, rng), choices.listed()
    if listed is not None and len(listed) * math.sqrt(len(table.cases)) <= MOST_SOLVES:
        return search.race(listed)[0]
    rounded = choices.near(search_drops([cases], effort, rng), rng)
    starts = np.concatenate([rounded, choices.random(math.ceil(RANDOM_STARTS * effort), rng)])
    return np.concatenate([rounded, search.leaders(starts, effort)]) if len(starts) else starts


def _for_one_slot(cases: list[Case], choices: PortChoices, effort: float, rng: Generator) -> Array:
    """The best choices, best first."""
    table = PortTable.of(CaseSet.of(cases).weighted(infeasible_weight=TIE_BREAK), choices.ports)
    candidates = choices.listed()
    if candidates is None or len(candidates) * len(cases) > MOST_SOLVES:
        guided = table._replace(cases=table.cases.weighted(infeasible_weight=1 / len(cases)))
        candidates = _leaders(guided, cases, choices, effort, rng)
    return best_first(table, candidates)[0][:ELITE]


def _finalists(cell: ScheduledTable, cases: list[Case], choices: PortChoices, effort: float, rng: Generator) -> Array:
    """Choices are first scored on random groups, and then compete with their own, as in cells.py."""
    found = _leaders(PortTable.of(random_slots([cases], rng), choices.ports), cases, choices, effort, rng)
    found = found[: math.ceil(ENTRANTS * math.sqrt(effort))]
    if not len(found):
        return found
    if cell.solves_per_case * len(cases) <= CHEAP_SCHEDULE:
        return PortSearch(cell, choices, rng).leaders(found, effort)[:1]
    for count in ROUND_CASES:
        found = best_first(cell.thinned(count), found, ROUGH_TOLERANCE)[0][: math.ceil(ADVANCING * len(found))]

    def improved_for_its_groups(choice: Array) -> Array:
        slots = cell.cases.in_slots(cell.thinned(ROUND_CASES[-1]).schedule(choice, ROUGH_TOLERANCE).slots)
        table = PortTable.of(slots.weighted(infeasible_weight=1 / len(slots)), choices.ports)
        return PortSearch(table, choices, rng).ascend(choice)[0]

    return np.unique(np.sort([*map(improved_for_its_groups, found)], axis=1), axis=0)


def _for_a_cell(cases: list[Case], choices: PortChoices, effort: float, rng: Generator) -> Array:
    """The best choice, with the groups that the scheduler gives it."""
    cell, candidates = ScheduledTable(CaseSet.of(cases), choices.ports), choices.listed()
    is_exact = len(cases[0].problem.users) <= EXACT_UP_TO
    if candidates is None or not is_exact or len(candidates) * len(cases) * cell.solves_per_case > MOST_SOLVES:
        candidates = _finalists(cell, cases, choices, effort, rng)
    return best_first(cell, candidates)[0][:1]


def propose(case: Case, optimiser: Optimiser, rng: Generator) -> Proposal:
    """At the carrier alone, the leading choices all get their beams, which settle a close race exactly."""
    cases, choices = scheduled_cases(case), PortChoices(case.problem)
    found = (_for_one_slot if case.problem.slot_count == 1 else _for_a_cell)(cases, choices, optimiser.effort, rng)
    why_none = f"no {choices.antennas} of the {len(choices.ports)} ports were found that keep the least spacing"
    return Proposal(choices.ports[found if len(cases) == 1 else found[:1]], why_none=why_none)
