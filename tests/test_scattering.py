"""Rough surfaces against Lambert's law, integrated over the surface: for users, and for the radar's range gates."""

import itertools

import numpy as np
import pytest
from experiments import assert_within, clutter, ground, material, of_kind, sheet, trace
from fluidisac.trace.fields import Route
from fluidisac.trace.geometry import build_geometry
from fluidisac.trace.rays import DIFFUSE, KINDS, REFLECTION, REFRACTION
from fluidisac.trace.scatter_points import thin_out
from fluidisac.trace.small_faces import SmallFaces
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import speed_of_light
from scipy.integrate import quad
from theory import CONCRETE, WAVELENGTH, half_space

ROUGHNESS = 0.5
ROUGH_METAL = material("metal", scattering_coefficient=ROUGHNESS)
ROUGH_ALONE = {"diffuse": True, "scattering_coefficient": 0, "diffraction": False}  # other materials stay smooth
GROUND = sheet([-500, -500, 0], [1000, 0, 0], [0, 1000, 0], "metal")
STATION, USER = np.array([0.0, -10, 12]), np.array([10.0, 25, 1.5])
IN_GROUND = np.array([1, 1, -1])


def wall(width_m, height_m):
    return sheet([60, -width_m / 2, 0], [0, width_m, 0], [0, 0, height_m], ROUGH_METAL)


def patches(mesh, count=200):
    """A parallelogram's patches: their middles (patches, 3), and their area times the normal."""
    corner, side, _, other = mesh.vertices
    steps = (np.stack(np.indices((count, count)), -1).reshape(-1, 2) + 0.5) / count
    return corner + steps @ [side - corner, other - corner], np.cross(side - corner, other - corner) / count**2


def solid_angles(points, area, viewpoints):
    return abs((viewpoints - points) @ area) / np.linalg.norm(viewpoints - points, axis=-1) ** 3


def lambert_gain(mesh, source, receiver):
    """The power gain between isotropic antennas by way of a rough metal sheet."""
    points, area = patches(mesh)
    flux = solid_angles(points, area, source) * solid_angles(points, area, receiver) / np.linalg.norm(area)
    return (WAVELENGTH / (4 * np.pi)) ** 2 * ROUGHNESS**2 / np.pi * flux.sum()


def amplitude(rays):
    return np.linalg.norm(rays.amplitude)


@pytest.mark.parametrize(("width_m", "height_m"), [(80, 25), (12, 8)])
def test_rough_wall_over_a_metal_ground_matches_lamberts_law_and_image_theory(width_m, height_m):
    rough = wall(width_m, height_m)
    rays = trace([rough, GROUND], STATION, USER, **ROUGH_ALONE)
    ends = {
        (DIFFUSE,): (STATION, USER),
        (REFLECTION, DIFFUSE): (STATION * IN_GROUND, USER),
        (DIFFUSE, REFLECTION): (STATION, USER * IN_GROUND),
        (REFLECTION, DIFFUSE, REFLECTION): (STATION * IN_GROUND, USER * IN_GROUND),
    }
    ratios = [amplitude(of_kind(rays, *kinds)) / np.sqrt(lambert_gain(rough, *pair)) for kinds, pair in ends.items()]
    assert_within(ratios, db=0.2)


def test_wall_that_declares_its_roughness_scatters_by_default_and_other_surfaces_stay_smooth():
    rough = wall(80, 25)
    rays = trace([rough, GROUND], STATION, USER, max_depth=1)
    assert_within(amplitude(of_kind(rays, DIFFUSE)) / np.sqrt(lambert_gain(rough, STATION, USER)), db=0.2)
    assert DIFFUSE not in trace([rough, GROUND], STATION, USER, max_depth=1, diffuse=False).interactions


def test_scattered_path_is_as_long_as_its_segments_and_never_passes_a_screen():
    screen = sheet([30, 0, 0], [0, 100, 0], [0, 0, 100], "metal")
    rays = trace([wall(80, 25), GROUND, screen], STATION, USER, **ROUGH_ALONE)
    rays = rays.take((rays.interactions == DIFFUSE).any(axis=1))
    count = len(rays.source)
    ways = np.concatenate([np.tile(STATION, (count, 1, 1)), rays.vertices, np.tile(USER, (count, 1, 1))], axis=1)
    ways = np.where(np.isnan(ways), USER, ways)
    assert count > 100
    assert np.linalg.norm(np.diff(ways, axis=1), axis=-1).sum(axis=1) == pytest.approx(rays.delay_s * speed_of_light)
    starts, ends = ways[:, :-1].reshape(-1, 3) - [30, 0, 0], ways[:, 1:].reshape(-1, 3) - [30, 0, 0]
    crossing = starts[:, 0] * ends[:, 0] < -1e-6
    starts, ends = starts[crossing], ends[crossing]
    assert (starts[:, 1] + (ends - starts)[:, 1] * starts[:, 0] / (starts - ends)[:, 0]).max() < 0


def test_scattering_twice_matches_the_double_integral():
    first, second = wall(40, 30), sheet([30, -20, 0], [0, 40, 0], [0, 0, 30], ROUGH_METAL)
    station, user = np.array([45.0, -5, 12]), np.array([48.0, 8, 10])
    rays = of_kind(trace([first, second], station, user, max_depth=2, **ROUGH_ALONE), DIFFUSE, DIFFUSE)
    (here, area), (there, _) = patches(first, 30), patches(second, 30)
    between = solid_angles(there, area, here[:, None]) * 30 / np.linalg.norm(there - here[:, None], axis=-1)
    seen = [[solid_angles(points, area, end) for points in (here, there)] for end in (station, user)]
    flux = (seen[0][0] @ between @ seen[1][1] + seen[1][0] @ between @ seen[0][1]) / np.linalg.norm(area)
    assert_within(amplitude(rays) / (WAVELENGTH / (4 * np.pi) * ROUGHNESS**2 / np.pi * np.sqrt(flux)), db=0.3)


@pytest.mark.parametrize("kinds", [(REFRACTION, DIFFUSE), (DIFFUSE, REFRACTION)])
def test_scattering_before_or_behind_a_nearly_clear_pane_keeps_its_power(kinds):
    pane = sheet(
        [5, -500, -500], [0, 1000, 0], [0, 0, 1000], material("", relative_permittivity=1.001, conductivity=0.0)
    )
    ends = [STATION, USER][:: 1 if kinds[0] == REFRACTION else -1]
    rays = trace([wall(80, 25), pane], *ends, refraction=True, max_depth=2, **ROUGH_ALONE)
    assert_within(amplitude(of_kind(rays, *kinds)) / np.sqrt(lambert_gain(wall(80, 25), *ends)), db=0.2)


def ground_echo(mast_m, nearest_m, farthest_m, sector_deg):
    """The power gain of rough concrete ground between two slant ranges, at a vertically polarised radar."""

    def per_metre(range_m):
        cosine = mast_m / range_m
        reflected = abs(half_space(CONCRETE, cosine, "TM")) ** 2
        return 0.3**2 * reflected * cosine**2 / np.pi / range_m**4 * np.radians(sector_deg) * range_m

    return (WAVELENGTH / (4 * np.pi)) ** 2 * quad(per_metre, nearest_m, farthest_m)[0]


@pytest.mark.parametrize(("mast_m", "ranges_m"), [(25, (130, 220)), (10, (30, 400)), (40, (45, 400))])
def test_clutter_from_flat_ground_matches_the_integral_in_every_range_gate(mast_m, ranges_m):
    rays = clutter([ground("concrete")], (0, 0, mast_m))
    azimuths_deg = np.degrees(np.arctan2(rays.departure[:, 1], rays.departure[:, 0]))
    for bandwidth_hz in (20e6, 100e6):
        gates_m, ratios = np.arange(*ranges_m, speed_of_light / (2 * bandwidth_hz)), []
        expected = [ground_echo(mast_m, *gate, sector_deg=30) for gate in itertools.pairwise(gates_m)]
        for bearing_deg in (0, 77, -140):
            ahead = rays.take((abs(azimuths_deg - bearing_deg) < 15) & (rays.interactions[:, 0] == DIFFUSE))
            gated = np.histogram(ahead.delay_s * speed_of_light / 2, gates_m, weights=abs(ahead.amplitude) ** 2)[0]
            ratios.append(np.sqrt(gated / expected))
        assert_within(ratios, db=0.5)


@given(st.integers(0, 10**6), st.integers(1, 400))
def test_thinning_keeps_at_most_the_asked_number_and_estimates_the_sum(seed, most):
    importance = np.random.default_rng(seed).lognormal(0, 2, 300)
    picked, stands_for = thin_out(importance, most)
    estimate = np.zeros(300)
    estimate[picked] = importance[picked] * stands_for
    assert 0 < len(picked) <= most and (stands_for >= 1).all()
    assert abs(estimate.sum() / importance.sum() - 1) < 4 / np.sqrt(most)


def cross_section_root(meshes, range_m=100):
    """The square root of the radar cross-section of smooth objects at that range, from the power of all their paths."""
    rays = clutter(meshes, (0, 0, 0), scattering_coefficient=0, diffuse_rays=100)
    return amplitude(rays) * (4 * np.pi) ** 1.5 * range_m**2 / WAVELENGTH


def plate(width_m, height_m, range_m=100, turn_deg=0):
    across = width_m * np.array([np.sin(np.radians(turn_deg)), np.cos(np.radians(turn_deg)), 0])
    return sheet([range_m, 0, -height_m / 2] - across / 2, across, [0, 0, height_m], "metal")


@pytest.mark.parametrize(("width_m", "height_m", "range_m"), [(0.5, 0.5, 100), (0.2, 0.4, 30), (1.5, 1, 250)])
def test_small_plate_echoes_as_physical_optics_says(width_m, height_m, range_m):
    expected = np.sqrt(4 * np.pi) * width_m * height_m / WAVELENGTH
    assert_within(cross_section_root([plate(width_m, height_m, range_m)], range_m) / expected, db=0.1)


def test_small_plate_still_echoes_within_its_main_lobe():
    lobe = np.sinc(2 * 0.5 * np.sin(np.radians(1)) / WAVELENGTH)
    expected = np.sqrt(4 * np.pi) * 0.25 / WAVELENGTH * lobe
    assert_within(cross_section_root([plate(0.5, 0.5, turn_deg=1)]) / expected, db=1)


def test_small_cube_echoes_as_its_front():
    sides = 0.5 * np.eye(3)
    faces = [
        sheet([100, -0.25, -0.25] + far * sides[axis], sides[axis - 1], sides[axis - 2], "metal")
        for axis, far in np.ndindex(3, 2)
    ]
    assert_within(cross_section_root(faces) / (np.sqrt(4 * np.pi) * 0.25 / WAVELENGTH), db=0.1)


def test_small_dihedral_echoes_as_physical_optics_says():
    wings = [
        sheet([100, 0, -0.25], np.array([-0.5, side * 0.5, 0]) / np.sqrt(2), [0, 0, 0.5], "metal") for side in (1, -1)
    ]
    assert_within(cross_section_root(wings) / (np.sqrt(8 * np.pi) * 0.25 / WAVELENGTH), db=0.5)


def test_long_narrow_strip_and_large_wall_echo_as_a_line_and_as_a_mirror():
    expected = np.sqrt([2 * np.pi * 100 * 0.3**2 / WAVELENGTH, np.pi * 100**2])
    assert_within([cross_section_root([plate(width_m, 30)]) for width_m in (0.3, 30)] / expected, db=0.1)


def test_mirror_close_behind_a_small_plate_does_not_enlarge_it():
    """The echo goes from the wall to the plate's back, to the wall and home. Only a corner doubles a face."""
    normal, along = np.array([1, 0, 0]), np.array([0, 1, 0])
    plate_corners = plate(0.5, 0.5).vertices
    wall_corners = plate(40, 40, range_m=100.5).vertices
    geometry = build_geometry(np.array([plate_corners, wall_corners]))
    chain, vertices = (
        np.array([[KINDS + REFLECTION, REFLECTION, KINDS + REFLECTION]]),
        np.outer([100.5, 100, 100.5], normal),
    )
    route = Route(*[None] * 9)._replace(chain=chain, vertices=vertices[None])
    assert SmallFaces(geometry, WAVELENGTH).factors(route, 0.05 * along) == pytest.approx(
        0.25 / (WAVELENGTH * 50.5), rel=1e-3
    )
