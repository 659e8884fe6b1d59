"""A Wireless InSite paths file. All of it is checked in one pass, and only the wanted receivers are read again.

After the number of receivers, each has a line with its number and that of its paths. If it has any, a line of totals
follows, and for each path a line of numbers, one of letters such as Tx-R-D-Rx, and one for each of its points.
"""

import math
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from fluidisac import limits
from fluidisac.channel.dataset import KINDS
from fluidisac.channel.imported.find import Recording
from fluidisac.channel.imported.table import Opened, Table
from fluidisac.errors import InputError
from fluidisac.files.text import decode, refuse_pointer
from fluidisac.shapes import Indices

_LETTERS = {b"R": "reflection", b"D": "diffraction", b"DS": "diffuse"} | dict.fromkeys((b"T", b"F", b"X"), "refraction")
_LONGEST = 4096  # bytes of a line
_NOWHERE = [math.nan] * 3
SAME_M = 0.5  # a point may be printed with few digits


class _Path(NamedTuple):
    numbers: list[float]  # level, phase, delay; zenith and azimuth of arrival, then of departure
    kind: int
    start: list[float]
    end: list[float]


class _Lines:
    """A file's lines, without comments and blank ones."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.number = file, 0

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.file.name}: line {self.number}: {cause}")

    def words(self) -> list[bytes]:
        """Those of the next line. The list is empty at the end of the file."""
        while line := self.file.readline(_LONGEST):
            self.number += 1
            if (words := line.removeprefix(b"\xef\xbb\xbf").split()) and words[0][0] not in b"#\x1a":
                return words
        return []

    def unexpected(self, words: list[bytes], what: str) -> InputError:
        found = decode(b" ".join(words))[:60]
        return self.fault(f"expected {what}, but found {found!r}" if words else f"is cut off: {what} is missing")

    def numbers(self, what: str, *counts: int) -> list[float]:
        words = self.words()
        try:
            values = list(map(float, words))
        except ValueError:
            values = []
        if len(values) not in counts or not math.isfinite(sum(values)):
            raise self.unexpected(words, what)
        return values

    def whole(self, value: float, what: str, most: int) -> int:
        if not (value.is_integer() and 0 <= value <= most):
            raise self.fault(f"{value:g} is no {what}: that is a whole number up to {most:,}")
        return int(value)


@cache
def _kind(description: bytes) -> int | None:
    """None, if it describes no path."""
    steps = description.upper().split(b"-")
    if steps[0] != b"TX" or steps[-1] != b"RX" or not set(steps[1:-1]) <= _LETTERS.keys():
        return None
    return sum({KINDS[_LETTERS[step]] for step in steps[1:-1]})


def _path(lines: _Lines) -> _Path:
    _, count, *numbers = lines.numbers("a path's 9 numbers", 8, 9)
    interactions = lines.whole(count, "number of interactions", 1000)
    if len(numbers) == 6:  # early versions wrote no phase
        numbers.insert(1, math.nan)
    level, _, delay, arrival_zenith, _, departure_zenith, _ = numbers
    if not (level <= 200 and 0 <= delay <= 1 and 0 <= arrival_zenith <= 180.001 and 0 <= departure_zenith <= 180.001):
        raise lines.fault("a level, a time of arrival or an angle from the zenith is out of range")
    if (kind := _kind(b"".join(words := lines.words()))) is None:
        raise lines.unexpected(words, "a path's interactions, such as Tx-R-Rx")
    points = [lines.numbers("a point's x, y and z", 3) for _ in range(interactions + 2)]
    return _Path(numbers, kind, points[0], points[-1])


def _receiver(lines: _Lines, station: list[float] | None) -> list[_Path]:
    head = lines.numbers("a receiver's number and its number of paths", 2)
    if count := lines.whole(head[1], "number of paths", limits.USER_PATHS):
        lines.numbers("a receiver's total power, mean delay and delay spread", 3)
    paths: list[_Path] = []
    for _ in range(count):
        paths.append(path := _path(lines))
        if math.dist(path.start, station or paths[0].start) > SAME_M or math.dist(path.end, paths[0].end) > SAME_M:
            raise lines.fault("this path has another transmitter or receiver than the one before it")
    return paths


@contextmanager
def _reading(path: Path) -> Iterator[_Lines]:
    refuse_pointer(path)
    with path.open("rb") as file:
        if b"\0" in file.peek(_LONGEST)[:_LONGEST]:
            raise InputError(
                f"{path}: is in a binary format, or saved as UTF-16; have Wireless InSite write a text .p2m file"
            )
        yield _Lines(file)


def _paths(path: Path, offsets: Indices, chosen: Indices) -> Table:
    values = array("d")
    with _reading(path) as lines:
        for number, offset in enumerate(offsets[chosen].tolist()):
            lines.file.seek(offset)
            for one in _receiver(lines, None):
                values.extend([number, one.kind, *one.numbers])
    rows = np.array(values).reshape(-1, 9)
    receiver, kind, level, phase, delay = rows[:, :5].T
    return Table(receiver.astype(int), level, phase, delay, rows[:, 7:], rows[:, 5:7], kind.astype(int))


def open_paths(recording: Recording) -> Opened:
    """The positions of a .p2m file's station and receivers, and a function that reads their paths."""
    path, station, offsets, positions = recording.files["paths"], None, array("q"), array("d")
    with _reading(path) as lines:
        declared = lines.numbers("the number of receivers, with which a paths file starts", 1)[0]
        for _ in range(lines.whole(declared, "number of receivers", limits.RECEIVERS)):
            offsets.append(lines.file.tell())
            paths = _receiver(lines, station)
            station = station or (paths[0].start if paths else None)
            positions.extend(paths[0].end if paths else _NOWHERE)
        if lines.words():
            raise lines.fault(f"goes on after the {declared:.0f} receivers that it declares")
    if station is None:
        raise InputError(f"{path}: none of its {declared:.0f} receivers has any path")
    return Opened(np.array(station), np.array(positions).reshape(-1, 3), partial(_paths, path, np.array(offsets)))
