"""Studies with no value, one value or no solved drop: each figure, table and sentence says why it is empty."""

import html
import json
import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
from fluidisac.report.figures import style
from fluidisac.report.words.empty_causes import by_cause, why_empty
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
    "four drops": {"drops": 4},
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
    "blocked target": {"sites": {"a": BEHIND_THE_HOUSE}},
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
def test_every_panel_has_values_or_a_cause_and_no_legend_is_empty(report_of, study):
    for name, figure in report_of(study).figures.items():
        for axes in (axes for axes in figure.axes if axes.get_visible()):
            assert axes.has_data() or any(text.get_text().endswith(".") for text in axes.texts), name
            curves = [line for line in axes.lines if line.get_label().startswith(("fpa", "static", "joint"))]
            assert all(pd.notna(curve.get_ydata()).any() for curve in curves), name  # as the legend lists them
        assert all(legend.get_texts() for legend in figure.legends), name


@pytest.mark.parametrize("study", STUDIES)
def test_no_text_says_nan_or_counts_one_in_the_plural(report_of, study):
    report = report_of(study)
    for text in (report.page, *map(report.said_in, report.figures)):
        assert not re.search(r"\b(nan|inf)\b|(?<![\d.])1 (drop|user|target|antenna|path|mesh)e?s\b", text)


@pytest.mark.parametrize("study", STUDIES)
def test_every_table_with_a_dash_has_a_note_under_it(report_of, study):
    tables = re.findall(r"<table>(.*?)</table></div>\s*(.{30})", report_of(study).page, re.DOTALL)
    unexplained = [table for table, after in tables if "<td>\u2013" in table and "Dashes" not in after]
    assert tables and all("lobe" in table or "match it" in table for table in unexplained)  # the page explains these


@pytest.mark.parametrize(("study", "drops"), [("one drop", "1 drop"), ("four drops", "4 drops")])
def test_figures_of_means_say_that_the_study_has_too_few_drops(report_of, study, drops):
    report, cause = report_of(study), f"The study has {drops}, and means of fewer than 5 values are not shown."
    for name in ("ladder", "sinr_db", "convergence", "stress", "benchmark", "comparison"):
        assert cause in report.said_in(name), name
    assert cause in report.page and f"There is no verdict from {drops}." in report.page
    assert report.figures["distribution"].axes[0].has_data()  # it shows the drops themselves


def test_csv_tables_keep_the_means_that_the_report_hides(report_of):
    folder = report_of("four drops").folder
    drops, summary = pd.read_csv(folder / "drops.csv"), pd.read_csv(folder / "summary.csv").set_index("scheme")
    assert summary["gap_db"].to_dict() == pytest.approx(drops.groupby("scheme")["gap_db"].mean().to_dict())
    assert pd.read_csv(folder / "stress.csv")["outage"].notna().all()


def test_study_without_a_solved_drop_names_the_key_to_lower(report_of):
    report = report_of("unreachable SINR")
    for name in ("ladder", "distribution", "example", "region_wavelengths", "benchmark", "comparison"):
        assert "Lower system.sinr_db" in report.said_in(name), name
    assert "There is no figure of the stress tests. No drop is solved." in report.page
    assert "There is no curve of convergence for N = 4: No drop has a feasible start" in report.page


def test_sweep_says_why_a_curve_ends_early(report_of):
    said = report_of("unreachable SINR").said_in("sinr_db")
    assert "No value for fpa at 80, static at 80, joint at 80: No drop has a subcarrier" in said
    assert "Lower sweeps.sinr_db" in said


def test_unsolved_robust_designs_leave_the_nominal_ones_drawn(report_of):
    report = report_of("unreachable robustness")
    for name in ("distribution", "benchmark", "comparison"):
        assert [axes.has_data() for axes in report.figures[name].axes] == [True, False], name
        assert "Lower robust.csi_error_db" in report.said_in(name), name
    assert "Dashes for all robust designs" in report.page and "Dashes for all nominal" not in report.page


@pytest.mark.parametrize("name", ["sinr_db", "stress"])
def test_single_sweep_point_or_stress_level_is_a_marker_at_the_only_tick(report_of, name):
    for axes in report_of("one of each").figures[name].axes:
        (line,) = axes.lines
        assert line.get_marker() == "s" and list(axes.get_xticks()) == list(line.get_xdata())


def test_single_solved_drop_is_a_marker_in_the_distribution(report_of):
    report = report_of("one solved drop")
    (snr_db,) = pd.read_csv(report.folder / "drops.csv").query("scheme == 'once'")["radar_snr_db"].dropna()
    (mark,) = (line for line in report.figures["distribution"].axes[0].lines if line.get_marker())
    assert mark.get_xydata().ravel() == pytest.approx([snr_db, 1 / 6])


def test_failing_scheme_is_not_blamed_on_the_sinr(report_of):
    said = report_of("one solved drop").said_in("comparison")
    assert "Fewer than 5 drops are solved" in said and "mend the scheme's failures" in said and "sinr_db" not in said


def test_page_says_why_a_part_of_the_study_is_left_out(report_of):
    page = report_of("one solved drop").page
    assert "There is no figure of the stress tests. The section stress lists no error" in page
    assert "Left out at this site by its key skip: sweeps." in page and "a statistical site has no scene" in page


def test_comparison_says_that_there_is_no_rival_or_that_it_solves_nothing(report_of):
    assert "The study has no other fixed layout as a rival" in report_of("one of each").said_in("comparison")
    report = report_of("only movement serves")
    assert "The rival, fpa, solves none of the same drops" in report.said_in("comparison")
    assert "No value for fpa: Drop 0 is not solved." in report.said_in("example")


def test_stress_figure_says_that_no_layout_serves_the_edges_of_the_band(report_of):
    assert "Fewer than 5 layouts can serve all users on the sub" in report_of("only movement serves").said_in("stress")


def test_blocked_target_is_named_as_the_cause_of_a_missing_radar_snr(report_of):
    report, cause = report_of("blocked target"), "The target is blocked in every solved drop."
    assert "1 of 1 target is blocked" in report.page and f"Dashes: {cause}" in report.page
    for name in ("distribution", "sinr_db", "stress", "comparison"):
        assert cause in report.said_in(name), name


def test_there_is_no_gain_to_give_if_every_target_is_blocked(report_of):
    report = report_of("blocked target")
    said = json.loads((report.folder / "verdict.json").read_text())["sites"]["a"]
    assert said[0] == "Every target is blocked, so there is no gain to give." and "dB" not in " ".join(said)
    for table in ("verdict", "sweeps", "hardware"):
        claims = pd.read_csv(report.folder / f"{table}.csv").filter(regex="over_|delivered|rank|fixed_antennas")
        assert claims.isna().all(axis=None), table
    assert "The target is blocked" in report.said_in("ladder")


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        ({"drops": 4, "solved": 0}, "The study has 4 drops"),
        ({"solved": 0}, "No drop is solved"),
        ({"solved": 4}, "Fewer than 5 drops are solved"),
        ({"radar_snr_db_count": 0}, "The target is blocked in every solved drop"),
        ({"pairs_with_fpa": 4}, "The rival, fpa, solves fewer than 5 of the same drops"),
    ],
)
def test_cause_of_a_missing_gain_is_the_first_count_that_falls_short(counts, cause):
    enough = dict.fromkeys(("drops", "solved", "radar_snr_db_count", "pairs_with_fpa"), 5)
    assert why_empty(pd.DataFrame([enough | counts]), "gain_over_fpa_db").startswith(cause)


def test_note_names_each_cause_once_and_counts_the_names_that_it_omits():
    causes = dict.fromkeys("abcdefghij", "Too few.") | {"k": "Blocked."}
    assert by_cause(causes) == ["No value for a, b, c, d, e, f, g, h and 2 more: Too few.", "No value for k: Blocked."]
