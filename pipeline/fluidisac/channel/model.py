"""The field-response channel model. Assumes plane waves across the antenna region."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fluidisac import arguments
from fluidisac.channel.patterns import check_pattern
from fluidisac.errors import InputError
from fluidisac.shapes import Channels, Cosines, Layout, PerPath, Vector

CARRIERS_HZ = 1e6, 1e13  # the lowest and the highest


def direction_cosines(elevation_deg: ArrayLike, azimuth_deg: ArrayLike) -> Cosines:
    """(cos el * sin az, sin el) in the panel's frame, shape (..., 2)."""
    elevation, azimuth = np.radians(elevation_deg), np.radians(azimuth_deg)
    return np.stack([np.cos(elevation) * np.sin(azimuth), np.sin(elevation)], axis=-1)


def front_angles_deg(across: np.ndarray, up: np.ndarray) -> list[np.ndarray]:
    """The elevations and azimuths in front of the panel that have these direction cosines, which broadcast."""
    elevation = np.arcsin(np.clip(up, -1, 1))
    azimuth = np.arcsin(np.clip(across / np.cos(elevation), -1, 1))
    return list(np.broadcast_arrays(np.degrees(elevation), np.degrees(azimuth)))


@dataclass(frozen=True, eq=False)
class Paths:
    """One user's paths. Every field has shape (paths,); angles are in the panel's frame.

    `gains` are complex amplitudes at the region's centre, carrier phase included. They also include the antenna
    element, whose `pattern` is named only so that beampatterns can show it.
    """

    gains: PerPath
    elevation_deg: PerPath
    azimuth_deg: PerPath
    delays_s: PerPath | None = None
    pattern: str = field(default="iso", kw_only=True)

    def __post_init__(self) -> None:
        check_pattern(self.pattern)
        for name in ("gains", "elevation_deg", "azimuth_deg", *["delays_s"] * (self.delays_s is not None)):
            values = arguments.array(
                name, getattr(self, name), ("paths",), (), kind=complex if name == "gains" else float
            )
            object.__setattr__(self, name, np.atleast_1d(values))
            if values.size != self.gains.size:
                raise InputError(f"{name}: has shape {values.shape}, but there are {self.gains.size} gains")

    def __repr__(self) -> str:
        power = f", total gain {10 * np.log10(self.power):.1f} dB" if self.power else ""
        return f"<Paths: {len(self.gains)}{power}>"

    @cached_property
    def cosines(self) -> Cosines:
        return direction_cosines(self.elevation_deg, self.azimuth_deg)

    @cached_property
    def power(self) -> float:
        """Power gain averaged over antenna positions: sum_l |gain_l|^2."""
        return float(np.sum(abs(self.gains) ** 2))


def checked_users(users: object) -> list[Paths]:
    """An argument `users` of the Python API, as a list that is not empty."""
    if not (found := arguments.listed("users", users, "Paths, such as a dataset's `users`")):
        raise InputError("users: is empty")
    return [arguments.instance(f"users[{index}]", user, Paths) for index, user in enumerate(found)]


def steering(cosines: Cosines, positions: Layout) -> np.ndarray:
    """exp(2j*pi * cosines . position): (paths, 2) and (..., antennas, 2) give (..., antennas, paths)."""
    return np.exp(2j * np.pi * (positions @ cosines.T))


def _sum_of_paths(gains: PerPath, cosines: Cosines, positions: Layout) -> np.ndarray:
    """One user's channel. A matrix product would wake BLAS's threads, which then keep other cores busy for nothing."""
    return np.einsum("...l,l", steering(cosines, positions), gains)


def carrier_channels(users: Sequence[Paths], positions: Layout) -> Channels:
    """`channel` at the carrier, for arguments that need no check."""
    return np.stack([_sum_of_paths(user.gains, user.cosines, positions) for user in users], axis=-2)


def channel(
    users: Sequence[Paths],
    positions_wavelengths: ArrayLike,
    offsets_hz: ArrayLike | None = None,
    frequency_hz: float | None = None,
) -> Channels:
    """Channel of every user at every antenna: positions (..., antennas, 2) give (..., users, antennas).

    h[k, m] = sum_l gain[k, l] * exp(2j*pi * cosines[k, l] . positions[m]).

    With `offsets_hz` from the carrier `frequency_hz`, the result gains a first axis for them. At the offset f, a path
    turns by exp(-2j*pi * f * delay). The positions are in the carrier's wavelengths, so they grow by 1 + f / carrier.
    """
    users = checked_users(users)
    positions = arguments.array("positions_wavelengths", positions_wavelengths, (..., "antennas", 2))
    if frequency_hz is not None:
        frequency_hz = arguments.number("frequency_hz", frequency_hz, *CARRIERS_HZ)
    if offsets_hz is None:
        return carrier_channels(users, positions)
    if frequency_hz is None:
        raise InputError("frequency_hz: is missing; offsets_hz count from that carrier")
    return np.stack(
        [_off_carrier(users, positions, offset, frequency_hz) for offset in _offsets(offsets_hz, frequency_hz)]
    )


def _offsets(offsets_hz: ArrayLike, frequency_hz: float) -> Vector:
    offsets = np.atleast_1d(arguments.array("offsets_hz", offsets_hz, ("offsets",), ()))
    if not len(offsets):
        raise InputError("offsets_hz: is empty")
    if not np.all(abs(offsets) <= frequency_hz / 2):
        raise InputError("offsets_hz: must be within half the carrier of 0; give distances from the carrier")
    return offsets


def _off_carrier(users: Sequence[Paths], positions: Layout, offset_hz: float, frequency_hz: float) -> Channels:
    rows = []
    for index, user in enumerate(users):
        if user.delays_s is None and len(user.gains):
            raise InputError(f"users[{index}]: has no delays_s, so its channel is known only at the carrier")
        gains = user.gains * np.exp(-2j * np.pi * offset_hz * (0.0 if user.delays_s is None else user.delays_s))
        rows.append(_sum_of_paths(gains, user.cosines, positions * (1 + offset_hz / frequency_hz)))
    return np.stack(rows, axis=-2)
