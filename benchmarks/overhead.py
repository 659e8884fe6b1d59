"""The CPU time of the tiny study, which computes almost nothing, against that of its jobs alone.

usage: python benchmarks/overhead.py
On a new machine, run it twice, as the first run compiles the kernels.
"""

import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from common import header, row


def run_tiny(folder: str) -> float:
    """The CPU seconds of all processes of the run."""
    command = [Path(sys.executable).with_name("fluidisac"), "run", "tiny", "--cores", "2"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        first_s, second_s = run_tiny(folder), run_tiny(folder)
        logs = "".join(log.read_text() for log in Path(folder, "results/_logs").rglob("*.log"))
    jobs_s = [float(seconds) for seconds in re.findall(r"took ([\d.]+) s of CPU", logs)]
    header("Jobs", "From an empty cache (CPU s)", "Of that, in the jobs", "With nothing to do (CPU s)")
    row(len(jobs_s), f"{first_s:.0f}", f"{sum(jobs_s):.0f}", f"{second_s:.1f}")
