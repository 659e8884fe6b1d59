"""The links from the station to a drop's users: which waves reach each user, and what noise it hears."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fluidisac.channel.model import Paths, carrier_channels
from fluidisac.errors import InputError
from fluidisac.shapes import Channels, Cosines, Indices, Layout, PerPath, PerUser

NARROWEST_BAND_HZ = 3750.0  # the narrowest subcarrier of the cellular standards, that of NB-IoT


def bandwidth_slip(bandwidth_hz: float | None) -> list[str]:
    """A message, if the band is so narrow that its unit must be a mistake."""
    if not bandwidth_hz or bandwidth_hz >= NARROWEST_BAND_HZ:
        return []
    return [f"bandwidth_hz: is only {bandwidth_hz:g} Hz; for {bandwidth_hz:g} MHz, write {bandwidth_hz:g}e6"]


@dataclass(frozen=True, eq=False)
class PathTable:
    """The paths of several users end to end. Each column is built when it is first read."""

    users: Sequence[Paths]

    @cached_property
    def user(self) -> Indices:
        return np.repeat(np.arange(len(self.users)), [len(user.gains) for user in self.users])

    @cached_property
    def gains(self) -> PerPath:
        return np.concatenate([user.gains for user in self.users])

    @cached_property
    def cosines(self) -> Cosines:
        return np.concatenate([user.cosines for user in self.users])

    @cached_property
    def delays_s(self) -> PerPath:
        """NaN where they are unknown."""
        return np.concatenate(
            [np.full(len(user.gains), np.nan) if user.delays_s is None else user.delays_s for user in self.users]
        )

    @cached_property
    def starts(self) -> Indices:
        """Where each user's paths begin, and then where they all end."""
        return np.cumsum([0, *(len(user.gains) for user in self.users)])


@dataclass(frozen=True, eq=False)
class Links:
    """Each user's paths and noise, and the band if it is known."""

    paths: PathTable
    noise_w: PerUser  # with any interference that counts as noise, such as that from a channel error
    receiver_noise_w: float  # the receiver's alone, which is the one number that users' code is shown
    frequency_hz: float | None = None
    bandwidth_hz: float | None = None

    @classmethod
    def of(
        cls, users: Sequence[Paths], noise_w: ArrayLike, frequency_hz: float | None, bandwidth_hz: float | None
    ) -> "Links":
        """From one noise power, or from one for each user. The least of those counts as the receiver's."""
        each_w = np.full(len(users), noise_w, float)
        return cls(PathTable(users), each_w, float(each_w.min()), frequency_hz, bandwidth_hz)

    @property
    def users(self) -> Sequence[Paths]:
        return self.paths.users

    @cached_property
    def has_band(self) -> bool:
        """Whether the channels are known off the carrier."""
        has_delays = all(user.delays_s is not None for user in self.users if len(user.gains))
        return bool(self.frequency_hz and self.bandwidth_hz and has_delays)

    def check_band(self, needed_by: str) -> None:
        """Raises an InputError that names what is missing, unless the channels can be had off the carrier."""
        needed: dict[str, object] = {"frequency_hz": self.frequency_hz, "bandwidth_hz": self.bandwidth_hz}
        needed |= {f"users[{k}].delays_s": user.delays_s for k, user in enumerate(self.users) if len(user.gains)}
        if missing := [name for name, value in needed.items() if value is None]:
            raise InputError(f"{', '.join(missing)}: missing, and needed by {needed_by}")

    @cached_property
    def pattern(self) -> str:
        """The antenna element that the paths' gains include; `iso` if they include none."""
        named = sorted({user.pattern for user in self.users} - {"iso"})
        if len(named) > 1:
            raise InputError(f"users: their paths were made with different elements: {', '.join(named)}")
        return named[0] if named else "iso"

    def of_users(self, users: Sequence[int]) -> "Links":
        """The links to these users alone."""
        return replace(self, paths=PathTable([self.users[user] for user in users]), noise_w=self.noise_w[list(users)])

    @property
    def with_one_noise(self) -> list[Paths]:
        """The users' paths, each weakened as much as its noise exceeds the receiver's. No SINR changes by that."""
        users = zip(self.users, np.sqrt(self.receiver_noise_w / self.noise_w), strict=True)
        return [user if factor == 1 else replace(user, gains=user.gains * factor) for user, factor in users]

    def channels(self, layout: Layout) -> Channels:
        """At the carrier, summed over all paths."""
        return carrier_channels(self.users, layout)

    def error_power(self, csi_error_db: float) -> PerUser:
        """The variance of each user's channel error at one antenna: e_k ~ CN(0, eps * sum_l |gain_kl|^2 * I)."""
        return 10 ** (csi_error_db / 10) * np.array([user.power for user in self.users])
