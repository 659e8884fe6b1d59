"""The CPU time of the tiny study, which computes almost nothing, and of the runs that follow it in a researcher's day.

usage: python benchmarks/overhead.py
On a new machine, run it twice, as the first run compiles the kernels.
"""

import json
import re
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import header, row, sized
from fluidisac.study.folders import workflow_folder

SETTINGS: dict = {"study": "tiny", "schemes": ["fpa", "static", "slow", "band", "joint", "mine.py:propose"]}
SMALLEST = {"sites": {"a": {"statistical": {"users": 40}}}, "drops": 2, "robust": None, "stress": None}
SETTINGS |= sized({}, tiny=SMALLEST | {"convergence": None, "sweeps": {"region_wavelengths": [], "sinr_db": []}})
SCHEME = "def propose(problem, rng):\n    return [[-{0}, -0.3], [{0}, -0.3], [-0.3, 0.3], [0.3, 0.3]]\n"
PROGRAMS = Path(sys.executable).parent
FLUIDISAC = [PROGRAMS / "fluidisac", "run"]
SNAKEMAKE = [PROGRAMS / "snakemake", "--snakefile", workflow_folder() / "Snakefile"]


def children_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(name: str, folder: Path, program: list[str | Path]) -> None:
    """Prints a run's row. Its CPU time is that of all its processes."""
    shutil.rmtree(logs := folder / "results/_logs", ignore_errors=True)
    before_s, began = children_s(), time.monotonic()
    subprocess.run(
        [*program, "--cores", "2", "--configfile", "study.yaml"], cwd=folder, check=True, capture_output=True
    )
    cpu_s, wall_s = children_s() - before_s, time.monotonic() - began
    jobs_s = [float(one) for log in logs.rglob("*.log") for one in re.findall(r"took ([\d.]+) s", log.read_text())]
    row(name, len(jobs_s), f"{cpu_s:.1f}", f"{sum(jobs_s):.1f}", f"{wall_s:.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        study, scheme = (folder := Path(name)) / "study.yaml", folder / "mine.py"
        study.write_text(json.dumps(SETTINGS))
        scheme.write_text(SCHEME.format(0.5))
        header("Run", "Jobs", "CPU (s)", "Of that, in the jobs", "Wall (s)")
        measure("From an empty cache", folder, FLUIDISAC)
        measure("Nothing to do", folder, FLUIDISAC)
        measure("Nothing to do, through `snakemake`", folder, SNAKEMAKE)
        study.write_text(json.dumps(SETTINGS | {"labels": {"band": "Proposed"}}))
        measure("One label changed", folder, FLUIDISAC)
        scheme.write_text(SCHEME.format(0.7))
        measure("A user's scheme edited", folder, FLUIDISAC)
