import os
import subprocess
import sys
import tempfile

import numpy as np
import pytest
import xarray
from experiments import thicken_ground
from fluidisac import channels, load_dataset
from fluidisac.channel.convert import path_gains, traced_block
from fluidisac.channel.dataset import write_dataset
from fluidisac.channel.statistical import SPEED_OF_LIGHT
from fluidisac.scene.build import build_scene
from fluidisac.scene.buildings.extrude import town
from fluidisac.scene.model import Scene
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.places.place import place_group
from fluidisac.scene.settings import SceneSettings, Station, Targets, Users
from fluidisac.scene.store import write_scene
from fluidisac.trace.backend import sionna
from fluidisac.trace.echo import echo_gains
from fluidisac.trace.settings import Tracing
from fluidisac.trace.tracer import Tracer
from helpers import COMMAND, ROOT, fluidisac
from platformdirs import user_cache_path

FREQUENCY = 3.5e9
WAVELENGTH = SPEED_OF_LIGHT / FREQUENCY
TILTED = Panel(np.array([3.0, -4, 14]), Station(position_m=(3, -4), bearing_deg=25, downtilt_deg=12))
LEVEL = Panel(np.array([0.0, 0, 10]), Station(position_m=(0, 0), bearing_deg=90, downtilt_deg=0, pattern="iso"))
SETTINGS = Tracing(rays=100_000, max_depth=2)
ANTENNAS = np.random.default_rng(0).uniform(-1, 1, (4, 2))


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    folder = tmp_path_factory.mktemp("street")
    write_scene(scene := build_scene(SceneSettings(grid={"blocks": 2, "lots": 1}), folder), folder)
    return folder, place_group(Users(count=500, distance_m=(20, 110)), TILTED.station, scene)[1]


@pytest.fixture(scope="module")
def tracer(street):
    return Tracer(street[0], TILTED, FREQUENCY, SETTINGS)


@pytest.fixture(scope="module")
def specular(street):
    return Tracer(street[0], TILTED, FREQUENCY, SETTINGS.model_copy(update={"diffraction": False}))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    write_scene(Scene(town([], "concrete")), folder := tmp_path_factory.mktemp("plain"))
    return folder


def stored(tracer, receivers, folder):
    """Traced, converted, written and read back."""
    receivers = np.array(receivers, float)
    write_dataset(folder / "site.nc", [traced_block(tracer.trace(receivers), receivers, tracer.panel, FREQUENCY)], {})
    return load_dataset(folder / "site.nc")


def error_db(ours, theirs):
    return 10 * np.log10(np.sum(abs(ours - theirs) ** 2) / np.sum(abs(theirs) ** 2))


def sionnas_own(folder, receiver, synthetic):
    """The response of a real array, through Sionna's public interface alone. Its diffraction is no reference."""
    _, mi, rt = sionna()
    scene = rt.load_scene(str(folder / "scene.xml"), merge_shapes=False)
    scene.frequency = FREQUENCY
    thicken_ground(scene)
    pattern = rt.PlanarArray(num_rows=1, num_cols=1, pattern="tr38901", polarization="V").antenna_pattern
    scene.tx_array = rt.AntennaArray(pattern, mi.Point3f([0.0] * 4, *ANTENNAS.T.tolist()))
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("tx", [3, -4, 14], np.radians([65, 12, 0]).tolist()))
    scene.add(rt.Receiver("rx", receiver.tolist()))
    paths = rt.PathSolver(deterministic=True)(scene, max_depth=2, refraction=False, synthetic_array=synthetic)
    return paths.cir(normalize_delays=False, out_type="numpy")[0].reshape(4, -1).sum(axis=1)


def test_dataset_equals_sionnas_array_response_for_a_rotated_panel(street, specular, tmp_path):
    receiver = np.array([-2, 45, 1.5])
    dataset = stored(specular, [receiver], tmp_path)
    assert len(dataset.users[0].gains) > 4
    assert error_db(channels(dataset.users, ANTENNAS)[0], sionnas_own(street[0], receiver, synthetic=True)) < -50


def test_arrival_angles_point_at_the_station_and_at_its_image_in_the_ground(plain, tmp_path):
    stored(Tracer(plain, LEVEL, FREQUENCY, Tracing(diffraction=False)), [[30, 40, 2]], tmp_path)
    with xarray.open_dataset(tmp_path / "site.nc") as opened:
        assert opened["arrival_elevation_deg"].values == pytest.approx(np.degrees(np.arctan2([8, -12], 50)))
        assert opened["arrival_azimuth_deg"].values == pytest.approx(np.degrees([np.arctan2(-40, -30)] * 2))


def test_real_antennas_equal_sionnas_without_a_synthetic_array(street, specular):
    receiver = np.array([-2, 45, 1.5])
    rays = specular.trace(receiver[None], TILTED.points(ANTENNAS * WAVELENGTH))
    ours = np.array([path_gains(rays, FREQUENCY)[rays.source == antenna].sum() for antenna in range(4)])
    assert error_db(ours, sionnas_own(street[0], receiver, synthetic=False)) < -50


def test_paths_are_the_same_alone_among_500_and_reversed(street, tracer):
    users = street[1]
    among, backwards = tracer.trace(users), tracer.trace(users[::-1])
    for user in (0, 137, 499):
        alone = tracer.trace(users[[user]])
        for rays in among.take(among.receiver == user), backwards.take(backwards.receiver == 499 - user):
            assert rays.amplitude == pytest.approx(alone.amplitude, rel=1e-4, abs=1e-12)
            assert np.array_equal(rays.interactions, alone.interactions)


def test_tracing_repeats_exactly(street, tracer):
    first, again = tracer.trace(street[1][:5]), Tracer(street[0], TILTED, FREQUENCY, SETTINGS).trace(street[1][:5])
    assert all(np.array_equal(*pair, equal_nan=True) for pair in zip(first, again, strict=True))


def test_padding_never_becomes_a_path_and_a_user_without_paths_is_kept(specular, tmp_path):
    dataset = stored(specular, [[-2, 45, 1.5], [40, 40, 1.5], [60, 5, 1.5]], tmp_path)  # the second is indoors
    counts = [len(user.gains) for user in dataset.users]
    assert counts[1] == 0 and len(set(counts)) == 3 and dataset.line_of_sight.tolist() == [True, False, True]
    assert all(user.gains.all() and (user.delays_s > 0).all() for user in dataset.users)


def test_options_add_their_kinds_of_path_whoever_shares_the_batch(street, tracer):
    settings = SETTINGS.model_copy(update={"diffuse": True, "refraction": True, "diffuse_rays": 5000})
    rich, users = Tracer(street[0], TILTED, FREQUENCY, settings), np.array([[-2, 45, 1.5], [40, 40, 1.5]])
    both = rich.trace(users)
    assert set(tracer.trace(users).interactions.flat) == {0, 1, 8} and set(both.interactions.flat) == {0, 1, 2, 4, 8}
    assert rich.trace(users[1:]).amplitude == pytest.approx(both.amplitude[both.receiver == 1], rel=1e-4, abs=1e-12)


@pytest.mark.parametrize(
    ("target", "model"),
    [
        ({"rcs_dbsm": 3}, None),
        ({"type": "drone"}, ("uav-small-size", 1)),
        ({"type": "human"}, ("human", 1)),
        ({"type": "vehicle"}, ("vehicle-single-sp", 2)),
    ],
)
def test_echo_matches_the_radar_equation_from_any_side_and_a_wall_blocks_it(street, target, model):
    rcs_dbsm = sionna().rt.rcs.tr38901.parameters.get_target_parameters(*model).sigma_m_db if model else 3
    seen, hidden = [[80.0, 0, 10], [0, 80, 10], [3, 4, 10], [0, -3, 6]], [[80, 80, 5], [72, 20, 5], [11.7, 10.3, 1]]
    gains = echo_gains(street[0], LEVEL, FREQUENCY, Targets(**target), np.array(seen + hidden))
    expected = WAVELENGTH**2 * 10 ** (rcs_dbsm / 10) / ((4 * np.pi) ** 3 * np.array([80, 80, 5, 5]) ** 4)
    assert 10 * np.log10(gains[:4] / expected) == pytest.approx(0, abs=0.02) and not gains[4:].any()


def test_read_only_home_runs_and_the_doctor_names_the_back_end_and_the_caches(tmp_path):
    (tmp_path / "file").touch()  # nobody can make a folder under it, not even root
    variables = {name: value for name, value in os.environ.items() if not name.startswith(("XDG", "MPL", "DRJIT"))}
    variables |= {"HOME": str(tmp_path / "file/home"), "TMPDIR": str(tmp_path)}
    (stand_in := tmp_path / f"fluidisac-cache-{os.getuid()}").mkdir(0o700)
    (stand_in / "xdg_cache_home").mkdir()
    (stand_in / "xdg_cache_home/fluidisac").symlink_to(user_cache_path("fluidisac", ensure_exists=True))  # the kernels
    doctor = fluidisac("doctor", cwd=tmp_path, env=variables)
    assert doctor.returncode == 0 and "the home folder cannot be written" in doctor.stdout
    assert "Sionna RT" in doctor.stdout
    variables["TMPDIR"] = tempfile.mkdtemp(dir=tmp_path)  # which has no caches yet
    command = [COMMAND.with_name("snakemake"), "-s", ROOT / "Snakefile", "--config", "study=tiny", "--dry-run"]
    assert subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True).returncode == 0


def test_doctor_names_the_remedy_for_a_missing_back_end(tmp_path):
    ill = fluidisac("doctor", cwd=tmp_path, env=os.environ | {"DRJIT_LIBLLVM_PATH": str(tmp_path / "none.so")})
    assert "GPU (" in ill.stdout or (ill.returncode == 1 and "unset DRJIT_LIBLLVM_PATH" in ill.stdout)
    assert "ok     caches" in ill.stdout and "cannot be written" not in ill.stdout


def test_sionna_gets_no_more_threads_than_the_machine_has():
    code = "from fluidisac.trace.backend import sionna; print(sionna().dr.thread_count())"
    said = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"FLUIDISAC_THREADS": "999"})
    assert 1 <= int(said) <= os.cpu_count()
