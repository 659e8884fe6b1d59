"""Settings of the system and of the experiments on it."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, WrapValidator, model_validator

from fluidisac import limits
from fluidisac.model.array import AntennaArray
from fluidisac.model.demand import MOST_RATE_BPS_HZ, JudgedOn, SchedulerName
from fluidisac.model.ports import PITCH, is_inside, port_grid
from fluidisac.optimize.catalogue.objectives import DEFAULT, Floor, Objective, objective_named
from fluidisac.optimize.plugins.function import UserFunction
from fluidisac.optimize.settings import Robustness
from fluidisac.quoting import quoted
from fluidisac.settings import Listed, Section
from fluidisac.shapes import PerUser, Places


def _distinct(values: list[Any]) -> list[Any]:
    if twice := [value for value in values if values.count(value) > 1]:
        raise ValueError(f"lists {twice[0]} twice")
    return values


def _square(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value, value]


def _must_be(allowed: str) -> WrapValidator:
    """Gives one fault for a key that has several forms, and not one for each form."""

    def checked(value: Any, validate: Callable[[Any], Any]) -> Any:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError(f"must be {allowed}; not {quoted(value)}") from None

    return WrapValidator(checked)


Distinct = AfterValidator(_distinct)
Frequency = Annotated[float, Field(ge=1e8, le=4.5e11)]
Antennas = Annotated[int, Field(ge=1, le=limits.ANTENNAS)]
DropUsers = Annotated[int, Field(ge=1, le=limits.DROP_USERS)]
Side = Annotated[float, Field(ge=0, le=limits.REGION_WAVELENGTHS)]
Region = Annotated[tuple[Side, Side], BeforeValidator(_square)]
Decibels = Annotated[float, Field(ge=-100, le=100)]
Rate = Annotated[float, Field(ge=0.01, le=MOST_RATE_BPS_HZ)]
Elevation = Annotated[float, Field(ge=-90, le=90)]
Azimuth = Annotated[float, Field(ge=-180, le=180)]
TargetGain = Annotated[float, Field(ge=-100, le=0)]
ReceiveArray = tuple[Antennas, Antennas] | Literal["same"]  # elements across and up, or the transmitting antennas
_MOST = limits.SWEEP_POINTS
FLOOR = "system.min_target_gain_db"  # the key whose sweep trades the rate for sensing
QAM_256_BPS_HZ = 7.4  # with the highest code rate of 5G NR: TS 38.214, table 5.1.3.1-2


def watts(dbm: float) -> float:
    """A power in watts, from dBm."""
    return 10 ** (dbm / 10 - 3)


class Radio(Section):
    frequency_hz: Frequency = 3.5e9
    """Carrier frequency, for every site that has none of its own."""
    bandwidth_hz: float = Field(20e6, ge=1, le=2e10)
    """Width of the band. It sets the thermal noise, and every layout is judged on subcarriers across it."""
    noise_figure_db: float = Field(7.0, ge=0, le=100)
    """Noise figure of the radar's receiver, and of the users at traced and imported sites."""
    power_dbm: float = Field(30.0, ge=-100, le=100)
    """Total transmit power of the station, summed over its antennas and the band."""
    statistical_noise_dbm: float = Field(-80.0, ge=-200, le=50)
    """Noise power at each user of a statistical site, in place of the thermal noise."""
    min_snr_db: Decibels = 10.0
    """Coverage threshold at traced and imported sites. A user is covered if one antenna at full power gives it this
    mean SNR, and only covered users are drawn into drops. Interference plays no part in that."""
    max_rate_bps_hz: Annotated[
        Rate | Literal["auto"] | None, _must_be(f"from 0.01 to {MOST_RATE_BPS_HZ}, or auto, or null")
    ] = "auto"
    """The most that one user gets on one subcarrier. `auto` is 7.4 for a cell, the limit of 256-QAM, and no cap in the
    paper's setting. `null` turns the cap off."""
    neighbour_load: float = Field(1.0, ge=0, le=1)
    """The fraction of their power with which other sectors send, at sites with `neighbours` or `station.sectors`."""

    @property
    def thermal_noise_w(self) -> float:
        return watts(-174 + 10 * math.log10(self.bandwidth_hz) + self.noise_figure_db)


class System(Section):
    antennas: Antennas = 4
    """Number of transmit antennas, N."""
    users: DropUsers = 4
    """Number of users who are served at once, in one time slot, K."""
    active_users: DropUsers | None = None
    """Number of users in a drop, M. With more than K, the drop is a cell, which a scheduler splits into time slots of
    at most K users. By default M = K, as in the paper."""
    region_wavelengths: Region = (2.0, 2.0)
    """Width and height of the rectangle in which the antennas move, or one number for a square."""
    min_spacing_wavelengths: Side = 0.5
    """Least distance between any two antennas, D."""
    sinr_db: Annotated[list[Decibels], Listed] = Field([10.0])
    """SINR that each user must get under a sensing objective: one number for all, or one for each user of a
    drop. The rate objectives ignore it."""
    min_target_gain_db: Annotated[
        TargetGain | Literal["auto"] | None, _must_be("from -100 to 0, which is all power on the target; auto; or null")
    ] = "auto"
    """The floor: the least beampattern gain on the target in every slot, relative to its bound N·P. `auto` is -10 for
    `direction_crb`, and no floor for `sum_rate`, where a sweep of it draws the rate against the sensing gain. `null`
    turns it off."""
    scheduler: Literal["auto", "full", "adaptive"] = "auto"
    """`full` uses the fewest slots that hold the users. `adaptive` may use more and smaller ones, with higher SINR
    targets that keep each user's throughput. `auto` is `adaptive` for a cell, and `full` in the paper's setting. Only
    an objective with SINR targets tells the two apart."""

    @property
    def drop_users(self) -> int:
        """M, whether or not `active_users` is given."""
        return self.active_users or self.users

    @property
    def is_cell(self) -> bool:
        """Whether there are more users than a slot holds. If not, this is the paper's setting."""
        return self.drop_users > self.users

    @property
    def array(self) -> AntennaArray:
        return AntennaArray(self.antennas, self.region_wavelengths, self.min_spacing_wavelengths)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.drop_users < self.users:
            raise ValueError(f"active_users: {self.active_users} are fewer than the {self.users} users of one slot")
        if len(self.sinr_db) not in (1, self.drop_users):
            raise ValueError(f"sinr_db: has {len(self.sinr_db)} values for {self.drop_users} users")
        return self

    @property
    def settled(self) -> "System":
        """With as many active users as a slot takes, it is no cell, and equals one that names no active users."""
        return self if self.is_cell else self.model_copy(update={"active_users": None})


class Direction(Section):
    elevation_deg: Elevation
    """Elevation of the target in the panel's frame."""
    azimuth_deg: Azimuth
    """Azimuth of the target in the panel's frame."""


class Radar(Section):
    elevation_deg: Elevation = 45.0
    """Elevation of the radar's target in the panel's frame, at sites without `targets`."""
    azimuth_deg: Azimuth = -30.0
    """Azimuth of the radar's target in the panel's frame, at sites without `targets`."""
    targets: Annotated[list[Direction], Field(max_length=limits.DROP_TARGETS), Listed, Distinct] = Field([])
    """Several directions in place of that one, at sites without `targets`. `min_target_power` lights them all in every
    drop. For another objective, the drops take them in turn."""
    reflection_db: float = Field(-135.0, ge=-400, le=100)
    """Round-trip power gain of the target's echo, at sites without `targets`. It shifts the radar SNR, and changes no
    layout."""
    receive_array: Annotated[
        ReceiveArray, _must_be(f"the elements across and up, each from 1 to {limits.ANTENNAS}, as in [2, 2]; or same")
    ] = (2, 2)
    """Number of elements of the radar's fixed receive array, across and up the panel. They are half a wavelength
    apart. With `same`, the transmitting antennas also receive, wherever they are."""
    false_alarm: float = Field(1e-6, ge=1e-15, lt=1)
    """Probability of a false alarm, at which the probability of detection is computed."""
    samples: int = Field(32, ge=1, le=10**9)
    """Number of samples that the radar integrates coherently for one detection."""

    @property
    def directions_deg(self) -> list[tuple[float, float]]:
        """The elevation and azimuth of each target, at a site that places none."""
        listed = [(one.elevation_deg, one.azimuth_deg) for one in self.targets]
        return listed or [(self.elevation_deg, self.azimuth_deg)]

    @model_validator(mode="after")
    def _one_or_several(self) -> Self:
        if self.targets and (angles := self.changed("elevation_deg", "azimuth_deg")):
            raise ValueError(f"takes only one of targets and {angles[0]}; list every direction under targets")
        return self


class Coupling(Section):
    efficiency: float = Field(0.95, ge=0, le=0.999)
    """Radiation efficiency of one element on its own. Its ohmic loss limits the superdirective gain of closely spaced
    elements. A pattern whose gain averages less, as that of `tr38901` does with 0.657, couples with that mean gain."""


class Suppression(Section):
    suppression_db: float = Field(30.0, ge=0, le=300)
    """How much the radar's processing, such as a Doppler filter, lowers the echoes of the static scene."""


class Stress(Section):
    csi_error_db: Annotated[list[Annotated[float, Field(ge=-200, le=0)]], Distinct] = Field(
        [-50.0, -40.0, -30.0, -20.0], max_length=_MOST
    )
    """Powers of the channel estimation error, relative to a user's total path power. The level of `robust.csi_error_db`
    is always added."""
    position_error_wavelengths: Annotated[list[Side], Distinct] = Field([0.001, 0.003, 0.01, 0.03], max_length=_MOST)
    """Standard deviations of the error in each antenna's position, along each axis."""
    angle_error_deg: Annotated[list[Annotated[float, Field(ge=0, le=90)]], Distinct] = Field(
        [1.0, 2.0, 5.0, 10.0], max_length=_MOST
    )
    """Standard deviations of the error in the target's elevation and azimuth."""
    subcarriers: int = Field(5, ge=0, le=_MOST)
    """Number of frequencies at which each layout is tested, spread evenly from one edge of the band to the other."""
    draws: int = Field(100, ge=1, le=10_000)
    """Number of random errors that are drawn for each drop and each level of error."""


class Locating(Section):
    snr_db: Annotated[list[Decibels], Listed, Distinct, AfterValidator(sorted)] = Field(
        [-10.0, 0.0, 5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0], min_length=1, max_length=_MOST
    )
    """SNRs of the target's echo: the number of samples, times the echo's round-trip power gain, times the transmit
    power, over the noise. They are at the carrier, and before any array gain."""
    trials: int = Field(200, ge=200, le=10_000)
    """Number of noisy echoes for each drop and each SNR."""


class Ageing(Section):
    distances_m: Annotated[list[Annotated[float, Field(ge=0, le=1000)]], Listed, Distinct] = Field(
        [0.0, 1.0, 3.0, 10.0, 30.0], min_length=1, max_length=_MOST
    )
    """Distances by which every user moves, in a straight line over open ground, while the antennas stay where they
    were."""


class Static(Section):
    training_drops: int = Field(300, ge=1, le=10_000)
    """Number of drops on which the best fixed layout (`static`), or a trained scheme of yours, is fitted. None of their
    users is among those on which it is judged."""
    extra_antennas: int = Field(4, ge=0, le=limits.ANTENNAS)
    """The most antennas that are added to the best fixed layout, to find how many fixed antennas do as well as the
    moving ones. 0 leaves that count out."""


class Ports(Section):
    pitch_wavelengths: float = Field(PITCH, gt=0, le=limits.REGION_WAVELENGTHS)
    """Distance between ports on a centred grid that fills the region. It may be less than the least spacing of the
    antennas."""
    positions_wavelengths: list[tuple[float, float]] | None = None
    """Positions of the ports as a list of [across, up] from the region's centre, in place of the grid."""

    @model_validator(mode="after")
    def _grid_or_list(self) -> Self:
        if self.positions_wavelengths is not None and self.changed("pitch_wavelengths"):
            raise ValueError("takes only one of pitch_wavelengths and positions_wavelengths")
        return self

    def of(self, system: System) -> Places:
        """The ports in that system's region."""
        if self.positions_wavelengths is None:
            return port_grid(system.region_wavelengths, self.pitch_wavelengths)
        listed = np.reshape(self.positions_wavelengths, (-1, 2))
        return listed[is_inside(listed, system.region_wavelengths)]


class OperatingPoint(Section):
    """One setting at which every drop is solved."""

    system: System
    robust: Robustness | None = None

    @property
    def design(self) -> str:
        return "robust" if self.robust else "nominal"

    @property
    def label(self) -> str:
        return f"{self.design} {self.system.antennas}"


class Service(Section):
    """How the station serves its users, with every `auto` settled."""

    scheduler: SchedulerName = "full"
    max_rate_bps_hz: float | None = None

    @classmethod
    def of(cls, system: System, radio: Radio, *, is_cell: bool) -> "Service":
        """A cell is a real station, and by default gets what one has. The paper's setting gets neither."""
        usual = cls(scheduler="adaptive", max_rate_bps_hz=QAM_256_BPS_HZ) if is_cell else cls()
        given = {"scheduler": system.scheduler, "max_rate_bps_hz": radio.max_rate_bps_hz}
        return usual.model_copy(update={key: value for key, value in given.items() if value != "auto"})


class Deal(Section):
    """Which users are dealt into drops, and how many to each."""

    channels: Path
    least_path_power: float  # of a user who is covered
    users: int


class DropSource(Section):
    """All that determines a site's drops."""

    channels: Path
    targets: Path | list[tuple[float, float]]  # the echoes of placed targets, or fixed elevations and azimuths
    users: int  # in a drop
    power_w: float
    noise_w: float
    frequency_hz: float
    bandwidth_hz: float
    min_snr_db: float | None
    seed: int
    objective: str | UserFunction = DEFAULT
    precoder: str | UserFunction | None = None  # in place of the best one
    floor_db: Floor = "auto"
    targets_per_drop: int = 1  # or all that are in sight, if those are fewer
    receive_array: ReceiveArray = (2, 2)  # the study's only if the objective reads it
    service: Service = Service()
    judged_on: JudgedOn = "band"
    neighbour_load: float = 1.0
    borrowed_deal: Deal | None = None  # that of another source, whose drops are cut short or extended to `users`

    @property
    def deal(self) -> Deal:
        least = 0 if self.min_snr_db is None else 10 ** (self.min_snr_db / 10) * self.noise_w / self.power_w
        return self.borrowed_deal or Deal(channels=self.channels, least_path_power=least, users=self.users)

    def with_drops_of(self, other: "DropSource") -> "DropSource":
        """With the same users in each drop as that source has. A larger drop has them all, and a smaller its first."""
        return self if self.deal == other.deal else self.model_copy(update={"borrowed_deal": other.deal})

    @property
    def goal(self) -> Objective:
        """The entry of the drops' objective in the table of objectives, with their floor and their precoder."""
        return replace(objective_named(str(self.objective)).with_floor(self.floor_db), precoder=self.precoder)

    def covered(self, path_power: PerUser, is_ours: PerUser) -> PerUser:
        """Which users may be drawn: those of our sector whose sum of squared path gains is enough in noise alone."""
        return (path_power > self.deal.least_path_power) & (is_ours > 0)

    def noise_with(self, interference_gain: PerUser) -> PerUser:
        """Each user's noise and interference in W. The neighbours send with the station's power."""
        return self.noise_w + interference_gain * self.power_w * self.neighbour_load

    def rng(self, stream: int, *where: int) -> np.random.Generator:
        """The random numbers of one of the streams in `drops.py`, at one place in it such as a drop."""
        return np.random.default_rng([self.seed, stream, *where])


class DesignSetting(Section):
    """What a study's solutions were designed for, so that their layouts can get new beams in the same way."""

    system: System
    robust: Robustness | None
    solver: str
