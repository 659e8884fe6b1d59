"""The schedulers `full` and `adaptive`: equally long slots, in one of which each user is served.

`full` takes the fewest slots that hold the users. `adaptive` tries each of `Task.slot_counts`.
"""

import math

from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case_set import ChannelTable
from fluidisac.optimize.schedulers.care import Care, Scheduled
from fluidisac.optimize.schedulers.grouping import EXACT_UP_TO, best_grouping

SCREENING_EFFORT = 0.5  # that all further numbers of slots share, in a cell that is too large to be split exactly


def _best_of(table: ChannelTable, starts: list[Schedule], care: Care) -> Scheduled:
    """The best grouping with the sizes of any of `starts`; of equally good ones, the first."""
    best = Scheduled(starts[0], -math.inf)
    for start in starts:
        if table.cases.uses_estimates and len(start.slots) > len(best.schedule.slots) + 1:
            continue  # where one more slot did not pay, two more seldom do
        found = best_grouping(table.for_slots(len(start.slots)), start, care, best.merit)
        best = max(best, found, key=lambda one: one.merit)
    return best


def best_schedule(table: ChannelTable, start: Schedule, care: Care) -> Scheduled:
    """The number of slots and the groups that deliver most. It is exact for a small cell, and never below `start`."""
    task = table.cases.tasks[0]
    others = [Schedule.in_slots(task.users, count) for count in task.slot_counts if count != len(start.slots)]
    if task.users > EXACT_UP_TO and len(others) > 1:
        brief = care._replace(effort=care.effort * SCREENING_EFFORT / len(others))
        others = [_best_of(table, others, brief).schedule]
    return _best_of(table, [start, *others], care)
