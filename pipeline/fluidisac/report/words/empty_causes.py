"""Why a result has no value, and which key mends it. Figures and tables take their explanations from here."""

from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from fluidisac.files.notes import listed
from fluidisac.optimize.objectives import ALL_KINDS, objective_in
from fluidisac.report.statistics import COUNT, FEWEST
from fluidisac.report.tables import BLOCKED, LAYOUTS
from fluidisac.report.words.text import counted

MOST_NAMES = 8  # in one note, so that a study with many sites or sweep points keeps its notes short
# Prefixes of the columns to which an unserved drop adds 0.
OVER_ALL_DROPS = ("coupled_", "over_", *(objective.column() for objective in ALL_KINDS))
NEED_AN_ECHO = (
    "radar_",
    "gain_over_",
    "needed_suppression_db",
)  # prefixes of the columns that leave out blocked targets

HIDDEN = f"means of fewer than {FEWEST} values are not shown"
NO_RIVAL = "The study has no other fixed layout as a rival. Add static or sparse to schemes."
NO_LAYOUT = "No layout was found that fits. Enlarge system.region_wavelengths, or lower system.min_spacing_wavelengths."
NO_STRESS_LEVEL = "The section stress lists no error and no subcarrier. Add one, such as stress.csi_error_db: [-30]."
NO_FEASIBLE_START = "No drop has a feasible start for Algorithm 1. Lower system.sinr_db, or change convergence.start."
ALL_BLOCKED = "The target is blocked in every solved drop. Move the site's targets into view of the station."
BROKE_DOWN = f"Breakdowns leave fewer than {FEWEST} drops with a score, and {HIDDEN}. The warnings give the cause."
FEW_ON_SUBCARRIER = (
    f"Fewer than {FEWEST} layouts can serve all users on the subcarrier, and {HIDDEN}. "
    "Raise drops, or lower system.sinr_db."
)
FEW_RETRACED = (
    f"Fewer than {FEWEST} solved drops are traced again, and medians of fewer than {FEWEST} values are not shown. "
    "Raise retrace.drops, and drops if that is lower."
)


def _too_few_drops(drops: int) -> str:
    return f"The study has {counted(drops, 'drop')}, and {HIDDEN}. Set drops to {FEWEST} or more."


def _remedy(outcomes: pd.DataFrame) -> str:
    """A clause on how to have more drops solved."""
    if "failed" in outcomes and outcomes["failed"].any() and not outcomes["infeasible"].any():
        return "mend the scheme's failures, whose causes are in drops.csv"
    is_swept = "sweep" in outcomes and (outcomes["sweep"] == "sinr_db").all()
    sinr_key = "sweeps.sinr_db" if is_swept else "system.sinr_db"
    if "design" in outcomes and (outcomes["design"] == "robust").all():
        return f"lower robust.csi_error_db, {sinr_key} or system.users"
    return f"lower {sinr_key} or system.users"


def _why_nothing_is_delivered(outcomes: pd.DataFrame, column: str) -> str:
    """The decibels of a mean over all drops are missing only if that mean, or the rival's, is 0."""
    remedy = _remedy(outcomes).capitalize()
    if outcomes[objective_in(outcomes).column() + COUNT].max() < FEWEST:
        return BROKE_DOWN
    if not objective_in(outcomes).has_sinr_targets:
        return "The rival has no score above 0, so there is no ratio. drops.csv gives the cause of any failure."
    if not outcomes["served_share"].any():
        return f"No drop has a subcarrier on which all users are served, so nothing is delivered. {remedy}."
    if column.startswith("coupled_") and outcomes[objective_in(outcomes).column("coupled_")].isna().all():
        return f"With mutual coupling, no drop has a subcarrier on which all users are served. {remedy}."
    return "The rival has no layout or no score, or never serves all users, so there is nothing to compare with."


def why_empty(outcomes: pd.DataFrame, column: str, fewest: int = FEWEST) -> str:
    """Why none of some rows has a value in `column`, which needs `fewest` drops. The first cause that holds is given.

    `outcomes` are rows of the sweeps, or of the summary joined with the verdict. They count the drops that are
    solved, failed and blocked.
    """
    if (drops := outcomes["drops"].max()) < fewest:
        return _too_few_drops(drops)
    if LAYOUTS in outcomes and not outcomes[LAYOUTS].any() and not outcomes["failed"].any():
        return NO_LAYOUT
    if column.startswith((*OVER_ALL_DROPS, "carrier_")) and BLOCKED in outcomes and outcomes[BLOCKED].all():
        return ALL_BLOCKED
    if column.startswith(OVER_ALL_DROPS):
        return _why_nothing_is_delivered(outcomes, column)
    needs_echo, remedy = column.startswith(NEED_AN_ECHO), _remedy(outcomes)
    if not (solved := outcomes["solved"].max()):
        return f"No drop is solved. {remedy.capitalize()}."
    if needs_echo and not outcomes[f"radar_snr_db{COUNT}"].max():
        return ALL_BLOCKED
    if solved < fewest:
        return f"Fewer than {fewest} drops are solved, and {HIDDEN}. Raise drops, or {remedy}."
    if column.startswith("gain_over_"):
        rival = column.removeprefix("gain_over_").removesuffix("_db")
        if not outcomes[f"pairs_with_{rival}"].any():
            return f"The rival, {rival}, solves none of the same drops, so there is nothing to compare with."
        return f"The rival, {rival}, solves fewer than {fewest} of the same drops, and {HIDDEN}. Raise drops."
    return f"Fewer than {fewest} solved drops have a value here, and {HIDDEN}. Raise drops, or {remedy}."


def why_no_convergence(drops: int) -> str:
    """Why a curve of Algorithm 1 is hidden, in a study of so many drops."""
    if drops < FEWEST:
        return _too_few_drops(drops)
    return (
        f"Fewer than {FEWEST} drops have a feasible start for Algorithm 1, and {HIDDEN}. "
        "Raise drops, lower system.sinr_db or change convergence.start."
    )


def by_cause(causes: Mapping[str, str], opening: str = "No value for") -> list[str]:
    """A line for each distinct cause, as in "No value for fpa, static: <cause>". The keys name what is missing."""
    names = defaultdict(list)
    for name, cause in causes.items():
        names[cause].append(name)
    return [f"{opening} {listed(own, MOST_NAMES)}: {cause}" for cause, own in names.items()]
