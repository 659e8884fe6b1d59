"""The schedulers `full` and `adaptive`: equally long slots, in one of which each user is served.

`full` takes the fewest slots that hold the users. `adaptive` tries each of `Task.slot_counts`.
"""

from fluidisac.model.schedule import Schedule
from fluidisac.optimize.cases.case_set import ChannelTable
from fluidisac.optimize.schedulers.care import Care, Scheduled
from fluidisac.optimize.schedulers.grouping import EXACT_UP_TO, best_grouping

SCREENING_EFFORT = 0.5  # that all further numbers of slots share, in a cell that is too large to be split exactly


def _best(found: list[Scheduled]) -> Scheduled:
    return max(found, key=lambda one: one.merit)


def best_schedule(table: ChannelTable, start: Schedule, care: Care) -> Scheduled:
    """The number of slots and the groups that deliver most. It is exact for a small cell, and never below `start`."""
    task = table.cases.tasks[0]

    def split(like: Schedule, care: Care) -> Scheduled:
        return best_grouping(table.for_slots(len(like.slots)), like, care)

    others = [Schedule.in_slots(task.users, count) for count in task.slot_counts if count != len(start.slots)]
    if task.users > EXACT_UP_TO and len(others) > 1:
        brief = care._replace(effort=care.effort * SCREENING_EFFORT / len(others))
        others = [_best([split(like, brief) for like in others]).schedule]
    return _best([split(like, care) for like in (start, *others)])
