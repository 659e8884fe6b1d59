"""How a study's station serves its users: with which scheduler, if any, and up to which rate."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fluidisac.evaluate.settings import Radio, Service, System
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.report.words.text import counted

FAIR = (
    "The scheduler may give any group any share of the time, and maximises the geometric mean of the users' throughputs"
)
ADAPTIVE = "The scheduler may use more and smaller slots, with higher SINRs that keep each user's throughput"
FULL = "The scheduler uses the fewest slots that hold the users, all equally long"


@dataclass(frozen=True)
class Scheduling:
    """What is true of a study's schedules. Some settings have no effect with some objectives."""

    objective: Objective
    system: System
    service: Service

    @classmethod
    def of(cls, objective: Objective, settings: Mapping[str, Any]) -> "Scheduling":
        system = System(**settings["system"])
        return cls(objective, system, Service.of(system, Radio(**settings["radio"]), is_cell=system.is_cell))

    @property
    def is_adaptive(self) -> bool:
        """Whether the scheduler chooses the number of equal slots."""
        return self.service.scheduler == "adaptive" and self.objective.has_sinr_targets

    @property
    def has_scheduler(self) -> bool:
        """If not, all users of a drop are served together all the time."""
        return self.system.is_cell or self.is_adaptive or self.objective.is_fair

    @property
    def cap_bps_hz(self) -> float | None:
        """The cap on a user's rate, if there is one and it limits anything."""
        return self.service.max_rate_bps_hz if self.objective.is_rate or self.is_adaptive else None


def _without_scheduler(users: int) -> str:
    effect = ", which overstates the gain" if users > 1 else ""
    return (
        f"This is the paper's setting, with no scheduler: a drop serves the same {counted(users, 'user')} all the time"
        f"{effect}. For a real cell, set system.active_users above {users}."
    )


def scheduling_sentence(scheduling: Scheduling) -> str:
    """What the verdict assumes of the scheduler and of the highest rate."""
    objective, cap = scheduling.objective, scheduling.cap_bps_hz
    if scheduling.is_adaptive:
        return f"{ADAPTIVE}." if cap is None else f"{ADAPTIVE}, at rates of up to {cap:g} bit/s/Hz."
    if scheduling.has_scheduler:
        said = f"{FAIR if objective.is_fair else FULL}."
    else:
        said = _without_scheduler(scheduling.system.users)
    if cap is not None:
        return f"{said} A user's rate is capped at {cap:g} bit/s/Hz."
    return f"{said} The rates have no cap." if objective.is_rate else said
