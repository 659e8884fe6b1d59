"""Figures that go into a paper as they are."""

import html
import re

import pandas as pd
import pytest
from fluidisac import InputError
from fluidisac.report.figures import style
from fluidisac.study.load import load_config
from fluidisac.study.slips import likely_slips
from helpers import run_in_process
from matplotlib.text import Text

LABELS = {"joint": r"Ours, $5 and \frac$", "fpa": "_FPA <λ/2>"}
STUDY = {
    "sites": {"a": {"statistical": {"users": 40}}},
    "drops": 6,
    "schemes": ["sparse", "joint"],
    "system": {"users": 2, "active_users": None},
    "optimiser": {"effort": 0.05},
    "sweeps": {"power_dbm": [20, 30, 40]},
    "stress": {"draws": 5, "subcarriers": 2},
    "benchmark": True,
    "labels": LABELS,
}


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """The folder of the results, and the figures by the names of their files."""
    folder, figures, save = tmp_path_factory.mktemp("study"), {}, style.save

    def keep_and_save(figure, out, name):
        figures[name if name.startswith(("comparison", "benchmark")) else f"a-{name}"] = figure
        save(figure, out, name)
        figure.drawn_area = figure.get_tightbbox().get_points()  # while the style that chooses its ticks holds

    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setattr(style, "save", keep_and_save)
        return folder / run_in_process(STUDY, folder, monkeypatch, figures="full"), figures


def test_pdfs_are_an_ieee_column_wide_with_embedded_truetype_fonts(drawn):
    for name in drawn[1]:
        pdf = (drawn[0] / f"figures/{name}.pdf").read_bytes()
        width, height = (float(one) / 72 for one in re.search(rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+)", pdf).groups())
        assert width == 3.5 and height <= 3 and len(drawn[1][name].axes) == 1, name
        assert b"/FontFile2" in pdf and b"STIXGeneral" in pdf and b"/Type3" not in pdf, name
        assert (b"/Subtype /Image" in pdf) == (name == "a-example-pattern"), name


def test_everything_lies_inside_its_figure(drawn):
    for name, figure in drawn[1].items():
        (left, bottom), (right, top) = figure.drawn_area
        width, height = figure.get_size_inches()
        assert min(left, bottom, width - right, height - top) > -0.02, name


def test_the_numbers_beside_a_sweep_are_its_curves_and_those_of_the_table(drawn):
    numbers = pd.read_csv(drawn[0] / "figures/a-power_dbm.csv").query("scheme == 'sparse'")
    (curve,) = (line for line in drawn[1]["a-power_dbm"].axes[0].lines if line.get_label() == "sparse")
    assert curve.get_xydata() == pytest.approx(numbers[["power_dbm", "delivered_db"]].to_numpy(), nan_ok=True)
    table = pd.read_csv(drawn[0] / "sweeps.csv").query("scheme == 'sparse'")
    assert list(numbers["delivered_db_low"]) == list(table["delivered_db_low"])
    assert all(len(pd.read_csv(drawn[0] / f"figures/{name}.csv")) for name in drawn[1])


def test_labels_replace_names_in_every_figure_and_stay_text(drawn):
    for name, figure in drawn[1].items():
        said = " ".join(word for text in figure.findobj(Text) for word in text.get_text().split())
        assert not re.search(r"\b(joint|fpa)\b", said), name
        assert r"Ours, \$5 and" in said or name == "a-example-pattern", name  # whose caption names its one scheme
    assert set(pd.read_csv(drawn[0] / "verdict.csv")["scheme"]) == {"fpa", "sparse", "joint"}
    assert "_FPA &lt;λ/2&gt;" in (drawn[0] / "report.html").read_text()


def test_cut_passes_through_the_power_on_the_target_that_the_drop_scored(drawn):
    cuts = pd.read_csv(drawn[0] / "beampattern.csv").query("azimuth_deg == target_azimuth_deg")
    scored = cuts.merge(pd.read_csv(drawn[0] / "drops.csv"), on=["site", "design", "drop", "scheme"])
    assert list(scored["scheme"]) == ["fpa", "sparse", "joint"]
    assert list(scored["pattern_db"]) == pytest.approx(list(-scored["gap_db"]), abs=1e-5)


def test_page_has_each_figures_caption_and_the_latex_table_has_the_verdicts_numbers(drawn):
    page, latex = html.unescape((drawn[0] / "report.html").read_text()), (drawn[0] / "verdict.tex").read_text()
    assert all(figure.caption and figure.caption in page for figure in drawn[1].values())
    assert all(f"${mean:.2f} " in latex for mean in pd.read_csv(drawn[0] / "verdict.csv")["delivered_db"])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"joint": "fpa"}, "labels: the figures would call both fpa and joint"),
        ({"joint": "提案"}, "labels.joint: the figures' font cannot set"),
        ({"joint": "x" * 41}, "labels.joint: .*at most 40"),
    ],
)
def test_a_label_that_a_legend_cannot_show_is_refused(labels, message):
    with pytest.raises(InputError, match=message):
        load_config([], STUDY | {"labels": labels})


def test_a_label_for_a_misspelt_scheme_is_named():
    config, _ = load_config([], STUDY | {"labels": {"jiont": "Ours"}})
    assert likely_slips(config) == ["labels.jiont: the study has no such scheme; did you mean 'joint'?"]
