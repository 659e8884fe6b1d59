"""Compressed files and zip archives. Limits on size hold for what comes out of them."""

import lzma
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from fluidisac.errors import InputError

COMPRESSED = (".gz", ".bz2", ".xz")
_CHUNK_BYTES = 2**20  # as `read` sets aside as much memory as it is asked for


@contextmanager
def open_unpacked(path: Path) -> Iterator[BinaryIO]:
    """A file to read from, which is unpacked on the way if its name ends in one of COMPRESSED."""
    with path.open("rb") as file:
        if (suffix := path.suffix.lower()) not in COMPRESSED:
            yield file
            return
        from smart_open.compression import compression_wrapper  # which takes a tenth of a second

        try:
            with compression_wrapper(file, "rb", suffix) as unpacked:
                yield unpacked
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(
                f"{path}: is cut off or damaged ({error}); if a browser has unpacked it, remove {suffix} from its name"
            ) from None


def read_start(path: Path, count: int) -> bytes:
    """Up to `count` bytes of a file that may be compressed."""
    chunks = []
    with open_unpacked(path) as file:
        while chunk := file.read(min(count, _CHUNK_BYTES)):
            chunks.append(chunk)
            count -= len(chunk)
    return b"".join(chunks)


def read_unpacked(path: Path, most_bytes: int) -> bytes:
    """All of a file that may be compressed."""
    if len(data := read_start(path, most_bytes + 1)) > most_bytes:
        raise InputError(f"{path}: unpacks to more than the limit of {most_bytes / 2**20:g} MB")
    return data


@contextmanager
def _archive(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[zipfile.ZipInfo, PurePosixPath]]]:
    """With the names of its files, but not of the hidden ones."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = {one: PurePosixPath(one.filename.replace("\\", "/")) for one in archive.infolist()}
            yield archive, {one: name for one, name in names.items() if not one.is_dir() and name.name[:1] != "."}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"is a damaged or password-protected zip archive, or none: {error}") from None


def names_in(path: Path) -> list[str]:
    """The paths of the files in a zip archive, in lower case and without the hidden ones."""
    with _archive(path) as (_, names):
        return [str(name).lower() for name in names.values()]


def _place_in(folder: Path, name: PurePosixPath, keep_case: bool) -> Path:
    """Where a file of an archive is unpacked. No name leads out of `folder`."""
    parents = ["_" if part == ".." else part for part in name.parent.parts if part.strip("/")]
    return folder.joinpath(*parents, name.name if keep_case else name.stem + name.suffix.lower())


def unpack(
    path: Path, folder: Path, suffixes: tuple[str, ...], most_bytes: int, *, keep_case: bool = False
) -> list[Path]:
    """Unpacks a zip archive's files that end in one of `suffixes` into `folder`, and returns their sorted paths.

    They keep their folders, so that one file can name another. Suffixes are put in lower case, unless `keep_case`.
    """
    with _archive(path) as (archive, names):
        names = {one: name for one, name in names.items() if name.name.lower().endswith(suffixes)}
        if sum(one.file_size for one in names) > most_bytes:  # zipfile reads no more of a file than it declares
            raise InputError(f"unpacks to more than the limit of {most_bytes / 2**20:g} MB")
        files = []
        for one, name in names.items():
            if (target := _place_in(folder, name, keep_case)) in files:
                raise InputError(f"holds {name} twice")
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(one) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
            except OSError as error:
                raise InputError(f"holds {name}, which cannot be unpacked: {error.strerror or error}") from None
            files.append(target)
    return sorted(files)
