"""The power from other sectors against Friis's formula and full traces, and what a study does with it."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from experiments import sheet
from fluidisac import InputError, load_dataset, plot_site, trace_site
from fluidisac.channel.interference import trace_interference
from fluidisac.commands import scene as scene_command
from fluidisac.evaluate.drops import drops
from fluidisac.evaluate.settings import DropSource
from fluidisac.report.figures.preview import ours_in_free_space
from fluidisac.scene.model import Scene
from fluidisac.scene.places.sector import sectors_of
from fluidisac.scene.settings import Neighbour
from fluidisac.scene.store import write_scene
from fluidisac.stages.ageing import _after_the_walk
from fluidisac.stages.jobs.retracing import AgeingJob
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer
from helpers import ROOT, run_in_process
from matplotlib.figure import Figure
from theory import FREQUENCY, WAVELENGTH

USERS = np.column_stack([np.random.default_rng(0).uniform(-300, 300, (40, 2)), np.full(40, 1.5)])
QUICK = {"rays": 10_000, "max_depth": 2}
OTHER = {"position_m": [-2, 60], "height_m": 14, "bearing_deg": 170, "downtilt_deg": 4}
ALONE = {
    "scene": {"grid": {"blocks": 2, "lots": 1}},
    "station": {"position_m": [3, -40], "height_m": 12},
    "users": {"count": 30, "distance_m": [10, 110]},
}
NETWORK = ALONE | {"neighbours": [OTHER | {"power_offset_db": -3}]}
STUDY = {
    "sites": {"a": NETWORK},
    "tracing": QUICK,
    "drops": 5,
    "schemes": ["fpa"],
    "system": {"users": 2, "active_users": 2},
    "radio": {"neighbour_load": 0.5},
    "robust": None,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("network")


@pytest.fixture(autouse=True)
def in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


@pytest.fixture
def free_space(tmp_path):
    """A scene needs a mesh, so it has a speck far away."""
    write_scene(Scene([sheet([0, 0, -9000], [0.01, 0, 0], [0, 0.01, 0], "wood")]), tmp_path)
    return tmp_path


def mast(x, y, z, **keys):
    return sectors_of(Neighbour(position_m=(x, y), **keys), np.array([x, y, z], float))


def friis(centre):
    return (WAVELENGTH / (4 * np.pi * np.linalg.norm(USERS - centre, axis=1))) ** 2


def tr38901(centre, bearing_deg):
    """Table 7.3-1, for a panel with no tilt."""
    east, north, up = (USERS - centre).T
    aside = (np.degrees(np.arctan2(east, north)) - bearing_deg + 180) % 360 - 180
    below = np.degrees(np.arctan2(up, np.hypot(east, north)))
    return 10 ** ((8 - np.minimum(12 * (aside / 65) ** 2 + 12 * (below / 65) ** 2, 30)) / 10)


def test_a_neighbour_in_free_space_gives_friis_power(free_space):
    sectors = mast(0, 0, 20, pattern="iso", downtilt_deg=0) + mast(200, 50, 30, pattern="iso", downtilt_deg=0)
    traced = trace_interference(free_space, sectors, USERS, FREQUENCY, Tracing(diffraction=False))
    assert traced.interference_gain == pytest.approx(friis([200, 50, 30]), rel=1e-4, abs=0)
    assert (traced.is_ours == (friis([0, 0, 20]) > friis([200, 50, 30]))).all()


def test_sectors_in_free_space_give_friis_power_through_their_patterns_and_offsets(free_space):
    level = {"sectors": 3, "downtilt_deg": 0}
    sectors = mast(0, 0, 20, bearing_deg=40, **level) + mast(200, 50, 30, power_offset_db=-6, **level)
    gains = [friis([0, 0, 20]) * tr38901([0, 0, 20], bearing) for bearing in (40, 160, -80)]
    gains += [friis([200, 50, 30]) * tr38901([200, 50, 30], bearing) * 10**-0.6 for bearing in (0, 120, -120)]
    traced = trace_interference(free_space, sectors, USERS, FREQUENCY, Tracing(diffraction=False))
    assert traced.interference_gain == pytest.approx(sum(gains[1:]), rel=1e-4, abs=0)
    assert (traced.is_ours == (np.argmax(gains, axis=0) == 0)).all() and 0 < traced.is_ours.sum() < len(USERS)
    assert (ours_in_free_space(sectors, USERS) == traced.is_ours).all()


def test_a_tilted_sector_gives_the_power_of_sionnas_own_tilted_antenna(free_space):
    tilted, settings = mast(200, 50, 30, bearing_deg=250, downtilt_deg=35), Tracing(diffraction=False)
    rays = Tracer(free_space, tilted[0].panel, FREQUENCY, settings).trace(USERS)
    traced = trace_interference(free_space, mast(0, 0, 20) + tilted, USERS, FREQUENCY, settings)
    assert traced.interference_gain == pytest.approx(abs(rays.amplitude) ** 2, rel=1e-3, abs=0)


def powers(dataset):
    return np.array([user.power for user in dataset.users])


def test_in_a_town_a_neighbour_gives_the_power_that_it_has_as_the_station(folder):
    network, alone = trace_site(NETWORK, tracing=QUICK), trace_site(ALONE, tracing=QUICK)
    np.savetxt(folder / "users.csv", network.positions_m, delimiter=",", header="x,y,z", comments="")
    theirs = powers(trace_site(ALONE | {"station": OTHER, "users": {"file": "users.csv"}}, tracing=QUICK)) * 10**-0.3
    assert network.interference_gain == pytest.approx(theirs, rel=0.05, abs=0)
    assert (network.is_ours == (powers(network) >= theirs)).all() and 0 < network.is_ours.sum() < 30
    assert (powers(network) == powers(alone)).all() and alone.is_ours.all() and not alone.interference_gain.any()


def test_a_released_dataset_has_no_interference_and_all_its_users_are_ours():
    dataset = load_dataset(ROOT / "tests/data/dataset-traced-0.1.0.nc", [3, 1])
    assert dataset.interference_gain.tolist() == [0, 0] and dataset.is_ours.tolist() == [True, True]


def arguments_of(stage, study):
    jobs = plan_study(*load_config([], study))[0].jobs.values()
    return next(job.description["arguments"] for job in jobs if job.stage == stage)


def test_a_study_deals_our_users_with_their_interference_and_so_does_its_dataset(folder, monkeypatch):
    site, page = trace_site(NETWORK, tracing=QUICK), run_in_process(STUDY, folder, monkeypatch, figures="blank")
    source = DropSource(**arguments_of("solve", STUDY)["source"])
    eligible, dealt = (
        np.flatnonzero(site.is_ours & (powers(site) > 10 * source.noise_w)),
        list(drops(source, range(60))),
    )
    assert {user for drop in dealt for user in drop.users} == set(eligible)
    for drop in dealt:
        assert drop.links().noise_w == pytest.approx(source.noise_w + site.interference_gain[drop.users] / 2, abs=0)
    row, others = pd.read_csv(page / "sites.csv").iloc[0], np.sum(~site.is_ours)
    assert (row["users"], row["users_covered"], row["users_of_other_sectors"]) == (30, len(eligible), others)
    with pytest.raises(InputError, match=rf"\({others} belong to other sectors\).*active_users.*users.count"):
        next(drops(source.model_copy(update={"users": 29}), range(1)))

    shutil.copyfile(source.channels, "handed.nc")
    assert (load_dataset("handed.nc", [7, 2]).interference_gain == site.interference_gain[[7, 2]]).all()
    again = run_in_process(STUDY | {"sites": {"a": {"paths": {"file": "handed.nc"}}}}, folder, monkeypatch)
    assert (again / "drops.csv").read_text() == (page / "drops.csv").read_text()
    marks = pd.read_csv(again / "figures/a-map.csv")["mark"].value_counts()
    assert (marks["user of another sector"], marks["other sector"]) == (others, 1)


def test_users_who_have_walked_get_the_interference_of_their_new_place():
    site, changes_db = trace_site(NETWORK, tracing=QUICK), {}
    for metres in (0.001, 15):
        job = AgeingJob(**arguments_of("ageing", STUDY | {"ageing": {"distances_m": [metres]}}))
        moved = [drop for drop, _ in _after_the_walk(drops(job.source, range(5)), job)]
        ratios = [(drop.interference_gain + 1e-15) / (site.interference_gain[drop.users] + 1e-15) for drop in moved]
        changes_db[metres] = np.median(abs(10 * np.log10(ratios)))
    assert changes_db[0.001] < 0.01 and changes_db[15] > 0.3


def test_the_map_and_the_preview_draw_the_other_masts_and_their_users(folder, monkeypatch):
    site = trace_site(NETWORK, tracing=QUICK)
    axes, figures = plot_site(site, Figure().subplots()), []
    assert f"other sectors' users ({np.sum(~site.is_ours)})" in axes.get_legend_handles_labels()[1]
    (folder / "site.yaml").write_text(json.dumps(NETWORK))
    draw = scene_command.preview
    monkeypatch.setattr(scene_command, "preview", lambda *given: figures.append(draw(*given)) or figures[0])
    scene_command.run("site.yaml", folder / "preview", [], terrain=None, heights=None)
    for drawn in (axes, figures[0].axes[0]):
        masts = next(line for line in drawn.lines if line.get_label() == "other masts (1)")
        assert masts.get_xydata().tolist() == [OTHER["position_m"]]
