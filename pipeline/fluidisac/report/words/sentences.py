"""A site's verdict in two or three plain sentences."""

import math

import pandas as pd

from fluidisac.optimize.catalogue import BAND, JOINT, PORTS, Pace
from fluidisac.optimize.objectives import DEFAULT, objective_in
from fluidisac.report.ranking import tied_with
from fluidisac.report.statistics import FEWEST
from fluidisac.report.verdict import (
    MOVING,
    antennas_needed,
    described,
    gain_column,
    is_blocked,
    lead_design,
    leader,
    was_built,
    yardstick,
)
from fluidisac.report.words.text import (
    amount,
    antenna_range,
    counted,
    gain_or_loss,
    is_gain,
    is_loss,
    joined,
    loss,
    number,
    percent,
)

NO_TARGET = [
    "Every target is blocked, so there is no gain to give.",
    "Move the site's targets into view of the station.",
]
UNEQUAL_PORTS = "The ports are chosen for the band, but that scheme for the carrier. Add band to compare fairly."
DESIGNS = {"robust": "Designed for channel error", "nominal": "With perfect channel knowledge"}


def _comparison(row: pd.Series, rival: pd.Series, rival_text: str) -> str:
    """A clause on how a moving scheme fares against a fixed one."""
    column = objective_in(row).gain_column(rival["scheme"])
    how = f"{Pace.of(row['moves']).value} ({row['scheme']})"
    antennas = f"antennas that move {how}"
    for one in (row, rival):
        if math.isnan(one["served_share"]):
            return f"the scoring of {one['scheme']} breaks down in every case, so no gain is shown for {antennas}"
    if not was_built(rival):
        return f"no layout was found for {rival_text} in this region, so no gain is shown for {antennas}"
    if not (objective_in(row).has_sinr_targets or (row["served_share"] and rival["served_share"])):
        idle = rival if row["served_share"] else row
        return f"the scheme {idle['scheme']} delivers nothing, so no gain is shown for {antennas}"
    if not row["served_share"]:
        return f"{antennas} never serve all users, so no gain is shown"
    if not rival["served_share"]:
        return f"{antennas} serve all users in {percent(row['served_share'])} of cases, and {rival_text} in none"
    if math.isnan(row[column]):
        return f"breakdowns leave no case in which to compare {antennas} with {rival_text}"
    if is_gain(row, column):
        return f"{antennas} gain {amount(row, column)} over {rival_text}"
    if is_loss(row, column):
        return f"moving the antennas {how} loses {loss(row, column)} against {rival_text}"
    cause = ", from too few users for an interval" if math.isnan(row[f"{column}_low"]) else ""
    return f"no gain is shown for {antennas} over {rival_text}: {amount(row, column)}{cause}"


def _need_for_speed(slow: pd.Series, fast: pd.Series, column: str) -> str:
    """The end of the sentence on slow movement, where fast movement shows a gain."""
    if not is_gain(fast, column):
        return ""
    if slow[f"{column}_low"] >= fast[column] / 2:
        return ", so most of the gain needs no fast movement"
    return ", so most of the gain needs fast movement" if slow[f"{column}_high"] < fast[column] / 2 else ""


def _movement(rows: pd.DataFrame) -> list[str]:
    """A clause for fast movement and one for slow, if the study has them."""
    rival = rows.set_index("scheme", drop=False).loc[yardstick(rows["scheme"])]
    rival_text = f"the {described(rival, rows).rung} ({rival['scheme']})"
    fast, slow = leader(rows, [Pace.FAST]), leader(rows, [Pace.SLOW])
    if fast is None or slow is None:
        return [_comparison(row, rival, rival_text) for row in (fast, slow) if row is not None]
    ending = _need_for_speed(slow, fast, gain_column(rows))
    again = "that layout" if fast["served_share"] and was_built(rival) else rival_text  # named just before
    return [_comparison(fast, rival, rival_text), _comparison(slow, rival, again) + ending]


def _margin(row: pd.Series, moving: int) -> str:
    """By how much the fixed antennas of a row of the hardware lead. A bound that grows with them explains a part."""
    objective, added = objective_in(row), row["antennas"] - moving
    margin = amount(row, objective.gain_column("moving"))
    if not (objective.has_ceiling and added):
        return margin
    array_gain_db = 10 * math.log10(row["antennas"] / moving)
    return f"{margin}, counting {number(array_gain_db)} dB of array gain from {counted(added, 'more antenna')}"


def _hardware(fixed: pd.DataFrame) -> str:
    """How many fixed antennas it takes to match the moving ones, as far as the intervals tell."""
    moving, most, needed = fixed["antennas"].min(), fixed["antennas"].max(), antennas_needed(fixed)
    perhaps, surely = needed["fixed_antennas_low"], needed["fixed_antennas_high"]
    others = "the moving one" if moving == 1 else f"the {moving} moving ones"
    if math.isnan(perhaps):
        return f"{most} fixed antennas still deliver less than {others}"
    takes = f"it takes {antenna_range(needed)} fixed antennas to deliver as much as {others}"
    if math.isnan(surely):
        return takes
    margin = _margin(fixed[fixed["antennas"] == surely].iloc[0], moving)
    if perhaps < surely:
        return f"{takes}; {surely:.0f} lead by {margin}"
    return f"{counted(surely, 'fixed antenna')} beat{'s' if surely == 1 else ''} {others} by {margin}"


def _best(rows: pd.DataFrame) -> str:
    best = leader(rows, Pace)
    assert best is not None
    objective, name = objective_in(best), best["scheme"]
    said = f"delivers {amount(best, objective.column())}"
    said += " relative to the upper bound on the power on the target" if objective.is_target_power else ""
    if tied := tied_with(best, rows):
        return f"the schemes {joined([name, *tied])} are tied for the lead, and {name} {said}"
    return f"the {'best' if len(rows) > 1 else 'only'} scheme, {name}, {said}"


def _clauses(rows: pd.DataFrame, fixed: pd.DataFrame) -> list[str]:
    """From one design's rows of the verdict and of the hardware."""
    if not any(was_built(row) for _, row in rows.iterrows()):
        return ["no scheme finds a layout that fits the region", "enlarge the region, or lower the least spacing"]
    if not rows["served_share"].any():
        if "failed_cases" in rows and rows["failed_cases"].any():
            return ["no case is served, but the scoring breaks down in some, so no gain is shown", "see the warnings"]
        if not objective_in(rows).has_sinr_targets:
            return ["no scheme ever delivers anything, so no gain is shown"]
        return ["no scheme ever serves all users, so no gain is shown", "lower the SINR or the number of users"]
    if (mover := leader(rows, MOVING)) is None:
        return [_best(rows), "no scheme in this study moves its antennas, so no gain is shown"]
    has_interval = not math.isnan(mover[f"{objective_in(mover).column()}_low"])
    matched = len(fixed) > 1 and has_interval  # N alone would only repeat the gain
    clauses = _movement(rows) + ([f"at the same total power, {_hardware(fixed)}"] if matched else [])
    return clauses if len(clauses) > 1 else [*clauses, _best(rows)]


def sentences(verdict: pd.DataFrame, hardware: pd.DataFrame, slot_users: int | None = None) -> list[str]:
    """From one site's rows of the two tables. With fewer `slot_users` than active ones, they are about a cell."""
    if is_blocked(verdict):
        return list(NO_TARGET)
    if (drops := verdict["drops"].max()) < FEWEST:
        return [f"There is no verdict from {counted(drops, 'drop')}.", f"Set drops to {FEWEST} or more."]
    design = lead_design(verdict)
    fixed = hardware[hardware["design"] == design] if len(hardware) else hardware
    first, *rest = _clauses(verdict[verdict["design"] == design], fixed)
    opening, objective = DESIGNS[design], objective_in(verdict)
    if objective.name != DEFAULT:
        opening = f"For the {objective.quantity}, {opening.lower()}"
    if slot_users and (active := verdict["active_users"].max()) > slot_users:
        opening += f", in a cell of {active} active users with up to {slot_users} in a slot"
    return [f"{opening}, {first}.", *(f"{clause[0].upper()}{clause[1:]}." for clause in rest)]


def unscheduled_gain(verdict: pd.DataFrame, unscheduled: pd.DataFrame) -> list[str]:
    """What the cell's leading moving schemes gain in the paper's setting, from one site's verdict for each."""
    if not len(unscheduled) or verdict["drops"].max() < FEWEST:
        return []
    design, column = lead_design(verdict), gain_column(verdict)
    paper = unscheduled[unscheduled["design"] == design].set_index("scheme")
    leaders = [row for pace in MOVING if (row := leader(verdict[verdict["design"] == design], [pace])) is not None]
    if not (leaders := [row for row in leaders if not math.isnan(paper[column].get(row["scheme"], math.nan))]):
        return []
    gains = ", and ".join(f"{row['scheme']} shows {gain_or_loss(paper.loc[row['scheme']], column)}" for row in leaders)
    users = counted(paper["active_users"].max(), "user")
    return [f"In the paper's setting, with {users} and no scheduler, {gains} over {yardstick(verdict['scheme'])}."]


def kept_by_ports(verdict: pd.DataFrame) -> list[str]:
    """How much of free movement's gain the switched ports keep, if one site's verdict has them."""
    rows, column = verdict[verdict["design"] == lead_design(verdict)], gain_column(verdict)
    ours = {row["scheme"]: row for _, row in rows[~rows["is_yours"]].iterrows()}
    ports, free = ours.get(PORTS), ours.get(BAND, ours.get(JOINT))  # band if it ran, as the ports too are chosen for it
    if ports is None or verdict["drops"].max() < FEWEST or math.isnan(ports[column]):
        return []
    said = f"Switched ports, which are held for all slots of a drop, show {gain_or_loss(ports, column)}"
    said += f" over {yardstick(rows['scheme'])}"
    if free is None:
        return [f"{said}. To see how much of free movement's gain that is, add {BAND} to the schemes."]
    unequal = [] if free["scheme"] == BAND else [UNEQUAL_PORTS]
    if not is_gain(free, column):
        return [f"{said}, and free movement ({free['scheme']}) shows no clear gain that they could keep.", *unequal]
    kept = f"about {percent(ports[column] / free[column])}" if ports[column] > 0 else "none"
    return [f"{said}, so they keep {kept} of the gain of free movement ({free['scheme']}).", *unequal]


def _standing(row: pd.Series, rows: pd.DataFrame) -> str:
    """A clause on a scheme's place among those that move as often."""
    pace, alike = Pace.of(row["moves"]), rows[rows["moves"] == row["moves"]]
    kind = "never move" if pace is Pace.NEVER else f"move {pace.value}"
    if len(alike) == 1:
        return f"is the only one of those that {kind}"
    place = f"{row['rank_in_kind']:.0f} of {len(alike)} among the schemes that {kind}"
    return f"is tied with {joined(tied)}, at rank {place}" if (tied := tied_with(row, alike)) else f"ranks {place}"


def standing_of_plugins(verdict: pd.DataFrame) -> list[str]:
    """For each scheme in one site's verdict that is a function or a file: its rank among its kind, and its gain."""
    rows, column, said = verdict[verdict["design"] == lead_design(verdict)], gain_column(verdict), list[str]()
    for _, row in rows[rows["is_yours"] & (rows["drops"] >= FEWEST)].iterrows():
        if not was_built(row) or math.isnan(row["rank_in_kind"]):
            said.append(f"The scheme {row['scheme']} has no {'score' if was_built(row) else 'layout'} for any drop.")
            continue
        gain = f" Over {yardstick(rows['scheme'])} it shows {gain_or_loss(row, column)}."
        said.append(f"The scheme {row['scheme']} {_standing(row, rows)}.{'' if math.isnan(row[column]) else gain}")
    return said


def failure(row: pd.Series, drops: int) -> str:
    """From a row of `tables.failures`."""
    point = f", at {row['sweep']} = {row['value']:g}" if row["sweep"] else ""
    first = f"The first was drop {row['drop']}{point}: {row['message']}"
    return f"{row['scheme']} failed on {row['failed_drops']} of {counted(drops, 'drop')}. {first}"
