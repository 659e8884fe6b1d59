import netCDF4
import numpy as np
import pytest
import xarray
from fluidisac import InputError, channels, load_dataset
from fluidisac.channel.statistical import Statistical
from fluidisac.evaluate.drops import drops, training_drops
from fluidisac.evaluate.settings import DropSource
from fluidisac.files.storage import atomic, is_whole
from fluidisac.stages import channels as channels_stage
from fluidisac.stages.jobs.channels import ChannelsJob, Drawn
from helpers import ROOT
from packaging.version import Version


@pytest.fixture
def dataset(tmp_path):
    channels_stage.run(
        tmp_path / "site.nc",
        ChannelsJob(paths=Drawn(statistical=Statistical(users=1500, distance_m=(50, 50)), seed=0), provenance={}),
    )
    return tmp_path / "site.nc"


def test_dataset_of_format_1_opens_whole():
    users = load_dataset(ROOT / "tests/data/dataset-format-1.nc").users
    assert [user.gains.tolist() for user in users] == [[1e-4 + 2e-4j, -3e-5], [], [5e-6j]]
    assert np.array([users[0].elevation_deg, users[0].azimuth_deg, users[0].delays_s]).tolist() == [
        [10, -20],
        [30, 40],
        [1e-7, 2e-7],
    ]


def test_dataset_traced_by_version_0_1_opens_whole_and_can_be_told_from_a_new_one(dataset):
    old = load_dataset(path := ROOT / "tests/data/dataset-traced-0.1.0.nc")
    with xarray.open_dataset(path) as stored, xarray.open_dataset(dataset) as new:
        assert [len(user.gains) for user in old.users] == stored["path_count"].values.tolist()
        gains = np.concatenate([user.gains for user in old.users])
        assert len(gains) == 428 and np.array_equal(gains, stored["gain_re"] + 1j * stored["gain_im"])
        assert (stored.source, stored.fluidisac_version) == ("traced", "0.1.0")
        assert Version(new.fluidisac_version) >= Version("0.2")


def test_xarray_opens_a_dataset_that_describes_itself(dataset):
    with xarray.open_dataset(dataset) as opened:
        assert opened.attrs["format_version"] == 1 and opened.sizes == {"user": 1500, "path": 18_000, "xyz": 3}
        assert all({"units", "long_name"} <= variable.attrs.keys() for variable in opened.values())
        assert np.array_equal(opened["gain_im"][-12:], load_dataset(dataset, [1499]).users[0].gains.imag)


def test_statistical_channels_have_the_papers_power_and_angles(dataset):
    users = load_dataset(dataset).users
    assert np.mean(abs(channels(users, [[0, 0], [3, 1]])) ** 2) == pytest.approx(1e-4 * 50**-2.8, rel=0.06)
    angles = np.concatenate([user.azimuth_deg for user in users])
    assert np.quantile(angles, [0, 0.25, 0.5, 1]) == pytest.approx([-90, -45, 0, 90], abs=2)


def test_newer_or_damaged_dataset_is_refused_by_name(dataset):
    with netCDF4.Dataset(dataset, "a") as file:
        file.format_version = 99
    with pytest.raises(InputError, match=r"site.nc: has format version 99"):
        load_dataset(dataset)
    dataset.write_bytes(dataset.read_bytes()[:50_000])
    with pytest.raises(InputError, match=r"site.nc: is damaged"):
        load_dataset(dataset)


def pool_of(dataset, users=4):
    radio = {"power_w": 1, "noise_w": 1e-11, "frequency_hz": 3.5e9, "bandwidth_hz": 2e7}
    return DropSource(channels=dataset, targets=[(0, 0)], users=users, min_snr_db=None, seed=0, **radio)


def test_drops_use_each_user_once_and_do_not_depend_on_their_block(dataset):
    source = pool_of(dataset)
    members = [drop.users for drop in drops(source, range(380))]
    assert sorted(np.ravel(members[:375])) == list(range(1500))
    assert [drop.users for drop in drops(source, range(370, 380))] == members[370:]
    with pytest.raises(InputError, match="only 0 of 1500 users are covered"):
        next(drops(source.model_copy(update={"min_snr_db": 90}), range(1)))


@pytest.mark.parametrize(("users", "folds"), [(3, 1), (5, 1), (6, 2), (29, 3), (200, 4)])
def test_no_scored_user_is_among_the_training_users_of_its_fold(tmp_path, users, folds):
    channels_stage.run(
        tmp_path / "few.nc", ChannelsJob(paths=Drawn(statistical=Statistical(users=users), seed=0), provenance={})
    )
    training = training_drops(source := pool_of(tmp_path / "few.nc", users=3), 400)
    seen = [{user for drop in fold for user in drop.users} for fold in training]
    scored = list(drops(source, range(600)))
    assert len(training) == folds and {user for drop in scored for user in drop.users} == set(range(users))
    assert all(len(set(drop.users) - seen[drop.fold]) == 3 for drop in scored)
    assert sum(map(len, seen)) == (folds - 1) * users


def test_failed_write_keeps_the_old_file_and_a_seal_shows_damage(tmp_path):
    with atomic(path := tmp_path / "result.txt", sealed=True) as partial:
        partial.write_text("whole")
    with pytest.raises(OSError, match="full"), atomic(path, sealed=True) as partial:
        partial.write_text("ha")
        raise OSError("the disk is full")
    assert path.read_text() == "whole" and is_whole(path, thorough=True) and not partial.exists()
    path.write_text("whale")
    assert not is_whole(path, thorough=True)
