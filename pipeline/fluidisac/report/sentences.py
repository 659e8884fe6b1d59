"""A site's verdict in two or three plain sentences."""

import math

import pandas as pd

from fluidisac.optimize.catalogue import Pace, traits
from fluidisac.report.statistics import FEWEST
from fluidisac.report.text import amount, counted, percent
from fluidisac.report.verdict import MOVING, lead_design, leader, yardstick

DESIGNS = {"robust": "Designed for channel error", "nominal": "With perfect channel knowledge"}


def _comparison(row: pd.Series, rival: pd.Series, rival_text: str) -> str:
    """A clause on how a moving scheme fares against a fixed one."""
    column = f"over_{rival['scheme']}_db"
    antennas = f"antennas that move {traits(row['scheme']).pace.value} ({row['scheme']})"
    if not row["served_share"]:
        return f"{antennas} never serve all users, so no gain is shown"
    if not rival["served_share"]:
        return f"{antennas} serve all users in {percent(row['served_share'])} of cases, and {rival_text} in none"
    if row[f"{column}_low"] > 0:
        return f"{antennas} gain {amount(row, column)} over {rival_text}"
    outcome = "no gain is shown, but a loss," if row[f"{column}_high"] < 0 else "no gain is shown"
    cause = ", from too few users for an interval" if math.isnan(row[f"{column}_low"]) else ""
    return f"{outcome} for {antennas} over {rival_text}: {amount(row, column)}{cause}"


def _need_for_speed(slow: pd.Series, fast: pd.Series, column: str) -> str:
    """The end of the sentence on slow movement, where fast movement shows a gain."""
    if not fast[f"{column}_low"] > 0:
        return ""
    if slow[f"{column}_low"] > 0 and slow[column] > fast[column] / 2:
        return ", so most of the gain needs no fast movement"
    return ", so most of the gain needs fast movement" if slow[column] < fast[column] / 2 else ""


def _movement(rows: pd.DataFrame) -> list[str]:
    """A clause for fast movement and one for slow, if the study has them."""
    rival = rows.set_index("scheme", drop=False).loc[yardstick(rows["scheme"])]
    rival_text = f"the {traits(rival['scheme']).rung} ({rival['scheme']})"
    fast, slow = leader(rows, [Pace.FAST]), leader(rows, [Pace.SLOW])
    if fast is None or slow is None:
        return [_comparison(row, rival, rival_text) for row in (fast, slow) if row is not None]
    ending = _need_for_speed(slow, fast, f"over_{rival['scheme']}_db")
    again = "that layout" if fast["served_share"] else rival_text  # the first clause names it only then
    return [_comparison(fast, rival, rival_text), _comparison(slow, rival, again) + ending]


def _hardware(fixed: pd.DataFrame) -> str:
    """The fewest fixed antennas that deliver as much; and fewer, if their interval leaves that open."""
    moving = fixed["antennas"].min()
    enough = fixed.loc[fixed["over_moving_db"] >= 0, "antennas"].min()
    perhaps = fixed.loc[fixed["over_moving_db_high"] >= 0, "antennas"].min()
    count = int(fixed["antennas"].max() if math.isnan(enough) else enough)
    subject, ending = ("one fixed antenna", "s") if count == 1 else (f"{count} fixed antennas", "")
    verb = f"still deliver{ending} less than" if math.isnan(enough) else f"deliver{ending} as much as"
    others = "the moving one" if moving == 1 else f"the {moving} moving ones"
    doubt = f", and {perhaps:.0f} may be enough" if perhaps < enough else ""
    return f"at the same total power, {subject} {verb} {others}{doubt}"


def _best(rows: pd.DataFrame) -> str:
    best = leader(rows, Pace)
    assert best is not None
    level, share = amount(best, "delivered_db"), percent(best["served_share"])
    return f"the best scheme, {best['scheme']}, delivers {level} against the ceiling, and serves {share} of cases"


def _clauses(rows: pd.DataFrame, fixed: pd.DataFrame) -> list[str]:
    """From one design's rows of the verdict and of the hardware."""
    if not rows["served_share"].any():
        return ["no scheme ever serves all users, so no gain is shown", "lower the SINR or the number of users"]
    if (mover := leader(rows, MOVING)) is None:
        return [_best(rows), "no scheme in this study moves its antennas, so no gain is shown"]
    matched = len(fixed) and not math.isnan(mover["delivered_db_low"])
    clauses = _movement(rows) + ([_hardware(fixed)] if matched else [])
    return clauses if len(clauses) > 1 else [*clauses, _best(rows)]


def sentences(verdict: pd.DataFrame, hardware: pd.DataFrame, slot_users: int | None = None) -> list[str]:
    """From one site's rows of the two tables. With fewer `slot_users` than active ones, they are about a cell."""
    if (drops := verdict["drops"].max()) < FEWEST:
        return [f"There is no verdict from {counted(drops, 'drop')}.", f"Set drops to {FEWEST} or more."]
    design = lead_design(verdict)
    fixed = hardware[hardware["design"] == design] if len(hardware) else hardware
    first, *rest = _clauses(verdict[verdict["design"] == design], fixed)
    opening = DESIGNS[design]
    if slot_users and (active := verdict["active_users"].max()) > slot_users:
        opening += f", in a cell of {active} active users with up to {slot_users} in a slot"
    return [f"{opening}, {first}.", *(f"{clause[0].upper()}{clause[1:]}." for clause in rest)]


def unscheduled_gain(verdict: pd.DataFrame, unscheduled: pd.DataFrame) -> list[str]:
    """What the cell's leading moving schemes gain in the paper's setting, from one site's verdict for each."""
    if not len(unscheduled) or verdict["drops"].max() < FEWEST:
        return []
    design, column = lead_design(verdict), f"over_{yardstick(verdict['scheme'])}_db"
    paper = unscheduled[unscheduled["design"] == design].set_index("scheme")
    leaders = [row for pace in MOVING if (row := leader(verdict[verdict["design"] == design], [pace])) is not None]
    if not (leaders := [row for row in leaders if not math.isnan(paper.loc[row["scheme"], column])]):
        return []
    gains = " and ".join(f"{amount(paper.loc[row['scheme']], column)} for {row['scheme']}" for row in leaders)
    users = counted(paper["active_users"].max(), "user")
    said = [f"In the paper's setting, with {users} and no scheduler, the gain is {gains}."]
    if paper.loc[leaders[0]["scheme"], f"{column}_low"] > leaders[0][f"{column}_high"]:
        said.append(
            "The cell gains less because its scheduler, at no cost, already keeps awkward users in separate slots."
        )
    return said


def failure(row: pd.Series, drops: int) -> str:
    """From a row of `tables.failures`."""
    point = f", at {row['sweep']} = {row['value']:g}" if row["sweep"] else ""
    first = f"The first was drop {row['drop']}{point}: {row['message']}"
    return f"{row['scheme']} failed on {row['failed_drops']} of {counted(drops, 'drop')}. {first}"
