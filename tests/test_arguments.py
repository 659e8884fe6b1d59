"""Every public function, with each argument in turn replaced by something of a wrong type or shape."""

from dataclasses import replace
from pathlib import Path

import fluidisac
import numpy as np
import pandas as pd
import pytest
from fluidisac import InputError, Paths, Problem
from fluidisac.commands.problems import Line
from fluidisac.optimize.settings import Optimiser
from fluidisac.settings import Section, leaves, validate
from fluidisac.study.config import Config
from helpers import random_problem
from matplotlib.figure import Figure
from pydantic import ValidationError
from small_tables import convergence_table, looks_for, sweep_table

STORED = Path(__file__).parent / "data/dataset-traced-0.1.0.nc"
DATASET, PROBLEM = fluidisac.load_dataset(STORED), random_problem(0, users=2)
CORNERS, AXES = [[-1, -1], [1, -1], [-1, 1], [1, 1]], Figure().subplots()
SOLUTION = fluidisac.Solution("solved", np.array(CORNERS, float), np.ones((4, 2)), layout_wavelengths=np.array(CORNERS))
CUT = pd.DataFrame({"site": "a", "scheme": "fpa", "azimuth_deg": [0, 9], "pattern_db": 0, "target_azimuth_deg": 0})
TABLES = {"sweeps": sweep_table("seed", [0, 1]), "convergence": convergence_table(("ao", 4, "printed", 3))}
TABLES["locating"] = CUT.assign(design="nominal", snr_db=[0, 9], drops=9, crb_deg=1, rmse_deg=2)
RESULTS = fluidisac.Results("", TABLES | {"beampattern": CUT}, Path(), looks_for(["fpa", "joint", "ao"]))
WRONG = {
    "text": "x.nc",
    "bytes": b"4",
    "truth": True,
    "nothing": None,
    "negative": -1,
    "fraction": 2.5,
    "nan": np.nan,
    "complex": 1j,
    "pair": [45, 10],
    "texts": ["a", "b"],
    "ragged": [[1, 2], [3]],
    "matrix": np.ones((3, 5)),
    "complex_layout": 1j * np.array(CORNERS),
    "dictionary": {"a": 1},
    "dataset": DATASET,
    "problem": PROBLEM,
    "paths": PROBLEM.users[0],
    "solution": SOLUTION,
}
REAL, OPTIONAL = "negative fraction", "nothing"
OF_RESULTS = {"results": (RESULTS, ""), "ax": (AXES, OPTIONAL), "site": (None, OPTIONAL), "schemes": (None, OPTIONAL)}
OF_CURVES = OF_RESULTS | {"column": (None, OPTIONAL), "intervals": (None, f"{OPTIONAL} truth")}
# For each function and argument: a sound value, and those of WRONG that are sound too.
CALLS = {
    "Paths": {
        "gains": ([1, 1j, 2], ""),
        "elevation_deg": ([0, 1, 2], ""),
        "azimuth_deg": ([0, 1, 2], ""),
        "delays_s": (None, OPTIONAL),
        "pattern": ("iso", ""),
    },
    "Problem": {
        "users": (PROBLEM.users, ""),
        "antennas": (4, ""),
        "region_wavelengths": ((9, 9), "pair"),
        "min_spacing_wavelengths": (0.5, "fraction"),
        "power_w": (1, "fraction"),
        "noise_w": (1, "fraction pair"),
        "max_rate_bps_hz": (None, f"{OPTIONAL} fraction"),
        "scheduler": ("full", ""),
        "sinr_db": (10, f"{REAL} pair"),
        "target_elevation_deg": (45, REAL),
        "target_azimuth_deg": (45, REAL),
        "frequency_hz": (None, OPTIONAL),
        "bandwidth_hz": (None, OPTIONAL),
        "users_per_slot": (None, OPTIONAL),
        "objective": ("sum_rate", ""),
        "ports_wavelengths": (None, OPTIONAL),
        "precoder": (None, OPTIONAL),
        "targets": (None, OPTIONAL),
        "receive_wavelengths": ("same", ""),
        "min_target_gain_db": (-3, f"{REAL} {OPTIONAL}"),
    },
    "channels": {
        "users": (PROBLEM.users, ""),
        "positions_wavelengths": (CORNERS, ""),
        "offsets_hz": ([0], f"{REAL} {OPTIONAL} pair"),
        "frequency_hz": (3.5e9, ""),
    },
    "solve": {
        "problem": (PROBLEM, "problem"),
        "scheme": ("fpa", ""),
        "objective": (None, OPTIONAL),
        "precoder": (None, OPTIONAL),
        "effort": (1, "fraction bytes"),
        "seed": (0, ""),
        "csi_error_db": (-30, f"negative {OPTIONAL}"),
        "reliability": (None, OPTIONAL),
    },
    "beams_for": {"problem": (PROBLEM, "problem"), "positions_wavelengths": (CORNERS, "")},
    "shares": {"problem": (PROBLEM, "problem"), "layouts": (CORNERS, ""), "band": (False, "truth")},
    "radar_snr": {
        "problem": (PROBLEM, "problem"),
        "positions_wavelengths": (CORNERS, ""),
        "beams": (SOLUTION.beams, "complex_layout"),
        "radar_gain": (1, "fraction"),
    },
    "pattern_overlap": {"positions_wavelengths": (CORNERS, ""), "pattern": ("iso", "")},
    "plot_site": {"dataset": (DATASET, "dataset"), "ax": (AXES, OPTIONAL)},
    "plot_layout": {
        "problem": (PROBLEM, "problem"),
        "solution": (SOLUTION, "solution"),
        "ax": (AXES, OPTIONAL),
        "color": ("red", OPTIONAL),
    },
    "plot_beampattern": {"problem": (PROBLEM, "problem"), "solution": (SOLUTION, "solution"), "ax": (AXES, OPTIONAL)},
    "plot_sweep": OF_CURVES | {"key": ("seed", "")},
    "plot_convergence": OF_CURVES,
    "plot_locating": OF_CURVES | {"design": (None, OPTIONAL)},
    "plot_beampattern_cut": OF_RESULTS,
    "trace_site": {
        "site": ({"statistical": {"users": 3}}, ""),
        "frequency_hz": (None, OPTIONAL),
        "tracing": (None, OPTIONAL),
    },
    "load_dataset": {"path": (STORED, ""), "users": (None, OPTIONAL)},
    "scheme": {
        "function": (None, OPTIONAL),
        "moves": ("slow", ""),
        "fit": (None, OPTIONAL),
        "files": ((), "text texts"),
    },
    "run_study": {
        "study": ({"drops": 0}, ""),
        "config": (None, OPTIONAL),
        "directory": (".", ""),
        "cores": (None, OPTIONAL),
    },
}


@pytest.mark.parametrize("function", CALLS)
def test_wrong_argument_is_an_input_error(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sound, faults = {name: value for name, (value, _) in CALLS[function].items()}, []
    for name, (_, allowed) in CALLS[function].items():
        for kind in WRONG.keys() - allowed.split():
            try:
                getattr(fluidisac, function)(**sound | {name: WRONG[kind]})
                faults.append(f"{name}={kind}: is accepted")
            except InputError:
                continue
            except Exception as error:
                faults.append(f"{name}={kind}: {error!r}")
    assert not faults, "\n".join(sorted(faults))


def test_every_public_function_is_tried():
    assert set(fluidisac.__all__) - set(CALLS) == {"Dataset", "InputError", "Results", "Solution"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: replace(PROBLEM, target_elevation_deg=[45, 10]), r"target_elevation_deg: .* one .*, not \[45, 10\]"),
        (lambda: Problem(users=DATASET), "users: must be a list of Paths, such as a dataset's `users`, not <Dataset"),
        (lambda: Problem(users=np.ones((2, 4), complex)), "users: must be a list of Paths"),
        (lambda: Problem(users=[PROBLEM.users[0], [1, 2]]), r"users\[1\]: must be of the type Paths"),
        (lambda: replace(PROBLEM, bandwidth_hz=20), "bandwidth_hz: is only 20 Hz; for 20 MHz, write 20e6"),
        (lambda: fluidisac.solve(PROBLEM, seed=-1), "seed: must be 0 or more, not -1"),
        (lambda: fluidisac.shares(PROBLEM, np.ones((3, 2))), r"layouts: has shape \(3, 2\), not \(\.\.\., 4, 2\)"),
        (lambda: fluidisac.plot_site("x.nc"), "dataset: .* not 'x.nc'; load_dataset"),
        (lambda: fluidisac.plot_site(fluidisac.load_dataset(STORED, [])), "dataset: users: is empty"),
        (lambda: fluidisac.plot_site(replace(DATASET, users=DATASET.users[:2])), "dataset: positions_m: has shape"),
    ],
)
def test_refusal_names_the_argument_and_what_it_takes(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_whole_floats_and_numpy_scalars_count_as_integers():
    plain = fluidisac.solve(replace(PROBLEM, users_per_slot=1), "rp", seed=3)
    for kind in (float, np.float32, np.int8, np.array):
        problem = replace(PROBLEM, antennas=kind(4), users_per_slot=kind(1))
        assert np.array_equal(fluidisac.solve(problem, "rp", seed=kind(3)).beams, plain.beams)


def sections_of(model):
    yield model
    for field in model.model_fields.values():
        for leaf in leaves(field.annotation):
            if isinstance(leaf, type) and issubclass(leaf, Section):
                yield from sections_of(leaf)


def outcome(section, key, value):
    """What the section holds under that key alone, or where it finds faults."""
    try:
        return repr(getattr(section.model_validate({key: value}), key))
    except ValidationError as error:
        return [fault["loc"] for fault in error.errors()]


@pytest.mark.parametrize("model", [Config, Line])
def test_every_key_reads_a_whole_float_as_it_reads_that_integer(model):
    differing = {
        f"{section.__name__}.{key}"
        for section in set(sections_of(model))
        for key in section.model_fields
        for whole in (1, 4, 32632, [2, 3], [[2, 3]])
        if outcome(section, key, whole) != outcome(section, key, np.array(whole, float).tolist())
    }
    assert not differing


def test_seeds_that_differ_only_past_a_floats_digits_give_different_layouts():
    first, second = (fluidisac.solve(PROBLEM, "rp", seed=2**100 + last).layout_wavelengths for last in (0, 1))
    assert not np.array_equal(first, second)


def test_users_may_come_as_any_collection_and_one_path_as_plain_numbers():
    user = Paths(1j, 0, 30)
    for users in ((user,), np.array([user]), iter([user])):
        assert fluidisac.channels(users, [[0, 0], [1, 0]]) == pytest.approx(np.array([[1j, -1j]]))


URL = "https://me:PASS@maps.example/a-long-way/to/the/KEY"


@pytest.mark.parametrize(
    "keys",
    [
        {"effort": URL},
        {"solver": URL},
        {"ao": URL},
        {"ao": [URL]},
        {"effort": {URL: URL}},
        {"effort": Path(URL)},
        {URL: 1},
    ],
)
def test_message_about_a_setting_shows_no_secret_of_a_url(keys):
    with pytest.raises(InputError) as refusal:
        validate(Optimiser, keys, "study.yaml")
    assert "https:/" in str(refusal.value) and not any(part in str(refusal.value) for part in ("me:", "PASS", "KEY"))
