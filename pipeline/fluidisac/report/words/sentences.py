"""A site's verdict in two or three plain sentences."""

import math

import pandas as pd

from fluidisac.optimize.catalogue.objectives import ALONG_A_LINE, DEFAULT, Objective
from fluidisac.optimize.catalogue.schemes import BAND, FPA, JOINT, PORTS, STATIC
from fluidisac.optimize.plugins.declaration import Pace
from fluidisac.report.ranking import tied_with
from fluidisac.report.statistics import FEWEST
from fluidisac.report.tables import ON_A_LINE
from fluidisac.report.verdict import MOVING, Verdict, antennas_needed, built_in, described, was_built
from fluidisac.report.words.sensing import under_floor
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
UNEQUAL_PORTS = "The ports are chosen for {}, but that scheme for {}. Add {} to compare fairly."
AIMS = {BAND: "the band", JOINT: "the carrier"}
NO_STATIC = f"To see what a better fixed layout gains with no motor, add {STATIC} to the schemes."
BY_THE_BOUND = ", and by the bound alone"  # which says nothing of wrong lobes
DESIGNS = {"robust": "Designed for channel error", "nominal": "With perfect channel knowledge"}


def _comparison(verdict: Verdict, row: pd.Series, rival_text: str) -> str:
    """A clause on how the moving scheme of `row` fares against the fixed rival."""
    column, rival = verdict.gain_column, verdict.rows.loc[verdict.rival]
    how = f"{Pace.of(row['moves']).value} ({row['scheme']})"
    antennas = f"antennas that move {how}"
    for one in (row, rival):
        if math.isnan(one["served_share"]):
            return f"the scoring of {one['scheme']} breaks down in every case, so no gain is shown for {antennas}"
    if not was_built(rival):
        return f"no layout was found for {rival_text} in this region, so no gain is shown for {antennas}"
    if not (verdict.objective.has_sinr_targets or (row["served_share"] and rival["served_share"])):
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


def _movement(verdict: Verdict) -> list[str]:
    """A clause for fast movement and one for slow, if the study has them."""
    rival = verdict.rows.loc[verdict.rival]
    rival_text = f"the {described(rival, verdict.rows).rung} ({verdict.rival})"
    if len(movers := verdict.leaders(*MOVING)) == 1:
        return [_comparison(verdict, movers[0], rival_text)]
    fast, slow = movers
    ending = _need_for_speed(slow, fast, verdict.gain_column)
    is_just_named = fast["served_share"] and was_built(rival) and not verdict.objective.is_accuracy  # degrees follow it
    again = "that layout" if is_just_named else rival_text
    return [_comparison(verdict, fast, rival_text), _comparison(verdict, slow, again) + ending]


def _margin(row: pd.Series, moving: int, objective: Objective) -> str:
    """By how much the fixed antennas of a row of the hardware lead. A bound that grows with them explains a part."""
    added = row["antennas"] - moving
    margin = amount(row, objective.gain_column("moving"))
    if not (objective.has_ceiling and added):
        return margin
    array_gain_db = 10 * math.log10(row["antennas"] / moving)
    return f"{margin}, counting {number(array_gain_db)} dB of array gain from {counted(added, 'more antenna')}"


def _hardware(fixed: pd.DataFrame, objective: Objective) -> str:
    """How many fixed antennas it takes to match the moving ones, as far as the intervals tell."""
    moving, most, needed = fixed["antennas"].min(), fixed["antennas"].max(), antennas_needed(fixed, objective)
    perhaps, surely = needed["fixed_antennas_low"], needed["fixed_antennas_high"]
    others = "the moving one" if moving == 1 else f"the {moving} moving ones"
    less = "are still less accurate" if objective.is_accuracy else "still deliver less"
    equal = "be as accurate" if objective.is_accuracy else "deliver as much"
    if math.isnan(perhaps):
        return f"{most} fixed antennas {less} than {others}"
    takes = f"it takes {antenna_range(needed)} fixed antennas to {equal} as {others}"
    if math.isnan(surely):
        return takes
    margin = _margin(fixed[fixed["antennas"] == surely].iloc[0], moving, objective)
    if perhaps < surely:
        return f"{takes}; {surely:.0f} lead by {margin}"
    return f"{counted(surely, 'fixed antenna')} beat{'s' if surely == 1 else ''} {others} by {margin}"


def _best(verdict: Verdict) -> str:
    best = verdict.leader(*Pace)
    assert best is not None
    objective, rows, name = verdict.objective, verdict.rows, best["scheme"]
    said = f"delivers {amount(best, objective.column())}"
    said += " relative to the upper bound on the power on the target" if objective.has_ceiling else ""
    if tied := tied_with(best, rows):
        return f"the schemes {joined([name, *tied])} are tied for the lead, and {name} {said}"
    return f"the {'best' if len(rows) > 1 else 'only'} scheme, {name}, {said}"


def _why_nothing_is_served(objective: Objective, rows: pd.DataFrame) -> list[str]:
    if rows["failed_cases"].any():
        return ["no case is served, but the scoring breaks down in some, so no gain is shown", "see the warnings"]
    if not objective.has_sinr_targets:
        return ["no scheme ever delivers anything, so no gain is shown"]
    if objective.is_accuracy and rows[ON_A_LINE].any():
        return ["no scheme ever locates the target, so no gain is shown", ALONG_A_LINE]
    floor = "" if objective.floor_db is None else "the floor on the target's gain, "
    return ["no scheme ever serves all users, so no gain is shown", f"lower {floor}the SINR or the number of users"]


def _clauses(verdict: Verdict, fixed: pd.DataFrame) -> list[str]:
    """`fixed` are the rows of the table `hardware` for the verdict's design."""
    objective, rows = verdict.objective, verdict.rows
    if not any(was_built(row) for _, row in rows.iterrows()):
        return ["no scheme finds a layout that fits the region", "enlarge the region, or lower the least spacing"]
    if not rows["served_share"].any():
        return _why_nothing_is_served(objective, rows)
    if (mover := verdict.leader(*MOVING)) is None:
        return [_best(verdict), "no scheme in this study moves its antennas, so no gain is shown"]
    has_interval = not math.isnan(mover[f"{objective.column()}_low"])
    matched = len(fixed) > 1 and has_interval  # N alone would only repeat the gain
    alike = "at the same total power" + BY_THE_BOUND * objective.is_accuracy
    clauses = _movement(verdict) + ([f"{alike}, {_hardware(fixed, objective)}"] if matched else [])
    return clauses if len(clauses) > 1 else [*clauses, _best(verdict)]


def sentences(verdict: Verdict, hardware: pd.DataFrame, slot_users: int | None = None) -> list[str]:
    """The sentences that a verdict opens with. With fewer `slot_users` than active ones, they are about a cell."""
    if verdict.is_blocked:
        return list(NO_TARGET)
    if verdict.drops < FEWEST:
        return [f"There is no verdict from {counted(verdict.drops, 'drop')}.", f"Set drops to {FEWEST} or more."]
    fixed = hardware[hardware["design"] == verdict.design] if len(hardware) else hardware
    first, *rest = _clauses(verdict, fixed)
    opening, objective = DESIGNS[verdict.design], verdict.objective
    if objective.name != DEFAULT:
        floor = under_floor(objective) if objective.is_rate else ""  # which it pays for; the bound's is a safeguard
        opening = f"For the {objective.quantity}{floor}, {opening.lower()}"
    if slot_users and (active := verdict.table["active_users"].max()) > slot_users:
        opening += f", in a cell of {active} active users with up to {slot_users} in a slot"
    opening += ", at the carrier alone" if verdict.is_at_carrier else ""
    return [f"{opening}, {first}.", *(f"{clause[0].upper()}{clause[1:]}." for clause in rest)]


def _fixed_over_plain(verdict: Verdict) -> str:
    """A clause on how static fares against fpa; empty if they cannot be compared."""
    fitted, plain, column = verdict.rows.loc[STATIC], verdict.rows.loc[FPA], verdict.objective.gain_column(FPA)
    subject, rival = (f"the {described(row, verdict.rows).rung} ({row['scheme']})" for row in (fitted, plain))
    if is_gain(fitted, column):
        return f"{subject} gains {amount(fitted, column)} over {rival}"
    if is_loss(fitted, column):
        return f"{subject} loses {loss(fitted, column)} against {rival}"
    if not math.isnan(fitted[column]):
        return f"{subject} shows no clear gain over {rival}: {amount(fitted, column)}"
    if not (was_built(fitted) and was_built(plain)):
        return ""
    if fitted["served_share"] > 0 and plain["served_share"] == 0:
        return f"{subject} serves {percent(fitted['served_share'])} of the cases, and {rival} none"
    if plain["served_share"] > 0 and fitted["served_share"] == 0:
        return f"{rival} serves {percent(plain['served_share'])} of the cases, and {subject} none"
    return ""


def gain_without_motor(verdict: Verdict) -> list[str]:
    """What the best fixed layout gains over the plain array."""
    if verdict.drops < FEWEST or FPA not in verdict.rows.index:
        return []
    if STATIC not in verdict.rows.index:
        return [NO_STATIC]
    opening = "With no motor" + BY_THE_BOUND * verdict.objective.is_accuracy
    return [f"{opening}, {clause}."] if (clause := _fixed_over_plain(verdict)) else []


def unscheduled_gain(verdict: Verdict, unscheduled: pd.DataFrame) -> list[str]:
    """What the cell's leading moving schemes gain in the paper's setting, whose verdict's table is `unscheduled`."""
    if not len(unscheduled) or verdict.drops < FEWEST:
        return []
    paper, column = Verdict(verdict.objective, unscheduled).rows, verdict.gain_column
    known = paper.dropna(subset=column).index
    if not (leaders := [row["scheme"] for row in verdict.leaders(*MOVING) if row["scheme"] in known]):
        return []
    gains = ", and ".join(f"{scheme} shows {gain_or_loss(paper.loc[scheme], column)}" for scheme in leaders)
    users = counted(paper["active_users"].max(), "user")
    setting = f"In the paper's setting, with {users} and no scheduler"
    if verdict.objective.is_fair:  # which schedules any number of users
        setting = f"With only {users} in a drop, and no cap on the rate"
    return [f"{setting}, {gains} over {verdict.rival}."]


def kept_by_ports(verdict: Verdict) -> list[str]:
    """How much of free movement's gain the switched ports keep, if the study has them."""
    rows, column = verdict.rows, verdict.gain_column
    ours = {built_in(row): row for _, row in rows.iterrows() if not row.get("precoder")}
    equal, unequal = (JOINT, BAND) if verdict.is_at_carrier else (BAND, JOINT)  # the first has the ports' own aim
    ports, free = ours.get(PORTS), ours.get(equal, ours.get(unequal))
    if ports is None or verdict.drops < FEWEST or math.isnan(ports[column]):
        return []
    said = f"Switched ports, which are held for all slots of a drop, show {gain_or_loss(ports, column)}"
    said += f" over {verdict.rival}"
    if free is None:
        return [f"{said}. To see how much of free movement's gain that is, add {equal} to the schemes."]
    remark = [] if equal in ours else [UNEQUAL_PORTS.format(AIMS[equal], AIMS[unequal], equal)]
    if not is_gain(free, column):
        return [f"{said}, and free movement ({free['scheme']}) shows no clear gain that they could keep.", *remark]
    kept = f"about {percent(ports[column] / free[column])}" if ports[column] > 0 else "none"
    return [f"{said}, so they keep {kept} of the gain of free movement ({free['scheme']}).", *remark]


def _standing(row: pd.Series, rows: pd.DataFrame) -> str:
    """A clause on a scheme's place among those that move as often."""
    pace, alike = Pace.of(row["moves"]), rows[rows["moves"] == row["moves"]]
    kind = "never move" if pace is Pace.NEVER else f"move {pace.value}"
    if len(alike) == 1:
        return f"is the only one of those that {kind}"
    place = f"{row['rank_in_kind']:.0f} of {len(alike)} among the schemes that {kind}"
    return f"is tied with {joined(tied)}, at rank {place}" if (tied := tied_with(row, alike)) else f"ranks {place}"


def standing_of_plugins(verdict: Verdict) -> list[str]:
    """For each scheme that is a function or a file: its rank among its kind, and its gains."""
    rows, said = verdict.rows, list[str]()
    columns = {rival: verdict.objective.gain_column(rival) for rival in (verdict.rival, *verdict.compared)}
    for name, row in rows[rows["is_yours"] & (rows["drops"] >= FEWEST)].iterrows():
        if not was_built(row) or math.isnan(row["rank_in_kind"]):
            said.append(f"The scheme {name} has no {'score' if was_built(row) else 'layout'} for any drop.")
            continue
        known = {rival: column for rival, column in columns.items() if rival != name and not math.isnan(row[column])}
        gains = (f" Over {rival} it shows {gain_or_loss(row, column)}." for rival, column in known.items())
        said.append(f"The scheme {name} {_standing(row, rows)}.{''.join(gains)}")
    return said
