"""A DeepMIMO 4 scenario's matrices, which have a row for each receiver and are padded with NaN.

One matrix is in memory at a time.
"""

import math
import zipfile
import zlib
from functools import partial
from pathlib import Path

import numpy as np

from fluidisac import limits
from fluidisac.channel.dataset import KINDS
from fluidisac.channel.imported.find import MATRICES, PARAMS, Recording
from fluidisac.channel.imported.table import Opened, Table
from fluidisac.errors import InputError, naming
from fluidisac.files.text import refuse_pointer
from fluidisac.scene.model import Mask, Points
from fluidisac.shapes import Indices

_DIGITS = {1: "reflection", 2: "diffraction", 3: "diffuse", 4: "refraction"}  # of an interaction code
_RANGES: dict[str, tuple[float, float]] = {
    "power": (-math.inf, 200),
    "delay": (0, 1),
    "aod_el": (0, 180.001),
    "aoa_el": (0, 180.001),
    "inter": (0, 1e18),
}
_AODT_RANGES = _RANGES | dict.fromkeys(("aod_el", "aoa_el"), (-90.001, 90.001))
_NUMERIC = ("double", "single", "int", "uint")  # MATLAB's classes
_DAMAGE = (OSError, EOFError, ValueError, TypeError, LookupError, MemoryError, zipfile.BadZipFile, zlib.error)


def _only(sizes: dict[str, int], key: str) -> str:
    """The name of the matrix among a file's, whose sizes are in bytes."""
    if key not in sizes and len(sizes) != 1:
        raise InputError(f"holds no array named {key}")
    name = key if key in sizes else next(iter(sizes))
    if sizes[name] > limits.MAP_BYTES:
        raise InputError(f"{name}: is larger than the limit of {limits.MAP_BYTES / 2**20:g} MB")
    return name


def _from_matlab(path: Path, key: str) -> np.ndarray:
    from scipy.io import matlab  # which no other source of channels needs

    try:
        arrays = [one for one in matlab.whosmat(path) if one[2].startswith(_NUMERIC)]
        name = _only({name: 8 * math.prod(shape) for name, shape, _ in arrays}, key)
        return matlab.loadmat(path, variable_names=[name])[name]
    except NotImplementedError:
        raise InputError("is a MATLAB 7.3 file; save it with -v7") from None
    except matlab.MatReadError as error:
        raise ValueError(error) from None


def _from_numpy(path: Path, key: str) -> np.ndarray:
    """Never by way of pickle."""
    if path.suffix == ".npy":
        return np.lib.format.open_memmap(path, "r")
    with zipfile.ZipFile(path) as archive:
        name = _only({one.filename.removesuffix(".npy"): one.file_size for one in archive.infolist()}, key)
        with archive.open(f"{name}.npy") as member:
            return np.lib.format.read_array(member, allow_pickle=False)


def _matrix(recording: Recording, key: str) -> np.ndarray:
    path = recording.files[key]
    refuse_pointer(path)
    with naming(path):
        try:
            values = (_from_matlab if path.suffix == ".mat" else _from_numpy)(path, key)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"is cut off, damaged or no plain array of numbers: {error}") from None
        if values.dtype.kind not in "fiu":
            raise InputError(f"holds {values.dtype.name}, not real numbers")
        return values


def _refuse_first(path: Path, faulty: Mask, cause: str) -> None:
    if faulty.any():
        raise InputError(f"{path}: row {np.unravel_index(faulty.argmax(), faulty.shape)[0]}, counted from 0: {cause}")


def _points(recording: Recording, key: str) -> Points:
    points = np.atleast_2d(_matrix(recording, key))
    if points.ndim != 2 or points.shape[1] != 3 or not len(points) or (key == "tx_pos" and len(points) > 1):
        raise InputError(f"{recording.files[key]}: has shape {points.shape}, not a row of x, y and z for each point")
    _refuse_first(recording.files[key], ~np.isfinite(points), "is no position")
    return np.array(points, float)


def _kinds(codes: np.ndarray) -> np.ndarray:
    """A code has a digit for each interaction."""
    flags = np.array([KINDS[_DIGITS.get(digit, "reflection")] * (digit > 0) for digit in range(10)])
    return np.bitwise_or.reduce(flags[codes.astype(int)[:, None] // 10 ** np.arange(18) % 10], axis=1)


def _check(recording: Recording, key: str, values: np.ndarray, present: Mask) -> None:
    """`present` says where there is a path."""
    path = recording.files[key]
    if values.shape != present.shape:
        raise InputError(f"{path}: has shape {values.shape}, but the powers have {present.shape}")
    if not key.startswith("aoa"):  # those may be unknown
        _refuse_first(path, present & np.isnan(values), "has no value for a path that has a power")
    low, high = (_AODT_RANGES if recording.has_angles_of_aodt else _RANGES).get(key, (-1e9, 1e9))
    _refuse_first(path, present & ((values < low) | (values > high)), f"has a value outside {low:g} to {high:g}")


def _paths(recording: Recording, receivers: int, chosen: Indices) -> Table:
    present, own = _matrix(recording, "power") > -np.inf, {}
    if present.ndim != 2 or len(present) != receivers:
        raise InputError(f"{recording.files['power']}: has shape {present.shape}, but there are {receivers} receivers")
    for key in MATRICES[2:]:
        _check(recording, key, values := _matrix(recording, key), present)
        own[key] = np.array(values[chosen][present[chosen]], float)
        del values  # before the next is read
    if recording.has_angles_of_aodt:
        own |= {"aod_el": 90 - own["aod_el"], "aoa_el": 90 + own["aoa_el"], "aoa_az": own["aoa_az"] + 180}
    return Table(
        receiver=np.nonzero(present[chosen])[0],
        level_dbm=own["power"] + 30,
        phase_deg=own["phase"],
        delay_s=own["delay"],
        departure_deg=np.column_stack([own["aod_el"], own["aod_az"]]),
        arrival_deg=np.column_stack([own["aoa_el"], own["aoa_az"]]),
        kind=_kinds(own["inter"]),
    )


def open_paths(recording: Recording) -> Opened:
    """The positions of a DeepMIMO scenario's station and receivers, and a function that reads their paths."""
    receivers = _points(recording, "rx_pos")
    if recording.receivers not in (None, len(receivers)):
        raise InputError(
            f"{recording.files['rx_pos']}: has {len(receivers)} receivers, but {PARAMS} says {recording.receivers}"
        )
    return Opened(_points(recording, "tx_pos")[0], receivers, partial(_paths, recording, len(receivers)))
