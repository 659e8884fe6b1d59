"""What each figure shows of a small table, and that it stays legible when it is crowded."""

import itertools

import numpy as np
import pandas as pd
import pytest
from fluidisac.model.design import Design
from fluidisac.optimize.catalogue.schemes import SCHEMES
from fluidisac.report.figures import all_sites, example, questions, style
from fluidisac.report.figures.ladder import ladder
from fluidisac.report.figures.looks import Looks
from helpers import random_problem
from matplotlib.text import Text
from small_tables import as_verdict, convergence_table, looks_for, sweep_table, with_ends

MANY = ["fpa", "ula", "rp", "aps", "static", "mine", "mine_zf", "fpa_zf", "fpa_mrt", "pso", "gradient"]
LONG = {name: f"{name.upper()}: Movable Antennas with Zero Forcing and More"[:40].strip() for name in MANY}


@pytest.fixture(autouse=True)
def _styled():
    with style.styled():
        yield


def swept(key, values=(1, 2, 3), schemes=("fpa", "joint"), **options):
    table = sweep_table(key, values, schemes)
    verdict = as_verdict(table[: len(schemes)].replace({"scheme": {"static": "sparse"}}))
    return dict(questions.sweeps(table, verdict, looks_for(schemes, **options)))


def legend_of(figure):
    return figure.axes[0].get_legend_handles_labels()[1]


def test_sweep_leads_with_the_mean_over_all_drops_and_says_which_means_are_over_solved_ones():
    figures = swept("sinr_db")
    first_values = {name: figure.axes[0].lines[0].get_ydata()[0] for name, figure in figures.items()}
    assert first_values == {"sinr_db": -12, "sinr_db-gain": 0, "sinr_db-feasible": 0.8, "sinr_db-radar_snr": 8}
    assert "over all drops" in figures["sinr_db"].caption
    assert "drops in which the scheme serves every user" in figures["sinr_db-radar_snr"].caption


@pytest.mark.parametrize(
    ("key", "columns"),
    [
        ("coupling.efficiency", ["coupled_delivered_db", "coupled_over_fpa_db"]),
        ("radar.samples", ["delivered_db", "radar_snr_db", "detection_probability"]),
        (
            "clutter.suppression_db",
            ["delivered_db", "radar_snr_db", "detection_probability", "clutter_detection_probability"],
        ),
    ],
)
def test_sweep_draws_what_its_key_changes(key, columns):
    assert [figure.numbers.columns[2] for figure in swept(key).values()] == columns


@pytest.mark.parametrize(
    ("key", "values", "label", "scale", "ticks"),
    [
        ("power_dbm", [1, 10, 100], "Transmit power (dBm)", "linear", "1 10 100"),
        ("radio.power_dbm", [-10, 0], "Transmit power (dBm)", "linear", "\u221210 0"),
        ("radio.bandwidth_hz", [2e7, 1e8], "Bandwidth (MHz)", "linear", "20 100"),
        ("radio.frequency_hz", [7e8, 3.5e9], "Carrier frequency (GHz)", "linear", "0.7 3.5"),
        ("radio.max_rate_bps_hz", [4, 6], "Cap on a user's rate (bit/s/Hz)", "linear", "4 6"),
        ("sites.a.b.statistical.users", [40], "Users of the site", "linear", "40"),
        ("schemes.my algo.step_wavelengths", [0.01, 0.1, 1], "Step (wavelengths)", "log", "0.01 0.1 1"),
        ("schemes.mine.users", [1, 10, 20, 30], "Users", "linear", "1 10 20 30"),
    ],
)
def test_any_key_gets_its_words_unit_scale_and_ticks(key, values, label, scale, ticks):
    (axes,) = swept(key, values)[key].axes
    assert (axes.get_xlabel(), axes.get_xscale()) == (label, scale)
    assert " ".join(tick.get_text() for tick in axes.get_xticklabels()) == ticks
    assert list(axes.lines[0].get_xdata()) == list(axes.get_xticks())


def test_many_whole_numbers_get_whole_ticks():
    ticks = swept("seed", [*range(17), 18])["seed"].axes[0].get_xticks()
    assert len(ticks) < 10 and not (ticks % 1).any()


def test_intervals_are_bars_behind_the_curves_and_can_be_turned_off():
    (axes,), (bare,) = (swept("seed", intervals=wanted)["seed"].axes for wanted in (True, False))
    assert axes.collections[0].get_segments()[0].tolist() == [[1, -12.3], [1, -11.7]]
    assert max(bars.zorder for bars in axes.collections) < min(line.zorder for line in axes.lines)
    assert not bare.collections and len(bare.lines) == 2


def test_wide_intervals_do_not_flatten_the_curves():
    table = sweep_table("seed", [1, 2, 3]).assign(delivered_db_low=-90.0)
    _, figure = next(questions.sweeps(table, as_verdict(table[:2]), looks_for(table["scheme"])))
    assert np.ptp(figure.axes[0].get_ylim()) < 2 * np.ptp(table["delivered_db"])


def test_scheme_keeps_its_look_whichever_others_a_figure_has():
    table, looks = sweep_table("seed", [1, 2], ["fpa", "pso"]), looks_for(MANY)
    _, figure = next(questions.sweeps(table, as_verdict(table[:2]), looks))
    alone, among_all = figure.axes[0].lines[1], swept("seed", schemes=MANY)["seed"].axes[0].lines[MANY.index("pso")]
    assert (alone.get_color(), alone.get_marker()) == (among_all.get_color(), among_all.get_marker())


def test_schemes_differ_in_grey():
    names = [*SCHEMES, *(f"mine {number}" for number in range(9))]
    lines = {name: looks_for(names).line(name) for name in names}
    assert len({(line["marker"], line.get("mfc")) for line in lines.values()}) == len(names)
    assert lines["ao"]["ls"] != lines["aps"]["ls"] and lines["ao"]["mfc"] == lines["aps"]["mfc"] == "none"


@pytest.mark.parametrize(
    ("curves", "legend"),
    [
        ([("ao", 4, "printed", 9), ("mine", 4, np.nan, 30)], ["ao", "mine"]),
        ([("ao", 4, "printed", 9), ("ao", 4, "backtracking", 5)], ["ao, original steps", "ao, backtracking"]),
        ([("mine", 4, "", 9), ("mine", 8, "", 1)], ["mine", "N = 4", "N = 8"]),
    ],
)
def test_convergence_names_the_antennas_and_the_steps_only_where_they_differ(curves, legend):
    ((_, figure),) = questions.convergence(convergence_table(*curves), None, looks_for(["fpa", "mine"]))
    drawn = [line.get_ydata() for line in figure.axes[0].lines if len(line.get_ydata())]
    assert legend_of(figure) == legend
    assert [(len(one), one[0]) for one in drawn] == [(length, -8 / antennas) for _, antennas, _, length in curves]


def test_study_that_is_judged_at_the_carrier_says_so():
    table = sweep_table("seed", [1, 2]).assign(judged_on="carrier")
    looks, verdict = Looks.of(as_verdict(table), {}, intervals=True), as_verdict(table[:2])
    for figure in (ladder(verdict, looks), next(questions.sweeps(table, verdict, looks))[1]):
        assert "at the carrier" in figure.caption and "band" not in figure.caption


@pytest.mark.parametrize("azimuth_deg", [-31.3, 150])
def test_cut_of_a_steered_line_is_its_array_factor(azimuth_deg):
    where = {"target_elevation_deg": 20, "target_azimuth_deg": azimuth_deg}
    task = random_problem(0, users=1, antennas=8, region_wavelengths=(4, 4), **where).task
    across, cosine = np.arange(8) / 2 - 1.75, np.cos(np.radians(20))
    beam = np.sqrt(task.demand.power_w / 8) * np.exp(-2j * np.pi * across * cosine * np.sin(np.radians(azimuth_deg)))
    design = Design.of_beams(np.column_stack([across, 0 * across]), task.plain_schedule, beam[:, None])
    cut = example.beampattern_cuts(task, {"ula": design}).set_index("azimuth_deg")["pattern_db"]
    offset = cosine * (np.sin(np.radians(cut.index)) - np.sin(np.radians(azimuth_deg))) / 2
    assert 10 ** (cut.to_numpy() / 10) == pytest.approx((np.sinc(8 * offset) / np.sinc(offset)) ** 2, abs=1e-8)
    assert cut.iloc[abs(cut.index - azimuth_deg).argmin()] == pytest.approx(0, abs=1e-6)


def test_typical_drop_has_the_median_gain_among_those_that_most_schemes_solve():
    rows = pd.DataFrame(itertools.product(range(7), ["fpa", "ula", "joint"]), columns=["drop", "scheme"])
    is_solved = (rows["scheme"] != "ula") | rows["drop"].isin([0, 1, 6])
    rows = rows.assign(status=np.where(is_solved, "solved", "infeasible"), gain_over_fpa_db=rows["drop"])
    rows = rows.assign(design="nominal", delivered_db=-1.0)
    chosen = example.typical_drop(rows, as_verdict(rows[:3]))
    assert list(chosen["drop"]) == [1, 1, 1]
    assert example.typical_drop(rows.assign(status="failed"), as_verdict(rows[:3])).empty


def cut_table(schemes):
    rows = pd.DataFrame(itertools.product(schemes, range(-90, 91)), columns=["scheme", "azimuth_deg"])
    pattern_db = -abs(rows["azimuth_deg"] + 30) / (3 + rows["scheme"].map(schemes.index))
    return rows.assign(
        site="a", design="nominal", drop=7, target_azimuth_deg=-30, elevation_deg=45, pattern_db=pattern_db
    )


def test_caption_of_the_cut_names_the_drop_and_the_schemes_that_are_left_out():
    caption = example.cut(cut_table(["fpa"]), looks_for(["fpa", "ula", "mine"], labels={"mine": "Ours"})).caption
    assert "in drop 7" in caption and caption.endswith("no solution in this drop: ula and Ours.")


def crowded():
    """Each kind of figure, with eleven schemes whose labels have the greatest length."""
    looks, table = looks_for(MANY, labels=LONG), sweep_table("seed", [1], MANY)
    both = pd.concat([table, table.assign(design="robust")], ignore_index=True)
    verdict = as_verdict(with_ends(both, over_static_db=0.0), is_yours=~both["scheme"].isin(SCHEMES))
    yield "ladder", ladder(verdict, looks)
    yield "gain", swept("seed", schemes=MANY, labels=LONG)["seed-gain"]
    yield "cut", example.cut(cut_table(MANY), looks)
    curves = [(scheme, antennas, "", 20 + 9 * number) for number, scheme in enumerate(MANY[5:]) for antennas in (4, 8)]
    yield from questions.convergence(convergence_table(*curves), verdict, looks)
    stress = pd.concat(both.assign(level=level, outage=both.index * level / -999) for level in (-40, -20))
    yield from questions.stresses(stress.assign(error="csi_error_db"), verdict, looks)
    yield from all_sites.benchmarks(table.assign(cpu_s=2.0**table.index / 999, unbeaten=True), looks)
    sites = pd.DataFrame({"site": [f"Place de la Concorde, from the roof of the hotel, sector {n}" for n in range(12)]})
    gains = with_ends(sites.assign(design="nominal", scheme="mine"), gain_over_fpa_db=2, gain_over_static_db=1)
    yield from all_sites.comparisons(gains, "mine", looks)


def test_long_labels_leave_room_for_the_panel_and_nothing_overlaps_or_is_cut_off(tmp_path):
    for name, figure in crowded():
        style.save(figure, tmp_path, name)
        (axes,), (width, height) = figure.axes, figure.get_size_inches()
        assert width == 3.5 and height <= 3, name
        assert axes.bbox.width > figure.dpi and axes.bbox.height > min(1, height / 2) * figure.dpi, name
        (left, bottom), (right, top) = figure.get_tightbbox().get_points()
        assert min(left, bottom, width - right, height - top) > -0.01, name
        parts = [axes, axes.xaxis.label, axes.yaxis.label, *figure.legends, *axes.texts]
        parts += axes.get_yticklabels() if axes.yaxis_inverted() else []
        boxes = [part.get_window_extent().padded(-2) for part in parts]
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2)), name
        assert min(text.get_size() for text in figure.findobj(Text) if text.get_text()) >= 7, name
