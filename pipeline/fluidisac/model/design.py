"""What a scheme decides for a drop: a layout, a schedule, and a precoder for each slot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from fluidisac.channel.model import steering
from fluidisac.model.schedule import Schedule, Slot
from fluidisac.shapes import Beams, Channels, Cosines, Layout, PerUser, Vector

Status = Literal["solved", "infeasible", "failed"]  # infeasible: nothing was found; failed: a solver broke down


def sinr(channels: Channels, beams: Beams, noise_w: PerUser | float) -> PerUser:
    """The linear SINR of users who share a slot, each with the beam of its number. It takes many channels at once."""
    received = abs(channels @ beams) ** 2
    own = np.eye(received.shape[-2], received.shape[-1], dtype=bool)
    return received[..., own] / (np.where(own, 0, received).sum(axis=-1) + noise_w)


def power_towards_w(cosines: Cosines, layout: Layout, beams: Beams) -> Vector:
    """a W W^H a^H in each direction, which is at most N*P. It takes many layouts at once too."""
    return np.sum(abs(steering(cosines, layout).swapaxes(-1, -2) @ beams) ** 2, axis=-1)


class Precoder(NamedTuple):
    """The beams of one slot, and what they achieve. The users' beams come first, and then any others."""

    beams: Beams | None  # in sqrt(W); None if the slot is unsolved, or if the objective has none
    value: float  # of the objective: 0 if the slot is infeasible, and NaN if it is not known
    reliability: float | None = None  # of a robust design: the probability that all users keep their SINR
    status: Status = "solved"
    message: str = ""
    rates: PerUser | None = None  # of the slot's users in bit/s/Hz, if the objective is a rate

    @classmethod
    def unsolved(cls, status: Status, message: str = "") -> "Precoder":
        return cls(None, math.nan if status == "failed" else 0.0, status=status, message=message)


class SensingBeams(NamedTuple):
    """The beams of a design that are for the radar alone."""

    beams: Beams  # (antennas, any number), in sqrt(W)
    slots: Sequence[int]  # the index of each one's slot


PrecodersBySlot = Sequence[Sequence[Precoder]]  # for each slot of a schedule, one in each of some cases


def throughputs(users: int, schedule: Schedule, precoders: PrecodersBySlot) -> PerUser:
    """Each user's mean rate over all the time and the cases, in bit/s/Hz. Cases with no known rates are left out."""
    total = np.zeros(users)
    for slot, cases in zip(schedule.slots, precoders, strict=True):
        if known := [precoder.rates for precoder in cases if precoder.rates is not None]:
            total[list(slot.users)] += slot.time_share * np.mean(known, axis=0)
    return total


@dataclass(frozen=True, eq=False)
class Design:
    """It is solved if every slot is. It has a schedule whatever its status, and a layout if there was a legal one."""

    layout: Layout | None
    schedule: Schedule
    precoders: tuple[Precoder, ...]  # for each slot
    status: Status = "solved"
    message: str = ""  # why it is not solved
    history: Vector | None = None  # of a scheme that iterates: the `value`, had it stopped at each iteration

    @classmethod
    def without_layout(cls, schedule: Schedule, status: Status, message: str) -> "Design":
        return cls(None, schedule, (Precoder.unsolved(status, message),) * len(schedule.slots), status, message)

    @classmethod
    def of_beams(
        cls, layout: Layout, schedule: Schedule, beams: Beams, sensing: SensingBeams | None = None
    ) -> "Design":
        """The inverse of `beams` and `sensing`, for a solved design that was stored. The slots' values are unknown."""
        by_slot = [beams[:, group] for group in schedule.groups]
        if sensing:
            by_slot = [np.hstack([own, sensing.beams[:, np.equal(sensing.slots, i)]]) for i, own in enumerate(by_slot)]
        return cls(layout, schedule, tuple(Precoder(own, math.nan) for own in by_slot))

    @classmethod
    def of_slots(cls, layout: Layout, slots: Sequence[tuple[Sequence[int], float, Beams]]) -> "Design":
        """The same for a fair schedule, from each slot's users, share of the time and beams."""
        schedule = Schedule(tuple(Slot(tuple(users), time_share) for users, time_share, _ in slots))
        return cls(layout, schedule, tuple(Precoder(beams, math.nan) for _, _, beams in slots))

    @property
    def value(self) -> float:
        """The objective's mean over the time."""
        return float(self.schedule.mean([precoder.value for precoder in self.precoders]))

    @property
    def reliability(self) -> float | None:
        """That of the least reliable slot."""
        return min((one.reliability for one in self.precoders if one.reliability is not None), default=None)

    @property
    def unserved_users(self) -> list[int]:
        """Those of the slots that are not solved."""
        slots = zip(self.schedule.groups, self.precoders, strict=True)
        return sorted({user for group, precoder in slots if precoder.status != "solved" for user in group})

    @property
    def beams(self) -> Beams | None:
        """A column for each user, where each is in one slot; None unless every slot has beams."""
        slots = zip(self.schedule.groups, self.precoders, strict=True)
        parts = [precoder.beams[:, : len(group)] for group, precoder in slots if precoder.beams is not None]
        if len(parts) < len(self.precoders):
            return None
        return np.hstack(parts)[:, np.argsort(np.concatenate(self.schedule.groups))]

    @property
    def sensing(self) -> SensingBeams | None:
        """The beams beyond the users' own, if there are any."""
        slots = enumerate(zip(self.schedule.groups, self.precoders, strict=True))
        found = [(beam, i) for i, (group, one) in slots if one.beams is not None for beam in one.beams.T[len(group) :]]
        return SensingBeams(np.transpose([beam for beam, _ in found]), [i for _, i in found]) if found else None

    @property
    def radiated(self) -> tuple[Layout, Beams]:
        """Of a solved design: its layout, and beams that together send its mean power in every direction."""
        assert self.layout is not None
        slots = zip(self.schedule.time_shares, self.precoders, strict=True)
        return self.layout, np.hstack([math.sqrt(share) * one.beams for share, one in slots if one.beams is not None])

    def power_towards_w(self, cosines: Cosines) -> Vector:
        """Of a solved design: the mean over the time of the power in each direction."""
        return power_towards_w(cosines, *self.radiated)

    def sinr(self, channels: Channels, noise_w: PerUser) -> PerUser:
        """Each user's linear SINR in the longest slot in which it has a beam; NaN if there is none."""
        delivered, slots = np.full(len(channels), np.nan), zip(self.schedule.slots, self.precoders, strict=True)
        for slot, precoder in sorted(slots, key=lambda pair: pair[0].time_share):
            if precoder.beams is not None:
                group, has_beam = np.array(slot.users), precoder.beams[:, : len(slot.users)].any(axis=0)
                delivered[group[has_beam]] = sinr(channels[group], precoder.beams, noise_w[group])[has_beam]
        return delivered
