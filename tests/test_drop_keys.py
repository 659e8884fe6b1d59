"""Layouts find their drops again on another processor, and find no other drops."""

from dataclasses import replace

import numpy as np
import pytest
from fluidisac import Paths
from fluidisac.evaluate.drop_keys import Identity, accepted_keys, exported_key
from fluidisac.evaluate.drops import drops
from fluidisac.evaluate.given_layouts import GivenLayouts
from fluidisac.evaluate.settings import System
from helpers import ROOT
from internals import drop_source

SOURCE = drop_source(ROOT / "tests/data/dataset-traced-0.1.0.nc", users=2, noise_w=1e-12)


def identity(drop):
    return Identity(drop.index, drop.users, drop.paths, drop.targets[drop.target], drop.source.frequency_hz)


def layout_in(file, drop):
    return GivenLayouts(file).of(drop, System().array, "nominal")[0].tolist()


def traced_elsewhere(drop, rng, **errors):
    """With its paths in another order, and those fields off by those relative errors."""

    def traced(user):
        order, fields = rng.permutation(len(user.gains)), ("gains", "elevation_deg", "azimuth_deg", "delays_s")
        return Paths(*(getattr(user, key)[order] * rng.normal(1, errors.get(key, 0), len(order)) for key in fields))

    return drop._replace(paths=list(map(traced, drop.paths)))


def test_gains_that_differ_in_the_seventh_digit_have_the_same_keys():
    rng = np.random.default_rng(0)
    for drop in map(identity, drops(SOURCE, range(200))):
        assert exported_key(traced_elsewhere(drop, rng, gains=2e-7)) == exported_key(drop)


def test_drop_answers_to_its_key_though_all_its_numbers_differ_in_the_fifth_digit():
    rng, errors = (
        np.random.default_rng(0),
        {"gains": 1e-4, "elevation_deg": 1e-5, "azimuth_deg": 1e-5, "delays_s": 1e-5},
    )
    for drop in map(identity, drops(SOURCE, range(200))):
        assert exported_key(drop) in accepted_keys(traced_elsewhere(drop, rng, **errors))


@pytest.mark.parametrize("change", [1.1, np.exp(0.3j)])
def test_layout_finds_its_drop_across_a_boundary_of_the_rounding(change, tmp_path):
    (drop,) = drops(SOURCE, range(1))

    def changed(fraction):
        return replace(drop, paths=[replace(user, gains=user.gains * change**fraction) for user in drop.paths])

    low, high = 0, 1
    while high - low > 1e-9:
        middle = (low + high) / 2
        is_same = exported_key(identity(changed(middle))) == exported_key(identity(drop))
        low, high = (middle, high) if is_same else (low, middle)
    keys, corners = (
        [exported_key(identity(changed(side))) for side in (low, high)],
        [[-1, -1], [1, -1], [-1, 1], [1, 1]],
    )
    assert keys[0] != keys[1]
    for key, other_side in zip(keys, (high, low), strict=True):
        rows = ["drop_key,across_wavelengths,up_wavelengths", *(f"{key},{y},{z}" for y, z in corners)]
        (tmp_path / "a.csv").write_text("\n".join(rows))
        assert layout_in(tmp_path / "a.csv", changed(other_side)) == corners


def test_drop_answers_to_no_key_of_other_users_another_carrier_target_or_channel():
    for drop in map(identity, drops(SOURCE, range(6))):
        others = [drop._replace(users=[20, 21]), drop._replace(frequency_hz=3.6e9), drop._replace(target_deg=(45, -31))]
        for field, factor in (("gains", 0.9), ("gains", 1j), ("azimuth_deg", -1), ("delays_s", 0.9)):
            paths = [replace(user, **{field: factor * getattr(user, field)}) for user in drop.paths]
            others.append(drop._replace(paths=paths))
        assert not set(map(exported_key, others)) & set(accepted_keys(drop))


def test_keys_are_those_that_users_files_hold():
    assert [exported_key(identity(drop)) for drop in drops(SOURCE, range(2))] == ["d0-e75c2e74e9", "d1-33117b9548"]


def test_layouts_for_the_keys_of_an_earlier_release_still_find_their_drops():
    found = [layout_in(ROOT / "tests/data/layouts-aaee0d0.csv", drop)[-1] for drop in drops(SOURCE, range(3))]
    assert found == [[1, 1], [0.75, 1], [0.5, 1]]
