"""The sentences of the sensing objectives: a gain as an error in degrees, the targets, the floor and its price."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from fluidisac.evaluate.settings import FLOOR
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.report.statistics import FEWEST, shown
from fluidisac.report.tables import WHEN_SERVED
from fluidisac.report.verdict import MOVING, Verdict
from fluidisac.report.words.text import MINUS, is_gain, is_loss, joined, number, percent, tenths

NOTICED_DB = 0.05  # the least part of a gain that is worth a sentence
BOUND = "the Cramér\u2013Rao bound on the error in degrees"


def _level(floor_db: float) -> str:
    return f"{floor_db + 0.0:g} dB".replace("-", MINUS)


def under_floor(objective: Objective) -> str:
    """What follows the objective's quantity, if it has a floor."""
    if objective.floor_db is None:
        return ""
    return f" under a floor of {_level(objective.floor_db)} on the target's beampattern gain"


def _factor(row: pd.Series, column: str, sign: int = 1) -> str:
    """The accuracy is 1 / a variance, so a gain of x dB divides the error by 10^(x/20)."""
    value, *ends = (10 ** (sign * row[column + end] / 20) for end in ("", "_low", "_high"))
    return number(value) + ("" if math.isnan(ends[0]) else f" ({number(min(ends))} to {number(max(ends))})")


def _change_of_error(row: pd.Series, column: str) -> str:
    if is_gain(row, column):
        return f"{row['scheme']} lowers {BOUND} by a factor of {_factor(row, column)}"
    if is_loss(row, column):
        return f"{row['scheme']} raises {BOUND} by a factor of {_factor(row, column, -1)}"
    return f"{row['scheme']} is not shown to lower {BOUND}: it is {_factor(row, column, -1)} times that layout's"


def gain_in_degrees(verdict: Verdict) -> list[str]:
    """What the leading scheme's gain in accuracy does to the error, without the part that is from serving more."""
    if not verdict.objective.is_accuracy or verdict.drops < FEWEST or (row := verdict.leader(*MOVING)) is None:
        return []
    if math.isnan(row[column := WHEN_SERVED + verdict.gain_column]):
        return []
    change, serving_db = _change_of_error(row, column), row[verdict.gain_column] - row[column]
    if abs(serving_db) < NOTICED_DB:
        return [f"So {change}."]
    shares = f"{percent(row['served_share'])} against {percent(verdict.rows.loc[verdict.rival, 'served_share'])}"
    effect = "comes from serving more cases" if serving_db > 0 else "is lost by serving fewer cases"
    return [
        f"In that figure, {tenths(abs(serving_db))} dB {effect} ({shares}), as an unserved case counts as no accuracy. "
        f"In the cases that each serves, {change}."
    ]


def bound_in_degrees(verdict: Verdict) -> list[str]:
    """The size of the bound itself, for a study in which no estimator is run."""
    if not verdict.objective.is_accuracy or verdict.drops < FEWEST:
        return []
    rows = verdict.rows.loc[list(dict.fromkeys([verdict.lead_scheme, verdict.rival]))]
    accuracy = (10 ** (rows[verdict.objective.column()] / 10) / rows["served_share"]).dropna()
    each = [f"{number(math.degrees(value**-0.5))}° with {name}" for name, value in accuracy.items()]
    where = "At an SNR of 0 dB before any array gain, and for a target near broadside"
    return [f"{where}, the bound is about {joined(each)}."] if each else []


def _targets(objective: Objective, site: pd.Series, directions: int) -> list[str]:
    """`directions` are those under `radar`, which count at a site that places no targets."""
    if not objective.has_many_targets:
        in_turn = objective.uses_target and directions > 1 and not site["targets"]
        return [f"Each drop has one target: the {directions} of radar.targets take turns."] if in_turn else []
    each, in_sight = site["targets_per_drop"], site["targets"] - site["targets_blocked"]
    if each == 1:
        remedy = "raise targets.per_drop" if in_sight > 1 else "place more targets in sight of the station"
        remedy = remedy if site["targets"] else "list their directions under radar.targets"
        return [f"Each drop has only one target, so this is simply the power on that one. For several, {remedy}."]
    if each < in_sight:
        return [f"Each drop has {each:.0f} of the site's {in_sight:.0f} targets in sight."]
    source = "all that the site has in sight" if site["targets"] else "those of radar.targets"
    return [f"Every drop has the same {each:.0f} targets, which are {source}."]


def _receiver(objective: Objective, receive_array: Any) -> list[str]:
    if receive_array == "same" and (objective.is_accuracy or objective.is_target_power):
        return ["The transmitting antennas also receive the echo, wherever they are."]
    if not objective.is_accuracy:
        return []
    return ["The echo is received by a fixed array of {} \u00d7 {} elements.".format(*receive_array)]


def radar_sentence(objective: Objective, site: pd.Series, radar: Mapping[str, Any]) -> list[str]:
    """What the verdict assumes of the targets, the receiver and the floor. `site` is a row of the table `sites`."""
    said = _targets(objective, site, len(radar["targets"])) + _receiver(objective, radar["receive_array"])
    if objective.floor_db is not None:
        said.append(
            f"Every slot keeps a normalised beampattern gain of {_level(objective.floor_db)} or more on the target."
        )
    elif objective.is_accuracy:
        said.append(f"With no floor ({FLOOR}), the best bound may leave the target in a null, and be out of reach.")
    return [" ".join(said)] if said else []


def price_of_sensing(verdict: Verdict, sweeps: pd.DataFrame) -> list[str]:
    """What is left of the rate at the highest floor of its sweep, for the leading scheme and its fixed rival."""
    if not (verdict.objective.is_rate and len(sweeps) and len(swept := shown(sweeps[sweeps["sweep"] == FLOOR]))):
        return []
    column, floor_db, own_db = verdict.objective.column(), swept["value"].max(), verdict.objective.floor_db
    before = verdict.table[verdict.table["design"] == "nominal"].set_index("scheme")[column]
    if own_db is not None:
        own_db = swept["value"].min()
        before = swept[swept["value"] == own_db].set_index("scheme")[column]
    after = swept[swept["value"] == floor_db].set_index("scheme")[column].dropna()
    names = [name for name in dict.fromkeys([verdict.lead_scheme, verdict.rival]) if name in after]
    if not names or own_db == floor_db:
        return []
    each = joined(
        [f"from {number(before[name], 1)} to {number(after[name], 1)} bit/s/Hz with {name}" for name in names]
    )
    start = "none" if own_db is None else _level(own_db)
    opening = "With perfect channel knowledge, raising" if verdict.design == "robust" else "Raising"
    return [f"{opening} the least gain on the target from {start} to {_level(floor_db)} takes the sum rate {each}."]
