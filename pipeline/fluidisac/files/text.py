"""The first checks of any file that a user names, and the text in it."""

import math
from pathlib import Path

import charset_normalizer

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.packed import read_unpacked
from fluidisac.quoting import quoted

# Keys and numbers read the same in every Windows code page. Latin-1 takes the five bytes that Windows-1252 lacks.
ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_POINTERS = {
    "version https://git-lfs.github.com/spec/": ("Git LFS", "git lfs pull"),
    "/annex/objects/": ("git-annex", "git annex get"),
}
_POINTER_BYTES = 1024  # the most that a pointer has


def refuse_pointer(path: Path) -> None:
    """Refuses the few lines that a Git repository holds in place of a large file that has not been downloaded."""
    text = decode(path.read_bytes()) if path.is_file() and path.stat().st_size <= _POINTER_BYTES else ""
    for mark, (tool, command) in _POINTERS.items():
        if text.startswith(mark):
            raise InputError(f"{path}: is only a {tool} pointer, and not the file itself; fetch it with `{command}`")


def check_size(path: Path, most_bytes: float = math.inf) -> None:
    """Refuses what is missing or out of reach, not a plain file, only a pointer to one, or too large."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
    except OSError as error:  # such as a name that is too long
        raise InputError(f"{quoted(str(path))}: {error.strerror}") from None
    refuse_pointer(path)
    if path.stat().st_size > most_bytes:
        raise InputError(f"{path}: is larger than the limit of {most_bytes / 2**20:g} MB")


def decode(data: bytes) -> str:
    """Bytes as text, in one of ENCODINGS.

    By default the library judges how much the text looks like prose, and then misreads or refuses rows such as
    `48.5°,11°`. With a sample of one byte and no threshold, what counts is whether all the bytes are valid.
    """
    matches = charset_normalizer.from_bytes(
        data, cp_isolation=ENCODINGS, steps=1, chunk_size=1, threshold=math.inf, preemptive_behaviour=False
    )
    return str(matches.best())


def read_text(path: Path, most_bytes: int = limits.TEXT_BYTES) -> str:
    """The text of a file that may be compressed, with Unix line ends."""
    check_size(path, most_bytes)
    text = decode(read_unpacked(path, most_bytes)).strip("\ufeff\0\x1a")  # marks that some programs add at the ends
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; save it as UTF-8, a spreadsheet as CSV, or unpack it")
    return text.replace("\r\n", "\n").replace("\r", "\n")
