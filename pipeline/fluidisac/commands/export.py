"""fluidisac export"""

from pathlib import Path
from typing import Any

from fluidisac.commands import run as study
from fluidisac.errors import InputError


def run(out: Path, **options: Any) -> None:
    """Runs the study as far as its channels, and writes its drops to `out`."""
    if out.suffix.lower() != ".mat" or out.is_dir():
        raise InputError(f"{out}: --out must name a file that ends in .mat")
    study.run(**options, export_to=out.absolute())
