"""Compares imported channels with DeepMIMO's own, on a scenario that the `deepmimo` package converts from Sionna.

usage: python checks/deepmimo_channels.py. DeepMIMO pins an older NumPy, so it goes into a temporary folder.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

FREQUENCY_HZ, BEARING_DEG, TILT_DEG, ACROSS, UP = 3.5e9, 55.0, 12.0, 4, 3
LEAST_DB = -40


def convert() -> None:
    """With DeepMIMO on the path: traces a street, converts it, and saves DeepMIMO's channel for each path."""
    from fluidisac.trace.backend import sionna

    rt = sionna()[2]
    import deepmimo
    from deepmimo.exporters.sionna_exporter import sionna_exporter

    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = FREQUENCY_HZ
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("station", [-33, 2, 18]))
    for number, (x, y) in enumerate(np.random.default_rng(0).uniform([-20, -7], [60, 7], (40, 2)).tolist()):
        scene.add(rt.Receiver(f"user-{number}", [x, y, 1.5]))
    physics = {"max_depth": 3, "los": True, "specular_reflection": True, "diffuse_reflection": False}
    physics |= {
        "refraction": False,
        "synthetic_array": True,
        "samples_per_src": 100_000,
        "max_num_paths_per_src": 10**6,
    }
    sionna_exporter(scene, [rt.PathSolver()(scene, **physics)], physics, "street")
    dataset = deepmimo.load(deepmimo.convert("street", overwrite=True))
    array = deepmimo.ChannelParameters()
    array.bs_antenna.shape, array.bs_antenna.spacing = np.array([ACROSS, UP]), 0.5
    array.bs_antenna.rotation, array.freq_domain = np.array([0, TILT_DEG, 90 - BEARING_DEG]), False
    np.savez("theirs", by_path=dataset.compute_channels(array)[:, 0], delays=dataset.delay)


def compare() -> float:
    """The worst user's error in dB."""
    import fluidisac
    from fluidisac.stages.runner import run_job
    from fluidisac.study.load import load_config
    from fluidisac.study.plan import plan_study

    site = {"paths": {"file": str(next(Path().rglob("params.json")).parent)}, "users": {"sector_deg": 360}}
    site["station"] = {"bearing_deg": BEARING_DEG, "downtilt_deg": TILT_DEG, "pattern": "iso"}
    run_job((job := plan_study(*load_config([], {"sites": {"street": site}}))[2]["street"]).description)
    layout = [[0.5 * across, 0.5 * up] for up in range(UP) for across in range(ACROSS)]
    ours = fluidisac.channels(fluidisac.load_dataset(job.output).users, layout)
    saved = np.load("theirs.npz")
    by_path = saved["by_path"]
    carrier = np.exp(-2j * np.pi * FREQUENCY_HZ * np.nan_to_num(saved["delays"].astype(float)))  # which it leaves out
    theirs = np.sum(by_path * carrier[:, None, : by_path.shape[-1]], axis=-1)
    return 20 * np.log10(np.max(np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1)))


if __name__ == "__main__":
    if sys.argv[1:] == ["convert"]:
        sys.exit(convert())
    script = Path(__file__).resolve()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        subprocess.run(
            [sys.executable, "-m", "pip", "install", "--quiet", "--target", "apart", "deepmimo~=4.0"], check=True
        )
        subprocess.run([sys.executable, script, "convert"], env=os.environ | {"PYTHONPATH": "apart"}, check=True)
        print(f"The worst of the users' channels differs from DeepMIMO's by {(error_db := compare()):.1f} dB.")
    sys.exit(int(not error_db < LEAST_DB))
