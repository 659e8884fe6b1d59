"""What the optimiser is asked for one drop."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fluidisac.model.array import AntennaArray
from fluidisac.model.demand import Demand
from fluidisac.model.design import Design
from fluidisac.model.links import Links
from fluidisac.model.schedule import Schedule
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.shapes import PerUser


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
        """Each user's linear SINR target."""
        return np.full(self.users, self.demand.sinr)

    @cached_property
    def scale(self) -> PerUser:
        """The factor on each user's channel that makes the power and its noise 1."""
        return np.sqrt(self.demand.power_w / self.links.noise_w)

    @cached_property
    def plain_schedule(self) -> Schedule:
        """The users in the order of their list. A scheduler starts from it, and a design with no layout keeps it."""
        return Schedule.in_order(self.users, self.demand.users_per_slot)

    @property
    def has_one_slot(self) -> bool:
        """Whether all users are served at once. It is for code that then takes another algorithm."""
        return len(self.plain_schedule.slots) == 1

    def of_users(self, users: Sequence[int]) -> "Task":
        """The task of one slot: to serve these users alone, all at once."""
        if [list(users)] == self.plain_schedule.groups:
            return self
        demand = replace(self.demand, sinr=self.sinr[list(users)], users_per_slot=None)
        return replace(self, links=self.links.of_users(users), demand=demand)

    def gap_db(self, design: Design) -> float:
        """How far a solved design's power on the target lies under the bound N*P."""
        share = design.power_towards_w(self.demand.target_cosines).item() / (self.array.antennas * self.demand.power_w)
        return -10 * math.log10(min(max(share, 1e-30), 1.0)) + 0.0
