"""`tracing.solver: sionna` gives what Sionna's public solver gives, and the manual states its faults truly."""

import re

import numpy as np
import pytest
from experiments import clutter, level_panel, sheet, thicken_ground, trace, traced_in_study
from fluidisac import load_dataset
from fluidisac.errors import InputError
from fluidisac.scene.build import build_scene
from fluidisac.scene.settings import SceneSettings
from fluidisac.scene.store import write_scene
from fluidisac.stages.retrace import curved_channels, real_channels
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from fluidisac.trace.backend import sionna
from fluidisac.trace.rays import DIFFRACTION, DIFFUSE
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer
from helpers import ROOT
from theory import FREQUENCY, free_space

GRID = {"grid": {"blocks": 2, "lots": 1}}
SIONNA = {"solver": "sionna", "rays": 50_000, "max_depth": 2}
USERS = [[-2, 45, 1.5], [60, 5, 1.5]]


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    folder = tmp_path_factory.mktemp("street")
    write_scene(build_scene(SceneSettings(**GRID), folder), folder)
    return folder


def public_paths(folder, user):
    """Gains with the carrier phase, and delays, from a script that uses nothing but Sionna."""
    rt = sionna().rt
    scene = rt.load_scene(str(folder / "scene.xml"), merge_shapes=False)
    scene.frequency = FREQUENCY
    thicken_ground(scene)
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="tr38901", polarization="V")
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("tx", [3, -4, 14], np.radians([65, 12, 0]).tolist()))
    scene.add(rt.Receiver("rx", user))
    options = {"samples_per_src": 50_000, "max_depth": 2, "refraction": False}
    paths = rt.PathSolver(deterministic=True)(scene, diffraction=True, edge_diffraction=True, **options)
    return [values.ravel() for values in paths.cir(normalize_delays=False, out_type="numpy")]


def test_dataset_holds_the_paths_of_sionnas_public_solver(street, tmp_path, monkeypatch):
    np.savetxt(tmp_path / "users.csv", USERS, delimiter=",", header="x,y,z", comments="")
    station = {"position_m": [3, -4], "height_m": 14, "bearing_deg": 25, "downtilt_deg": 12}
    site = {"scene": GRID, "station": station, "users": {"file": "users.csv"}}
    dataset = load_dataset(traced_in_study(site, SIONNA, tmp_path, monkeypatch))
    for user, paths in zip(USERS, dataset.users, strict=True):
        gains, delays_s = public_paths(street, user)
        assert len(gains) > 10 and np.sort(paths.delays_s) == pytest.approx(np.sort(delays_s), rel=1e-6, abs=0)
        assert np.sort(abs(paths.gains)) == pytest.approx(np.sort(abs(gains)), rel=1e-3, abs=1e-10)
        assert paths.gains.sum() == pytest.approx(gains.sum(), rel=3e-3)


def test_retrace_follows_each_antenna_with_sionnas_solver(street):
    tracer = Tracer(street, level_panel((3, -4, 14)), FREQUENCY, Tracing(**SIONNA, diffraction=False))
    ends = tracer, np.array(USERS[:1]), tracer.panel.points(np.array([[0.1, 0.05], [-0.08, 0.02]])), FREQUENCY
    real, curved = real_channels(*ends), curved_channels(*ends)
    assert real == pytest.approx(curved, rel=0.02) and abs(real[0, 0] - real[0, 1]) > 0.2 * abs(real[0, 0])


def test_sionnas_solver_copes_with_no_interactions_and_with_no_path():
    screen = [sheet([10, -5, -5], [0, 10, 0], [0, 0, 10], "metal")]
    rays = trace(screen, (0, 0, 0), [[20, 0, 0], [0, 30, 0]], solver="sionna", max_depth=0, rays=100, diffuse=True)
    assert rays.receiver.tolist() == [1] and rays.amplitude == pytest.approx([abs(free_space(30))], rel=1e-4)
    assert not len(trace(screen, (0, 0, 0), [[20, 0, 0]], **SIONNA, diffraction=False).source)


def test_clutter_from_sionnas_solver_has_a_small_plate_for_an_endless_mirror():
    plate = sheet([20, -0.25, -0.25], [0, 0.5, 0], [0, 0, 0.5], "metal")
    rays = clutter([plate], (0, 0, 0), **SIONNA | {"rays": 300_000, "diffuse_rays": 10**6})
    mirrored = rays.take(~np.isin(rays.interactions, (DIFFUSE, DIFFRACTION)).any(axis=1))
    assert abs(mirrored.amplitude) == pytest.approx([np.sqrt(1 - 0.3**2) * abs(free_space(40))], rel=1e-3)
    assert (rays.interactions == DIFFUSE).any()


def test_sionnas_solver_has_room_for_every_diffuse_path(monkeypatch):
    plates = [sheet([-500, -500, z], [1000, 0, 0], [0, 1000, 0], "metal") for z in (-2, 2)]
    options = SIONNA | {"rays": 100, "diffraction": False, "diffuse": True, "diffuse_rays": 5000}
    roomy = trace(plates, (0, 0, 0), [[5, 0, 0]], scattering_coefficient=1, **options)
    monkeypatch.setattr("fluidisac.trace.sionna_solver.DEFAULT_ROOM", 100)
    tight = trace(plates, (0, 0, 0), [[5, 0, 0]], scattering_coefficient=1, **options)
    assert len(roomy.source) > 9000 and np.sort(tight.delay_s) == pytest.approx(np.sort(roomy.delay_s))


@pytest.mark.parametrize(
    ("tracing", "is_warned"),
    [
        (SIONNA, True),
        (SIONNA | {"diffraction": False, "diffuse": True}, True),
        (SIONNA | {"diffraction": False}, False),
        ({}, False),
    ],
    ids=["diffraction", "scattering", "reflections alone", "our solver"],
)
def test_page_is_warned_if_sionnas_solver_diffracts_or_scatters(tracing, is_warned, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site = {"scene": GRID, "station": {"position_m": [3, -40]}}
    jobs = plan_study(*load_config([], {"sites": {"street": site}, "tracing": tracing}))[0].jobs.values()
    (page,) = (job for job in jobs if job.stage == "page")
    assert ("disagree with theory" in str(page.description)) == is_warned


def test_more_rays_than_sionnas_solver_has_memory_for_are_refused():
    with pytest.raises(InputError, match=r"tracing: rays must be at most 10,000,000"):
        load_config([], {"tracing": {"solver": "sionna", "rays": 10**8}})


def test_script_in_the_manual_prints_the_faults_that_it_states(capsys):
    (script,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/validation.md").read_text("utf-8"), re.DOTALL)
    sionna()
    exec(script, {})
    print(said := capsys.readouterr().out)
    printed = [float(number) for number in re.findall(r"by (-?[\d.]+)", said)]
    assert printed == pytest.approx([float(number) for number in re.findall(r"# (-?[\d.]+);", script)], rel=0.1)
