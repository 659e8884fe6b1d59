"""The scheduler of full slots: the fewest that hold the users, equally long, with the groups that deliver most.

Every scheme's layout gets its schedule here. With one slot there is nothing to choose, and each function here then
takes a short cut, so that its callers need not ask.
"""

from collections.abc import Sequence

import numpy as np

from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case import Case, evenly_over_band
from fluidisac.optimize.cases.case_set import CaseSet, padded
from fluidisac.optimize.objectives import mean_merits
from fluidisac.optimize.schedulers.grouping import Care, Grouping, best_grouping, group_worth
from fluidisac.optimize.task import Task
from fluidisac.shapes import Layout, Layouts, Merits

SCHEDULED_SUBCARRIERS = 48  # in a street, 24 lose 0.03 dB for the half-wavelength array
SERVE_ALL = 1e6  # the weight of an unserved case with which serving a slot comes before any gain in the others


def scheduled_cases(task: Task) -> list[Case]:
    """Those that groups are chosen for: evenly spaced subcarriers, or the carrier if the task has no band."""
    return evenly_over_band(task, SCHEDULED_SUBCARRIERS) if task.links.has_band else [Case(task)]


def best_schedule(task: Task, layout: Layout) -> Schedule:
    """The schedule that delivers most with that layout, in the `scheduled_cases`."""
    if task.has_one_slot:
        return task.plain_schedule
    return best_grouping(CaseSet.of(scheduled_cases(task)).at(layout), task.plain_schedule).schedule.sorted()


def _grouping(case: Case, layout: Layout, unserved_weight: float) -> Grouping:
    return best_grouping(CaseSet.of([case]).at(layout), case.task.plain_schedule, Care(unserved_weight))


def scheduled_slots(case: Case, layout: Layout) -> CaseSet:
    """The slots of one case, with the groups that are best for the layout in that case."""
    cases = CaseSet.of([case])
    return cases if case.task.has_one_slot else cases.in_slots(_grouping(case, layout, 1.0).schedule)


def scheduled_merits(cases: Sequence[Case], layouts: Layouts, unserved_weight: float = 1.0) -> Merits:
    """Each layout's mean merit over the cases, with its best groups for each case."""
    if all(case.task.has_one_slot for case in cases):
        return mean_merits(CaseSet.of(cases).weighted(infeasible_weight=unserved_weight), layouts)
    return np.mean([[_grouping(case, layout, unserved_weight).merit for layout in layouts] for case in cases], axis=0)


def _worth(case: Case, layout: Layout, groups: Sequence[Sequence[int]]) -> Merits:
    return group_worth(CaseSet.of([case]).at(layout), padded(groups), Care(unserved_weight=1.0))


def worst_slot_merits(case: Case, layouts: Layouts) -> Merits:
    """Each layout's merit in its worst slot, with groups that serve all users if any do. It is then positive."""
    if case.task.has_one_slot:
        return mean_merits(CaseSet.of([case]), layouts)
    return np.array([_worth(case, one, _grouping(case, one, SERVE_ALL).schedule.groups).min() for one in layouts])


def unservable_users(task: Task, layout: Layout, users: Sequence[int]) -> list[int]:
    """Those of the users who miss their SINR at the carrier even when they have a slot to themselves."""
    alone = _worth(Case(task), layout, [[user] for user in users])
    return [user for user, merit in zip(users, alone, strict=True) if merit <= 0]
