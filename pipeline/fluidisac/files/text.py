"""Text in whatever encoding and line ends it was saved with."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.packed import open_unpacked, read_start, read_unpacked

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_POINTERS = {
    b"version https://git-lfs.github.com/spec/": ("Git LFS", "git lfs pull"),
    b"/annex/objects/": ("git-annex", "git annex get"),
}
_SAMPLE_BYTES = 2**20  # from which the encoding is told, for a file that is read line by line
_POINTER_BYTES = 1024  # the most that a pointer has


def refuse_pointer(path: Path) -> None:
    """Refuses the few lines that a Git repository holds in place of a large file that has not been downloaded."""
    start = path.read_bytes() if path.is_file() and path.stat().st_size <= _POINTER_BYTES else b""
    for mark, (tool, command) in _POINTERS.items():
        if start.removeprefix(codecs.BOM_UTF8).startswith(mark):
            raise InputError(f"{path}: is only a {tool} pointer, and not the file itself; fetch it with `{command}`")


def check_size(path: Path, most_bytes: int) -> None:
    """Refuses what is missing, not a plain file, only a pointer to one, or too large."""
    if not path.is_file():
        raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
    refuse_pointer(path)
    if path.stat().st_size > most_bytes:
        raise InputError(f"{path}: is larger than the limit of {most_bytes / 2**20:g} MB")


def _encoding(data: bytes) -> str:
    """Of a file, from all of its bytes or from the first ones."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data, final=len(data) < _SAMPLE_BYTES)
    except UnicodeDecodeError:
        return "cp1252"  # keys and numbers read the same in every Windows code page
    return "utf-8"


def _plain(text: str, path: Path) -> str:
    """Without the marks that some programs put at the start and the end of a file."""
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; if it is a spreadsheet, save it as CSV")
    return text


def read_text(path: Path, most_bytes: int = limits.TEXT_BYTES) -> str:
    """The file may be compressed."""
    check_size(path, most_bytes)
    data = read_unpacked(path, most_bytes)
    return _plain(data.decode(_encoding(data), errors="replace"), path).replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: Path, most_bytes: int = limits.TEXT_BYTES) -> Iterator[str]:
    """The lines of `read_text`, with their ends. The file is read only as far as they are asked for."""
    check_size(path, most_bytes)
    encoding, left = _encoding(read_start(path, _SAMPLE_BYTES)), most_bytes
    with open_unpacked(path) as file, io.TextIOWrapper(file, encoding, errors="replace") as text:
        while line := text.readline(left + 1):
            if (left := left - len(line)) < 0:
                raise InputError(f"{path}: unpacks to more than the limit of {most_bytes / 2**20:g} MB")
            yield _plain(line, path)
