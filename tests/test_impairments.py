"""Coupling, clutter and ambiguity, against closed forms, Sionna and CVXPY."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError, Paths, Problem, load_dataset, pattern_overlap, shares
from fluidisac.channel.model import direction_cosines
from fluidisac.channel.patterns import PATTERNS, power_gain
from fluidisac.evaluate.clutter import Clutter, clutter_power_w
from fluidisac.evaluate.lobes import highest_lobes
from fluidisac.evaluate.radar import detection_probability, needed_suppression_db, over_clutter
from fluidisac.evaluate.settings import Radar
from fluidisac.report.words.impairments import impairment_sentences
from fluidisac.scene.materials import Material
from fluidisac.scene.model import Mesh, Scene
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.settings import Station
from fluidisac.scene.store import write_scene
from fluidisac.trace.backend import sionna
from fluidisac.trace.rays import DIFFUSE
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import trace_clutter
from helpers import ROOT, random_problem, response
from internals import coupled_design, design_of, judged_coupled_values
from oracles import best_share, channels_at, served_under_error, sinr, steering
from scipy.constants import speed_of_light
from small_tables import as_verdict

GRID = np.array([[0, 0], [0.5, 0], [0, 0.5], [0.5, 0.5]])


@pytest.mark.parametrize("side", [0.01, 1, 2, 7, 40])
def test_isotropic_overlap_is_a_sinc(side):
    layout = np.random.default_rng(0).uniform(0, side, (9, 2))
    exact = np.sinc(2 * np.linalg.norm(layout[:, None] - layout, axis=-1))
    assert pattern_overlap(layout, "iso") == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(("other", "ohms"), [((0.25, 0), 40.76), ((0.5, 0), -12.52), ((1, 0), 4.01), ((0, 0.5), 26.40)])
def test_dipoles_overlap_is_their_mutual_over_their_own_resistance(other, ohms):
    assert pattern_overlap([(0, 0), other], "hw_dipole")[0, 1] == pytest.approx(ohms / 73.08, abs=5e-4)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_patterns_are_sionnas_and_overlap_is_their_mean_over_the_whole_sphere(pattern):
    _, mi, rt = sionna()
    sines, azimuth = np.meshgrid((np.arange(300) + 0.5) / 150 - 1, (np.arange(400) + 0.5) * 0.9 - 180)
    elevation, azimuth = np.degrees(np.arcsin(sines.ravel())), azimuth.ravel()
    (element,) = rt.PlanarArray(num_rows=1, num_cols=1, pattern=pattern, polarization="V").antenna_pattern.patterns
    fields = element(*(mi.Float(np.radians(angle).tolist()) for angle in (90 - elevation, azimuth)))
    gains = sum(part.real.numpy() ** 2 + part.imag.numpy() ** 2 for part in fields) + 0 * elevation
    assert (abs(power_gain(pattern, elevation, azimuth) - gains) <= np.maximum(1e-3 * gains, 1e-12)).all()
    phases = response(elevation, azimuth, layout := np.random.default_rng(1).uniform(-1, 1, (5, 2)))
    assert pattern_overlap(layout, pattern) == pytest.approx(gains * phases.T @ phases.conj() / gains.sum(), abs=3e-4)


@pytest.mark.parametrize(
    ("layout", "pattern", "message"),
    [(GRID, "dipol", "did you mean 'dipole'"), (GRID.T, "iso", "has shape"), (GRID * np.nan, "iso", "holds NaN")],
)
def test_overlap_refuses_what_it_cannot_use(layout, pattern, message):
    with pytest.raises(InputError, match=message):
        pattern_overlap(layout, pattern)


@pytest.mark.parametrize("seed", range(4))
def test_coupled_beams_are_the_optimum_of_the_semidefinite_programme(seed):
    problem, cost = random_problem(seed, users=2, sinr_db=3), 0.9 * pattern_overlap(GRID, "tr38901") + 0.1 * np.eye(4)
    beams, share = coupled_design(problem, GRID, "tr38901", 0.9)
    assert share == pytest.approx(best_share(problem, GRID, cost), rel=1e-3)
    assert share == pytest.approx(np.sum(abs(steering(problem, GRID) @ beams) ** 2))
    assert np.trace(beams.conj().T @ cost @ beams).real <= 1 + 1e-6
    assert np.all(sinr(channels_at(problem, GRID), beams, problem.noise_w) >= 10**0.3 * (1 - 1e-6))


def test_robust_coupled_beams_keep_their_reliability():
    problem = random_problem(1, users=2)
    beams, _ = coupled_design(problem, GRID, "tr38901", 0.95, csi_error_db=-35)
    assert 0.95 < served_under_error(problem, GRID, beams, -35, 5000).all(axis=1).mean() < 0.999


@pytest.mark.parametrize("apart", [0, 1e-3])
def test_antennas_gain_nothing_from_lying_on_each_other(apart):
    """One element has a quarter of the ceiling; lossless, these would have twice that."""
    problem = random_problem(0, users=1, sinr_db=-30, bandwidth_hz=0.0)
    assert judged_coupled_values(problem, apart * GRID, "iso") == pytest.approx(1 / (4 * 0.95 + 0.05), rel=0.01)


def test_isotropic_antennas_in_a_half_wavelength_line_do_not_couple():
    problem, line = random_problem(0, users=2, bandwidth_hz=0.0), np.outer(np.arange(4) - 1.5, [0.5, 0])
    assert judged_coupled_values(problem, line, "iso") == pytest.approx(shares(problem, line), abs=1e-3)
    assert shares(problem, line) > 0.1


@pytest.mark.parametrize(("asked", "used"), [(0.95, 0.6568), (0.5, 0.5)])
def test_lossy_elements_couple_with_no_more_than_their_patterns_own_efficiency(asked, used):
    sines, azimuth = np.meshgrid((np.arange(300) + 0.5) / 150 - 1, (np.arange(400) + 0.5) * 0.9 - 180)
    assert power_gain("tr38901", np.degrees(np.arcsin(sines)), azimuth).mean() == pytest.approx(0.6568, abs=1e-4)
    problem = random_problem(0, users=1, sinr_db=-60, bandwidth_hz=0.0)
    cost, aim = used * pattern_overlap(GRID, "tr38901") + (1 - used) * np.eye(4), response(45, -30, GRID)[0]
    best = (aim @ np.linalg.solve(cost, aim.conj())).real / 4
    assert judged_coupled_values(problem, GRID, "tr38901", efficiency=asked) == pytest.approx(best, rel=1e-3)


WAVELENGTH, WALL_M, HALF_M = speed_of_light / 3.5e9, 50.0, 2000.0
WALL = [[WALL_M, y * HALF_M, z * HALF_M] for y, z in ((-1, -1), (-1, 1), (1, 1), (1, -1))]
FLOOR = [[x, y * HALF_M, -20] for x, y in ((-HALF_M, -1), (WALL_M, -1), (WALL_M, 1), (-HALF_M, 1))]


def echo(folder, sheets, scattering, **station):
    metal = [Mesh(np.array(sheet), np.array([[0, 1, 2], [0, 2, 3]]), Material("metal")) for sheet in sheets]
    write_scene(Scene(metal), folder)
    panel = Panel(np.zeros(3), Station(**{"bearing_deg": 90, "downtilt_deg": 0, "pattern": "iso"} | station))
    return trace_clutter(folder, panel, 3.5e9, Tracing(diffraction=False, scattering_coefficient=scattering))[0]


def friis(distance_m):
    return (WAVELENGTH / (4 * np.pi * distance_m)) ** 2


def test_smooth_wall_echoes_as_the_stations_image_through_the_element_both_ways(tmp_path):
    rays = echo(tmp_path, [WALL], 0, pattern="tr38901", bearing_deg=90 - 32.5)  # 3 dB under its 8 dBi
    assert rays.delay_s == pytest.approx([2 * WALL_M / speed_of_light], rel=2e-3)
    assert abs(rays.amplitude) ** 2 == pytest.approx([10 * friis(2 * WALL_M)], rel=0.01)


def test_corner_of_wall_and_ground_echoes_once(tmp_path):
    rays = echo(tmp_path, [WALL, FLOOR], 0)
    twice = rays.take((rays.interactions > 0).sum(axis=1) == 2)
    assert abs(twice.amplitude) ** 2 == pytest.approx([friis(2 * np.hypot(WALL_M, 20))], rel=0.01)


def test_rough_wall_trades_its_image_for_lamberts_echo(tmp_path):
    rays = echo(tmp_path, [WALL], 0.6)
    rough, powers = (rays.interactions == DIFFUSE).any(axis=1), abs(rays.amplitude) ** 2
    assert powers[~rough] == pytest.approx([0.64 * friis(2 * WALL_M)], rel=0.01)
    assert powers[rough].sum() == pytest.approx(0.36 * friis(WALL_M) / 2, rel=0.05)  # the integral of cos^3 / pi


def test_clutter_counts_as_a_target_would_and_not_outside_the_gate_or_in_a_null():
    problem, range_m = random_problem(0, target_elevation_deg=0, target_azimuth_deg=0), 90.0

    def power_w(farther_m=0.0, departure=(0, 0), arrival=(0, 0)):
        path = Clutter(
            *(np.array([one]) for one in (1e-9, 2 * (range_m + farther_m) / speed_of_light, departure, arrival))
        )
        return clutter_power_w(path, problem.task, range_m, (4, 2), design_of(GRID, np.full((4, 1), 0.5)))

    assert power_w() == pytest.approx(1e-9 * 4 * 8)
    assert power_w(speed_of_light / 4 / 20e6) == pytest.approx(power_w() * (2 / np.pi) ** 2)
    assert max(power_w(8), power_w(-11), power_w(arrival=(0.5, 0)), power_w(departure=(0, 1))) < 1e-30


def test_detection_in_clutter_is_that_of_a_simulated_detector_and_the_needed_suppression_restores_it():
    radar, snr, clutter, rng = Radar(false_alarm=1e-2, samples=16), 1.0, 30.0, np.random.default_rng(0)
    noise, static = (rng.normal(size=(20_000, count, 2)) @ [1, 1j] / np.sqrt(2) for count in (16, 1))
    absent = np.mean(noise + static * np.sqrt(clutter / 100), axis=1)
    detected = np.mean(abs(absent + np.sqrt(snr)) > np.quantile(abs(absent), 0.99))

    def probability(suppression_db):
        return detection_probability(over_clutter(np.array([snr]), clutter, radar, suppression_db), radar)[0]

    needed_db = needed_suppression_db(np.array([snr]), np.array([clutter]), radar)
    assert probability(20) == pytest.approx(detected, abs=0.02)
    assert probability(needed_db - 1) < 0.9 * probability(300) <= probability(needed_db)


def lobes_of(layout, elevation_deg, azimuth_deg, receive_array, pattern="iso"):
    """Of one beam that is steered at the target."""
    problem = random_problem(0, target_elevation_deg=elevation_deg, target_azimuth_deg=azimuth_deg)
    problem = replace(problem, users=[replace(user, pattern=pattern) for user in problem.users])
    return highest_lobes(
        problem.task, design_of(layout, response(elevation_deg, azimuth_deg, layout).conj().T), receive_array
    )


def test_lobes_are_those_of_uniform_arrays():
    dense, aim = np.mgrid[:8, :8].reshape(2, -1).T / 2, direction_cosines(-3, 6)
    assert lobes_of(dense, -3, 6, (1, 1))[0].level_db == pytest.approx(-12.8, abs=0.1)
    sent, both = lobes_of(4 * GRID, -3, 6, (2, 2))
    assert sent.level_db == pytest.approx(0, abs=0.01) and np.sin(2 * np.pi * (sent.cosines - aim)) == pytest.approx(
        0, abs=1e-6
    )
    along = np.linspace(0.3, 0.7, 1000)
    peak = np.max((np.cos(2 * np.pi * along) * np.cos(np.pi / 2 * along)) ** 2)
    assert both.level_db == pytest.approx(10 * np.log10(peak), abs=0.05)
    assert lobes_of(GRID[:1], -3, 6, (1, 1))[0].level_db == -np.inf


@pytest.mark.parametrize(
    ("azimuth_deg", "others_deg"), [(0, (12, 90)), (50, (-30, 25)), (170, (0, 20)), (-310, (-30, 25))]
)
def test_lobes_include_the_element_once_on_transmit_and_twice_with_the_receiver(azimuth_deg, others_deg):
    line, around = np.outer(np.arange(4), [1.25, 0]), np.linspace(*others_deg, 2000)
    factor = abs(response(0 * around, around, line) @ response(0, azimuth_deg, line).conj().T / 4).ravel() ** 2
    element_db = min(12 * (azimuth_deg % 360 / 65) ** 2, 30) - 12 * (around / 65) ** 2
    levels = [lobe.level_db for lobe in lobes_of(line, 0, azimuth_deg, (1, 1), "tr38901")]
    assert levels == pytest.approx([max(10 * np.log10(factor) + ways * element_db) for ways in (1, 2)], abs=0.1)


def said(coupled=3.2, half=0.5, over_fpa=6, lobes=(-9, -9, -6), detection=0.88):
    levels = {"delivered_db": [-9, -4, -1], "coupled_delivered_db": [-over_fpa, -coupled, 0]}
    verdict = pd.DataFrame({"scheme": ["fpa", "static", "band"], "design": "robust", "drops": 60} | levels)
    gains = {
        "over_static_db": (3, 0.5),
        "coupled_over_static_db": (coupled, half),
        "coupled_over_fpa_db": (over_fpa, 1),
    }
    for name, (gain, width) in gains.items():
        verdict = verdict.assign(**{name: gain, f"{name}_low": gain - width, f"{name}_high": gain + width})
    sensed = {"detection_probability": 0.9, "clutter_detection_probability": detection, "needed_suppression_db": 47}
    verdict["moves"] = ["never", "never", "fast"]
    return " ".join(impairment_sentences(as_verdict(verdict), verdict.assign(two_way_lobe_db=lobes, **sensed), 30))


def test_verdict_gains_a_sentence_only_where_an_impairment_changes_it():
    assert said() == said(lobes=(-9, -2, -1)) == said(lobes=(-9, -3.2, -2.8)) == ""
    assert said(coupled=1.2).endswith("band over the fixed layout (static) becomes 1.2 dB (0.7 to 1.7).")
    assert "no gain is shown for band over the fixed layout that then delivers most (fpa): 0.4 dB" in said(over_fpa=0.4)
    assert "no gain is shown" in said(coupled=2.8, half=3)
    assert "band loses 1.2 dB (0.7 to 1.7) against" in said(coupled=-1.2)
    assert "from 90% to 10%" in said(detection=0.1) and "47 dB, where the study assumes 30" in said(detection=0.1)
    assert "band typically has another lobe at \u22121.0 dB" in said(lobes=(-9, -9, -1))


def test_problem_from_a_dataset_has_its_stations_element():
    users = load_dataset(ROOT / "tests/data/dataset-traced-0.1.0.nc").users[:2]
    beams = np.full((4, 1), 0.5)

    def lobes_db(users):
        return [lobe.level_db for lobe in highest_lobes(Problem(users=users).task, design_of(4 * GRID, beams), (1, 1))]

    named, unnamed = (lobes_db([Paths(1, 0, 0, pattern=pattern)]) for pattern in ("tr38901", "iso"))
    assert lobes_db([*users, Paths(1, 0, 0)]) == named != unnamed
    with pytest.raises(InputError, match="different elements: dipole, tr38901"):
        lobes_db([*users, Paths(1, 0, 0, pattern="dipole")])
