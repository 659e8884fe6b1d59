"""`direction_crb` and `min_target_power`: their precoders, their gradients, and the schemes that use them."""

import json
from dataclasses import replace

import numpy as np
import pytest
from fluidisac import InputError, Paths, Problem, beams_for, radar_snr, shares, solve
from fluidisac.cli import main
from fluidisac.commands.problems import read_problems
from helpers import alone, at_snr, on_subcarrier, partitions, problem_record, random_layouts, random_problem
from internals import cases_of, coupled_design, filled_case, judged_values, kernel_merit, merit_gradient, merits
from oracles import channel_errors, channels_at, finite_differences, sinr, sinr_targets
from sensing_oracles import delivered, semidefinite_optimum

TARGETS = [(45, -30), (10, 20), (-20, 50)]
KINDS = {
    "three targets": {"objective": "min_target_power", "targets": TARGETS},
    "bound": {"objective": "direction_crb"},
    "bound with no floor": {"objective": "direction_crb", "min_target_gain_db": None},
    "bound with a high floor": {"objective": "direction_crb", "min_target_gain_db": -2},
    "bound on the same antennas": {"objective": "direction_crb", "receive_wavelengths": "same"},
    "bound on a skew receiver": {"objective": "direction_crb", "receive_wavelengths": [[0, 0], [1, 0.5], [3, 2]]},
}
BOTH = "three targets", "bound"
CORNERS = np.array([[-1.0, -1], [1, -1], [-1, 1], [1, 1]])


def posed(kind, seed=0, users=3, snr_db=20, **settings):
    return at_snr(random_problem(seed, users, **{"sinr_db": 5} | KINDS[kind] | settings), snr_db)


def all_beams(solution, slot=0):
    """The users' beams and the sensing beams of one slot."""
    beams = solution.beams[:, solution.groups[slot]]
    if solution.sensing_beams is None:
        return beams
    return np.hstack([beams, solution.sensing_beams[:, np.equal(solution.sensing_slots, slot)]])


def decibels(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("users", "antennas", "snr_db"), [(1, 4, 30), (2, 6, 10), (3, 4, 20), (4, 4, 35)])
def test_beams_reach_the_optimum_of_the_semidefinite_programme(kind, users, antennas, snr_db):
    problem = posed(kind, users, users, snr_db, antennas=antennas, power_w=3)
    layouts = random_layouts(problem, 40)
    layout = layouts[np.flatnonzero(shares(problem, layouts))[0]]
    found, best = beams_for(problem, layout), semidefinite_optimum(problem, layout)
    assert delivered(problem, layout, all_beams(found)) == pytest.approx(found.value, rel=1e-5)
    assert abs(decibels(found.value / best)) < 0.005
    assert abs(decibels(shares(problem, layout) / best)) < 0.005


@pytest.mark.parametrize("kind", KINDS)
def test_solver_never_breaks_down_and_agrees_with_its_own_beams(kind):
    """From one antenna to many more than users, at SINRs of -10 to 35 dB, in wide and in nearly flat regions."""
    rng, statuses = np.random.default_rng(1), []
    for seed in range(60):
        antennas, region = rng.choice([1, 2, 4, 4, 12]), [(3, 3), (20, 20), (12, 0.05)][seed % 3]
        settings = {"antennas": antennas, "region_wavelengths": region, "sinr_db": rng.uniform(-10, 35)}
        problem = posed(kind, seed, rng.integers(1, 5), rng.uniform(10, 70), min_spacing_wavelengths=0, **settings)
        found = beams_for(problem, layout := random_layouts(problem, 1, seed)[0])
        statuses.append(found.status)
        assert shares(problem, layout) == pytest.approx(found.value or 0, rel=2e-4)
    assert "failed" not in statuses and statuses.count("solved") > 15


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("antennas", "sinr_db"), [(4, 5), (8, 5), (4, 30)])
@pytest.mark.parametrize("offsets_hz", [None, [-8e6, 0, 5e6]])
def test_gradient_matches_finite_differences(kind, antennas, sinr_db, offsets_hz):
    """At 30 dB no beams serve the users, and the gradient leads towards a layout that does."""
    problem = posed(kind, antennas=antennas, sinr_db=sinr_db, region_wavelengths=(3, 3))
    cases, layout = cases_of([problem], offsets_hz), random_layouts(problem, 1)[0]
    expected = finite_differences(lambda x: kernel_merit(cases, x), layout, 1e-3)
    assert merit_gradient(cases, layout, 1e-4) == pytest.approx(expected, abs=0.01 * abs(expected).max())


def test_gradient_under_the_floor_leads_towards_it():
    problem = posed("bound", min_target_gain_db=-0.01)
    cases, layout = cases_of([problem]), random_layouts(problem, 1)[0]
    assert -0.5 < merits(cases, layout) < 0
    expected = finite_differences(lambda x: merits(cases, x, 1e-6), layout, 1e-4)
    assert merit_gradient(cases, layout, 1e-6) == pytest.approx(expected, abs=1e-4)


def test_one_target_gets_the_power_of_the_papers_objective():
    problem = posed("three targets", targets=[(45, -30), (45, -30)])
    layouts = random_layouts(problem, 50)
    assert shares(problem, layouts) == pytest.approx(shares(replace(problem, objective="radar_power"), layouts), 1e-5)


def test_orthogonal_targets_share_the_power_equally():
    """A line of four at half a wavelength has orthogonal beams at the cosines 0, 0.5 and -0.5."""
    problem = posed("three targets", users=1, snr_db=60, sinr_db=-20, targets=[(0, 0), (0, 30), (0, -30)])
    assert solve(problem, "ula").value == pytest.approx(1 / 3, rel=1e-5)


def test_one_transmit_antenna_has_the_bound_of_the_receive_array():
    """Each cosine then has the information 2 (2 pi)^2 times the receivers' squared distances from their centre."""
    assert solve(posed("bound", users=1, antennas=1)).value == pytest.approx((2 * np.pi) ** 2 * 4 * 0.25**2, rel=1e-5)


def test_bound_alone_puts_a_null_on_the_target_and_the_floor_fills_it():
    def gain_db(kind):
        problem = posed(kind, users=1, snr_db=40)
        return decibels(radar_snr(problem, CORNERS, all_beams(beams_for(problem, CORNERS))) / 4)

    assert gain_db("bound with no floor") < -50
    assert gain_db("bound") == pytest.approx(-10, abs=1e-3)


@pytest.mark.parametrize("kind", BOTH)
def test_vacant_place_changes_nothing(kind):
    problem = posed(kind, users=2)
    layouts = random_layouts(problem, 20)
    assert merits(filled_case(problem, 4), layouts) == pytest.approx(merits(cases_of([problem]), layouts), rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "settings", "cause"),
    [
        ("three targets", {"sinr_db": 60}, "no beams give every user its SINR"),
        ("bound", {"sinr_db": 60}, "no beams give every user its SINR"),
        ("bound", {"min_target_gain_db": 1}, "on the target, under the min_target_gain_db of 1"),
        ("bound on the same antennas", {"region_wavelengths": (3, 0)}, "along one line"),
        ("bound", {"region_wavelengths": (0, 3), "receive_wavelengths": [[5, 0], [5, 1]]}, "along one line"),
        ("bound", {"antennas": 1, "sinr_db": -20, "receive_wavelengths": [[0, 0]]}, "along one line"),
    ],
)
@pytest.mark.parametrize("users_per_slot", [None, 2])
@pytest.mark.parametrize("csi_error_db", [None, -30])
def test_what_cannot_be_met_is_infeasible_with_its_cause(kind, settings, cause, users_per_slot, csi_error_db):
    found = solve(posed(kind, users_per_slot=users_per_slot, **settings), effort=0.01, csi_error_db=csi_error_db)
    assert found.status == "infeasible"
    assert cause in found.message or (users_per_slot and "SINR" in cause and "SINR" in found.message)


def test_floor_is_feasible_up_to_the_highest_gain():
    problem = posed("bound")
    most_db = decibels(shares(replace(problem, objective="radar_power"), CORNERS))
    assert beams_for(replace(problem, min_target_gain_db=most_db - 1e-3), CORNERS).status == "solved"
    assert (
        f"at most {most_db:.2f} dB" in beams_for(replace(problem, min_target_gain_db=most_db + 0.01), CORNERS).message
    )


def test_line_of_transmitters_needs_only_receivers_off_that_line():
    problem = posed("bound")
    found = solve(problem, "ula")
    assert found.value == pytest.approx(semidefinite_optimum(problem, found.positions_wavelengths), rel=1e-3)


def test_user_with_no_paths_is_infeasible():
    problem = posed("bound")
    assert solve(replace(problem, users=[*problem.users, Paths([], [], [])]), "sparse").status == "infeasible"


@pytest.mark.parametrize("kind", ["three targets", "bound on the same antennas"])
def test_every_scheme_keeps_the_constraints_and_joint_beats_the_others(kind):
    problem, values = posed(kind), {}
    for scheme in "fpa", "sparse", "rp", "aps", "slow", "band", "ports", "joint":
        found = solve(problem, scheme, effort=0.5 if scheme == "joint" else 0.02)
        values[scheme] = delivered(problem, found.positions_wavelengths, all_beams(found))
    assert values["joint"] >= max(values.values()) * (1 - 1e-5) > 1.1 * values["fpa"]
    with pytest.raises(InputError, match="ao is written for radar_power"):
        solve(problem, "ao")


@pytest.mark.parametrize("kind", ["three targets", "bound on the same antennas"])
def test_each_subcarrier_poses_its_own_problem(kind):
    problem, offsets_hz = posed(kind, bandwidth_hz=4e8), (np.arange(16) - 7.5) / 16 * 4e8
    found = judged_values(problem, CORNERS, 0.5)
    for index in 0, 15:
        there, stretch = on_subcarrier(problem, offsets_hz[index])
        assert found[index] == pytest.approx(semidefinite_optimum(there, stretch * CORNERS), rel=1e-3)


@pytest.mark.parametrize("kind", BOTH)
def test_cell_gets_the_best_of_all_groups_and_each_slot_its_own_sensing_beams(kind):
    cell = posed(kind, users=5, users_per_slot=2, snr_db=30)
    found = beams_for(cell, CORNERS)
    each = [np.mean([shares(alone(cell, group), CORNERS) for group in split]) for split in partitions(5, 3)]
    at_carrier = beams_for(replace(cell, bandwidth_hz=None), CORNERS)
    assert at_carrier.value == pytest.approx(max(each), rel=1e-3)
    slots = [delivered(alone(cell, group), CORNERS, all_beams(found, i)) for i, group in enumerate(found.groups)]
    assert np.mean(slots) == pytest.approx(found.value) and found.sensing_beams is not None


@pytest.mark.parametrize("kind", BOTH)
def test_robust_design_keeps_its_reliability_despite_its_sensing_beams(kind):
    problem = posed(kind, users=2, snr_db=30, antennas=5, sinr_db=10)
    found = solve(problem, "sparse", csi_error_db=-20, reliability=0.9)
    layout, sensing = found.positions_wavelengths, all_beams(found)[:, 2:]
    true = channels_at(problem, layout) + channel_errors(problem, -20, 40_000)
    noise = problem.noise_w + np.sum(abs(true @ sensing) ** 2, axis=-1)
    kept = np.all(sinr(true, found.beams, noise) >= sinr_targets(problem), axis=1).mean()
    assert kept >= 0.9 and found.reliability == pytest.approx(kept, abs=0.005)
    assert found.value < solve(problem, "sparse").value


@pytest.mark.parametrize("kind", BOTH)
def test_antennas_that_hardly_couple_keep_their_value(kind):
    problem = posed(kind, region_wavelengths=(40, 40))
    value = coupled_design(problem, 20 * CORNERS, "iso", 0.9)[1]
    assert value == pytest.approx(shares(problem, 20 * CORNERS), rel=0.02)


@pytest.fixture
def problem_file(tmp_path):
    def written(**keys):
        record = problem_record(posed("bound", users=1, snr_db=40)) | keys
        (path := tmp_path / "problems.jsonl").write_text(json.dumps(record))
        return path

    return written


def test_solution_file_has_the_sensing_beams_and_the_value_in_decibels(problem_file):
    path = problem_file(receive_wavelengths=[[0, 0]], min_target_gain_db=-6)
    out = path.with_name("solutions.jsonl")
    main(["solve", str(path), "--objective", "direction_crb", "--scheme", "sparse", "--out", str(out)])
    line, (problem,) = json.loads(out.read_text()), read_problems(path, objective="direction_crb")
    assert (problem.receive_wavelengths, problem.min_target_gain_db) == (((0, 0),), -6)
    beams = np.hstack(
        [np.add(line[f"{key}_re"], 1j * np.array(line[f"{key}_im"])) for key in ("beams", "sensing_beams")]
    )
    assert decibels(delivered(problem, CORNERS, beams)) == pytest.approx(line["direction_crb_db"])


@pytest.mark.parametrize(
    ("objective", "keys", "floor_db"),
    [
        ("direction_crb", {}, -10),
        ("direction_crb", {"min_target_gain_db": None}, None),
        ("sum_rate", {}, None),
        ("sum_rate", {"min_target_gain_db": -3}, -3),
        ("radar_power", {"min_target_gain_db": -3}, None),
    ],
)
def test_floor_of_a_problem_file_has_the_objectives_default(problem_file, objective, keys, floor_db):
    assert read_problems(problem_file(**keys), objective=objective)[0].task.objective.floor_db == floor_db


@pytest.mark.parametrize(
    ("objective", "keys", "cause"),
    [
        ("min_target_power", {}, "targets: is missing"),
        ("min_target_power", {"targets": []}, r"targets \(their number\): must lie between 1 and 16"),
        ("direction_crb", {"receive_wavelengths": "moving"}, "receive_wavelengths: must be 'same' or a list"),
        ("direction_crb", {"receive_wavelengths": [2, 2]}, r"receive_wavelengths: has shape \(2,\)"),
        ("direction_crb", {"recieve_wavelengths": "same"}, "recieve_wavelengths: unknown key; did you mean"),
        ("sum_rate", {"min_target_gain": -3}, "min_target_gain: unknown key; did you mean 'min_target_gain_db'"),
        ("min_rate", {"min_target_gain_db": -3}, "min_target_gain_db: the least user rate cannot keep a gain"),
    ],
)
def test_what_would_pose_another_sensing_problem_is_refused(problem_file, objective, keys, cause):
    with pytest.raises(InputError, match=f"problems.jsonl: line 1: {cause}"):
        read_problems(problem_file(**keys), objective=objective)


def test_same_may_be_in_any_letter_case(problem_file):
    assert read_problems(problem_file(receive_wavelengths=" Same"))[0].receive_wavelengths == "same"


def test_targets_may_be_pairs_or_records():
    users, records = posed("bound").users, [{"azimuth_deg": az, "elevation_deg": el} for el, az in TARGETS]
    for given in TARGETS, np.array(TARGETS), records:
        assert list(Problem(users=users, targets=given).targets) == TARGETS
