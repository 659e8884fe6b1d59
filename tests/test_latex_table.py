"""verdict.tex, without running TeX."""

import re

import numpy as np
import pandas as pd
import pytest
from fluidisac.optimize.catalogue.objectives import objective_named
from fluidisac.report.latex.escape import escaped
from fluidisac.report.latex.table import results_table
from small_tables import RATE, gains_table, looks_for, with_ends

VERDICT = gains_table(band=(0.75, 0.25)).assign(site="a_b", drops=50)


def rows_of(latex):
    """The cells of each row, without their boxes."""
    bare = re.sub(r"\\parbox\[.\]\{.*?\}\{\\ragged\w+\\strut (.*?)\\strut\}", r"\1", latex)
    return [line.removesuffix(r" \\").split(" & ") for line in bare.splitlines() if line.endswith(r"\\")]


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("$5 & #1 a_b 9%", r"\$5 \& \#1 a\_b 9\%"),
        ("^~<>|", r"\textasciicircum{}\textasciitilde{}\textless{}\textgreater{}\textbar{}"),
        ('"', r"\UseTextSymbol{T1}{\textquotedbl}"),
        ("[3] *", "{[}3{]} {*}"),
        ("a--b !`", r"a-\/-b !\`{}"),
        ("λ/2 Δ µ \u0391", r"\ensuremath{\lambda}/2 \ensuremath{\Delta} \ensuremath{\mu} A"),
        ("ςσω", r"\ensuremath{\varsigma}\ensuremath{\sigma}\ensuremath{\omega}"),
        ("E\u0301toile Łódź ç ễ", r"\'{E}toile \L{}\'{o}d\'{z} \c{c} \~{\^{e}}"),
        ("東", "(U+6771)"),
        ("a_very_long_name", r"a\_ver\allowbreak{}y\_lon\allowbreak{}g\_nam\allowbreak{}e"),
    ],
)
def test_users_text_stays_text(text, latex):
    assert escaped(text) == latex


def test_any_letter_gives_ascii_with_paired_braces():
    for code in range(0x3000):
        latex = re.sub(r"\\[{}$&#_%^~]", "", escaped(chr(code)))
        assert latex.isascii() and latex.count("{") == latex.count("}") and not set(latex) & set("$&#%~"), code


def test_table_has_each_mean_and_gain_with_its_interval_under_the_studys_labels():
    looks = looks_for(VERDICT["scheme"], labels={"band": "Ours & co", "static": "Фикс"})
    latex = results_table(VERDICT, ["static", "fpa"], looks, "my study")
    head, fpa, _, band = rows_of(latex)
    assert head[2:] == ["Gain over static (dB)", "Gain over fpa (dB)"]
    assert band == [r"Ours \& co", r"$-2.25 \pm 0.25$", r"$0.75 \pm 0.25$", r"$2.75 \pm 0.25$"] and fpa[3] == ""
    assert re.match(r"% .*format_version 1\n", latex) and "Site" not in latex
    assert r"Site a\_b, robust designs" in results_table(VERDICT.assign(design="robust"), [], looks, "my study")
    assert r"over 50 drops and the whole band, with 95\% confidence" in latex and r"\label{tab:my-study}" in latex


def test_further_rivals_go_below_and_a_missing_value_is_a_dash():
    rows = pd.DataFrame({"site": "a", "design": "nominal", "scheme": ["mine"], "drops": 9})
    rows = with_ends(rows, 0.5, sum_rate_bps_hz=20, over_fpa_percent=10, over_ula_percent=np.nan, over_rp_percent=3)
    latex = results_table(rows, ["fpa", "ula", "rp"], looks_for(["mine"], RATE, is_at_carrier=True), "a")
    _, first, head, second = rows_of(latex)
    assert first[1:] == [r"$20.00 \pm 0.50$", r"$10.00 \pm 0.50$", "--"] and "at the carrier" in latex
    assert (head, second) == (["Scheme", r"Gain over rp (\%)"], ["mine", r"$3.00 \pm 0.50$"])


def test_tiny_score_is_a_power_of_ten_that_may_take_two_lines():
    rows = pd.DataFrame({"site": "a", "design": "nominal", "scheme": ["fpa"], "drops": 9})
    rows = with_ends(rows, 3e-8, delivered_score=-1.2e-7, over_fpa_percent=0)
    latex = results_table(rows, ["fpa"], looks_for(["fpa"], objective_named("a.py:score")), "a")
    assert r"\strut $-1.20{\cdot}10^{-7} \pm 3.00{\cdot}10^{-8}$\strut" in latex


def test_many_sites_are_split_into_tables_that_fit_a_page():
    sites = pd.concat(VERDICT.assign(site=f"s{number}") for number in range(20))
    tables = results_table(sites, ["static"], looks_for(VERDICT["scheme"]), "a").split(r"\begin{table}")[1:]
    assert max(len(rows_of(one)) for one in tables) < 50 and sum(one.count("Site s") for one in tables) == 20
    assert len({re.search(r"\\label\{.*\}", one)[0] for one in tables}) == len(tables) > 1
