"""Text in whatever encoding and line ends it was saved with."""

import codecs
from pathlib import Path

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.packed import read_unpacked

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
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode()
    except UnicodeDecodeError:
        return "cp1252"  # keys and numbers read the same in every Windows code page
    return "utf-8"


def read_text(path: Path, most_bytes: int = limits.TEXT_BYTES) -> str:
    """The file may be compressed."""
    check_size(path, most_bytes)
    data = read_unpacked(path, most_bytes)
    text = data.decode(_encoding(data), errors="replace").lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; if it is a spreadsheet, save it as CSV")
    return text.replace("\r\n", "\n").replace("\r", "\n")
