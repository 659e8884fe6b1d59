"""The page's notes on the dashes in a site's tables, and on what the study asks for but has no rows to show."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from fluidisac.optimize.objectives import objective_in
from fluidisac.report.statistics import FEWEST
from fluidisac.report.verdict import yardstick
from fluidisac.report.words.empty_causes import FEW_RETRACED, NO_FEASIBLE_START, NO_STRESS_LEVEL, by_cause, why_empty
from fluidisac.report.words.text import counted

Tables = Mapping[str, pd.DataFrame]  # one site's, as `statistics.shown` gives them


def _dashes(outcomes: pd.DataFrame, columns: Sequence[str], names: pd.Series) -> list[str]:
    """For each row, the cause of its first dash. A cause that holds for all rows, or a whole design, names none."""
    found = {}
    for index, is_dash in outcomes[list(columns)].isna().iterrows():
        if is_dash.any():
            found[index] = why_empty(outcomes.loc[[index]], is_dash.idxmax())
    if len(found) == len(outcomes) and len(distinct := set(found.values())) == 1:
        return [f"Dashes: {distinct.pop()}"]
    named: dict[str, str] = {}
    for design, rows in outcomes.groupby("design"):
        own = {f"{design} {names[index]}": found[index] for index in rows.index if index in found}
        is_common = len(own) == len(rows) and len(set(own.values())) == 1
        named |= {f"all {design} designs": own.popitem()[1]} if is_common else own
    return by_cause(named, "Dashes for")


def table_notes(tables: Tables, *, coupled: bool, cluttered: bool) -> dict[str, list[str]]:
    """The lines that stand under each table of a site, by the name under which the template asks for them."""
    outcomes, rival = tables["summary"].merge(tables["verdict"]), yardstick(tables["verdict"]["scheme"])
    objective = objective_in(outcomes)
    columns = {
        "verdict": [objective.column(), objective.column("carrier_"), objective.gain_column(rival)],
        "benchmark": [objective.column()],
    }
    if objective.is_target_power:
        columns["summary"] = ["radar_snr_db", "gain_over_fpa_db"]
        columns["radar"] = ["detection_probability", "radar_scnr_db"] if cluttered else ["detection_probability"]
    if coupled:
        columns["coupling"] = [objective.column("coupled_"), objective.gain_column(rival, "coupled_")]
    notes = {table: _dashes(outcomes, own, outcomes["scheme"]) for table, own in columns.items()}
    if len(fixed := tables["hardware"]):
        names = fixed["antennas"].map(lambda count: f"designs with {counted(count, 'antenna')}")
        own = [objective.column(), objective.gain_column("moving")]
        notes["hardware"] = _dashes(fixed.assign(drops=outcomes["drops"].max()), own, names)
    return notes


def _retrace_note(retraced: pd.DataFrame, designs: pd.Series, drops: int) -> list[str]:
    """Why the table of the re-trace, which takes the first `drops` drops, lacks a design or its medians."""
    counts = retraced["design"].value_counts() if len(retraced) else {}
    first = "the first drop" if drops == 1 else f"the first {drops} drops"
    notes = []
    if unsolved := [design for design in designs.unique() if design not in counts]:
        notes.append(
            f"No {' or '.join(unsolved)} design is traced again, as the scheme solves none in {first}. "
            "Raise retrace.drops, or lower system.sinr_db."
        )
    if any(count < FEWEST for _, count in counts.items()):
        notes.append(f"Dashes: {FEW_RETRACED}")
    return notes


def omission_notes(site: str, tables: Tables, settings: Mapping[str, Any]) -> dict[str, list[str]]:
    """Why a site lacks a figure or a table that the study asks for, by the part of the study."""
    own, summary = settings["sites"][site], tables["summary"]
    asked = {part: settings[part] for part in ("stress", "convergence", "retrace") if part not in own["skip"]}
    notes = {}
    if own["skip"]:
        notes["skipped"] = [f"Left out at this site by its key skip: {', '.join(own['skip'])}."]
    if asked.get("stress") and not len(tables["stress"]):
        cause = NO_STRESS_LEVEL if summary["solved"].any() else why_empty(summary, "outage", fewest=1)
        notes["stress"] = [f"There is no figure of the stress tests. {cause}"]
    if convergence := asked.get("convergence"):
        started = set(tables["convergence"].get("antennas", []))
        absent = {f"N = {count}": NO_FEASIBLE_START for count in convergence["antennas"] if count not in started}
        notes["convergence"] = by_cause(absent, "There is no curve of convergence for")
    if (retrace := asked.get("retrace")) and own["scene"]:
        drops = min(retrace["drops"], settings["drops"])
        notes["retrace"] = _retrace_note(tables["retrace"], summary["design"], drops)
    elif retrace and own["statistical"]:
        notes["retrace"] = ["Nothing is traced again, as a statistical site has no scene."]
    return notes
