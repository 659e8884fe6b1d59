"""The scheme `ports`, against exhaustive searches that are written out afresh."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError, beams_for, shares, solve
from fluidisac.cli import main
from fluidisac.report.words.sentences import kept_by_ports
from fluidisac.study.load import load_config
from helpers import assert_keeps_every_constraint, band_shares, problem_record, random_problem, run_in_process
from internals import turn_off
from small_tables import as_verdict

GRID = np.array(list(itertools.product(np.linspace(-1, 1, 5), repeat=2)))
SMALL = {"sites": {"a": {"statistical": {"users": 80}}}, "drops": 12, "robust": None, "optimiser": {"effort": 0.1}}
SMALL |= {"static": {"training_drops": 12, "extra_antennas": 0}}
SMALL |= {"system": {"antennas": 3, "users": 3, "active_users": None}}


def all_layouts(ports, antennas):
    return ports[list(itertools.combinations(range(len(ports)), antennas))]


def at_carrier(seed, **settings):
    return random_problem(seed, frequency_hz=None, **settings)


def is_on(ports, layout):
    return all((abs(ports - place) < 1e-12).all(axis=1).any() for place in layout)


@pytest.mark.parametrize("objective", ["radar_power", "sum_rate", "min_rate"])
@pytest.mark.parametrize("seed", range(2))
def test_four_of_25_ports_equal_exhaustive_search(objective, seed):
    problem = at_carrier(seed, objective=objective)
    solution = solve(problem, "ports")
    assert solution.value == pytest.approx(shares(problem, all_layouts(GRID, 4)).max(), rel=1e-5)
    assert is_on(GRID, solution.positions_wavelengths)


def test_ports_may_lie_closer_than_the_spacing_but_the_chosen_ones_do_not():
    line = np.column_stack([np.linspace(-1, 1, 21), np.zeros(21)])
    problem = at_carrier(2, users=2, sinr_db=0, ports_wavelengths=line)
    solution = solve(problem, "ports")
    assert_keeps_every_constraint(problem, solution.positions_wavelengths, solution.beams)
    assert solution.value == pytest.approx(shares(problem, all_layouts(line, 4)).max(), rel=1e-5)
    assert solve(replace(problem, ports_wavelengths=line[:10]), "ports").status == "infeasible"


def test_with_a_band_the_ports_are_the_best_over_the_band():
    problem = random_problem(3, users=2, antennas=3, ports_wavelengths=GRID[::2], objective="min_rate")

    def over_band(layouts):
        return band_shares(problem, layouts, (np.arange(48) + 0.5) / 48 * 20e6 - 10e6)

    found, made_for_carrier = (
        solve(one, "ports").layout_wavelengths for one in (problem, replace(problem, frequency_hz=None))
    )
    assert over_band(found) == pytest.approx(over_band(all_layouts(GRID[::2], 3)).max(), abs=1e-4)
    assert over_band(found) > over_band(made_for_carrier)


def test_small_cell_gets_the_best_ports_with_their_best_groups():
    problem = at_carrier(4, users=5, users_per_slot=3, antennas=3, ports_wavelengths=GRID[::2], objective="min_rate")
    assert solve(problem, "ports").value == pytest.approx(shares(problem, all_layouts(GRID[::2], 3)).max(), abs=1e-3)


@pytest.mark.parametrize("users", [4, 8])
def test_search_comes_close_to_the_listing_that_it_replaces(users, monkeypatch):
    problems = [at_carrier(seed, users=users, users_per_slot=4, objective="min_rate") for seed in range(3)]
    problems = [replace(problem, ports_wavelengths=GRID[:: users // 4]) for problem in problems]
    exact = [solve(problem, "ports").value for problem in problems]
    turn_off("listing of ports", monkeypatch)
    found = [solve(problem, "ports", effort=0.3).value for problem in problems]
    assert np.mean(exact) - 0.05 <= np.mean(found) <= np.mean(exact) + 1e-3


def test_1024_ports_come_close_to_free_movement():
    dense = np.array(list(itertools.product(np.linspace(-1, 1, 32), repeat=2)))
    problem = at_carrier(5, ports_wavelengths=dense)
    solution = solve(problem, "ports")
    assert (
        assert_keeps_every_constraint(problem, solution.positions_wavelengths, solution.beams)
        < solve(problem).gap_db + 0.2
    )
    assert is_on(dense, solution.positions_wavelengths)


def test_nearly_all_ports_can_be_listed_and_too_few_give_no_layout():
    problem = at_carrier(6, users=2, antennas=24)
    assert solve(problem, "ports").value == pytest.approx(shares(problem, all_layouts(GRID, 24)).max(), rel=1e-5)
    assert solve(at_carrier(6, antennas=5, region_wavelengths=(0.9, 0.9)), "ports").status == "infeasible"


def test_robust_design_stays_on_the_ports():
    solution = solve(at_carrier(7, users=3), "ports", csi_error_db=-30)
    assert solution.reliability >= 0.95 and is_on(GRID, solution.positions_wavelengths)


def test_users_objective_chooses_ports_too(tmp_path):
    (tmp_path / "up.py").write_text("def up(problem, layouts, channels):\n    return (layouts[..., 1] + 1).sum(axis=1)")
    assert solve(at_carrier(0, objective=f"{tmp_path / 'up.py'}:up"), "ports").value == 8


@pytest.mark.parametrize(
    ("ports", "cause"),
    [
        ([[0, 0], [1, 1]], "has 2 ports, but 4 antennas need"),
        ([0, 1, 2, 3], "must be a list of places"),
        ([[0, 0], [0, np.nan]], "must be a list of places"),
        (GRID + 1, r"the port at \(0, 1.5\) is outside the region"),
        (np.zeros((1025, 2)), "has 1025 ports"),
    ],
)
def test_ports_that_cannot_be_meant_are_refused(ports, cause):
    with pytest.raises(InputError, match=f"ports_wavelengths: {cause}"):
        at_carrier(0, ports_wavelengths=ports)


def test_command_reads_a_problems_ports_and_refuses_a_grid_of_too_many(tmp_path, capsys):
    problem, source, out = random_problem(8, users=2), tmp_path / "in.jsonl", tmp_path / "out.jsonl"
    source.write_text(json.dumps(problem_record(problem) | {"ports_wavelengths": (0.9 * GRID[::3]).tolist()}))
    assert main(["solve", str(source), "--out", str(out), "--scheme", "ports"]) == 0
    line = json.loads(out.read_text())
    assert is_on(0.9 * GRID, line["positions_wavelengths"])
    assert line["gap_db"] == pytest.approx(beams_for(problem, line["positions_wavelengths"]).gap_db)
    source.write_text(json.dumps(problem_record(problem) | {"region_wavelengths": [20, 20]}))
    assert main(["solve", str(source), "--out", str(out), "--scheme", "ports"]) == 2
    assert "in.jsonl: problem 8: ports_wavelengths: a pitch of 0.5 wavelengths gives 41 x 41" in capsys.readouterr().err


def test_verdict_says_how_much_of_the_gain_the_ports_keep(tmp_path, monkeypatch):
    config = SMALL | {
        "schemes": ["static", "band", "ports"],
        "ports": {"pitch_wavelengths": 0.4},
        "objective": "min_rate",
    }
    results = run_in_process(config, tmp_path, monkeypatch)
    gains = pd.read_csv(results / "verdict.csv").set_index("scheme")["over_static_percent"]
    (said,) = (line for line in json.loads((results / "verdict.json").read_text())["sites"]["a"] if "Switched" in line)
    assert "held for all slots" in said and f"keep about {gains['ports'] / gains['band']:.0%} of the gain" in said
    layouts = pd.read_parquet(results / "drops.parquet").query("scheme == 'ports'")["layout_wavelengths"]
    steps = (np.stack([np.stack(layout) for layout in layouts]) + 1) / 0.4
    assert steps == pytest.approx(steps.round())


def test_ports_are_compared_with_band_where_it_ran_even_if_joint_scores_higher():
    gains = np.array([0.0, 1, 2, 4])
    verdict = pd.DataFrame({"scheme": ["static", "ports", "band", "joint"], "moves": ["never", *["fast"] * 3]})
    verdict = verdict.assign(design="nominal", is_yours=False, drops=100, delivered_db=gains - 5, over_static_db=gains)
    verdict = verdict.assign(over_static_db_low=gains - 0.1, over_static_db_high=gains + 0.1)
    (said,) = kept_by_ports(as_verdict(verdict))
    assert said.endswith("about 50% of the gain of free movement (band).")
    said, advice = kept_by_ports(as_verdict(verdict.query("scheme != 'band'")))
    assert said.endswith("about 25% of the gain of free movement (joint).") and "Add band" in advice


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"ports": {"pitch_wavelengths": 0.01}}, "ports: a pitch of 0.01 wavelengths gives 201 x 201"),
        ({"ports": {"positions_wavelengths": [[0, 0], [1, 0], [2, 0]]}}, "ports.positions_wavelengths: the port at"),
        (
            {"sweeps": {"region_wavelengths": [0.49, 2]}, "system": {"min_spacing_wavelengths": 0.1}},
            "at 0.49: ports: has 1 ports",
        ),
    ],
)
def test_study_with_impossible_ports_is_refused_before_any_work(settings, cause):
    with pytest.raises(InputError, match=cause):
        load_config([], SMALL | {"schemes": ["ports"]} | settings)
