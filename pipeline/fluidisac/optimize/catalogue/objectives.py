"""The table of objectives: what a layout is worth in one case. Other code asks for an entry's traits.

An objective's numerics are the module of its name in `optimize/objectives/`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

from fluidisac.errors import InputError
from fluidisac.optimize.plugins.function import LiveFunction, UserFunction, read_choice
from fluidisac.shapes import Merits

Floor = float | Literal["auto"] | None  # `min_target_gain_db` as users give it; `auto` is the objective's own
ALONG_A_LINE = (  # why a design for an accuracy is infeasible, whatever the users
    "the transmit and receive antennas all lie along one line, so the bound on the angle across that line is infinite; "
    "give the region or the receive array both a width and a height, or use another scheme"
)


class Unit(Enum):
    """How an objective's values are averaged and compared: the column ending and symbol of a mean, then of a gain."""

    DECIBELS = "_db", "dB", "_db", "dB"  # of the mean, and of the ratio of two means
    RATE = "_bps_hz", "bit/s/Hz", "_percent", "%"  # the plain mean, and by how much it exceeds another
    SCORE = "_score", "", "_percent", "%"  # the same, for a quantity whose unit we do not know

    def __init__(self, suffix: str, symbol: str, gain_suffix: str, gain_symbol: str) -> None:
        self.suffix, self.symbol, self.gain_suffix, self.gain_symbol = suffix, symbol, gain_suffix, gain_symbol
        self.in_brackets = f" ({symbol})" if symbol else ""

    def shown(self, value: float) -> float:
        """A positive value of an objective, in this unit."""
        return 10 * math.log10(value) if self is Unit.DECIBELS else value

    @property
    def wide_spread(self) -> float:
        """The relative difference between two layouts' values that is worth a whole search: 0.3 dB, or else 1%."""
        return 0.07 if self is Unit.DECIBELS else 0.01


@dataclass(frozen=True)
class Objective:
    name: str
    quantity: str  # what it measures, within a sentence
    title: str  # on an axis, or over a column
    stem: str  # of the names of its columns
    unit: Unit
    ceiling: float = math.inf  # no layout's value is higher
    has_sinr_targets: bool = False  # every user must keep its SINR, so a slot can be unserved, and has a reliability
    is_target_power: bool = False  # its value is the power on the target over the bound N*P, which gives the radar SNR
    uses_target: bool = False  # it reads the target's direction
    has_many_targets: bool = False  # it reads a problem's `targets`, in place of its one target
    is_accuracy: bool = False  # it is 1 / the variance of the target's direction cosines, so the receive array counts
    takes_floor: bool = False  # it can keep a floor: a least normalised beampattern gain on the target, in every slot
    floor_db: float | None = None  # that floor, if there is one
    is_fair: bool = False  # it is a function of the users' throughputs, and any group may get any share of the time
    solvers: tuple[str, ...] = ("compiled",)  # the values of `optimiser.solver` that can give its precoder
    function: UserFunction | None = None  # if it is a user's
    precoder: str | UserFunction | None = None  # that gives its beams, in place of the best; see precoders.py

    @property
    def as_given(self) -> str | Callable[..., Any]:
        """As a `Problem` holds it: its name, FILE.py:FUNCTION, or a user's function itself."""
        return self.function.callable if isinstance(self.function, LiveFunction) else str(self.function or self.name)

    @property
    def is_rate(self) -> bool:
        """If so, its precoders give each user's rate, and the cap on the rate applies."""
        return self.unit is Unit.RATE

    @property
    def has_sensing_beams(self) -> bool:
        """Whether its precoder may add beams for the radar alone. They never raise the power on a single target."""
        return self.has_many_targets or self.is_accuracy

    @property
    def floor(self) -> float:
        """The floor as a share of the bound N*P, or 0 if there is none."""
        return 0.0 if self.floor_db is None else 10 ** (self.floor_db / 10)

    def with_floor(self, given: Floor) -> "Objective":
        """Under a `min_target_gain_db`. Raises InputError for a rate that would silently fall short of it.

        Any other objective that takes no floor ignores it: ours maximise the gain anyway, and a user's sets its rules.
        """
        if given == "auto" or (given is None and self.floor_db is None):
            return self
        if self.takes_floor:
            return replace(self, floor_db=given, uses_target=True)
        if self.is_rate:
            raise InputError(f"the {self.quantity} cannot keep a gain on the target; leave it out, or use sum_rate")
        return self

    @property
    def has_ceiling(self) -> bool:
        """If so, its values are fractions of a bound that is proportional to the number of antennas."""
        return self.ceiling < math.inf

    def column(self, prefix: str = "") -> str:
        """The tables' column of its mean over all drops and the band, or with the prefix carrier_ or coupled_."""
        return f"{prefix}{self.stem}{self.unit.suffix}"

    def gain_column(self, rival: str, prefix: str = "") -> str:
        """The tables' column of its mean against a rival's."""
        return f"{prefix}over_{rival}{self.unit.gain_suffix}"

    def difference_column(self, rival: str, prefix: str = "") -> str:
        """The tables' column of its mean less a rival's. In decibels, that is the `gain_column`."""
        return f"{prefix}over_{rival}{self.unit.suffix}"

    @property
    def drop_columns(self) -> dict[str, str]:
        """The columns of its values in the table of drops, by the name of each score in the stored solutions."""
        if self.is_target_power:  # as shares, since 0 has no decibels. At the carrier, `gap_db` gives the value.
            return {"delivered": "delivered_share", "coupled": "coupled_share"}
        return {"delivered": self.column(), "_at_carrier": self.column("carrier_"), "coupled": self.column("coupled_")}

    @property
    def leading_columns(self) -> list[str]:
        """The results with which the table of drops begins."""
        return ["radar_snr_db", "gap_db"] if self.is_target_power else list(self.drop_columns.values())

    @property
    def unused_columns(self) -> list[str]:
        """The columns of the stored solutions that have no meaning for it, and are not published."""
        columns = [] if self.is_target_power else ["gap_db", "transmit_lobe_db", "two_way_lobe_db", "clutter_w"]
        columns += [] if self.has_sinr_targets else ["reliability"]
        columns += [] if self.is_rate else ["throughputs_mbps"]
        columns += [] if self.has_sensing_beams else ["sensing_beams_re", "sensing_beams_im", "sensing_slots"]
        columns += ["beams_re", "beams_im"] if self.is_fair else ["slots"]
        columns += ["target"] if self.has_many_targets else ["targets"]
        return columns + ([] if self.uses_target else ["target"])

    def magnitude(self, merits: Merits) -> float:
        """The size of its values, judging by some merits. The search's thresholds are fractions of this."""
        return self.ceiling if self.has_ceiling else float(np.max(np.abs(merits), initial=0)) or 1.0


# fmt: off
_BUILT_IN = (
    Objective(
        "radar_power", "power on the radar's target", "Power on target", "delivered", Unit.DECIBELS,
        ceiling=1.0, has_sinr_targets=True, is_target_power=True, uses_target=True, solvers=("compiled", "cvxpy"),
    ),
    Objective(
        "min_target_power", "power on the weakest target", "Power on weakest target", "min_target_power", Unit.DECIBELS,
        ceiling=1.0, has_sinr_targets=True, uses_target=True, has_many_targets=True,
    ),
    Objective(
        "direction_crb", "accuracy of the target's direction", "Direction accuracy", "direction_crb", Unit.DECIBELS,
        has_sinr_targets=True, uses_target=True, is_accuracy=True, takes_floor=True, floor_db=-10.0,
    ),
    Objective("sum_rate", "sum rate", "Sum rate", "sum_rate", Unit.RATE, takes_floor=True),
    Objective("min_rate", "least user rate", "Least rate", "min_rate", Unit.RATE),
    Objective("fair_rate", "fair rate", "Fair rate", "fair_rate", Unit.RATE, is_fair=True),
)
# fmt: on
_USER_FUNCTION = Objective(
    "user_function", "score of your objective", "Score", "delivered", Unit.SCORE, uses_target=True
)
OBJECTIVES = {objective.name: objective for objective in _BUILT_IN}
DEFAULT = _BUILT_IN[0].name


def read_objective(text: object) -> str | UserFunction:
    """An objective as users name it: one of ours, or FILE.py:FUNCTION. Raises InputError."""
    return read_choice(text, OBJECTIVES, "an objective")


def objective_of(objective: str | Callable[..., Any]) -> Objective:
    """The entry for a problem's objective: the text of `read_objective`, or a user's function itself."""
    if callable(objective):
        return replace(_USER_FUNCTION, function=LiveFunction.of(objective))
    return objective_named(objective)


@cache
def objective_named(name: str) -> Objective:
    """The entry for a result of `read_objective`, as text."""
    file, _, function = name.rpartition(":")
    return replace(_USER_FUNCTION, function=UserFunction(Path(file), function)) if file else OBJECTIVES[name]
