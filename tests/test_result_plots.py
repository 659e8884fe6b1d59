"""A study's curves on the caller's axes."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError, Results, plot_beampattern_cut, plot_convergence, plot_sweep
from matplotlib import pyplot
from matplotlib.figure import Figure
from small_tables import convergence_table, looks_for, sweep_table

POWER = sweep_table("radio.power_dbm", [20, 30], ["fpa", "mine"])
CUT = pd.DataFrame({"site": "a", "scheme": "mine", "azimuth_deg": [-90, 10, 90], "pattern_db": [-9, 0, -7]})
TABLES = {
    "sweeps": pd.concat([POWER, POWER.assign(site="b", delivered_db=-1.0), sweep_table("seed", [0, 1])]),
    "convergence": convergence_table(("ao", 4, "printed", 3), ("mine", 4, np.nan, 2)),
    "beampattern": CUT.assign(target_azimuth_deg=10),
}


def results(**tables):
    return Results("", TABLES | tables, Path(), looks_for(["fpa", "joint", "mine"], labels={"mine": "Ours"}))


def curves(axes):
    return {line.get_label(): line.get_xydata().tolist() for line in axes.lines if line.get_label()[0] != "_"}


def test_each_plot_draws_its_table_on_the_given_axes_with_the_studys_labels_and_changes_nothing_else():
    before, (first, second, third) = (dict(mpl.rcParams), pyplot.get_fignums()), Figure().subplots(3)
    assert plot_sweep(results(), "radio.power_dbm", first, site="a") is first
    assert curves(first) == {"fpa": [[20, -12], [30, -13]], "Ours": [[20, -11], [30, -12]]}
    assert curves(plot_convergence(results(), second, schemes=["mine"])) == {"Ours": [[0, -2], [1, -1]]}
    assert curves(plot_beampattern_cut(results(), third)) == {"Ours": [[-90, -9], [10, 0], [90, -7]]}
    assert [text.get_text() for text in first.get_legend().get_texts()] == ["fpa", "Ours"]
    assert (dict(mpl.rcParams), pyplot.get_fignums()) == before


def test_column_schemes_and_intervals_can_be_chosen():
    options = {"site": "b", "column": "radar_snr_db", "schemes": ["mine"], "intervals": False}
    axes = plot_sweep(results(), "radio.power_dbm", Figure().subplots(), **options)
    assert curves(axes) == {"Ours": [[20, 9], [30, 8]]} and not axes.collections
    assert axes.get_ylabel() == "Radar SNR (dB)"


def test_mean_of_too_few_solved_drops_is_hidden_as_in_the_studys_figures():
    few = results(sweeps=POWER.assign(solved=[40, 40, 4, 5]))
    fpa, mine = plot_sweep(few, "radio.power_dbm", Figure().subplots(), column="radar_snr_db").lines
    assert np.isnan(fpa.get_ydata()).tolist() == [False, True] and not np.isnan(mine.get_ydata()).any()


@pytest.mark.parametrize(
    ("key", "options", "message"),
    [
        ("power", {}, "key: must be one of 'radio.power_dbm', 'seed', not"),
        ("radio.power_dbm", {}, "site: must be one of 'a', 'b', not"),
        ("seed", {"site": "b"}, "site: must be one of 'a', not"),
        ("seed", {"schemes": ["Ours"]}, "schemes: must be one of 'fpa', 'joint', not"),
        ("seed", {"schemes": "fpa"}, "schemes: must be a list"),
        ("seed", {"schemes": []}, "schemes: is empty"),
        ("seed", {"column": "scheme"}, "column: must be one of .*'delivered_db'"),
        ("seed", {"intervals": "no"}, "intervals: must be of the type bool"),
        ("seed", {"ax": 3}, "ax: must be of the type Axes"),
    ],
)
def test_wrong_argument_is_refused_with_the_choices(key, options, message):
    with pytest.raises(InputError, match=message):
        plot_sweep(results(), key, **options)


def test_study_without_the_table_says_what_gives_it():
    with pytest.raises(InputError, match="no beampattern, which needs a built-in objective with a target"):
        plot_beampattern_cut(results(beampattern=pd.DataFrame()))
    with pytest.raises(InputError, match="results: must be of the type Results"):
        plot_convergence("results/default")
