"""What schemes and the search ask of a task's scheduler. Every scheme's layout gets its schedule here.

With one slot there is nothing to choose, and each function here takes a short cut, so its callers need not ask.
"""

from collections.abc import Sequence

import numpy as np

from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case import Case, even_offsets_hz, on_subcarriers
from fluidisac.optimize.cases.case_set import CaseSet, ChannelTable, padded
from fluidisac.optimize.cases.subcarriers import CARRIER, Subcarriers
from fluidisac.optimize.objectives import mean_merits
from fluidisac.optimize.schedulers import equal_slots, fair
from fluidisac.optimize.schedulers.care import FINAL, Care, Scheduled
from fluidisac.optimize.schedulers.grouping import group_worth
from fluidisac.optimize.task import Task
from fluidisac.shapes import Layout, Layouts, Matrix, Merits, Vector

SCHEDULED_SUBCARRIERS = 48  # in a street, 24 lose 0.03 dB for the half-wavelength array
SERVE_ALL = 1e6  # the weight of an unserved case with which serving a slot comes before any gain in the others


def scheduled(table: ChannelTable, care: Care = FINAL, start: Schedule | None = None) -> Scheduled:
    """The best schedule for some cases of one drop at one layout. A scheduler that searches begins at `start`."""
    task = table.cases.tasks[0]
    scheduler = fair if task.objective.is_fair else equal_slots
    return scheduler.best_schedule(table, start or task.plain_schedule, care)


def _scheduled_offsets_hz(task: Task) -> Vector:
    return even_offsets_hz(task, SCHEDULED_SUBCARRIERS) if task.is_over_band else CARRIER


def scheduled_cases(task: Task) -> list[Case]:
    """Those that groups are chosen for: evenly spaced subcarriers, or the carrier if that alone counts."""
    return on_subcarriers(task, _scheduled_offsets_hz(task))


def best_schedule(task: Task, layout: Layout, whitening: Matrix | None = None) -> Schedule:
    """The schedule that delivers most with that layout, in the `scheduled_cases`. Coupled antennas have a whitening."""
    if task.has_one_slot:
        return task.plain_schedule
    rows = Subcarriers.of(task, layout, _scheduled_offsets_hz(task)).rows
    cases = CaseSet.of([Case(task)])[[0] * len(rows.stacked)]  # they differ in their rows alone
    return scheduled(
        ChannelTable(cases, layout, rows if whitening is None else rows.through(whitening))
    ).schedule.sorted()


def _scheduled(case: Case, layout: Layout, unserved_weight: float) -> Scheduled:
    return scheduled(CaseSet.of([case]).at(layout), Care(unserved_weight))


def scheduled_slots(case: Case, layout: Layout) -> tuple[CaseSet, float]:
    """The slots of one case, with the schedule that is best for the layout in that case; and the layout's merit."""
    cases = CaseSet.of([case])
    slots = cases if case.task.has_one_slot else cases.in_slots(_scheduled(case, layout, 1.0).schedule)
    return slots, mean_merits(slots, layout[None])[0]


def scheduled_merits(cases: Sequence[Case], layouts: Layouts, unserved_weight: float = 1.0) -> Merits:
    """Each layout's mean merit over the cases, with its best schedule for each case."""
    if all(case.task.has_one_slot for case in cases):
        return mean_merits(CaseSet.of(cases).weighted(infeasible_weight=unserved_weight), layouts)
    return np.mean([[_scheduled(case, one, unserved_weight).merit for one in layouts] for case in cases], axis=0)


def values_over_band(task: Task, layouts: Layouts) -> Merits:
    """Each layout's mean value over the `scheduled_cases`, with the one schedule that is best for them all."""
    cases = CaseSet.of(scheduled_cases(task)).weighted(infeasible_weight=0.0)
    if task.has_one_slot:
        return mean_merits(cases, layouts)

    def value(layout: Layout) -> float:
        schedule, merit = scheduled(cases.at(layout))  # a large cell's equal slots are tried on only some of the cases
        return merit if task.objective.is_fair else mean_merits(cases.in_slots(schedule), layout[None])[0]

    return np.array([value(layout) for layout in layouts])


def worst_slot_merits(case: Case, layouts: Layouts) -> Merits:
    """Each layout's merit in its worst slot, with a schedule that serves all users if any does. It is then positive."""
    cases = CaseSet.of([case])
    if case.task.has_one_slot:
        return mean_merits(cases, layouts)

    def worst(layout: Layout) -> float:
        groups = _scheduled(case, layout, SERVE_ALL).schedule.groups
        return group_worth(cases.at(layout).for_slots(len(groups)), padded(groups), Care(unserved_weight=1.0)).min()

    return np.array([worst(layout) for layout in layouts])


def unservable_users(task: Task, layout: Layout, users: Sequence[int]) -> list[int]:
    """Those of the users who miss their SINR at the carrier even when they have a slot to themselves."""
    table, alone = CaseSet.of([Case(task)]).at(layout), padded([[user] for user in users])
    merits = group_worth(table, alone, Care(unserved_weight=1.0))
    return [user for user, merit in zip(users, merits, strict=True) if merit <= 0]
