"""Problem (P1) of the paper, its solutions, and the check of one against the other."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fluidisac import arguments, limits
from fluidisac.channel.model import (
    CARRIERS_HZ,
    Array,
    Paths,
    PathTable,
    channel,
    checked_users,
    direction_cosines,
    path_table,
    steering,
)
from fluidisac.errors import InputError, naming, refuse
from fluidisac.optimize.objectives import DEFAULT, Objective, objective_of, read_objective
from fluidisac.optimize.ports import checked_ports, port_grid

TOLERANCE = 1e-7  # relative on SINR and power; in wavelengths on geometry
NARROWEST_BAND_HZ = 3750.0  # the narrowest subcarrier of the cellular standards, that of NB-IoT
RANGES = {  # of a problem's real numbers
    "min_spacing_wavelengths": (0, limits.REGION_WAVELENGTHS),
    "power_w": (1e-30, 1e30),
    "noise_w": (1e-30, 1e30),
    "target_elevation_deg": (-360, 360),
    "target_azimuth_deg": (-360, 360),
}
Status = Literal["solved", "infeasible", "failed"]
Groups = list[list[int]]  # for each slot, the indices of the users who share it


def check_fit(antennas: int, region: Sequence[float], spacing: float) -> None:
    """Refuse more antennas than any arrangement holds, by Oler's bound on packings of a convex region."""
    if spacing > TOLERANCE:  # a smaller one is met by antennas in the same place
        width, height = (side / spacing for side in region)
        most = math.floor(2 / math.sqrt(3) * width * height + width + height + 1 + 1e-9)
        if antennas > most or (antennas > 1 and math.hypot(width, height) < 1 - 1e-9):
            raise InputError(
                f"antennas: {antennas} do not fit a region of {region[0]:g} x {region[1]:g} wavelengths "
                f"at a spacing of {spacing:g}; enlarge region_wavelengths or lower min_spacing_wavelengths"
            )


def bandwidth_slip(bandwidth_hz: float | None) -> list[str]:
    """The fault, if the band is too narrow to be meant."""
    if not bandwidth_hz or bandwidth_hz >= NARROWEST_BAND_HZ:
        return []
    return [f"bandwidth_hz: is only {bandwidth_hz:g} Hz; for {bandwidth_hz:g} MHz, write {bandwidth_hz:g}e6"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Find the positions and beams that maximise an objective, under a limit on the total power.

    The default, `radar_power`, is the power on the target while every user keeps its SINR. `sum_rate` and `min_rate`
    ignore the target and `sinr_db`. An objective of your own is a function or FILE.py:FUNCTION, and has no beams.

    The region is centred on the origin. `sinr_db` is one number or one per user. The carrier, the bandwidth
    and the users' delays matter only to a scheme that designs for the band, and to the scheduler.
    `ports_wavelengths` (ports, 2) are the places between which the scheme `ports` switches.

    With fewer `users_per_slot` than users, the problem is a cell: groups of nearly equal size take turns for equal
    times, each at full power, and the objective is the mean over their slots.
    """

    users: Sequence[Paths]
    antennas: int = 4
    region_wavelengths: tuple[float, float] = (2.0, 2.0)
    min_spacing_wavelengths: float = 0.5
    power_w: float = 1.0
    noise_w: float = 1e-11
    sinr_db: float | Sequence[float] = 10.0
    target_elevation_deg: float = 45.0
    target_azimuth_deg: float = -30.0
    id: str | int = ""
    frequency_hz: float | None = None
    bandwidth_hz: float | None = None
    users_per_slot: int | None = None
    objective: str | Callable[..., Any] = DEFAULT
    ports_wavelengths: ArrayLike | None = None

    def _checked_fields(self) -> Iterator[tuple[str, object]]:
        """The users and the numbers in their plain forms, by name."""
        yield "users", (users := checked_users(self.users))
        arguments.number("users (their number)", len(users), 1, limits.DROP_USERS)
        yield "antennas", arguments.whole_number("antennas", self.antennas, 1, limits.ANTENNAS)
        for name, allowed in RANGES.items():
            yield name, arguments.number(name, getattr(self, name), *allowed)
        sides = arguments.array(name := "region_wavelengths", self.region_wavelengths, (2,))
        yield name, tuple(arguments.number(name, side, 0, limits.REGION_WAVELENGTHS) for side in sides)
        sinr_db = arguments.array("sinr_db", self.sinr_db, (), ("users",))
        if sinr_db.ndim and len(sinr_db) != len(users):
            raise InputError(f"sinr_db: has {len(sinr_db)} values for {len(users)} users")
        arguments.number("sinr_db", max(sinr_db.flat, key=abs), -100, 100)
        yield "sinr_db", sinr_db.tolist()
        if self.frequency_hz is not None:
            yield "frequency_hz", arguments.number("frequency_hz", self.frequency_hz, *CARRIERS_HZ)
        if self.bandwidth_hz is not None:
            widest_hz = self.frequency_hz or CARRIERS_HZ[1]
            yield "bandwidth_hz", arguments.number("bandwidth_hz", self.bandwidth_hz, 0, widest_hz)
        if self.users_per_slot is not None:
            yield "users_per_slot", arguments.whole_number("users_per_slot", self.users_per_slot, 1, limits.DROP_USERS)

    def __post_init__(self) -> None:
        for name, value in self._checked_fields():
            object.__setattr__(self, name, value)
        refuse(bandwidth_slip(self.bandwidth_hz))
        check_fit(self.antennas, self.region_wavelengths, self.min_spacing_wavelengths)
        if self.ports_wavelengths is not None:
            with naming("ports_wavelengths"):
                checked_ports(self.ports_wavelengths, self.region_wavelengths, self.antennas)
        if not callable(self.objective):
            with naming("objective"):  # a file gets its whole path
                object.__setattr__(self, "objective", str(read_objective(self.objective)))

    @property
    def goal(self) -> Objective:
        """The objective's entry in the table of objectives."""
        return objective_of(self.objective)

    @cached_property
    def sinr(self) -> Array:
        """Linear SINR targets, shape (users,)."""
        return 10 ** (np.full(len(self.users), self.sinr_db, float) / 10)

    @cached_property
    def slot_count(self) -> int:
        """How many groups of users take turns."""
        return math.ceil(len(self.users) / (self.users_per_slot or len(self.users)))

    @cached_property
    def slot_size(self) -> int:
        """The users of the largest group. No other has more than one fewer."""
        return math.ceil(len(self.users) / self.slot_count)

    @cached_property
    def has_band(self) -> bool:
        """Whether the channels are known off the carrier."""
        has_delays = all(user.delays_s is not None for user in self.users if len(user.gains))
        return bool(self.frequency_hz and self.bandwidth_hz and has_delays)

    def groups_in_order(self) -> Groups:
        """The users split into slots as they are listed, with no scheduler."""
        return [group.tolist() for group in np.array_split(np.arange(len(self.users)), self.slot_count)]

    def slot(self, group: Sequence[int]) -> "Problem":
        """The problem of serving these users alone, all at once."""
        if self.slot_count == 1 and list(group) == list(range(len(self.users))):
            return self
        sinr_db = np.full(len(self.users), self.sinr_db, float)[list(group)].tolist()
        return replace(self, users=[self.users[user] for user in group], sinr_db=sinr_db, users_per_slot=None)

    @cached_property
    def paths(self) -> PathTable:
        return path_table(self.users)

    @property
    def ports(self) -> Array:
        """`ports_wavelengths`, or else the half-wavelength grid that fills the region; shape (ports, 2)."""
        if self.ports_wavelengths is not None:
            return np.array(self.ports_wavelengths, float)
        with naming("ports_wavelengths"):
            return port_grid(self.region_wavelengths)

    @cached_property
    def half_region(self) -> Array:
        return np.array(self.region_wavelengths, float) / 2

    @cached_property
    def pattern(self) -> str:
        """The antenna element that the users' paths name, or else `iso`."""
        named = sorted({user.pattern for user in self.users} - {"iso"})
        if len(named) > 1:
            raise InputError(f"users: their paths were made with different elements: {', '.join(named)}")
        return named[0] if named else "iso"

    @cached_property
    def target_cosines(self) -> Array:
        """Shape (1, 2): the target as a single path."""
        return direction_cosines([self.target_elevation_deg], [self.target_azimuth_deg])


@dataclass(frozen=True, eq=False)
class Solution:
    """`infeasible` means that the scheme found nothing; `failed`, that it or a solver broke down.

    Only a `solved` one has positions (antennas, 2), beams (antennas, users) in sqrt(W), and `value`: the objective
    at the carrier, which in a cell is the mean over the slots. For `radar_power`, `gap_db` is the distance under the
    ceiling N*P, and `trace_db` is that distance at each iteration of `ao`.
    `layout_wavelengths` is the scheme's layout whatever the status, if it has a legal one.

    `groups` lists the users of each slot, whatever the status. A user's beam is for its own slot, and `reliability` is
    that of the least reliable slot. `unserved_users` are those of the slots for which there are no beams.
    """

    status: Status
    positions_wavelengths: Array | None = None
    beams: Array | None = None
    gap_db: float | None = None
    trace_db: Array | None = None
    reliability: float | None = None
    message: str = ""
    layout_wavelengths: Array | None = None
    groups: Groups | None = None
    unserved_users: list[int] | None = None
    value: float | None = None

    def __repr__(self) -> str:
        facts = [] if self.layout_wavelengths is None else [f"{len(self.layout_wavelengths)} antennas"]
        if self.groups:
            slots = f" in {len(self.groups)} slots" if len(self.groups) > 1 else ""
            facts.append(f"{sum(map(len, self.groups))} users{slots}")
        if self.gap_db is not None:
            facts.append(f"power on the target {self.gap_db:.2f} dB below its bound")
        elif self.value is not None:
            facts.append(f"objective {self.value:.4g}")
        if self.reliability is not None:
            facts.append(f"reliability {self.reliability:.1%}")
        return f"<Solution: {', '.join([self.status, *facts])}{'; ' + self.message if self.message else ''}>"


def sinr(channels: Array, beams: Array, noise_w: float) -> Array:
    """Linear SINR: channels (..., users, antennas) and beams (antennas, users) give (..., users)."""
    received = abs(channels @ beams) ** 2
    own = np.eye(beams.shape[-1], dtype=bool)
    return received[..., own] / (np.where(own, 0, received).sum(axis=-1) + noise_w)


def slot_sinr(channels: Array, beams: Array, groups: Groups, noise_w: float) -> Array:
    """Every user's linear SINR in its own slot, from channels (users, antennas) and beams (antennas, users)."""
    delivered = np.zeros(len(channels))
    for group in groups:
        delivered[group] = sinr(channels[group], beams[:, group], noise_w)
    return delivered


def target_power_w(cosines: Array, positions: Array, beams: Array) -> Array:
    """a W W^H a^H towards each of `cosines` (directions, 2), shape (..., directions). At most N*P."""
    return np.sum(abs(steering(cosines, positions).swapaxes(-1, -2) @ beams) ** 2, axis=-1)


def radar_snr(problem: Problem, positions_wavelengths: ArrayLike, beams: ArrayLike, radar_gain: float = 1.0) -> float:
    """Linear radar SNR, eta * a W W^H a^H, where `radar_gain` is eta = |alpha|^2 * P * Q / noise, in 1/W.

    In a cell, it is the mean over the slots.
    """
    arguments.instance("problem", problem, Problem)
    positions = arguments.array("positions_wavelengths", positions_wavelengths, ("antennas", 2))
    beams = arguments.array("beams", beams, (len(positions), "users"), (len(positions),), kind=complex)
    power_w = target_power_w(problem.target_cosines, positions, beams).item() / problem.slot_count
    return arguments.number("radar_gain", radar_gain, 0) * power_w


def gap_db(problem: Problem, positions: Array, beams: Array) -> float:
    """How far the power on the target lies under the ceiling N*P."""
    share = radar_snr(problem, positions, beams) / (problem.antennas * problem.power_w)
    return -10 * math.log10(min(max(share, 1e-30), 1.0)) + 0.0


def is_legal(problem: Problem, positions: Array) -> Array:
    """Whether layouts (..., antennas, 2) keep to the region and the spacing."""
    distances = np.linalg.norm(positions[..., None, :] - positions[..., None, :, :], axis=-1)
    apart = (distances >= problem.min_spacing_wavelengths - TOLERANCE) | np.eye(problem.antennas, dtype=bool)
    return apart.all(axis=(-1, -2)) & (abs(positions) <= problem.half_region + TOLERANCE).all(axis=(-1, -2))


def violations(problem: Problem, positions: Array, beams: Array | None) -> list[str]:
    """The constraints of (P1) that a design for one slot breaks, on all paths."""
    holds: dict[str, object] = {"region or spacing": is_legal(problem, positions)}
    if beams is not None:
        holds["power"] = np.sum(abs(beams) ** 2) <= problem.power_w * (1 + TOLERANCE)
    if beams is not None and problem.goal.has_sinr_targets:
        delivered = sinr(channel(problem.users, positions), beams, problem.noise_w)
        holds["SINR"] = np.all(delivered >= problem.sinr * (1 - TOLERANCE))
    return [name for name, is_kept in holds.items() if not is_kept]
