"""Writes that are whole or absent, and seals that show later damage."""

import json
import os
import shutil
import stat
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from fluidisac.disk import checksum, locked
from fluidisac.errors import InputError

FORMAT_VERSION = 1  # of every stored file; see docs/formats.md before raising it
STALE_S = 7 * 86400


def check_version(version: object, path: Path) -> None:
    """Refuses the file at `path` unless `version`, which was read from it, is that of our format."""
    if version != FORMAT_VERSION:
        cause = (
            "was not written by fluidisac" if version is None else f"has format version {version}; upgrade fluidisac"
        )
        raise InputError(f"{path}: {cause}")


def remove(path: Path) -> None:
    """Deletes a file or a whole folder, if it exists."""
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


def files_in(folder: Path) -> dict[str, Path]:
    """At any depth, by their paths within it, without the hidden ones."""
    return {str(file.relative_to(folder)): file for file in sorted(folder.rglob("[!.]*")) if file.is_file()}


def _files(path: Path) -> dict[str, Path]:
    return files_in(path) if path.is_dir() else {".": path}


def _seal_of(path: Path) -> Path:
    return path.parent / ".seals" / f"{path.name}.json"


@contextmanager
def atomic(path: Path, *, sealed: bool = False, warnings: Sequence[str] = ()) -> Iterator[Path]:
    """A temporary name, for a file or folder that becomes `path` only once it is whole and on disk.

    A file takes the mode of the one that it replaces. Its seal keeps the `warnings`, as they are when the writing ends.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    for leftover in path.parent.glob(".partial-" + "[0-9a-f]" * 12 + "*"):  # of killed runs
        with suppress(FileNotFoundError):
            if leftover.stat().st_mtime < time.time() - STALE_S:
                remove(leftover)
    partial = path.with_name(f".partial-{uuid.uuid4().hex[:12]}{path.suffix}")
    mode = stat.S_IMODE(path.stat().st_mode) if path.is_file() else None
    try:
        if mode is not None:
            partial.touch(0o600)  # so that a private file is never open to others
        yield partial
        for file in _files(partial).values():
            with file.open("rb") as written:
                os.fsync(written.fileno())
        if mode is not None:
            partial.chmod(mode)
        if not sealed:
            partial.replace(path)
            return
        files = {name: [file.stat().st_size, checksum(file)] for name, file in _files(partial).items()}
        with locked(path.parent / ".seals" / "lock"):  # two runs may finish the same entry together
            with atomic(_seal_of(path)) as seal:
                distinct = list(dict.fromkeys(warnings))
                seal.write_text(json.dumps({"format_version": FORMAT_VERSION, "files": files, "warnings": distinct}))
            if partial.is_dir():
                remove(path)
            partial.replace(path)
    finally:
        remove(partial)


def is_whole(path: Path, *, thorough: bool) -> bool:
    """Whether `path` matches its seal: in size, or if `thorough` in every byte."""
    try:
        return all(
            (path / name).stat().st_size == size and (not thorough or checksum(path / name) == digest)
            for name, (size, digest) in json.loads(_seal_of(path).read_bytes())["files"].items()
        )
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return False


def sealed_warnings(path: Path) -> list[str]:
    """Those of the job that made an entry of the cache, after those of all the jobs that it rests on."""
    return json.loads(_seal_of(path).read_bytes())["warnings"]
