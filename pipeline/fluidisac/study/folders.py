"""Where the workflow's own files are, and whose turn it is in a study folder."""

from contextlib import AbstractContextManager
from pathlib import Path

from fluidisac.disk import locked

WORKING_FILES = Path(".snakemake/fluidisac")  # within a study folder


def workflow_folder() -> Path:
    """The folder of the Snakefile: inside an installed package, or the root of a checkout."""
    package = Path(__file__).parents[1]
    return package / "workflow" if (package / "workflow").is_dir() else package.parents[1]


def turn_in(folder: Path) -> AbstractContextManager[None]:
    """Runs in one study folder take turns, as each replaces results and entries of the cache that another may read."""
    return locked(folder / WORKING_FILES / "lock", "Waiting for another run in this folder to end.")
