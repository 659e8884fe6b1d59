"""Each stage's time and memory at 100 drops and 200 users, and at ten times both.

The study has Munich with drones, three schemes with nominal designs, stress, the re-trace, one sweep point and one
convergence curve.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import IS_TINY, header, row
from fluidisac.study.cache import SUFFIXES

TINY = {"sites": {"a": {"statistical": {"users": 40}}}, "drops": 2, "optimiser": {"effort": 0.01}}
TINY |= {"static": {"training_drops": 2, "extra_antennas": 0}}


def measure(scale: int) -> dict[str, tuple[float, float]]:
    """CPU seconds of all jobs, and the peak memory of the largest in MB."""
    site = {"from": "scenes/munich.yaml", "users": {"count": 200 * scale}, "targets": {"type": "drone", "height_m": 50}}
    config = {"sites": {"munich": site}, "drops": 100 * scale, "schemes": ["fpa", "static", "joint"]}
    config |= {"sweeps": {"region_wavelengths": [4], "sinr_db": []}, "convergence": {"antennas": [4]}}
    config |= {"stress": {"subcarriers": 3}, "retrace": {}, "robust": None, "system": {"active_users": None}}
    if IS_TINY:
        config |= TINY
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "scaled.yaml").write_text(json.dumps(config))
        command = [Path(sys.executable).with_name("fluidisac"), "run", "--cores", "8", "--configfile", "scaled.yaml"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        costs = {}
        for stage in SUFFIXES:
            logs = "".join(log.read_text() for log in Path(folder, "results/_logs", stage).rglob("*.log"))
            jobs = np.array(re.findall(r"took ([\d.]+) s of CPU and (\d+) MB", logs), float)
            if len(jobs):
                costs[stage] = jobs[:, 0].sum(), jobs[:, 1].max()
    return costs | {"all": (sum(seconds for seconds, _ in costs.values()), max(peak for _, peak in costs.values()))}


if __name__ == "__main__":
    small = measure(1)
    large = small if IS_TINY else measure(10)
    header("Stage", "CPU (s)", "At ten times", "Ratio", "Peak memory (MB)", "At ten times")
    for stage, (seconds, peak) in small.items():
        later, higher = large[stage]
        row(stage, f"{seconds:.0f}", f"{later:.0f}", f"{later / max(seconds, 0.1):.1f}", f"{peak:.0f}", f"{higher:.0f}")
