"""The CPU time of an earlier commit's tiny study, with that commit and with this one.

usage: python benchmarks/overhead.py [COMMIT]
The study computes almost nothing. Each side runs it twice with an empty cache, as the first run compiles the kernels.
"""

import resource
import sys
import tempfile
from pathlib import Path

from common import checked_out, header, output_of, row


def cpu_s(project: Path, study_of: Path) -> float:
    """Of all processes of one run."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["-c", "import sys, fluidisac.cli as cli; sys.exit(cli.main())"]
        output_of(study_of, *command, "init", folder)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        output_of(
            project, *command, "run", "--quiet", "all", "--cores", "2", "--config", "study=tiny", cwd=Path(folder)
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


if __name__ == "__main__":
    commit = sys.argv[1] if sys.argv[1:] else "c4a71ee"
    with checked_out(commit) as earlier:
        old_s, new_s = ([cpu_s(project, earlier) for _ in range(2)][1] for project in (earlier, Path.cwd()))
    header(f"{commit} (CPU s)", "Now (CPU s)", "Ratio")
    row(f"{old_s:.0f}", f"{new_s:.0f}", f"{new_s / old_s:.2f}")
