"""A site's one note on why its tables have dashes and its figures lack curves, and on the keys that mend that."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from fluidisac.evaluate.settings import FLOOR
from fluidisac.files.notes import listed
from fluidisac.optimize.catalogue.objectives import ALONG_A_LINE, Objective
from fluidisac.optimize.catalogue.schemes import FPA
from fluidisac.report.statistics import COUNT, FEWEST
from fluidisac.report.tables import BLOCKED, LAYOUTS, ON_A_LINE
from fluidisac.report.verdict import Verdict
from fluidisac.report.words.text import counted

Tables = Mapping[str, pd.DataFrame]  # one site's, as `statistics.shown` gives them
Causes = Iterator[tuple[str, str]]  # each is something that lacks a value, and why

MOST_NAMES = 8  # for one cause, so that a study with many sweep points keeps its note short
HIDDEN = f"means of fewer than {FEWEST} values are not shown"
ALL_BLOCKED = "Every target is blocked, so there is no gain and no radar SNR. Move the targets into view."
NO_LAYOUT = "No layout was found that fits. Enlarge system.region_wavelengths, or lower system.min_spacing_wavelengths."
BROKE_DOWN = f"Breakdowns leave fewer than {FEWEST} drops with a score, and {HIDDEN}. The warnings give the cause."
FEW_LOCATED = f"Fewer than {FEWEST} drops are solved, and {HIDDEN}. Raise drops, or lower the SINR or the floor."
NO_PAIRS = f"A gain needs a rival that delivers something, in at least {FEWEST} of the same drops."


def _remedy(row: pd.Series, objective: Objective) -> str:
    """A clause on how to have more drops solved."""
    has_floor = objective.floor_db is not None or row.get("sweep") == FLOOR
    if not (objective.has_sinr_targets or has_floor) or (row["failed"] and not row["infeasible"]):
        return "mend the scheme's failures, whose causes are in drops.csv"
    if not objective.has_sinr_targets:
        return f"lower {FLOOR}"
    robust_key = "robust.csi_error_db, " if row.get("design") == "robust" else ""
    sinr_key = f"sweeps.{row['sweep']}" if row.get("sweep") in ("sinr_db", "system.sinr_db") else "system.sinr_db"
    return f"lower {robust_key}{f'{FLOOR}, ' * has_floor}{sinr_key} or system.users"


def _cause(row: pd.Series, objective: Objective) -> str:
    """Why one scheme lacks a value at one point. The first cause that holds is given."""
    remedy = _remedy(row, objective)
    if row.get(BLOCKED):  # at a point of a sweep alone
        return ALL_BLOCKED
    if not row[LAYOUTS] and not row["failed"]:
        return NO_LAYOUT
    if row.get(ON_A_LINE):
        return f"{ALONG_A_LINE.capitalize()}."
    if min(row[objective.column(prefix) + COUNT] for prefix in ("", "carrier_")) < FEWEST:
        return BROKE_DOWN
    if not row["served_share"]:
        return f"No case is served, so nothing is delivered. {remedy.capitalize()}."
    if objective.has_sinr_targets and not row["solved"]:
        return f"No drop is solved at the carrier. {remedy.capitalize()}."
    if objective.has_sinr_targets and row["solved"] < FEWEST:
        return f"Fewer than {FEWEST} drops are solved at the carrier, and {HIDDEN}. Raise drops, or {remedy}."
    if row.filter([objective.column("coupled_")]).isna().any():
        return f"With mutual coupling, no case is served or too few have a score. {remedy.capitalize()}."
    return NO_PAIRS


def _lacking(table: pd.DataFrame, columns: list[str]) -> list[pd.Series]:
    """The rows with a dash in any of those columns that the table has."""
    return [row for _, row in table.iterrows() if row.filter(columns).isna().any()]


def _of_schemes(verdict: Verdict, tables: Tables, *, is_coupled: bool) -> Causes:
    objective, outcomes = verdict.objective, tables["summary"].merge(tables["verdict"])
    columns = [objective.column(), objective.column("carrier_"), verdict.gain_column, objective.gain_column(FPA)]
    columns += ["radar_snr_db", "gain_over_fpa_db"]
    coupled = [objective.column("coupled_"), objective.gain_column(verdict.rival, "coupled_")]
    for row in _lacking(outcomes if is_coupled else outcomes.drop(columns=coupled), columns + coupled):
        yield f"{row['design']} {row['scheme']}", _cause(row, objective)
    for row in _lacking(tables["sweeps"], columns):
        uncoupled = row.drop(coupled, errors="ignore")  # only a sweep of the coupling fills those columns
        yield f"{row['scheme']} at {row['sweep']} = {row['value']:g}", _cause(uncoupled, objective)
    for row in _lacking(tables["hardware"], [objective.gain_column("moving")]):
        yield f"{row['design']} designs with {counted(row['antennas'], 'fixed antenna')}", NO_PAIRS
    for row in _lacking(tables["ageing"], [verdict.gain_column]):
        yield f"{row['design']} {row['scheme']} after {row['distance_m']:g} m", NO_PAIRS
    for row in _lacking(tables["locating"].drop_duplicates(["design", "scheme"]), ["rmse_deg"]):
        yield f"locating with {row['design']} {row['scheme']}", FEW_LOCATED
    if objective.is_target_power and set(outcomes["scheme"]) == {FPA}:
        yield "the comparison of all sites", "The study has only fpa. Add another scheme."


def _of_stress(stress: pd.DataFrame, summary: pd.DataFrame) -> Causes:
    if not summary["solved"].any():
        yield "the stress tests", "No drop is solved."
    elif not len(stress):
        cause = "The section stress lists no error and no subcarrier. Add one, such as stress.csi_error_db: [-30]."
        yield "the stress tests", cause
    elif (stress["outage"].notna() & stress["gap_db"].isna()).any():
        cause = (
            f"Fewer than {FEWEST} layouts serve all users there, and {HIDDEN}. Raise drops, or lower system.sinr_db."
        )
        yield "some subcarriers of the stress tests", cause


def _of_convergence(convergence: pd.DataFrame, objective: Objective) -> Causes:
    remedy = "Lower system.sinr_db or system.users" if objective.has_sinr_targets else "Mend the scheme's failures"
    cause = f"No iteration delivers anything, or fewer than {FEWEST} drops have a score. {remedy}, or raise drops."
    if not len(convergence):
        yield "the convergence", cause
        return
    for (scheme, antennas), own in convergence.groupby(["scheme", "antennas"], sort=False):
        if own[objective.column("carrier_")].isna().all():
            yield f"the convergence of {scheme} with N = {antennas}", cause


def _of_retrace(retraced: pd.DataFrame, summary: pd.DataFrame) -> Causes:
    cause = (
        f"Fewer than {FEWEST} solved drops are traced again, and medians of fewer than {FEWEST} values are not shown. "
        "Raise retrace.drops and drops, or lower system.sinr_db."
    )
    for design in summary["design"].unique():
        if list(retraced.get("design", [])).count(design) < FEWEST:
            yield f"the second trace of {design} designs", cause


def _of_extra_parts(
    objective: Objective, tables: Tables, site: Mapping[str, Any], settings: Mapping[str, Any]
) -> Causes:
    asked = {part: settings[part] for part in ("stress", "convergence", "retrace") if part not in site["skip"]}
    yield from ((part, "The site's key skip leaves it out.") for part in site["skip"])
    if asked.get("stress"):
        yield from _of_stress(tables["stress"], tables["summary"])
    if asked.get("convergence"):
        yield from _of_convergence(tables["convergence"], objective)
    if asked.get("retrace") and site["scene"]:
        yield from _of_retrace(tables["retrace"], tables["summary"])
    elif asked.get("retrace") and site["statistical"]:
        yield "the second trace", "A statistical site has no scene."


def missing_values(verdict: Verdict, tables: Tables, site: Mapping[str, Any], settings: Mapping[str, Any]) -> list[str]:
    """The lines of the note, one for each cause. `site` and `settings` are the site's settings and the study's."""
    causes = list(_of_extra_parts(verdict.objective, tables, site, settings))
    if verdict.drops < FEWEST:
        said = [f"The study has {counted(verdict.drops, 'drop')}, and {HIDDEN}. Set drops to {FEWEST} or more."]
    elif verdict.is_blocked:
        said = [ALL_BLOCKED]
    else:
        said, causes = [], [*_of_schemes(verdict, tables, is_coupled=bool(settings["coupling"])), *causes]
    names = defaultdict(list)
    for name, cause in causes:
        names[cause].append(name)
    return said + [f"For {listed(own, MOST_NAMES)}: {cause}" for cause, own in names.items()]
