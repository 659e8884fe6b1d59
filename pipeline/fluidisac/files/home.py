"""Folders for caches, also where the home folder is read-only or full, as on some compute nodes."""

import os
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

from fluidisac.disk import is_writable

_PREFIX = "fluidisac-cache-"


def _stand_in() -> Path:
    """The same folder for each of a user's jobs, unless somebody else has taken its name."""
    folder = Path(tempfile.gettempdir(), f"{_PREFIX}{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    private = status.st_uid == os.getuid() and not status.st_mode & 0o022
    return folder if private else Path(tempfile.mkdtemp(prefix=_PREFIX))


def is_stand_in(folder: Path) -> bool:
    """Whether a folder lies in the temporary one that holds the caches when the home folder is read-only."""
    return any(part.startswith(_PREFIX) for part in folder.parts)


def redirect_caches() -> None:
    """Points each library whose cache cannot be written at a temporary folder."""
    home = Path(os.path.expanduser("~"))  # noqa: PTH111, as Path.home() raises where there is none
    usual = {
        "XDG_CACHE_HOME": user_cache_path("fluidisac"),  # ours, Snakemake's and Matplotlib's
        "DRJIT_CACHE_DIR": Path(os.environ.get("DRJIT_CACHE_DIR") or home / ".drjit"),
    }
    for variable, folder in usual.items():
        if not (home.is_absolute() and is_writable(folder)):
            os.environ[variable] = str(_stand_in() / variable.lower())
            Path(os.environ[variable]).mkdir(exist_ok=True)
            os.environ.setdefault("MPLCONFIGDIR", str(_stand_in() / "matplotlib"))
