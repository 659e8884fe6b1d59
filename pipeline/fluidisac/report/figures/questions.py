"""Which curves a study draws of one site's tables. Each figure answers one question, which its caption states."""

import re

import pandas as pd

from fluidisac.evaluate.settings import FLOOR
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.optimize.catalogue.schemes import FPA, STATIC
from fluidisac.report.figures import curves
from fluidisac.report.figures.looks import Looks
from fluidisac.report.figures.style import Figures, by_design, chart, with_intervals
from fluidisac.report.verdict import Verdict

SOLVED = "at the carrier, over the drops in which the scheme serves every user"
STRESSES = {  # for each kind of error: the end of its figure's name, the column that it harms, and the caption
    "csi_error_db": ("channel", "outage", "How often a user misses its SINR if the channel estimates are wrong"),
    "position_error_wavelengths": ("position", "outage", "How often a user misses its SINR if antennas are misplaced"),
    "angle_error_deg": ("angle", "radar_snr_db", "The radar's result if the target is not where it is thought to be"),
    "frequency_offset_hz": ("band", "outage", "How often a subcarrier, with its own precoder, cannot serve every user"),
}
LOCATING = {  # for each figure: its caption, the column that it draws, and any other that it shows
    "locating": ("The error of the maximum-likelihood estimator, and its bound", "rmse_deg", "crb_deg"),
    "locating-lobes": ("How often the maximum-likelihood estimator picks a wrong lobe", "wrong_lobe_share"),
}


def _available(rows: pd.DataFrame, column: str) -> str:
    """Where every target is blocked there is no radar SNR, and the distance below the bound N·P stands in for it."""
    return "gap_db" if column == "radar_snr_db" and rows[column].isna().all() else column


def _prefix(key: str) -> str:
    """Of the columns that a sweep of that key is about."""
    return "coupled_" if key.startswith("coupling.") else ""


def leading_column(key: str, objective: Objective) -> str:
    """The mean over all drops. A mean over the solved drops can rise only because the hard ones are lost."""
    return objective.column(_prefix(key))


def _asked_of_sweep(key: str, verdict: Verdict, looks: Looks) -> dict[str, tuple[str, str]]:
    """Each figure's column, and the words for it, by the end of the figure's name."""
    objective, section = verdict.objective, key.partition(".")[0]
    averaged = looks.averaged + (", with mutual coupling" if _prefix(key) else "")
    asked = {"": (leading_column(key, objective), f"The mean {objective.quantity} {averaged}")}
    is_of_radar = objective.is_target_power and section in ("radar", "clutter")
    if len(looks.schemes) > 1 and not is_of_radar:
        rival, *_ = *verdict.compared, verdict.rival
        asked["-gain"] = (
            objective.gain_column(rival, _prefix(key)),
            f"The gain over {looks.name(rival)} in the mean {averaged}",
        )
    if objective.has_sinr_targets and not is_of_radar and not _prefix(key):
        asked["-feasible"] = "feasible_share", "The fraction of drops in which every user is served at the carrier"
    if objective.is_target_power and not _prefix(key):
        asked["-radar_snr"] = "radar_snr_db", f"The radar's mean result {SOLVED}"
    if is_of_radar:
        asked["-detection"] = "detection_probability", f"The probability of detection in noise alone, {SOLVED}"
    if is_of_radar and section == "clutter":
        asked["-clutter"] = "clutter_detection_probability", f"The probability of detection in clutter, {SOLVED}"
    return asked


def sweeps(table: pd.DataFrame, verdict: Verdict, looks: Looks) -> Figures:
    """Some figures for each swept key, which is also their name."""
    for key in dict.fromkeys(table["sweep"]):
        rows = table[table["sweep"] == key]
        for end, (wanted, words) in _asked_of_sweep(key, verdict, looks).items():
            if wanted not in rows:  # as a site without clutter has no detection in it
                continue
            against = f"the least gain that every slot keeps on the target ({key})" if key == FLOOR else key
            column = _available(rows, wanted)
            caption = f"{words}, against {against}, for {rows['design'].iloc[0]} designs."
            numbers = with_intervals(rows, "scheme", "value", column).rename(columns={"value": key})
            figure, axes = chart(caption, numbers)
            curves.draw_sweep(axes, rows, key, column, looks)
            yield re.sub(r"[^\w .-]", "_", key) + end, figure


def convergence(rows: pd.DataFrame, _: Verdict, looks: Looks) -> Figures:
    """All curves in one figure."""
    column = looks.objective.column("carrier_")
    caption = f"The mean {looks.objective.quantity} over all drops, at the carrier, after each iteration."
    figure, axes = chart(caption, with_intervals(rows, "scheme", "step", "antennas", "iteration", column))
    curves.draw_convergence(axes, rows, column, looks)
    yield "convergence", figure


def distributions(drops: pd.DataFrame, _: Verdict, looks: Looks) -> Figures:
    """One for each design."""
    objective = looks.objective
    column = _available(drops, "radar_snr_db") if objective.is_target_power else objective.column("carrier_")
    unserved = " A drop that a scheme cannot serve, or whose target is blocked, reaches none."
    for end, design, rows in by_design(drops):
        caption = f"The fraction of all drops that reach each level at the carrier, with {design} designs."
        figure, axes = chart(caption + unserved * objective.has_sinr_targets)
        figure.numbers = curves.draw_distribution(axes, rows, column, looks)
        yield f"distribution{end}", figure


def stresses(table: pd.DataFrame, verdict: Verdict, looks: Looks) -> Figures:
    """One for each kind of error, with the fixed schemes, the users' and the leading one. The first is `stress`."""
    table = table[table["scheme"].isin([FPA, STATIC, verdict.lead_scheme, *verdict.rows.query("is_yours")["scheme"]])]
    for number, error in enumerate(error for error in STRESSES if error in set(table["error"])):
        rows, (end, wanted, words) = table[table["error"] == error], STRESSES[error]
        column, designs = _available(rows, wanted), " and ".join(sorted(set(rows["design"])))
        caption = f"{words}: {designs} designs, each over the drops that it serves without error."
        figure, axes = chart(caption, with_intervals(rows, "design", "scheme", "error", "level", column))
        curves.draw_stress(axes, rows, error, column, looks)
        yield f"stress-{end}" if number else "stress", figure


def ageing(rows: pd.DataFrame, verdict: Verdict, looks: Looks) -> Figures:
    """Both designs in one figure."""
    caption = "The gain that is left when every user has moved, but the antennas have not. "
    caption += "Both layouts get new user groups and precoders."
    figure, axes = chart(caption, with_intervals(rows, "design", "scheme", "distance_m", verdict.gain_column))
    curves.draw_ageing(axes, rows, verdict.gain_column, looks)
    yield "ageing", figure


def locating(table: pd.DataFrame, _: Verdict, looks: Looks) -> Figures:
    """Two for each design."""
    for end, design, rows in by_design(table):
        for name, (words, *columns) in LOCATING.items():
            caption = f"{words}, at the carrier: {design} designs, each over the drops that it serves."
            if rows["drops"].nunique() > 1:
                caption += " Those differ, so compare two schemes by the paired gains in locating.csv."
            figure, axes = chart(caption, with_intervals(rows, "design", "scheme", "snr_db", "drops", *columns))
            curves.draw_locating(axes, rows, columns[0], looks)
            yield name + end, figure


OF_TABLES = {
    "locating": locating,
    "drops": distributions,
    "sweeps": sweeps,
    "convergence": convergence,
    "ageing": ageing,
    "stress": stresses,
}
