"""Words and figures claim only what was measured."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from fluidisac.evaluate.settings import DropSource
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.solve import run_scheme
from fluidisac.report.figures import style
from fluidisac.report.figures.example import pattern
from fluidisac.report.figures.ladder import ladder
from fluidisac.report.words.impairments import impairment_sentences
from fluidisac.report.words.sentences import sentences
from fluidisac.report.words.text import gain_or_loss
from fluidisac.stages import figures
from helpers import random_problem, run_in_process
from matplotlib.text import Text
from small_tables import as_verdict, gains_table, looks_for

STUDY = {"sites": {"a": {"statistical": {"users": 40}}}, "drops": 6, "robust": None, "coupling": None}
STUDY |= {"optimiser": {"effort": 0.1}, "static": {"training_drops": 6, "extra_antennas": 1}}
STUDY |= {"system": {"active_users": None}}


def opening(results):
    return " ".join(*json.loads((results / "verdict.json").read_text())["sites"].values())


def figure_texts(monkeypatch):
    """All the text of each figure that is saved from now on, by its name."""
    texts, save = {}, style.save

    def save_and_keep_text(figure, folder, name):
        save(figure, folder, name)
        texts[name] = " ".join(text.get_text() for text in figure.findobj(Text))

    monkeypatch.setattr(figures.style, "save", save_and_keep_text)
    return texts


def test_rival_that_cannot_be_built_is_not_beaten():
    rows = gains_table(rp=(1, 0.1)).query("scheme != 'static'").assign(over_fpa_db=np.nan)
    said = sentences(as_verdict(rows, layouts_count=[0, 50], served_share=[0, 1]), pd.DataFrame())[0]
    assert "no layout was found for the plain array (fpa) in this region, so no gain is shown" in said


@pytest.mark.parametrize(
    ("detection", "said"),
    [
        ([0.0, 0.01], ["No scheme detects the target often: even in noise alone, the best probability is 1%."]),
        ([0.1, 0.3], ["Even in noise alone, static detects the target with a probability of only 30%."]),
        ([0.1, 0.6], []),
    ],
)
def test_target_that_is_not_detected_stands_beside_the_gain(detection, said):
    rows = gains_table()
    assert impairment_sentences(as_verdict(rows), rows.assign(detection_probability=detection), None) == said


def test_site_that_covers_too_few_users_to_fit_static_says_so_and_has_no_best_fixed_layout(tmp_path, monkeypatch):
    monkeypatch.setattr(DropSource, "covered", lambda source, power, is_ours: power > sorted(power)[-8])
    study = STUDY | {"sites": {"a": {"statistical": {"users": 28}}}, "schemes": ["static", "rp"]}
    labels = figure_texts(monkeypatch)
    results = run_in_process(study | {"system": {"active_users": None, "sinr_db": 0}}, tmp_path, monkeypatch)
    said, verdict = opening(results), pd.read_csv(results / "verdict.csv")
    assert "covers 25% of the site's users (7 of 28)" in said and "over the unfitted grid (static)" in said
    assert (verdict["coverage"] == 0.25).all() and (verdict["folds"] == 1).all()
    assert verdict["fixed_antennas"].isna().all() and "unfitted grid" in labels["ladder"]
    assert not re.search("best (fixed|single) layout", (results / "report.html").read_text() + labels["ladder"])


def test_function_named_ports_is_not_called_switched_ports_nor_yours():
    rows = pd.DataFrame({"scheme": ["fpa", "ports"], "moves": ["never", "slow"], "is_yours": [False, True]})
    rows = rows.assign(design="nominal", delivered_db=-1.0, delivered_db_low=-2.0, delivered_db_high=0.0)
    labels = [text.get_text() for text in ladder(as_verdict(rows), looks_for(rows["scheme"])).axes[0].get_yticklabels()]
    assert labels == ["fpa\nplain array", "ports\nmoves with users"]


@pytest.mark.parametrize(
    ("gain", "said"),
    [(-1.2, "a loss of 1.2 dB (1.0 to 1.5)"), (0.1, "no clear gain, at 0.1 dB"), (1, "a gain of 1.0 dB (0.7 to 1.2)")],
)
def test_loss_is_called_a_loss(gain, said):
    assert gain_or_loss({"x": gain, "x_low": gain - 0.3, "x_high": gain + 0.2}, "x").startswith(said)


def test_details_are_about_the_scheme_that_the_verdict_leads_with(tmp_path, monkeypatch):
    site = {"scene": {"grid": {"blocks": 2, "lots": 1}}, "station": {"position_m": [3, -40], "height_m": 12}}
    study = STUDY | {"sites": {"a": site | {"users": {"count": 24, "distance_m": [10, 90]}}}, "clutter": None}
    study |= {"schemes": ["band", "joint"], "radio": {"bandwidth_hz": 2e8}, "tracing": {"rays": 20000, "max_depth": 1}}
    study |= {"system": {"users": 3, "active_users": None}}
    study |= {"retrace": {"drops": 2}, "stress": {"draws": 5, "subcarriers": 1}}
    legends = figure_texts(monkeypatch)
    results = run_in_process(study, tmp_path, monkeypatch)
    assert "(band)" in opening(results) and set(pd.read_csv(results / "retrace.csv")["scheme"]) == {"band"}
    assert all("band" in legends[name] and "joint" not in legends[name] for name in ("stress", "example"))


@pytest.mark.parametrize("prefix", ["", "carrier_"])
def test_ladder_has_one_score_on_its_axis(prefix):
    rows = pd.DataFrame({"scheme": ["fpa", "band", "joint"], "design": "nominal", "drops": 9})
    for name, levels in {"delivered_db": [-4, -1, -2], "carrier_delivered_db": [-3.5, -0.8, -0.1]}.items():
        rows = rows.assign(**{name + end: levels for end in ("", "_low", "_high")})
    (axes,) = ladder(as_verdict(rows), looks_for(rows["scheme"]), prefix).axes
    marks = [line for line in axes.lines if line.get_marker() == "o"]
    assert [line.get_xdata()[0] for line in marks] == list(rows[f"{prefix}delivered_db"])


@pytest.mark.parametrize(("antennas", "region", "scheme"), [(8, (10, 0), "fpa"), (64, (6, 6), "sparse")])
def test_beampattern_has_its_whole_legend_with_the_lobes_levels_beside_it(antennas, region, scheme):
    task = random_problem(0, users=2, antennas=antennas, region_wavelengths=region).task
    with style.styled():
        figure = pattern(task, scheme, run_scheme(task, scheme, Optimiser()), (2, 2), looks_for([scheme]))
        figure.legend_above()
        figure.draw_without_rendering()
    legend = figure.legends[0].get_window_extent()
    assert legend.x0 >= 0 and legend.x1 <= figure.bbox.x1
    assert any(text.get_text().endswith(" dB") for text in figure.legends[0].get_texts())
    assert not legend.overlaps(figure.axes[0].bbox)
