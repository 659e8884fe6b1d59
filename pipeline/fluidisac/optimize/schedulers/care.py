"""How carefully a scheduler works, and what it returns."""

from typing import NamedTuple

from fluidisac.model.schedule import Schedule

TIE_BREAK = 1e-9  # the weight of an unserved case: of equally good schedules, the one nearest to serving it wins


class Care(NamedTuple):
    """How groups are judged, and how long they are looked for."""

    unserved_weight: float = TIE_BREAK  # on the negative merit of a case that a group cannot be served in
    tolerance: float = 0.01  # of the precoder's solver; merits are good to about its square
    effort: float = 1.0  # scales the rounds of a scheduler that iterates


FINAL = Care()
# During a search, a schedule that nearly serves a slot is not given up, and the next call goes on from it.
ROUGH = Care(unserved_weight=0.1, tolerance=0.1, effort=0.2)


class Scheduled(NamedTuple):
    schedule: Schedule
    merit: float  # the objective's value with that schedule, over all the time and the cases
