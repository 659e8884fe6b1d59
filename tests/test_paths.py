"""Which paths the tracer finds: all of them, and the same for geometry that is the same."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import shapely
from fluidisac.channel.convert import path_gains
from fluidisac.channel.statistical import SPEED_OF_LIGHT
from fluidisac.errors import InputError
from fluidisac.scene.buildings.extrude import Prism, town
from fluidisac.scene.materials import Material
from fluidisac.scene.model import Mesh, Scene, merge
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.settings import Station
from fluidisac.scene.store import write_scene
from fluidisac.stages.retrace import curved_channels, real_channels
from fluidisac.trace.chains import ChainFinder
from fluidisac.trace.geometry import build_geometry, facets_of
from fluidisac.trace.kernels.follow import follow
from fluidisac.trace.rays import DIFFRACTION, KINDS, REFLECTION, REFRACTION
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer
from hypothesis import given, settings
from hypothesis import strategies as st

FREQUENCY = 3.5e9
BLOCK = Prism(shapely.box(30, -10, 50, 10), 0, 15, "concrete", "concrete")
AROUND = np.array([[51.0, 1, 1.5], [70, 13, 1.5], [20, -14, 1.5], [41, 25, 1.5]])


def random_blocks(rng, count):
    """Turned, of any height, and free to cut through each other."""
    prisms = []
    for angle, distance in zip(rng.uniform(0, 2 * np.pi, count), rng.uniform(22, 70, count), strict=True):
        (x, y), (width, length) = distance * np.array([np.cos(angle), np.sin(angle)]), rng.uniform(4, 14, 2)
        block = shapely.affinity.rotate(shapely.box(x - width, y - length, x + width, y + length), rng.uniform(0, 90))
        prisms.append(Prism(block, 0, rng.uniform(5, 30), "concrete", "brick"))
    return prisms


def geometry_of(prisms, station):
    meshes = merge(town(prisms, "concrete"))
    return build_geometry(np.concatenate([facets_of(mesh.vertices - station, mesh.faces)[0] for mesh in meshes]))


def real(geometry, chains, receiver):
    return set(map(tuple, chains[follow(geometry, chains, np.zeros(3), receiver).real].tolist()))


def every_chain(geometry, depth, kinds):
    surfaces = [surface * KINDS + kind for surface in np.unique(geometry.surfaces) for kind in kinds]
    edges, chains = np.arange(len(geometry.origins)) * KINDS + DIFFRACTION, []
    for length in range(depth + 1):
        for turn in range(-1, length):
            steps = [edges if index == turn else surfaces for index in range(length)]
            chains += itertools.product(*steps, *[[0]] * (depth - length))
    return np.array(chains)


@pytest.mark.parametrize(
    ("seed", "blocks", "depth", "refraction"), [(0, 5, 3, False), (1, 5, 3, False), (2, 3, 3, True), (3, 2, 4, False)]
)
def test_beams_find_the_paths_of_an_exhaustive_listing(seed, blocks, depth, refraction):
    rng = np.random.default_rng(seed)
    geometry = geometry_of(random_blocks(rng, blocks), station := np.array([0, 0, rng.uniform(8, 35)]))
    finder = ChainFinder(geometry, Tracing(max_depth=depth, refraction=refraction))
    listing, orders = every_chain(geometry, depth, [REFLECTION, REFRACTION][: 1 + refraction]), set()
    for user in rng.uniform([-90, -90, 1], [90, 90, 3], (12, 3)) - station:
        paths = real(geometry, listing, user)
        assert real(geometry, finder.chains(user), user) == paths
        orders |= {tuple(step % KINDS for step in chain[:3]) for chain in paths}
    assert orders >= {(8, 1, 0), (8, 1, 1), (1, 8, 1), (1, 1, 8)}


@pytest.mark.parametrize("limit", ["STATION_BEAMS", "RECEIVER_BEAMS"])
def test_search_that_runs_out_of_ray_tubes_is_refused_with_the_keys(limit, monkeypatch):
    geometry = geometry_of(random_blocks(np.random.default_rng(0), 5), np.array([0, 0, 20.0]))
    monkeypatch.setattr(f"fluidisac.trace.chains.{limit}", 20)
    with pytest.raises(InputError, match=r"more than 20 ray tubes.* tracing.max_depth to 2 or less.* tracing.rays"):
        ChainFinder(geometry, Tracing()).chains(np.array([30, 30, 5.0]))
    with pytest.raises(InputError, match=r"tracing.max_depth to 3 or less"):  # 4 or 5 would be followed more finely
        ChainFinder(geometry, Tracing(), deep=True).chains(np.array([30, 30, 5.0]))


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_cull_drops_most_chains_and_no_path(seed):
    rng = np.random.default_rng(seed)
    geometry = geometry_of(random_blocks(rng, 14), station := np.array([0, 0, rng.uniform(3, 50)]))
    finder, counts = ChainFinder(geometry, Tracing()), np.zeros(2)
    for user in rng.uniform([-90, -90, 0.5], [90, 90, 25], (10, 3)) - station:
        culled, uncut = finder.chains(user), finder.chains(user, np.inf)
        assert real(geometry, culled, user) == real(geometry, uncut, user)
        counts += len(culled), len(uncut)
    assert counts[0] < counts[1] / 2


@pytest.fixture
def tracer_of(tmp_path_factory):
    def make(meshes, station=(0, 2, 10), **options):
        write_scene(Scene(merge(meshes)), folder := tmp_path_factory.mktemp("scene"))
        panel = Panel(np.array(station, float), Station(position_m=station[:2], bearing_deg=90, pattern="iso"))
        return Tracer(folder, panel, FREQUENCY, Tracing(**options))

    return make


def power_db(rays):
    return 10 * np.log10(np.bincount(rays.receiver, abs(rays.amplitude) ** 2))


def assert_same_paths(one, other):
    assert np.array_equal(one.receiver, other.receiver) and np.allclose(one.vertices, other.vertices, 0, 1e-3, True)
    assert one.amplitude == pytest.approx(other.amplitude, rel=1e-3, abs=1e-12)


def test_roof_of_another_material_is_still_a_wedge(tracer_of):
    blocks = (town([replace(BLOCK, roof=roof)], "concrete") for roof in ("concrete", "brick"))
    concrete, mixed = (tracer_of(block, (0, 2, 25)).trace(AROUND[:1]) for block in blocks)
    assert len(mixed.source) == len(concrete.source) and abs(power_db(mixed) - power_db(concrete)) < 1


def test_walls_feet_do_not_diffract_whether_they_end_at_the_ground_or_under_it(tracer_of):
    standing, sunk = (tracer_of(town([replace(BLOCK, base_m=base)], "concrete")).trace(AROUND) for base in (0, -2))
    on_edges = standing.vertices[standing.interactions == DIFFRACTION]
    assert on_edges[shapely.intersects_xy(BLOCK.footprint.buffer(1), on_edges[:, :2]), 2].min() > 0.01
    assert_same_paths(standing, sunk)


def test_block_traces_the_same_when_built_from_three_that_touch(tracer_of):
    parts = [
        replace(BLOCK, footprint=shapely.box(*box)) for box in ((30, -10, 50, -3), (30, -3, 37, 10), (37, -3, 50, 10))
    ]
    whole, built = (tracer_of(town(prisms, "concrete"), (0, 2, 25)).trace(AROUND) for prisms in ([BLOCK], parts))
    assert_same_paths(whole, built)


def test_corner_of_a_taller_neighbour_diffracts_only_above_the_lower_roof(tracer_of):
    pair = [BLOCK, replace(BLOCK, footprint=shapely.box(30, 10, 50, 30), top_m=8)]
    users = np.column_stack([np.full(20, 10), np.full(20, 15), np.linspace(1, 14, 20)])
    rays = tracer_of(town(pair, "concrete"), max_depth=1).trace(users)
    on_corner = rays.vertices[np.isclose(rays.vertices[:, 0, :2], [30, 10]).all(axis=1), 0, 2]
    assert 5 < len(on_corner) < 20 and on_corner.min() > 8


def test_field_behind_a_screen_is_half_of_free_space_at_the_shadows_edge_and_has_no_jump(tracer_of):
    corners = np.array([[100.0, -900, -900], [100, 900, -900], [100, 900, 0], [100, -900, 0]])
    screen = Mesh(corners, np.array([[0, 1, 2], [0, 2, 3]]), Material("metal"))
    rays = tracer_of([screen], (0, 0, 0), max_depth=1).trace(np.array([[200, 0, -0.01], [200, 0, 0.01]]))
    gains = path_gains(rays, FREQUENCY)
    fields = [abs(gains[rays.receiver == user].sum()) for user in range(2)]
    assert fields == pytest.approx([SPEED_OF_LIGHT / FREQUENCY / (4 * np.pi * 200) / 2] * 2, rel=0.03)


def test_paths_are_reciprocal_and_their_fields_do_not_depend_on_the_depth(tracer_of):
    """Sionna's own solver gives a path that diffracts and then reflects less, unless it has the greatest depth."""
    block, station = town([BLOCK], "concrete"), (0, 2, 10)
    there, deeper = (tracer_of(block, station, max_depth=depth).trace(AROUND[1:2]) for depth in (2, 3))
    assert_same_paths(there, deeper.take(deeper.interactions[:, 2] == 0)._replace(vertices=there.vertices))
    back = tracer_of(block, AROUND[1], max_depth=3).trace(np.array([station], float))
    assert np.sort(back.delay_s) == pytest.approx(np.sort(deeper.delay_s), rel=1e-6)
    assert [8, 1] in there.interactions.tolist()


def test_retrace_tells_curvature_from_a_path_that_vanishes(tracer_of):
    tracer = tracer_of(town([BLOCK], "concrete"), (0, 0, 10), max_depth=0)
    users, offsets = np.array([[5.0, 0, 10], [60, 20.02, 10]]), np.array([[0, 0.1, 0], [0, -0.1, 0]])
    ends = tracer, users, tracer.panel.centre + offsets, FREQUENCY
    real, curved = real_channels(*ends), curved_channels(*ends)
    assert np.angle(curved[0] / path_gains(tracer.trace(users[:1]), FREQUENCY)) == pytest.approx(
        -2 * np.pi * FREQUENCY / SPEED_OF_LIGHT * 0.1**2 / (2 * 5), rel=1e-3
    )
    assert real[0] == pytest.approx(curved[0], rel=1e-3) and real[1] == pytest.approx([curved[1, 0], 0], rel=1e-3)


def test_scene_with_nothing_in_it_has_the_direct_path(tracer_of):
    nothing = [replace(mesh, material=Material("vacuum")) for mesh in town([BLOCK], "concrete")]
    assert tracer_of(nothing).trace(AROUND).interactions.tolist() == [[0, 0, 0]] * 4
