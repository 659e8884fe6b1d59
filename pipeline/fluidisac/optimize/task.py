"""What the optimiser is asked for one drop."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fluidisac.model.array import AntennaArray
from fluidisac.model.demand import Demand, with_margin
from fluidisac.model.design import Design
from fluidisac.model.links import Links
from fluidisac.model.schedule import Schedule, Slot
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.shapes import PerUser

MOST_SINR_DB = 100  # of a target
MOST_SINR = 10 ** (MOST_SINR_DB / 10)


@dataclass(frozen=True, eq=False)
class Task:
    """Find the design for these links and this array that meets the demand with the objective's highest value."""

    links: Links
    array: AntennaArray
    demand: Demand
    objective: Objective
    id: str | int = ""  # it seeds the scheme's random numbers

    @property
    def users(self) -> int:
        return len(self.links.users)

    @cached_property
    def sinr(self) -> PerUser:
        """Each user's linear SINR target, with any margin."""
        return np.full(self.users, with_margin(self.demand.sinr, self.demand.error_margin))

    @cached_property
    def scale(self) -> PerUser:
        """The factor on each user's channel that makes the power and its noise 1."""
        return np.sqrt(self.demand.power_w / self.links.noise_w)

    @property
    def is_over_band(self) -> bool:
        """Whether layouts are scheduled and scored for the whole band, and not for the carrier alone."""
        return self.demand.judged_on == "band" and self.links.has_band

    @cached_property
    def plain_schedule(self) -> Schedule:
        """The users in the order of their list. A scheduler starts from it, and a design with no layout keeps it."""
        return Schedule.in_order(self.users, self.demand.users_per_slot)

    @cached_property
    def slot_counts(self) -> range:
        """The numbers of equal slots that the scheduler may use. With more, no SINR target may pass the rate's cap."""
        fewest, demand = len(self.plain_schedule.slots), self.demand
        if demand.scheduler == "full" or not self.objective.has_sinr_targets:
            return range(fewest, fewest + 1)
        most = fewest * math.log1p(min(demand.max_sinr, MOST_SINR)) / math.log1p(demand.sinr.max())
        return range(fewest, min(max(math.floor(most + 1e-9), fewest), self.users) + 1)

    @property
    def has_one_slot(self) -> bool:
        """Whether all users must be served at once. It is for code that then takes another algorithm."""
        return self.users == 1 or (self.slot_counts[0] == 1 and not self.has_free_slots)

    @property
    def has_free_slots(self) -> bool:
        """Whether the scheduler chooses more than the groups: also the number of slots, or their lengths."""
        return len(self.slot_counts) > 1 or self.objective.is_fair

    @property
    def with_best_precoder(self) -> "Task":
        if self.objective.precoder is None:
            return self
        return replace(self, objective=replace(self.objective, precoder=None))

    @property
    def for_search(self) -> "Task":
        """As our schemes take it. A user's precoder is too slow for them, so the best one stands in."""
        return self if isinstance(self.objective.precoder, str) else self.with_best_precoder

    @cached_property
    def _by_slots(self) -> dict[int, "Task"]:
        """In more slots a user has less time. It keeps its throughput, so log(1 + SINR) grows with their number."""
        fewest, *more = self.slot_counts
        raised = {count: (1 + self.demand.sinr) ** (count / fewest) - 1 for count in more}
        return {
            count: replace(self, demand=replace(self.demand, sinr=raised[count], scheduler="full")) for count in more
        }

    def for_slots(self, count: int) -> "Task":
        """With the SINR targets that hold if the users take turns in that many equal slots."""
        return self._by_slots.get(count, self)

    def of_users(self, users: Sequence[int], weights: Sequence[float] = ()) -> "Task":
        """The task to serve these users alone, all at once."""
        if self.has_one_slot and list(users) == list(range(self.users)):
            return self
        sinr, margin = (np.full(self.users, one)[list(users)] for one in (self.demand.sinr, self.demand.error_margin))
        demand = replace(self.demand, sinr=sinr, error_margin=margin, weights=np.array(weights or [1.0] * len(users)))
        demand = replace(demand, users_per_slot=None, scheduler="full")
        return replace(self, links=self.links.of_users(users), demand=demand)

    def of_slot(self, slot: Slot) -> "Task":
        """The task of one slot of a schedule, with the SINR targets and the weights that its users have there."""
        return self.for_slots(round(1 / slot.time_share)).of_users(slot.users, slot.weights)

    def gap_db(self, design: Design) -> float:
        """How far a solved design's power on the target lies under the bound N*P."""
        share = design.power_towards_w(self.demand.target_cosines).item() / (self.array.antennas * self.demand.power_w)
        return -10 * math.log10(min(max(share, 1e-30), 1.0)) + 0.0
