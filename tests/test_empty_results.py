"""Studies with no value, one value or no solved drop: every figure is drawn, and the page has its note."""

import html
import json
import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
from fluidisac.report.figures import style
from helpers import blender_scene, run_in_process
from matplotlib.text import Text

SMALL = {"study": "tiny", "sites": {"a": {"statistical": {"users": 40}}}, "schemes": ["static", "joint"]}
SMALL |= {"benchmark": True, "robust": None, "sweeps": {"region_wavelengths": [], "sinr_db": [0, 10]}}
NO_STRESS_LEVEL = {"csi_error_db": [], "position_error_wavelengths": [], "angle_error_deg": [], "subcarriers": 0}
ONE_STRESS_LEVEL = {"csi_error_db": [-30], "position_error_wavelengths": [0.01], "angle_error_deg": [1]}
BEHIND_THE_HOUSE = {
    "scene": {"file": "export.xml"},
    "station": {"position_m": [0, 0], "height_m": 5, "bearing_deg": 45},
    "users": {"count": 12, "distance_m": [10, 25]},
    "targets": {"type": "drone", "positions_m": [[45, 45, 1]]},
}
SOLVES_ONE_DROP = """
def once(problem, rng):
    assert problem.id == 0
    return [[-1, -1], [1, -1], [-1, 1], [1, 1]]
"""
STUDIES = {
    "one drop": {"drops": 1, "system": {"users": 1}},
    "unreachable SINR": {"system": {"sinr_db": 80}, "sweeps": {"region_wavelengths": [1], "sinr_db": [0, 80]}},
    "unreachable robustness": {"robust": {"csi_error_db": -3}},
    "one of each": {
        "schemes": ["fpa"],
        "sweeps": {"region_wavelengths": [], "sinr_db": [10]},
        "stress": ONE_STRESS_LEVEL | {"subcarriers": 1},
    },
    "only movement serves": {"system": {"users": 4, "sinr_db": 17}, "stress": {"subcarriers": 2}},
    "one solved drop": {
        "schemes": ["mine.py:once"],
        "stress": NO_STRESS_LEVEL,
        "sites": {"a": SMALL["sites"]["a"] | {"skip": ["sweeps"]}},
    },
    "blocked target": {"sites": {"a": BEHIND_THE_HOUSE}, "tracing": {"diffuse_rays": 2000}},
}


class Report(NamedTuple):
    folder: Path
    page: str
    figures: dict

    def said_in(self, name):
        """All the text of a figure, on one line."""
        return " ".join(" ".join(text.get_text() for text in self.figures[name].findobj(Text)).split())


def run(config, folder):
    figures, save = {}, style.save

    def keep_and_save(figure, out, name):
        figures[name] = figure
        save(figure, out, name)

    blender_scene(folder)
    (folder / "mine.py").write_text(SOLVES_ONE_DROP)
    with pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setattr(style, "save", keep_and_save)
        results = folder / run_in_process(SMALL | config, folder, monkeypatch)
    page = html.unescape(re.sub('base64,[^"]*', "", (results / "report.html").read_text("utf-8")))
    return Report(results, page, figures)


@pytest.fixture(scope="module")
def report_of(tmp_path_factory):
    """Runs each of the studies once, when a test first asks for it."""
    reports = {}

    def report(study):
        if study not in reports:
            reports[study] = run(STUDIES[study], tmp_path_factory.mktemp("study"))
        return reports[study]

    return report


@pytest.mark.parametrize("study", STUDIES)
def test_every_panel_has_values_or_refers_to_the_note_and_no_legend_is_empty(report_of, study):
    for name, figure in report_of(study).figures.items():
        for axes in (axes for axes in figure.axes if axes.get_visible()):
            assert axes.has_data() or style.EMPTY in [text.get_text() for text in axes.texts], name
            curves = [line for line in axes.lines if line.get_label().startswith(("fpa", "static", "joint"))]
            assert all(pd.notna(curve.get_ydata()).any() for curve in curves), name  # as the legend lists them
        assert all(legend.get_texts() for legend in figure.legends), name


@pytest.mark.parametrize("study", STUDIES)
def test_no_text_says_nan_or_counts_one_in_the_plural(report_of, study):
    report = report_of(study)
    for text in (report.page, *map(report.said_in, report.figures)):
        assert not re.search(r"\b(nan|inf)\b|(?<![\d.])1 (drop|user|target|antenna|path|mesh)e?s\b", text)


@pytest.mark.parametrize(
    ("study", "cause"),
    [
        ("one drop", "The study has 1 drop"),
        ("unreachable SINR", "For the stress tests: No drop is solved"),
        ("unreachable robustness", "For robust fpa, robust static, robust joint: No case is served"),
        ("one of each", "The study has only fpa"),
        ("only movement serves", "For some subcarriers of the stress tests"),
        ("one solved drop", "For nominal once: Fewer than 5 drops are solved"),
        ("blocked target", "Every target is blocked"),
    ],
)
def test_note_of_a_site_finds_the_cause_in_the_tables_that_a_study_writes(report_of, study, cause):
    assert cause in re.search("Why some values are missing.*?</ul>", report_of(study).page)[0]


def test_figures_of_means_are_empty_with_too_few_drops_but_the_distribution_is_not(report_of):
    figures = report_of("one drop").figures
    drawn = {name for name, figure in figures.items() if any(axes.has_data() for axes in figure.axes)}
    assert drawn == {"distribution", "example", "example-pattern", "beampattern"}


def test_csv_tables_keep_the_means_that_the_report_hides(report_of):
    folder = report_of("one drop").folder
    drops, summary = pd.read_csv(folder / "drops.csv"), pd.read_csv(folder / "summary.csv").set_index("scheme")
    assert summary["gap_db"].to_dict() == pytest.approx(drops.groupby("scheme")["gap_db"].mean().to_dict())
    assert pd.read_csv(folder / "stress.csv")["outage"].notna().all()


def test_unsolved_robust_designs_leave_the_nominal_ones_drawn(report_of):
    report = report_of("unreachable robustness")
    for name in ("distribution", "benchmark", "comparison"):
        assert [report.figures[one].axes[0].has_data() for one in (name, f"{name}-nominal")] == [False, True], name


@pytest.mark.parametrize("name", ["sinr_db", "stress"])
def test_single_sweep_point_or_stress_level_is_a_marker_at_the_only_tick(report_of, name):
    for axes in report_of("one of each").figures[name].axes:
        (line,) = axes.lines
        assert line.get_marker() == "s" and list(axes.get_xticks()) == list(line.get_xdata())


def test_single_solved_drop_is_a_marker_in_the_distribution(report_of):
    report = report_of("one solved drop")
    (snr_db,) = pd.read_csv(report.folder / "drops.csv").query("scheme == 'once'")["radar_snr_db"].dropna()
    (curve,) = (line for line in report.figures["distribution"].axes[0].lines if line.get_label() == "once")
    assert curve.get_xydata()[curve.get_markevery()].ravel() == pytest.approx([snr_db, 1 / 6])


def test_no_table_claims_a_gain_if_every_target_is_blocked(report_of):
    report = report_of("blocked target")
    assert "1 of 1 target is blocked" in report.page
    assert "dB" not in " ".join(json.loads((report.folder / "verdict.json").read_text())["sites"]["a"])
    for table in ("verdict", "sweeps", "hardware"):
        claims = pd.read_csv(report.folder / f"{table}.csv").filter(regex="over_|delivered|rank|fixed_antennas")
        assert claims.isna().all(axis=None), table


def test_page_gives_no_verdict_and_no_interval_from_too_few_drops(report_of):
    page = report_of("one drop").page
    assert "There is no verdict from 1 drop." in page and "<small>[" not in page
