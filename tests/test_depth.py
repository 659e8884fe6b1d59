"""By default each user is traced as deep as it needs, whoever else is traced."""

import numpy as np
import pytest
from experiments import level_panel, sheet, trace
from fluidisac.scene.build import build_scene
from fluidisac.scene.places.place import place_group
from fluidisac.scene.settings import SceneSettings, Users
from fluidisac.scene.store import write_scene
from fluidisac.stages.retrace import curved_channels, real_channels
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer
from theory import FREQUENCY, free_space

PANEL, USERS = level_panel((3, -4, 12)), 60


def powers_db(rays):
    return 10 * np.log10(np.bincount(rays.receiver, abs(rays.amplitude) ** 2, USERS) + 1e-30)


def depths(rays):
    """The most interactions on any path of each receiver."""
    found = np.zeros(rays.receiver.max() + 1, int)
    np.maximum.at(found, rays.receiver, np.count_nonzero(rays.interactions, axis=1))
    return found


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    write_scene(scene := build_scene(SceneSettings(grid={"blocks": 4, "lots": 1}), folder), folder)
    return folder, place_group(Users(count=USERS, distance_m=(10, 150)), PANEL.station, scene)[1]


@pytest.fixture(scope="module")
def tracer(town):
    return Tracer(town[0], PANEL, FREQUENCY, Tracing())


@pytest.fixture(scope="module")
def by_default(town, tracer):
    return tracer.trace(town[1])


def test_19_in_20_users_are_within_half_a_decibel_of_depth_6_and_a_given_depth_is_kept(town, by_default):
    three, six = (Tracer(town[0], PANEL, FREQUENCY, Tracing(max_depth=depth)).trace(town[1]) for depth in (3, 6))
    assert np.mean(abs(powers_db(six) - powers_db(by_default)) < 0.5) >= 0.95
    assert np.mean(powers_db(six) - powers_db(three) < 0.5) < 0.8 and depths(three).max() == 3
    in_sight = by_default.receiver[by_default.interactions[:, 0] == 0]
    assert len(in_sight) > 5 and np.mean(depths(by_default)[in_sight] == 3) > 0.7


def test_users_depth_and_paths_are_the_same_alone_and_in_any_batch(town, tracer, by_default, monkeypatch):
    users = [np.argmax(depths(by_default)), np.argmin(depths(by_default)), USERS - 1]
    monkeypatch.setattr("fluidisac.trace.beam_solver.BATCH_PATHS", 1)
    apart = tracer.trace(town[1][users])
    for number, user in enumerate(users):
        alone, among = apart.take(apart.receiver == number), by_default.take(by_default.receiver == user)
        assert alone.amplitude == pytest.approx(among.amplitude, rel=1e-4, abs=1e-13)
        assert np.array_equal(alone.delay_s, among.delay_s)


def test_retrace_gives_every_antenna_the_depth_of_the_panels_centre(town, tracer, by_default):
    is_deep = by_default.interactions[:, 3] > 0
    user = np.argmax(powers_db(by_default.take(is_deep)) - powers_db(by_default.take(~is_deep)))
    ends = tracer, town[1][[user]], PANEL.points(np.array([[0.04, 0.02], [-0.03, 0.01]])), FREQUENCY
    error = np.mean(abs(real_channels(*ends) - curved_channels(*ends)) ** 2)
    assert 10 * np.log10(error) < powers_db(by_default.take(is_deep))[user] - 25


def test_user_with_no_path_of_three_interactions_gets_its_deeper_ones():
    """A screen across a metal corridor leaves a gap, through which only the way with four reflections leads."""
    walls = [sheet([-5, y, -50], [60, 0, 0], [0, 0, 100], "metal") for y in (-1, 1)]
    screens = [sheet([5, -1, -50], [0, 1.9, 0], [0, 0, 100], "metal")]
    rays = trace(walls + screens, (0, 0, 0), [42, 0, 0], diffraction=False)
    assert not len(trace(walls + screens, (0, 0, 0), [42, 0, 0], diffraction=False, max_depth=3).source)
    assert abs(rays.amplitude) == pytest.approx([abs(free_space(np.hypot(42, 8)))], rel=0.01)
