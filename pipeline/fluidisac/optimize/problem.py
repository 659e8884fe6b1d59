"""The public `Problem` and `Solution`, and their conversion to and from the optimiser's `Task` and `Design`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from fluidisac import arguments, limits
from fluidisac.channel.model import CARRIERS_HZ, Paths, checked_users
from fluidisac.errors import InputError, naming, refuse
from fluidisac.model.array import AntennaArray
from fluidisac.model.demand import (
    MOST_RATE_BPS_HZ,
    USUAL_RECEIVER,
    Demand,
    Receiver,
    SchedulerName,
    Target,
    sinr_targets,
    with_margin,
)
from fluidisac.model.design import Design, SensingBeams, Status
from fluidisac.model.links import Links, bandwidth_slip
from fluidisac.model.ports import checked_ports
from fluidisac.model.schedule import Groups
from fluidisac.optimize.catalogue.objectives import DEFAULT, Floor, Objective, objective_of, read_objective
from fluidisac.optimize.catalogue.precoders import check_precoder, read_precoder
from fluidisac.optimize.plugins.function import LiveFunction, UserFunction
from fluidisac.optimize.task import MOST_SINR_DB, Task
from fluidisac.quoting import quoted
from fluidisac.shapes import Beams, Layout, Vector

ANGLES_DEG = -360, 360
RANGES = {  # of a problem's real numbers
    "min_spacing_wavelengths": (0, limits.REGION_WAVELENGTHS),
    "power_w": (1e-30, 1e30),
    "target_elevation_deg": ANGLES_DEG,
    "target_azimuth_deg": ANGLES_DEG,
}
NOISE_W = 1e-30, 1e30
FLOORS_DB = -100, 100
SINR_DECIMALS = 12  # rounded to so many, a target in decibels comes back from its linear value as it was given


def _checked_target(name: str, given: object) -> Target:
    """From an elevation and an azimuth, as a pair or by the keys of a problem file."""
    if isinstance(given, Mapping) and set(given) == set(Target._fields):
        given = [given[key] for key in Target._fields]
    return Target(*(arguments.number(name, angle, *ANGLES_DEG) for angle in arguments.array(name, given, (2,))))


def _checked_targets(given: object) -> tuple[Target, ...]:
    rows = given.tolist() if isinstance(given, np.ndarray) else given
    listed = arguments.listed("targets", rows, "(elevation_deg, azimuth_deg)")
    arguments.number("targets (their number)", len(listed), 1, limits.DROP_TARGETS)
    return tuple(_checked_target(f"targets[{index}]", one) for index, one in enumerate(listed))


def _checked_receiver(given: object) -> Receiver:
    name, most = "receive_wavelengths", limits.REGION_WAVELENGTHS
    if isinstance(given, str):
        if given.strip().lower() != "same":
            raise InputError(f"{name}: must be 'same' or a list of [across, up], not {quoted(given)}")
        return "same"
    places = arguments.array(name, given, ("elements", 2))
    arguments.number(f"{name} (their number)", len(places), 1, limits.RECEIVE_ELEMENTS)
    arguments.number(f"{name} (their width and height)", np.ptp(places, axis=0).max(), 0, 2 * most)
    return tuple(map(tuple, places.tolist()))


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Find the positions and beams that maximise an objective, under a limit on the total power.

    The default, `radar_power`, is the power on the target while every user keeps its SINR. So is `min_target_power`,
    for the weakest of `targets`, each an (elevation_deg, azimuth_deg). `direction_crb` is 1 / the trace of the
    Cramér-Rao bound on the target's direction cosines, for a receive array at `receive_wavelengths` (elements, 2), or
    `same` for the moving antennas. `sum_rate`, `min_rate` and `fair_rate` ignore `sinr_db`, and count no user's rate
    above `max_rate_bps_hz`. An objective of your own is a function or FILE.py:FUNCTION, and has no beams.

    `min_target_gain_db` is the least normalised beampattern gain on the target, in every slot. By default it is -10 for
    `direction_crb`, and `sum_rate` has none. None turns it off.

    `precoder` replaces the best beams by those of `zf`, `mrt` or `mmse`, or by those of your own function of
    (problem, channels, steering), which may be given as FILE.py:FUNCTION too.

    The region is centred on the origin. `sinr_db` and `noise_w` are one number or one per user. The carrier, the
    bandwidth and the users' delays matter only to a scheme that designs for the band, and to the scheduler.
    `ports_wavelengths` (ports, 2) are the places between which the scheme `ports` switches.

    With fewer `users_per_slot` than users, the problem is a cell: groups of nearly equal size take turns for equal
    times, each at full power, and the objective is the mean over their slots. For SINR targets, the `adaptive`
    scheduler may use more and smaller slots, in which each user's target rises so that it keeps its throughput. For
    `fair_rate`, any group of up to `users_per_slot` may get any share of the time.
    """

    users: Sequence[Paths]
    antennas: int = 4
    region_wavelengths: tuple[float, float] = (2.0, 2.0)
    min_spacing_wavelengths: float = 0.5
    power_w: float = 1.0
    noise_w: float | Sequence[float] = 1e-11
    sinr_db: float | Sequence[float] = 10.0
    target_elevation_deg: float = 45.0
    target_azimuth_deg: float = -30.0
    id: str | int = ""
    frequency_hz: float | None = None
    bandwidth_hz: float | None = None
    users_per_slot: int | None = None
    objective: str | Callable[..., Any] = DEFAULT
    ports_wavelengths: ArrayLike | None = None
    scheduler: SchedulerName = "full"
    max_rate_bps_hz: float | None = None
    precoder: str | Callable[..., Any] | UserFunction | None = None
    targets: Sequence[Any] | None = None
    receive_wavelengths: ArrayLike | Literal["same"] = USUAL_RECEIVER
    min_target_gain_db: Floor = "auto"

    def _for_all_or_each(self, name: str, users: int, least: float, most: float) -> tuple[str, object]:
        values = arguments.array(name, getattr(self, name), (), ("users",))
        if values.ndim and len(values) != users:
            raise InputError(f"{name}: has {len(values)} values for {users} users")
        for extreme in (values.min(), values.max()):
            arguments.number(name, extreme, least, most)
        return name, values.tolist()

    def _checked_fields(self) -> Iterator[tuple[str, object]]:
        """The users and the numbers in their plain forms, by name."""
        yield "users", (users := checked_users(self.users))
        arguments.number("users (their number)", len(users), 1, limits.DROP_USERS)
        yield "antennas", arguments.whole_number("antennas", self.antennas, 1, limits.ANTENNAS)
        for name, allowed in RANGES.items():
            yield name, arguments.number(name, getattr(self, name), *allowed)
        sides = arguments.array(name := "region_wavelengths", self.region_wavelengths, (2,))
        yield name, tuple(arguments.number(name, side, 0, limits.REGION_WAVELENGTHS) for side in sides)
        yield self._for_all_or_each("noise_w", len(users), *NOISE_W)
        yield self._for_all_or_each("sinr_db", len(users), -MOST_SINR_DB, MOST_SINR_DB)
        if self.max_rate_bps_hz is not None:
            yield "max_rate_bps_hz", arguments.number("max_rate_bps_hz", self.max_rate_bps_hz, 0.01, MOST_RATE_BPS_HZ)
        if self.frequency_hz is not None:
            yield "frequency_hz", arguments.number("frequency_hz", self.frequency_hz, *CARRIERS_HZ)
        if self.bandwidth_hz is not None:
            widest_hz = self.frequency_hz or CARRIERS_HZ[1]
            yield "bandwidth_hz", arguments.number("bandwidth_hz", self.bandwidth_hz, 0, widest_hz)
        if self.users_per_slot is not None:
            yield "users_per_slot", arguments.whole_number("users_per_slot", self.users_per_slot, 1, limits.DROP_USERS)
        if self.targets is not None:
            yield "targets", _checked_targets(self.targets)
        yield "receive_wavelengths", _checked_receiver(self.receive_wavelengths)
        if not (self.min_target_gain_db is None or str(self.min_target_gain_db) == "auto"):
            yield (name := "min_target_gain_db"), arguments.number(name, self.min_target_gain_db, *FLOORS_DB)

    def __post_init__(self) -> None:
        for name, value in self._checked_fields():
            object.__setattr__(self, name, value)
        refuse(bandwidth_slip(self.bandwidth_hz))
        if not isinstance(self.scheduler, str) or self.scheduler not in get_args(SchedulerName):
            raise InputError(f"scheduler: must be 'full' or 'adaptive', not {self.scheduler!r}")
        array = AntennaArray(self.antennas, self.region_wavelengths, self.min_spacing_wavelengths)
        array.check_fit(f"antennas: {self.antennas}")
        if self.ports_wavelengths is not None:
            with naming("ports_wavelengths"):
                checked_ports(self.ports_wavelengths, self.region_wavelengths, self.antennas)
        if not callable(self.objective):
            with naming("objective"):  # a file gets its whole path
                object.__setattr__(self, "objective", str(read_objective(self.objective)))
        with naming("min_target_gain_db"):
            objective_of(self.objective).with_floor(self.min_target_gain_db)
        if self.precoder is not None:
            with naming("precoder"):
                if not callable(self.precoder):
                    object.__setattr__(self, "precoder", read_precoder(self.precoder))
                check_precoder(self._goal(), robust=False)

    def _goal(self) -> Objective:
        """The objective's entry, with the floor and the precoder."""
        objective, precoder = objective_of(self.objective).with_floor(self.min_target_gain_db), self.precoder
        if precoder is None:
            return objective
        return replace(objective, precoder=LiveFunction.of(precoder) if callable(precoder) else precoder)

    @cached_property
    def task(self) -> Task:
        """The problem in its parts, as the optimiser takes it."""
        ports = None if self.ports_wavelengths is None else np.array(self.ports_wavelengths, float)
        goal, target = self._goal(), Target(self.target_elevation_deg, self.target_azimuth_deg)
        demand = Demand(
            self.power_w,
            sinr_targets(self.sinr_db),
            tuple(self.targets) if self.targets and goal.has_many_targets else (target,),
            self.users_per_slot,
            self.scheduler,
            self.max_rate_bps_hz,
            receiver=cast(Receiver, self.receive_wavelengths),
        )
        return Task(
            Links.of(self.users, self.noise_w, self.frequency_hz, self.bandwidth_hz),
            AntennaArray(self.antennas, self.region_wavelengths, self.min_spacing_wavelengths, ports),
            demand,
            goal,
            self.id,
        )

    @classmethod
    def of(cls, task: Task) -> "Problem":
        """A task as users' code sees it. It has one noise power, so a user with more noise has a weaker channel."""
        links, array, demand, precoder = task.links, task.array, task.demand, task.objective.precoder
        sinr_db = np.minimum(10 * np.log10(with_margin(demand.sinr, demand.error_margin)), MOST_SINR_DB).round(
            SINR_DECIMALS
        )
        return cls(
            users=links.with_one_noise,
            antennas=array.antennas,
            region_wavelengths=array.region_wavelengths,
            min_spacing_wavelengths=array.min_spacing_wavelengths,
            power_w=demand.power_w,
            noise_w=links.receiver_noise_w,
            sinr_db=sinr_db.item() if len(sinr_db) == 1 else sinr_db.tolist(),
            target_elevation_deg=demand.target.elevation_deg,
            target_azimuth_deg=demand.target.azimuth_deg,
            id=task.id,
            frequency_hz=links.frequency_hz,
            bandwidth_hz=links.bandwidth_hz,
            users_per_slot=demand.users_per_slot,
            objective=task.objective.as_given,
            ports_wavelengths=array.listed_ports,
            scheduler=demand.scheduler,
            max_rate_bps_hz=demand.max_rate_bps_hz,
            precoder=precoder.callable if isinstance(precoder, LiveFunction) else precoder,
            targets=demand.targets if task.objective.has_many_targets else None,
            receive_wavelengths=demand.receiver,
            min_target_gain_db=task.objective.floor_db if task.objective.takes_floor else "auto",
        )


class FairSlot(NamedTuple):
    """One slot of a fair schedule."""

    users: list[int]
    time_share: float
    beams: Beams  # (antennas, its users) at the carrier, in sqrt(W)


def _fair_slots(design: Design) -> Iterator[FairSlot]:
    for slot, precoder in zip(design.schedule.slots, design.precoders, strict=True):
        assert precoder.beams is not None
        yield FairSlot(list(slot.users), slot.time_share, precoder.beams)


@dataclass(frozen=True, eq=False)
class Solution:
    """`infeasible` means that the scheme found nothing; `failed`, that it or a solver broke down.

    Only a `solved` one has positions (antennas, 2), beams (antennas, users) in sqrt(W), and `value`: the objective
    at the carrier, which in a cell is the mean over the slots. For `radar_power`, `gap_db` is the distance under the
    ceiling N*P. `layout_wavelengths` is the scheme's layout whatever the status, if it has a legal one.

    A scheme that yields its layouts, as `ao` does, has a `history`: the `value` at each iteration, or 0 where the
    layout is illegal or infeasible. `trace_db` is the `gap_db` at each of the feasible iterations.

    `groups` lists the users of each slot, whatever the status. A user's beam is for its own slot, and `reliability` is
    that of the least reliable slot. `unserved_users` are those of the slots for which there are no beams.

    `sensing_beams` (antennas, any number) are further beams for the radar alone, which the users hear as interference.
    They are None if there are none. `sensing_slots` gives the index in `groups` of each one's slot.

    For `fair_rate`, a user may be in several slots. `slots` then has their shares of the time and their beams, in place
    of `beams`, and `value` is the geometric mean of the users' throughputs at the carrier.
    """

    status: Status
    positions_wavelengths: Layout | None = None
    beams: Beams | None = None
    gap_db: float | None = None
    trace_db: Vector | None = None
    reliability: float | None = None
    message: str = ""
    layout_wavelengths: Layout | None = None
    groups: Groups | None = None
    unserved_users: list[int] | None = None
    value: float | None = None
    slots: list[FairSlot] | None = None
    history: Vector | None = None
    sensing_beams: Beams | None = None
    sensing_slots: Sequence[int] | None = None
    objective: str | None = None  # the built-in one that it was solved for

    @classmethod
    def of(cls, task: Task, design: Design) -> "Solution":
        """A design for that task, as users see it."""
        history, is_radar = design.history, task.objective.is_target_power
        always = cls(
            design.status,
            history=history,
            trace_db=-10 * np.log10(history[history > 0]) + 0.0 if is_radar and history is not None else None,
            message=design.message,
            layout_wavelengths=design.layout,
            groups=design.schedule.groups,
            unserved_users=design.unserved_users,
            objective=None if task.objective.function else task.objective.name,
        )
        if design.status != "solved":
            return always
        sensing_beams, sensing_slots = design.sensing or (None, None)
        return replace(
            always,
            positions_wavelengths=design.layout,
            beams=None if task.objective.is_fair else design.beams,
            slots=list(_fair_slots(design)) if task.objective.is_fair else None,
            gap_db=task.gap_db(design) if is_radar else None,
            reliability=design.reliability,
            value=design.value,
            sensing_beams=sensing_beams,
            sensing_slots=sensing_slots,
        )

    @property
    def sensing(self) -> SensingBeams | None:
        """The sensing beams with their slots. Without `sensing_slots`, all are in the first."""
        if self.sensing_beams is None:
            return None
        return SensingBeams(self.sensing_beams, self.sensing_slots or [0] * self.sensing_beams.shape[1])

    def __repr__(self) -> str:
        facts = [] if self.layout_wavelengths is None else [f"{len(self.layout_wavelengths)} antennas"]
        if self.groups:
            slots = f" in {len(self.groups)} slots" if len(self.groups) > 1 else ""
            facts.append(f"{len(set().union(*self.groups))} users{slots}")
        if self.gap_db is not None:
            facts.append(f"power on the target {self.gap_db:.2f} dB below its bound")
        elif self.value is not None:
            facts.append(f"objective {self.value:.4g}")
        if self.reliability is not None:
            facts.append(f"reliability {self.reliability:.1%}")
        return f"<Solution: {', '.join([self.status, *facts])}{'; ' + self.message if self.message else ''}>"
