"""Wedges against theory: the UTD for metal, and continuity, reciprocity and an exact solution for lossy walls."""

import itertools

import numpy as np
import pytest
from experiments import (
    CORNER,
    GABLE,
    ROOF,
    Wedge,
    assert_within,
    decibels,
    fields,
    material,
    of_kind,
    sheet,
    trace,
    traced_in_study,
)
from fluidisac import load_dataset
from fluidisac.channel.convert import path_gains
from fluidisac.scene.model import Scene, merge
from fluidisac.scene.store import write_scene
from fluidisac.trace.rays import DIFFRACTION, REFLECTION
from scipy.constants import speed_of_light
from scipy.special import fresnel
from theory import (
    CONCRETE,
    FREQUENCY,
    WAVELENGTH,
    WAVENUMBER,
    free_space,
    impedance_wedge,
    series_soft_and_hard,
    utd_soft_and_hard,
)

# ITU's metal has 1e7 S/m, which shows in the deepest nulls of a wedge's pattern
PERFECT = material("", relative_permittivity=1.0, conductivity=1e11)
ROUGH = material("concrete", scattering_coefficient=0.6)
EDGES = pytest.mark.parametrize("edge", [ROOF, CORNER, GABLE], ids=["roof", "corner", "gable"])


def edge_rays(wedge, meshes, source, receivers):
    return fields(wedge.own_rays(trace(meshes, source, receivers, max_depth=1)), len(receivers))


def near_rays(wedge, meshes, source, receivers):
    """The direct, the reflected and the diffracted field, without the rays from the sheets' far edges."""
    rays = trace(meshes, source, receivers, max_depth=1)
    return [fields(part, len(receivers)) for part in (of_kind(rays), of_kind(rays, REFLECTION), wedge.own_rays(rays))]


@pytest.mark.parametrize(
    ("opening_deg", "incident_deg", "diffracted_deg"), [(270, 15, 220), (360, 70, 251), (200, 5, 190)]
)
def test_reference_utd_matches_the_exact_series_of_a_metal_wedge(opening_deg, incident_deg, diffracted_deg):
    angles, near_m, far_m = np.radians([opening_deg, incident_deg, diffracted_deg]), 3, 7
    arriving = np.sqrt(2j / (np.pi * WAVENUMBER * far_m)) * np.exp(-1j * WAVENUMBER * (near_m + far_m))
    rays = np.array(utd_soft_and_hard(*angles, near_m * far_m / (near_m + far_m))) * arriving / np.sqrt(near_m)
    assert_within(rays / series_soft_and_hard(*angles, near_m, far_m), db=0.03, degrees=0.5)


@EDGES
@pytest.mark.parametrize("opening_deg", [195, 270, 320, 360])
def test_metal_wedge_matches_the_utd_square_on_and_oblique(edge, opening_deg):
    wedge, rng = Wedge(**edge, opening_deg=opening_deg), np.random.default_rng(opening_deg)
    for incident_deg in (15, opening_deg - 110):
        source = wedge.point(incident_deg, 40)
        places = zip(rng.uniform(3, opening_deg - 3, 30), rng.uniform(5, 60, 30), [0, 25, -70] * 10, strict=True)
        receivers = [wedge.point(*place) for place in places]
        expected = np.array([wedge.metal_ray(source, receiver) for receiver in receivers])
        assert_within(edge_rays(wedge, wedge.sheets(PERFECT), source, receivers) / expected, db=0.05, degrees=0.5)


@pytest.mark.parametrize("edge", [ROOF, CORNER], ids=["roof", "corner"])
def test_dataset_of_a_study_holds_the_utds_ray(edge, tmp_path, monkeypatch):
    wedge = Wedge(**edge, size_m=100, origin=(0, 0, 150))
    ground = sheet([-500, -500, 0], [1000, 0, 0], [0, 1000, 0], "very_dry_ground")
    write_scene(Scene(merge([ground, *wedge.sheets("metal")])), tmp_path / "wedge")
    station = wedge.point(15, 40)
    users = np.array([wedge.point(angle, 30, along_m) for angle in (60, 220, 240, 265) for along_m in (0, 35)])
    np.savetxt(tmp_path / "users.csv", users, delimiter=",", header="x,y,z", comments="")
    site = {"scene": {"file": "wedge/scene.xml"}, "users": {"file": "users.csv"}}
    site["station"] = {
        "position_m": station[:2].tolist(),
        "height_m": float(station[2]),
        "downtilt_deg": 0,
        "pattern": "iso",
    }
    dataset = load_dataset(traced_in_study(site, {"max_depth": 1}, tmp_path, monkeypatch))
    ratios = []
    for user, paths in zip(users, dataset.users, strict=True):
        (over_edge,) = paths.gains[abs(paths.delays_s * speed_of_light - wedge.shortest_m(station, user)) < 1e-3]
        ratios.append(over_edge / wedge.metal_ray(station, user))
    assert_within(ratios, db=0.05, degrees=0.5)


def test_knife_edge_matches_the_fresnel_integral():
    clearances = np.linspace(-3, 3, 13)  # the parameter nu of ITU-R P.526; 0 is the shadow's very edge
    screen = Wedge(face=(0, 0, -1), normal=(-1, 0, 0), opening_deg=360, size_m=900)
    receivers = np.array([[400, 0, -2 * nu * np.sqrt(WAVELENGTH * 100)] for nu in clearances])
    total = sum(near_rays(screen, screen.sheets("metal"), source := np.array([-400.0, 0, 0]), receivers))
    sine, cosine = fresnel(clearances)
    expected = (
        (1 + 1j) / 2 * (0.5 - cosine - 1j * (0.5 - sine)) * free_space(np.linalg.norm(receivers - source, axis=1))
    )
    assert_within(total / expected, db=0.3, degrees=2)


@pytest.mark.parametrize("order", [(REFLECTION, DIFFRACTION), (DIFFRACTION, REFLECTION)])
def test_reflection_before_or_after_the_edge_matches_image_theory(order):
    wedge, mirror = Wedge(face=(-1, 0, 0.2), normal=(0.05, 1, 0.25), size_m=100), np.array([1, 1, -1])
    ground = sheet([-300, -300, -15], [600, 0, 0], [0, 600, 0], "metal")
    ends = [wedge.point(200, 30, 6), wedge.point(110, 50, 4)][:: 1 if order[0] == REFLECTION else -1]
    rays = wedge.own_rays(of_kind(trace([ground, *wedge.sheets("metal")], *ends, max_depth=2), *order))
    ends[order.index(REFLECTION)] = ends[order.index(REFLECTION)] * mirror - [0, 0, 30]
    assert_within(path_gains(rays, FREQUENCY) / wedge.metal_ray(*ends), db=0.05, degrees=1)


@EDGES
@pytest.mark.parametrize("faces", [("concrete", "concrete"), ("glass", "brick"), ("metal", "wood"), (ROUGH, "brick")])
def test_lossy_wedge_has_no_jump_where_a_reflected_or_the_direct_ray_ends(edge, faces):
    wedge, jumps = Wedge(**edge), []
    reflection_ends_deg, direct_ends_deg = {25: [155], 130: [50, 230], 235: [125]}, {25: [205], 130: [], 235: [55]}
    for incident_deg, along_m in itertools.product((25, 130, 235), (0, 45)):
        for kind, ends_deg in enumerate((direct_ends_deg, reflection_ends_deg)):
            for end_deg in ends_deg[incident_deg]:
                either_side = [wedge.point(end_deg + step, 30, along_m) for step in (-0.002, 0.002)]
                rays = near_rays(wedge, wedge.sheets(*faces), wedge.point(incident_deg, 40), either_side)
                assert np.count_nonzero(rays[kind]) == 1
                jumps.append(abs(np.diff(rays[kind] + rays[2]) / np.diff(rays[kind])).item())
    print(f"worst jump: {max(jumps):.4f} of the ray that ends")
    assert max(jumps) < 0.1


@EDGES
@pytest.mark.parametrize("faces", [("concrete", "concrete"), ("glass", "metal")])
def test_lossy_wedge_is_reciprocal(edge, faces):
    wedge, rng = Wedge(**edge), np.random.default_rng(1)
    ends = [wedge.point(*place) for place in rng.uniform([2, 10, -40], [268, 50, 40], (5, 3))]
    gains = np.array(
        [edge_rays(wedge, wedge.sheets(*faces), end, np.delete(ends, row, 0)) for row, end in enumerate(ends)]
    )
    one, other = np.triu_indices(len(ends), 1)
    assert_within(gains[one, other - 1] / gains[other, one], db=0.01, degrees=0.1)


@pytest.mark.parametrize(("edge", "sine"), [(CORNER, CONCRETE**0.5), (ROOF, CONCRETE**-0.5)], ids=["soft", "hard"])
def test_shadow_of_a_concrete_wedge_matches_maliuzhinets_exact_solution(edge, sine):
    wedge, ratios = Wedge(**edge), []
    for incident_deg in (5, 30, 60):
        shadow_deg = np.linspace(incident_deg + 195, 267, 5)
        receivers = [wedge.point(angle, 100) for angle in shadow_deg]
        thick = wedge.sheets(material("concrete", thickness=2.0))
        exact = [impedance_wedge(*np.radians([270, incident_deg, angle]), sine) for angle in shadow_deg]
        expected = np.array(exact) * free_space(200) * np.sqrt(200 / 100**2)
        ratios += list(edge_rays(wedge, thick, wedge.point(incident_deg, 100), receivers) / expected)
    assert_within(ratios, db=1, degrees=2)


def test_slight_bend_in_concrete_ground_diffracts_far_less_than_a_roofs_edge():
    places, medians_db = np.random.default_rng(2).uniform([3, 10, -40], [177, 50, 40], (60, 3)), []
    for opening_deg in (180.2, 270):
        wedge = Wedge(**ROOF, opening_deg=opening_deg)
        gains = edge_rays(wedge, wedge.sheets("concrete"), wedge.point(20, 40), [wedge.point(*at) for at in places])
        medians_db.append(np.median(decibels(gains)))
    assert medians_db[0] < medians_db[1] - 20
