"""Checksums, locks and cache folders on the file systems of clusters, which may be full, read-only or without locks."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from filelock import FileLock, Timeout

BLOCK = bytes(4096)  # a full disk still takes an empty file


def checksum(path: Path) -> str:
    """The SHA-256 digest of a file's content, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_writable(folder: Path) -> bool:
    """Whether data can be stored in the folder, which is made if it is missing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(BLOCK)
    except OSError:
        return False
    return True


@cache
def _lock(path: Path, process: int) -> FileLock:
    """One for each process, as a forked process cannot use its parent's."""
    return FileLock(path, fallback_to_soft=False)  # a soft lock outlives a killed job, and all others would wait


@contextmanager
def locked(path: Path, if_waiting: str = "") -> Iterator[None]:
    """Waits until no other process or thread holds the lock file. Where there are no locks, it does not wait."""
    lock = _lock(path.absolute(), os.getpid())
    with ExitStack() as held:
        with suppress(OSError):
            try:
                held.enter_context(lock.acquire(blocking=not if_waiting))
            except Timeout:
                print(if_waiting, file=sys.stderr, flush=True)
                held.enter_context(lock)
        yield
