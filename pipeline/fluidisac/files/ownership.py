"""Writing into folders that users also work in. Only what the product wrote, unchanged, is replaced or removed."""

import itertools
import json
import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

from fluidisac.disk import checksum
from fluidisac.files.notes import warn
from fluidisac.files.storage import FORMAT_VERSION, atomic

LEDGER = ".fluidisac-files.json"
Digests = dict[str, list[str]]  # by a file's path within the folder: the contents that the product gave it


def set_aside(path: Path, label: str) -> Path:
    """Renames a file or folder to the first free one of `summary.kept-1.csv`, `summary.kept-2.csv` and so on."""
    names = (path.with_name(f"{path.stem}.{label}-{number}{path.suffix}") for number in itertools.count(1))
    return path.rename(next(name for name in names if not os.path.lexists(name)))


def keep(path: Path) -> None:
    """Moves what a user wrote or edited out of the way."""
    warn([f"{path}: is not as fluidisac wrote it, so it is kept as {set_aside(path, 'kept').name}"])


def discard_damaged(path: Path) -> str:
    """Moves an entry of the cache out of the way, so that it is rebuilt. Returns what to tell the user."""
    return f"{path}: is damaged or was edited; moved to {set_aside(path, 'damaged').name}"


def _read_ledger(folder: Path) -> Digests:
    """Empty if it is missing or damaged, so that every file there counts as a user's, and is kept."""
    try:
        digests = dict(json.loads((folder / LEDGER).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    return {name: known for name, known in digests.items() if not (Path(name).anchor or ".." in Path(name).parts)}


def _write_ledger(folder: Path, digests: Digests) -> None:
    with atomic(folder / LEDGER) as partial:
        partial.write_text(json.dumps({"format_version": FORMAT_VERSION, "files": digests}))


def _is_unchanged(path: Path, digests: list[str]) -> bool:
    return path.is_file() and not path.is_symlink() and checksum(path) in digests


def written(folder: Path) -> list[Path]:
    """What the last delivery put there."""
    return [folder / name for name in _read_ledger(folder)]


def is_as_delivered(folder: Path) -> bool:
    """Whether every file that fluidisac recorded in the folder is still as it was written."""
    return all(_is_unchanged(folder / name, digests) for name, digests in _read_ledger(folder).items())


def _replace(source: Path, path: Path, our_digests: list[str]) -> None:
    """Copies `source` to `path`. What is there is kept, unless it has one of those digests."""
    with atomic(path) as partial:
        shutil.copyfile(source, partial)
        if os.path.lexists(path) and not _is_unchanged(path, our_digests):
            keep(path)


def deliver(sources: Mapping[str, Path], folder: Path) -> None:
    """Copies files to their names in `folder`, and removes those of the last delivery that have no successor.

    While it works, the ledger holds both the old and the new contents, so that it may be killed at any point.
    """
    old, new = _read_ledger(folder), {name: [checksum(source)] for name, source in sources.items()}
    either = {name: old.get(name, []) + new.get(name, []) for name in old | new}
    _write_ledger(folder, either)
    for name, source in sources.items():
        if not _is_unchanged(folder / name, new[name]):
            _replace(source, folder / name, either[name])
    for name in old.keys() - new.keys():
        if _is_unchanged(folder / name, old[name]):
            (folder / name).unlink()
    _write_ledger(folder, new)


def deliver_file(source: Path, path: Path, ours: Iterable[Path]) -> None:
    """Copies one file to `path`. What is there is kept, unless it equals one of `ours`."""
    _replace(source, path, list(map(checksum, ours)) if path.exists() else [])
