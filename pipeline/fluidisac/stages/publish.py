"""Copies a study's results out of the cache, then marks which ones they are."""

import json
from pathlib import Path

from fluidisac.files.ownership import deliver
from fluidisac.files.storage import FORMAT_VERSION, files_in
from fluidisac.stages.jobs.results import PublishJob


def run(out: Path, job: PublishJob) -> None:
    """`out` is the mark that the results are complete. It lies in a hidden folder of its own, among the results."""
    for marker in out.parent.glob("[!.]*"):
        marker.unlink()
    files: dict[str, Path] = {}
    for name, source in job.copies.items():
        inside = files_in(source) if source.is_dir() else {"": source}
        files |= {str(Path(name, within)): file for within, file in inside.items()}
    deliver(files, out.parents[1])
    out.write_text(json.dumps({"format_version": FORMAT_VERSION}))
