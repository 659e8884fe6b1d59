"""The table `sites`, from a dataset whose powers are chosen by hand."""

import numpy as np
import pytest
from fluidisac.channel.dataset import VARIABLES, write_dataset
from fluidisac.evaluate.settings import DropSource
from fluidisac.stages.tables import _site


def test_median_sinr_is_of_our_covered_users_at_the_neighbours_load(tmp_path):
    """With 2 W and a noise of 0.2 W, their SNRs are 100, 1000 and 10000, and their SINRs 100, 1 and 10."""
    users = {"path_power": [10, 100, 1000, 0.1, 1e6], "interference_gain": [0, 199.8, 199.8, 0, 1e7]}
    users |= {"is_ours": [1, 1, 1, 1, 0], "position_m": np.zeros((5, 3))}
    ones = {name: np.ones(5) for name in VARIABLES}
    write_dataset(tmp_path / "a.nc", [ones | {name: np.array(values) for name, values in users.items()}], {})
    radio = {"power_w": 2, "noise_w": 0.2, "frequency_hz": 1e9, "bandwidth_hz": 1e6, "min_snr_db": 10}
    source = DropSource(channels=tmp_path / "a.nc", targets=[(0, 0)], users=1, seed=0, neighbour_load=0.5, **radio)
    row = _site(source, np.ones(1)).iloc[0]
    assert row[["ours_share", "coverage", "median_snr_db", "median_sinr_db"]].tolist() == pytest.approx(
        [0.8, 0.75, 30, 10]
    )
