"""Each scheme's mean and gains, as tables that fit one column of a two-column paper."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from fluidisac.files.storage import FORMAT_VERSION
from fluidisac.report.figures.looks import Looks
from fluidisac.report.latex.escape import can_set, escaped
from fluidisac.report.words.sensing import under_floor
from fluidisac.report.words.text import MINUS, cell

MOST_COLUMNS = 3  # of numbers, side by side; further gains go below
NUMBER_WIDTH = 0.23  # of each of them, in widths of the paper's column
NUMBER_LETTERS = 17  # of LaTeX that surely fit that width; a longer amount may be broken before its interval
MOST_LINES = 50  # in one table, as LaTeX cannot break it across pages
LETTERS_ACROSS = 60  # in a line of the paper's column, roughly
ACCURACY = " (1 / the trace of the Cramér\u2013Rao bound at an SNR of 0 dB)"


class _Block(NamedTuple):
    """Some columns of one site and design."""

    latex: str
    lines: int  # its height, roughly


def _name(scheme: str, looks: Looks) -> str:
    """A scheme's label, if LaTeX can set that."""
    return looks.name(scheme) if can_set(looks.name(scheme)) else scheme


def _box(latex: str, width: float, place: str, ragged: str) -> str:
    return rf"\parbox[{place}]{{{width:.2f}\columnwidth}}{{\{ragged}\strut {latex}\strut}}"


def _amount(row: pd.Series, column: str) -> str:
    """The value and half its interval. That is symmetric, but for an upper end that is cut at the bound N*P."""
    value, half = row[column], row[column] - row[f"{column}_low"]
    if not math.isfinite(value):
        return "--"
    written = cell(value, column)
    if math.isfinite(half):
        decimals = len(written.partition(".")[2])
        written += r" \pm " + (cell(half, column) if "e" in written else f"{half:.{decimals}f}")
    written = re.sub(r"e\+?(-?)0*(\d+)", r"{\\cdot}10^{\1\2}", written.replace(MINUS, "-"))
    return f"${written}$" if len(written) <= NUMBER_LETTERS else _box(f"${written}$", NUMBER_WIDTH, "t", "raggedleft")


def _blocks(rows: pd.DataFrame, title: str, rivals: Sequence[str], looks: Looks) -> Iterator[_Block]:
    objective, unit = looks.objective, looks.objective.unit
    heads = {objective.column(): objective.title + (" / N·P (dB)" if objective.has_ceiling else unit.in_brackets)}
    heads |= {objective.gain_column(one): f"Gain over {_name(one, looks)} ({unit.gain_symbol})" for one in rivals}
    for start in range(0, len(heads), MOST_COLUMNS):
        columns = list(heads)[start : start + MOST_COLUMNS]
        width, names = 0.98 - len(columns) * (NUMBER_WIDTH + 0.01), [_name(one, looks) for one in rows["scheme"]]
        head = ["Scheme", *(_box(escaped(heads[column]), NUMBER_WIDTH, "b", "raggedleft") for column in columns)]
        lines = [rf"\begin{{tabular*}}{{\columnwidth}}{{@{{\extracolsep{{\fill}}}}l{'r' * len(columns)}}}"]
        lines += [r"\toprule", " & ".join(head) + r" \\", r"\midrule"]
        for name, (_, row) in zip(names, rows.iterrows(), strict=True):
            own_gain = objective.gain_column(row["scheme"])
            amounts = ["" if column == own_gain else _amount(row, column) for column in columns]
            lines.append(" & ".join([_box(escaped(name), width, "t", "raggedright"), *amounts]) + r" \\")
        lines += [r"\bottomrule", r"\end{tabular*}\par\smallskip"]
        above = [] if start or not title else [rf"\smallskip\textit{{{escaped(title)}}}\par\smallskip"]
        height = 6 + sum(math.ceil(len(name) / (LETTERS_ACROSS * width)) for name in names)
        yield _Block("\n".join(above + lines), height)


def results_table(verdict: pd.DataFrame, rivals: Sequence[str], looks: Looks, study: str) -> str:
    """The text of verdict.tex, from all sites' rows as `statistics.shown` gives them.

    It has one `table`, or several if one would be higher than a page.
    """
    tables: list[list[_Block]] = [[]]
    parts = verdict.groupby(["site", "design"], sort=False)
    for (site, design), rows in parts:
        title = f"Site {site}, {design} designs" if len(parts) > 1 or design == "robust" else ""
        for block in _blocks(rows, title, rivals, looks):
            if tables[-1] and sum(one.lines for one in tables[-1]) + block.lines > MOST_LINES:
                tables.append([])
            tables[-1].append(block)
    averaged = looks.averaged.replace("all drops", f"{verdict['drops'].max()} drops")
    quantity = looks.objective.quantity + ACCURACY * looks.objective.is_accuracy
    caption = escaped(f"Mean {quantity} {averaged}{under_floor(looks.objective)}, with 95% confidence intervals")
    label = "tab:" + re.sub(r"[^A-Za-z0-9]+", "-", study)
    lines = [f"% fluidisac results, format_version {FORMAT_VERSION}", r"% The paper needs \usepackage{booktabs}."]
    for number, blocks in enumerate(tables, 1):
        continued, suffix = (" (continued)", f"-{number}") if number > 1 else ("", "")
        lines += [r"\begin{table}[!t]", rf"\caption{{{caption}{continued}}}", rf"\label{{{label}{suffix}}}"]
        lines += [r"\centering\footnotesize\setlength{\tabcolsep}{0pt}", *(one.latex for one in blocks), r"\end{table}"]
    return "\n".join(lines) + "\n"
