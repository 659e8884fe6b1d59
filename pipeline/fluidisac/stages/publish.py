"""Copies a study's results out of the cache, then marks which ones they are."""

import json
import shutil
from pathlib import Path

from fluidisac.files.storage import FORMAT_VERSION, atomic


def run(out: Path, copies: dict[str, Path]) -> None:
    for marker in out.parent.glob(".published-*"):
        marker.unlink()
    for name, source in copies.items():
        with atomic(out.parent / name, sealed=True) as partial:
            shutil.copytree(source, partial) if source.is_dir() else shutil.copyfile(source, partial)
    out.write_text(json.dumps({"format_version": FORMAT_VERSION}))
