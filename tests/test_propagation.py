"""The direct ray, reflection and transmission against closed forms, and reciprocity in a town."""

import numpy as np
import pytest
import shapely
from experiments import CORNER, Wedge, assert_within, fields, ground, material, of_kind, sheet, trace
from fluidisac.channel.convert import path_gains
from fluidisac.scene.buildings.extrude import Prism, town
from fluidisac.trace.rays import DIFFRACTION, REFLECTION, REFRACTION
from scipy.spatial.transform import Rotation
from theory import CONCRETE, FREQUENCY, WAVELENGTH, free_space, half_space, slab

GROUND, METAL_GROUND = ground("concrete"), ground("metal")


def test_free_space_gain_matches_friis():
    distances_m = np.array([2, 50, 50 + WAVELENGTH / 2, 800])
    rays = trace([GROUND], (0, 0, 10), [[0.6 * d, 0.48 * d, 10 + 0.64 * d] for d in distances_m], max_depth=0)
    assert_within(fields(rays, 4) / free_space(distances_m), db=0.001, degrees=0.01)


def test_ground_bounce_matches_the_two_ray_closed_form():
    distances_m = np.array([20.0, 45, 90, 150, 600])
    rays = trace([GROUND], (0, 0, 10), [[d, 0, 1.5] for d in distances_m], diffraction=False)
    direct_m, bounced_m = np.hypot(distances_m, 8.5), np.hypot(distances_m, 11.5)
    expected = free_space(direct_m) + half_space(CONCRETE, 11.5 / bounced_m, "TM") * free_space(bounced_m)
    assert_within(fields(rays, 5) / expected, db=0.001, degrees=0.01)


@pytest.mark.parametrize("polarisation", ["TE", "TM"])
@pytest.mark.parametrize("thickness_m", [0.02, 0.1])
def test_reflection_and_transmission_of_a_wall_match_fresnels_formulas(polarisation, thickness_m):
    """Walls are sheets, so Sionna adds a slab's whole phase to that of the way in air."""
    wall = sheet([10, -500, -500], [0, 1000, 0], [0, 0, 1000], material("concrete", thickness=thickness_m))
    angles = np.radians([3, 20, 45, 60, 80])
    along = 20 * np.tan(angles)[:, None] * ([0, 1, 0] if polarisation == "TE" else [0, 0, 1])
    options = {"max_depth": 1, "refraction": True, "diffraction": False}
    rays = trace([wall], (0, 0, 0), [*along, *np.add(along, [20, 0, 0])], **options)
    gains = [path_gains(of_kind(rays, kind), FREQUENCY) for kind in (REFLECTION, REFRACTION)]
    reflected, transmitted = slab(CONCRETE, thickness_m, np.cos(angles), polarisation)
    turned = -1 if polarisation == "TM" else 1  # the mirror turns round the way in which a TM field is counted
    expected = np.array([turned * reflected, transmitted]) * free_space(20 / np.cos(angles))
    assert_within(gains / expected, db=0.001, degrees=0.01)


@pytest.mark.parametrize("turn_deg", [0, 37])
def test_path_by_wall_and_ground_matches_image_theory_right_through_their_corner(turn_deg):
    turn = Rotation.from_euler("z", turn_deg, degrees=True).apply
    wall = sheet(*turn([[0, -90, 0], [0, 180, 0], [0, 0, 90]]), "metal")
    users = np.array([[-2, 5, 1.5 + off_m] for off_m in (0, 1e-5, -1e-5, 5e-4, -5e-4, 0.003, -0.003, 0.05)])
    rays = trace([wall, METAL_GROUND], turn([-4, 0, 3]), turn(users), diffraction=False)
    images = {(-4, 0, 3): 1, (4, 0, 3): -1, (-4, 0, -3): 1, (4, 0, -3): -1}  # of a vertical antenna, with their signs
    expected = sum(sign * free_space(np.linalg.norm(users - image, axis=1)) for image, sign in images.items())
    assert np.bincount(rays.receiver).tolist() == [4] * len(users)
    assert_within(fields(rays, len(users)) / expected, db=0.01, degrees=0.1)
    assert 20 * np.log10(np.linalg.norm(rays.amplitude[rays.receiver == 0])) == pytest.approx(-54.28, abs=0.005)


def test_path_into_the_corner_of_two_walls_and_the_ground_is_found_once():
    walls = [sheet([0, 0, 0], side, [0, 0, 90], "metal") for side in ([-90, 0, 0], [0, -90, 0])]
    rays = trace([*walls, METAL_GROUND], (-4, -6, 3), [-2, -3, 1.5], diffraction=False)
    (gain,) = path_gains(of_kind(rays, REFLECTION, REFLECTION, REFLECTION), FREQUENCY)
    assert len(rays.source) == 8
    assert_within(gain / free_space(np.linalg.norm([6, 9, 4.5])), db=0.01, degrees=0.2)


def test_path_by_the_ground_and_an_edge_matches_image_theory_right_through_the_edges_foot():
    wedge = Wedge(**CORNER, size_m=90)
    walls = [sheet([0, 0, 0], 90 * wedge.across(angle), [0, 0, 90], "metal") for angle in (0, 270)]
    station, users = wedge.point(30, 20) + np.array([0, 0, 3]), np.tile(wedge.point(240, 10), (5, 1))
    users[:, 2] = 1.5 + np.array([0, 5e-4, -5e-4, 0.003, -0.003])
    rays = wedge.own_rays(trace([*walls, METAL_GROUND], station, users, max_depth=2))
    bounced = rays.take((rays.interactions == REFLECTION).any(axis=1))
    expected = [wedge.metal_ray(station * [1, 1, -1], user) for user in users]
    assert bounced.receiver.tolist() == list(range(5))
    assert_within(path_gains(bounced, FREQUENCY) / expected, db=0.05, degrees=1)


def test_bounce_right_at_a_walls_foot_does_not_pass_under_it():
    wall = sheet([0, -90, 0], [0, 180, 0], [0, 0, 90], "metal")
    assert not len(trace([wall, METAL_GROUND], (-4, 0, 3), [2, 5, 1.5], diffraction=False).source)


def test_every_path_in_a_town_is_reciprocal():
    rng, prisms = np.random.default_rng(3), []
    for x, y in 45 * (np.indices((4, 4)).reshape(2, -1).T - 1.5):
        block = shapely.affinity.rotate(shapely.box(x - 14, y - 12, x + 14, y + 12), rng.uniform(-12, 12))
        prisms.append(Prism(block, 0, rng.uniform(8, 25), *rng.choice(["concrete", "brick", "glass", "metal"], 2)))
    meshes, station, users = (
        town(prisms, "concrete"),
        (2, -3, 20),
        np.array([[44, 30, 1.5], [-20, 46, 6], [-45, -60, 2]]),
    )
    there, ratios = trace(meshes, station, users, max_depth=3), []
    for number, user in enumerate(users):
        one, back = there.take(there.receiver == number), trace(meshes, user, station, max_depth=3)
        assert len(one.source) == len(back.source) and (one.interactions == DIFFRACTION).any(axis=1).mean() > 0.5
        ratios += list(np.divide(*(path_gains(rays, FREQUENCY)[np.argsort(rays.delay_s)] for rays in (one, back))))
    assert_within(ratios, db=0.05, degrees=2)
