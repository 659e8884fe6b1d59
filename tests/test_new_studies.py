"""A new study is a cell, however it is given, and a fault that follows from that says where the cell came from."""

import json
import shutil
from pathlib import Path

import pytest
from fluidisac import InputError
from fluidisac.cli import main
from fluidisac.evaluate.settings import DropSource
from fluidisac.study.load import load_config, load_study
from helpers import ROOT, run_in_process

MINE = {"sites": {"a": {"statistical": {"users": 40}}}}
CHEAP = {"drops": 2, "schemes": ["fpa"], "robust": None, "coupling": None}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "."]) == 0
    return tmp_path


def named_study(**settings):
    Path("config/studies/mine.yaml").write_text(json.dumps(MINE | settings))
    return load_config([], {"study": "mine"})[0]


def config_file(**settings):
    Path("mine.yaml").write_text(json.dumps(MINE | settings))
    return load_config([Path("mine.yaml")])[0]


def command_line(**settings):
    return load_config([], MINE | settings)[0]


def dictionary(**settings):
    return load_study([MINE | settings], []).config


WAYS = [named_study, config_file, command_line, dictionary]


@pytest.mark.parametrize("given", WAYS)
def test_study_of_ones_own_site_is_a_cell_unless_it_asks_for_the_papers_setting(given):
    assert given().system.drop_users == given(system={"antennas": 6}).system.drop_users == 12
    assert given(system={"active_users": None}).system.drop_users == 4


@pytest.mark.parametrize("given", WAYS)
def test_default_only_goes_by_the_studys_name_alone(given):
    config = given(system={"antennas": 6})
    assert config.compare_unscheduled == (config.study == "default") == (given is not named_study)
    assert not config_file(study="other").compare_unscheduled


def test_shipped_studies_are_cells_but_for_those_about_the_papers_setting():
    cells = {"default": 12, "deployment": 12, "rates": 12, "massive": 16, "massive_rates": 16}
    expected = cells | dict.fromkeys(["benchmark", "carriers", "paper", "sensing", "tiny"])
    assert {name: load_config([], {"study": name})[0].system.active_users for name in expected} == expected


def test_released_folder_keeps_the_setting_of_each_named_study(folder, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/data/study-aaee0d0", folder / "old"))
    expected = {"default": 12, "rates": 12, "carriers": None, "tiny": None}
    assert {name: load_config([], {"study": name})[0].system.active_users for name in expected} == expected


@pytest.mark.parametrize("given", WAYS)
@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"system": {"users": 16}}, "12 are fewer than the 16 users of one slot"),
        ({"system": {"sinr_db": [1, 2, 3, 4]}}, "sinr_db: has 4 values for 12 users"),
        ({"sweeps": {"users": [4, 16]}}, "sweeps.users: at 16: active_users: 12 are fewer"),
        ({"sites": {"a": {"statistical": {"users": 3}}}}, "has 3 users, but a drop takes 12 .* its statistical.users"),
        ({"sites": {"a": {"from": "scenes/grid.yaml", "users": {"count": 8}}}}, "has 8 users, .* its users.count"),
    ],
)
def test_fault_that_the_inherited_cell_causes_says_where_it_came_from(given, settings, cause):
    with pytest.raises(InputError, match=f"{cause}.*\nconfig/config.yaml: sets system.active_users to 12; .* null"):
        given(**settings)


@pytest.mark.parametrize("settings", [{"drops": 0}, {"system": {"antennas": 64}}, {"system": 3}])
def test_other_faults_do_not_blame_the_cell(settings):
    with pytest.raises(InputError) as error:
        named_study(**settings)
    assert "active_users" not in str(error.value)


def test_sinr_for_each_user_of_the_cell_is_taken_unless_the_papers_setting_is_compared():
    system = {"sinr_db": list(range(12))}
    assert named_study(system=system).system.sinr_db == list(range(12))
    with pytest.raises(InputError, match=r"config/config\.yaml: .* or turn compare_unscheduled off"):
        config_file(system=system)


def test_site_that_covers_too_few_users_for_its_cell_is_refused_with_the_key(folder, monkeypatch):
    monkeypatch.setattr(DropSource, "covered", lambda source, power, is_ours: power >= sorted(power)[-11])
    with pytest.raises(InputError, match=r"only 11 of .*40 users .* takes 12 .*active_users"):
        run_in_process(MINE | CHEAP, folder, monkeypatch)
