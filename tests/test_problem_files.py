"""Problem files as other programs write them."""

import json

import pytest
from fluidisac import InputError
from fluidisac.commands.problems import read_problems
from helpers import problem_record, random_problem


@pytest.fixture
def read(tmp_path):
    def read(**keys):
        (tmp_path / "a.jsonl").write_text(json.dumps(problem_record(random_problem(0, paths=1)) | keys))
        return read_problems(tmp_path / "a.jsonl")[0]

    return read


def test_whole_numbers_may_be_written_with_a_decimal_point(read):
    problem = read(users_per_slot=1.0, antennas=3.0)
    assert (problem.users_per_slot, problem.antennas) == (1, 3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"users_per_slot": 1.5}, "users_per_slot: must be a valid integer"),
        ({"users_per_slot": True}, "users_per_slot: takes no true or false"),
        ({"user_per_slot": 2}, "user_per_slot: unknown key; did you mean 'users_per_slot'"),
        ({"bandwidth_hz": 20}, "bandwidth_hz: is only 20 Hz"),
    ],
)
def test_what_would_pose_another_problem_is_refused(read, keys, cause):
    with pytest.raises(InputError, match=f"a.jsonl: line 1: {cause}"):
        read(**keys)


@pytest.mark.parametrize("key", ["sinr_db", "target"])
def test_only_the_radar_requires_its_keys(tmp_path, key):
    record = problem_record(random_problem(0, paths=1))
    del record[key]
    (path := tmp_path / "a.jsonl").write_text(json.dumps(record))
    assert read_problems(path, objective="sum_rate")[0].antennas == 4
    with pytest.raises(InputError, match=f"a.jsonl: line 1: {key}: is missing"):
        read_problems(path)


def test_other_unknown_keys_are_only_named(read, caplog):
    assert read(users_note="mine").users_per_slot is None and "keys not used: 'users_note'" in caplog.text
