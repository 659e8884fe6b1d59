"""Settings of the system and of the experiments on it."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fluidisac import limits
from fluidisac.optimize.settings import Robustness
from fluidisac.settings import Section


def _distinct(values: list[Any]) -> list[Any]:
    if twice := [value for value in values if values.count(value) > 1]:
        raise ValueError(f"lists {twice[0]} twice")
    return values


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _square(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value, value]


Distinct = AfterValidator(_distinct)
Frequency = Annotated[float, Field(ge=1e8, le=4.5e11)]
Antennas = Annotated[int, Field(ge=1, le=limits.ANTENNAS)]
DropUsers = Annotated[int, Field(ge=1, le=limits.DROP_USERS)]
Side = Annotated[float, Field(ge=0, le=limits.REGION_WAVELENGTHS)]
Listed = BeforeValidator(_listed)
Region = Annotated[tuple[Side, Side], BeforeValidator(_square)]
Decibels = Annotated[float, Field(ge=-100, le=100)]
_MOST = limits.SWEEP_POINTS


def watts(dbm: float) -> float:
    return 10 ** (dbm / 10 - 3)


class Radio(Section):
    frequency_hz: Frequency = 3.5e9
    """The carrier, unless a site has its own."""
    bandwidth_hz: float = Field(20e6, ge=1, le=2e10)
    """Sets the thermal noise, and the band over which every layout is judged."""
    noise_figure_db: float = Field(7.0, ge=0, le=100)
    """Of the radar, and of the users at all but statistical sites."""
    power_dbm: float = Field(30.0, ge=0, le=100)
    """Total transmit power."""
    statistical_noise_dbm: float = Field(-80.0, ge=-200, le=50)
    """The users' noise at statistical sites."""
    min_snr_db: Decibels = 10.0
    """A user in a street is covered if one antenna at full power gives it this mean SNR. Drops take covered users."""

    @property
    def thermal_noise_w(self) -> float:
        return watts(-174 + 10 * math.log10(self.bandwidth_hz) + self.noise_figure_db)


class System(Section):
    antennas: Antennas = 4
    """N."""
    users: DropUsers = 4
    """K, the users who are served at once, in one time slot."""
    active_users: DropUsers | None = None
    """M, the users in a drop, whom a scheduler splits into slots of at most K. By default M = K, as in the paper."""
    region_wavelengths: Region = (2.0, 2.0)
    """Width and height, or one number for a square."""
    min_spacing_wavelengths: Side = 0.5
    """D."""
    sinr_db: Annotated[list[Decibels], Listed] = Field([10.0])
    """One number, or one for each user of a drop."""

    @property
    def drop_users(self) -> int:
        """M, whether or not `active_users` is given."""
        return self.active_users or self.users

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.drop_users < self.users:
            raise ValueError(f"active_users: {self.active_users} are fewer than the {self.users} users of one slot")
        if len(self.sinr_db) not in (1, self.drop_users):
            raise ValueError(f"sinr_db: has {len(self.sinr_db)} values for {self.drop_users} users")
        return self

    def changed_to(self, **values: Any) -> "System":
        """With other values, which are checked. With as many active users as a slot takes, it is no cell."""
        changed = System.model_validate(dict(self) | values)
        return changed if changed.drop_users > changed.users else changed.model_copy(update={"active_users": None})


class Radar(Section):
    elevation_deg: float = Field(45.0, ge=-90, le=90)
    """Of the target in the panel's frame, at sites without `targets`."""
    azimuth_deg: float = Field(-30.0, ge=-180, le=180)
    """Likewise."""
    reflection_db: float = Field(-135.0, ge=-400, le=100)
    """That target's round-trip power gain. It only shifts the radar SNR."""
    receive_array: tuple[Antennas, Antennas] = (2, 2)
    """P x Q elements, across and up the panel, half a wavelength apart."""
    false_alarm: float = Field(1e-6, ge=1e-15, lt=1)
    """The detector's false-alarm probability."""
    samples: int = Field(32, ge=1, le=10**9)
    """Samples integrated coherently for one detection."""


class Coupling(Section):
    efficiency: float = Field(0.95, ge=0, le=0.999)
    """The share of its power that an element alone radiates. The loss bounds what close elements can gain."""


class Suppression(Section):
    suppression_db: float = Field(30.0, ge=0, le=300)
    """By how much the radar's processing lowers static echoes."""


class Sweeps(Section):
    region_wavelengths: Annotated[list[Side], Distinct] = Field([], max_length=_MOST)
    """Sides of a square region."""
    sinr_db: Annotated[list[Decibels], Distinct] = Field([], max_length=_MOST)
    """SINR thresholds."""
    antennas: Annotated[list[Antennas], Distinct] = Field([], max_length=_MOST)
    """Numbers of antennas."""
    active_users: Annotated[list[DropUsers], Distinct] = Field([], max_length=_MOST)
    """Numbers of users in a drop, of whom `system.users` share a slot. Each number has drops of its own."""


class Convergence(Section):
    antennas: Annotated[list[Antennas], Distinct] = Field([4, 6, 8], min_length=1, max_length=_MOST)
    """One curve for each, and for each step rule."""
    iterations: int = Field(150, ge=1, le=10_000)
    """Iterations, with no early stop."""
    start: Literal["best", "fpa", "rp", "aps", "sparse"] = "rp"
    """The starting layout."""


class Stress(Section):
    csi_error_db: Annotated[list[Annotated[float, Field(ge=-200, le=0)]], Distinct] = Field(
        [-50.0, -40.0, -30.0, -20.0], max_length=_MOST
    )
    """Channel errors. The level of `robust` is always among them."""
    position_error_wavelengths: Annotated[list[Side], Distinct] = Field([0.001, 0.003, 0.01, 0.03], max_length=_MOST)
    """Standard deviations of each antenna's position along each axis."""
    angle_error_deg: Annotated[list[Annotated[float, Field(ge=0, le=90)]], Distinct] = Field(
        [1.0, 2.0, 5.0, 10.0], max_length=_MOST
    )
    """Standard deviations of the target's elevation and azimuth."""
    subcarriers: int = Field(5, ge=0, le=_MOST)
    """Frequencies spread evenly from edge to edge of the band."""
    draws: int = Field(100, ge=1, le=10_000)
    """Errors drawn for each drop and level."""


class Ageing(Section):
    distances_m: Annotated[list[Annotated[float, Field(ge=0, le=1000)]], Listed, Distinct] = Field(
        [0.0, 1.0, 3.0, 10.0, 30.0], min_length=1, max_length=_MOST
    )
    """How far every user moves, in a straight line over open ground, while the antennas stay where they were."""


class Static(Section):
    training_drops: int = Field(300, ge=1, le=10_000)
    """Drops on which each layout is fitted. None of their users is among those that it is scored on."""
    extra_antennas: int = Field(4, ge=0, le=limits.ANTENNAS)
    """The most antennas that are added to the fixed layout, to find how many match the moving ones."""


class Point(Section):
    """One setting at which every drop is solved."""

    system: System
    robust: Robustness | None = None
    sweep: str = ""
    value: float = 0.0

    @property
    def design(self) -> str:
        return "robust" if self.robust else "nominal"

    @property
    def label(self) -> str:
        return f"{self.design} {self.sweep} {self.value}"
