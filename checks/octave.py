"""Runs the MATLAB example in GNU Octave: its channels must equal ours, and its layouts must be ranked in the report.

usage: python checks/octave.py
It needs `octave-cli` on the PATH, from Debian's or conda-forge's package `octave`. MATLAB itself is not run.
"""

import json
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
from fluidisac import Paths, channels, load_dataset
from scipy.io import loadmat

STUDY = ["tiny", "--config", "drops=12", "sweeps={region_wavelengths: [], sinr_db: []}", "convergence=null"]
POSITIONS, OFFSET_HZ, CARRIER_HZ = np.array([[-0.9, 0.3], [0.1, -1], [0.77, 0.6]]), 7e6, 3.5e9
IN_OCTAVE = f"""
addpath schemes/matlab
random_search('drops.mat', 'random_search.mat');
study = load('drops.mat');
positions = reshape({POSITIONS.T.ravel().tolist()}, [], 2);
for site = study.sites
  for d = 1:numel(site.drops)
    found.(site.name)(d, :, :) = drop_channels(site, site.drops(d), positions, {OFFSET_HZ});
  end
end
save('channels.mat', '-v7', '-struct', 'found');
"""


def fluidisac(*arguments: str) -> None:
    subprocess.run([Path(sys.executable).with_name("fluidisac"), *arguments], check=True)


def worst_error(site: str, drops: pd.DataFrame, theirs: np.ndarray) -> float:
    """Against each user's own amplitude, from the published dataset and the published users of each drop."""
    users, errors = load_dataset(f"results/tiny/channels/{site}.nc").users, []
    for drop in drops.itertuples():
        own = [users[user] for user in drop.users]
        turned = [
            Paths(u.gains * np.exp(-2j * np.pi * OFFSET_HZ * u.delays_s), u.elevation_deg, u.azimuth_deg) for u in own
        ]
        difference = theirs[drop.drop] - channels(turned, POSITIONS * (1 + OFFSET_HZ / CARRIER_HZ))
        errors.append(abs(difference) / np.sqrt([[user.power] for user in own]))
    return float(np.max(errors))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        fluidisac("init", ".")
        fluidisac("export", *STUDY, "--out", "drops.mat")
        subprocess.run(["octave-cli", "--no-init-file", "--eval", IN_OCTAVE], check=True)
        fluidisac("run", *STUDY, "schemes=[static, band, random_search.mat]")
        rows = pd.read_parquet("results/tiny/drops.parquet").query("scheme == 'random_search' and design == 'nominal'")
        assert len(rows) == 24 and not (rows["status"] == "failed").any()
        for site, own in rows.groupby("site"):
            error = worst_error(site, own, loadmat("channels.mat")[site])
            print(f"{site}: Octave's channels differ from ours by at most {error:.1e} of a user's amplitude")
            assert error < 1e-10
            said = json.loads(Path("results/tiny/verdict.json").read_text())["sites"][site]
            (rank,) = (line for line in said if line.startswith("The scheme random_search "))
            assert rank in Path("results/tiny/report.html").read_text()
    print("The example's layouts are ranked. This was GNU Octave; MATLAB itself was not run.")
