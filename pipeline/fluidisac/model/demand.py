"""What is asked of the station, and the power that it has for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from fluidisac.channel.model import direction_cosines
from fluidisac.shapes import Cosines, PerUser, Places, Vector

SchedulerName = Literal["full", "adaptive"]
JudgedOn = Literal["band", "carrier"]
Receiver = tuple[tuple[float, float], ...] | Literal["same"]  # places in wavelengths, or the transmitting antennas
MOST_RATE_BPS_HZ = 100  # which no link reaches


def half_wave_receiver(across: int, up: int) -> Receiver:
    """A centred grid of that many elements, half a wavelength apart."""
    return tuple(((i - (across - 1) / 2) / 2, (j - (up - 1) / 2) / 2) for j in range(up) for i in range(across))


USUAL_RECEIVER = half_wave_receiver(2, 2)


def sinr_targets(sinr_db: float | Sequence[float]) -> Vector:
    """`Demand.sinr`, from one target in decibels or from one for each user."""
    return 10 ** (np.array(sinr_db, float, ndmin=1) / 10)


def with_margin(sinr: Vector, error_margin: Vector | float) -> Vector:
    """SINR targets, raised against a channel error. Its effect grows with the target."""
    return sinr * (1 + np.sqrt(error_margin * (1 + sinr)))


class Target(NamedTuple):
    """The direction of a radar target, in the panel's frame."""

    elevation_deg: float
    azimuth_deg: float


@dataclass(frozen=True, eq=False)
class Demand:
    """An objective ignores the fields that it has no use for, such as `sinr` for a rate."""

    power_w: float  # in all, in each slot
    sinr: Vector  # the linear SINR targets with the fewest slots: one for all users, or one for each
    targets: tuple[Target, ...]
    users_per_slot: int | None = None  # the most who are served at once, if there is a limit
    scheduler: SchedulerName = "full"
    max_rate_bps_hz: float | None = None  # the most that one user gets on one subcarrier
    judged_on: JudgedOn = "band"  # where a layout is scored, and so what its schedule is chosen for
    receiver: Receiver = USUAL_RECEIVER  # the radar's receive array
    weights: PerUser | float = 1.0  # of the users' rates, in one slot of a fair schedule
    error_margin: PerUser | float = 0.0  # of a robust design; see `with_margin`

    @property
    def max_sinr(self) -> float:
        """The linear SINR beyond which a user's rate rises no more."""
        return 2.0 ** (self.max_rate_bps_hz or MOST_RATE_BPS_HZ) - 1

    @property
    def target(self) -> Target:
        """The radar's target; or the first, if there are several."""
        return self.targets[0]

    def receive_places(self, layout: Places) -> Places:
        """Where the radar's receive elements are, with the transmitting antennas in that layout."""
        return layout if self.receiver == "same" else np.array(self.receiver)

    @cached_property
    def target_cosines(self) -> Cosines:
        return direction_cosines(*zip(*self.targets, strict=True))
