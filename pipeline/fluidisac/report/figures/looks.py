"""What all figures of a study share: each scheme's line and label, and the words on the axes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.optimize.catalogue.schemes import SCHEMES, table_of
from fluidisac.report.verdict import Verdict

# In line widths. The first is solid.
DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (2.2, 2.2), (8, 1.5), (3, 1, 1, 1, 1, 1), (1, 2.6), (6, 3))
COLUMN_LABELS = {
    "radar_snr_db": "Radar SNR (dB)",
    "gap_db": "Below the bound N·P (dB)",
    "feasible_share": "Feasible fraction",
    "served_share": "Fraction of cases served",
    "outage": "Outage probability",
    "detection_probability": "Detection probability",
    "clutter_detection_probability": "Detection probability in clutter",
    "rmse_deg": "RMS error of direction (degrees)",
    "crb_deg": "Cramér\u2013Rao bound (degrees)",
    "wrong_lobe_share": "Fraction of trials in a wrong lobe",
    "pattern_db": "Normalised beampattern (dB)",
}


def dashed(number: int) -> Any:
    """A line style. Neighbouring numbers differ clearly, and 0 is solid."""
    return (0, DASHES[(number - 1) % (len(DASHES) - 1) + 1]) if number else "-"


def as_text(words: str) -> str:
    """A user's words, so that Matplotlib takes none of them for a formula."""
    return words.replace("$", r"\$")


@dataclass(frozen=True)
class Looks:
    objective: Objective
    schemes: tuple[str, ...]  # all of the study's, so that each has the same look in every figure
    labels: Mapping[str, str] = field(default_factory=dict)  # in place of schemes' names
    intervals: bool = True
    is_at_carrier: bool = False  # the study judges its schemes there, and not over the band

    @classmethod
    def of(cls, verdict: Verdict, labels: Mapping[str, str], *, intervals: bool) -> "Looks":
        """Those of the study that has this verdict, for one site or for all."""
        schemes = tuple(dict.fromkeys(verdict.table["scheme"]))
        return cls(verdict.objective, schemes, labels, intervals, verdict.is_at_carrier)

    @property
    def averaged(self) -> str:
        """What the main results are means over, within a sentence."""
        return "over all drops, at the carrier" if self.is_at_carrier else "over all drops and the whole band"

    def name(self, scheme: str) -> str:
        """The study's label for a scheme, or else its name."""
        return self.labels.get(scheme, scheme)

    def line(self, scheme: str) -> dict[str, Any]:
        """Markers and dashes tell the schemes apart without their colours.

        Our markers are hollow, and those of users' schemes are filled and smaller, so that none hides another.
        """
        table, label = table_of([*self.schemes, scheme]), as_text(self.name(scheme))
        look = {"color": table[scheme].colour, "marker": table[scheme].marker, "mew": 0.8}
        look["label"] = f" {label}" if label.startswith("_") else label  # which a legend would leave out
        if scheme in SCHEMES:
            return look | {"ls": dashed(list(SCHEMES)[::-1].index(scheme)), "mfc": "none", "ms": 5}
        number = [name for name in table if name not in SCHEMES].index(scheme)
        return look | {"ls": dashed(number), "ms": 5 if look["marker"] == "*" else 3.2, "zorder": 2.5}

    def axis_label(self, column: str) -> str:
        """The words and the unit of a column of the study's tables. One that has no words keeps its name."""
        objective, unit = self.objective, self.objective.unit
        scale = " / N·P (dB)" if objective.has_ceiling else unit.in_brackets
        where = {"": "", "carrier_": "" if self.is_at_carrier else " at the carrier", "coupled_": " with coupling"}
        labels = dict(COLUMN_LABELS)
        for prefix, words in where.items():
            labels[objective.column(prefix)] = f"{objective.title}{words}{scale}"
            for rival in self.schemes:
                gain = f"Gain over {self.name(rival)}{words}"
                labels[objective.difference_column(rival, prefix)] = gain + unit.in_brackets
                labels[objective.gain_column(rival, prefix)] = f"{gain} ({unit.gain_symbol})"
                labels[f"gain_over_{rival}_db"] = f"Radar SNR over {self.name(rival)} (dB)"
        return as_text(labels.get(column, column))
