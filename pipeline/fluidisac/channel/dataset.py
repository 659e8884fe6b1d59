"""The channel dataset: a netCDF file with every user's paths end to end. See docs/formats.md."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from fluidisac import arguments, limits
from fluidisac.channel.model import Paths
from fluidisac.errors import InputError, naming
from fluidisac.files.storage import FORMAT_VERSION, check_version
from fluidisac.files.text import check_size
from fluidisac.shapes import Matrix, PerUser

Block = Mapping[str, np.ndarray]  # some users: an array for each of VARIABLES, though those of ALONE may be left out
VARIABLES = {  # dimensions, type, units and meaning
    "path_count": (("user",), "i4", "1", "number of the user's paths, which follow those of the user before"),
    "path_power": (("user",), "f8", "1", "sum of |gain|^2 over the user's paths"),
    "line_of_sight": (("user",), "i1", "1", "1 if the user has a direct path"),
    "position_m": (("user", "xyz"), "f8", "m", "east, north and up in the scene; NaN if unknown"),
    "interference_gain": (("user",), "f8", "1", "sum of the path powers from all other sectors, with power offsets"),
    "is_ours": (("user",), "i1", "1", "1 if no other sector is stronger than the station's"),
    "gain_re": (("path",), "f8", "1", "real part of the gain at the region's centre, carrier phase included"),
    "gain_im": (("path",), "f8", "1", "imaginary part of that gain"),
    "elevation_deg": (("path",), "f8", "degree", "elevation of departure in the panel's frame"),
    "azimuth_deg": (("path",), "f8", "degree", "azimuth of departure in the panel's frame"),
    "arrival_elevation_deg": (("path",), "f8", "degree", "elevation of arrival in the scene's frame; NaN if unknown"),
    "arrival_azimuth_deg": (("path",), "f8", "degree", "azimuth of arrival, from x towards y; NaN if unknown"),
    "delay_s": (("path",), "f8", "s", "time of flight"),
    "kind": (("path",), "u1", "1", "sum of the flags of the path's interactions; 0 for line of sight"),
}
_ANGLE, _GAIN = (-360, 360), (-1e12, 1e12)
_RANGES = {  # a value outside is in another unit, or is some tool's mark for a missing value, such as -9999
    "path_count": (0, limits.USER_PATHS),
    "path_power": (0, 1e30),
    "line_of_sight": (0, 1),
    "position_m": (-1e9, 1e9),
    "interference_gain": (0, 1e30),
    "is_ours": (0, 1),
    "gain_re": _GAIN,
    "gain_im": _GAIN,
    "elevation_deg": _ANGLE,
    "azimuth_deg": _ANGLE,
    "arrival_elevation_deg": _ANGLE,
    "arrival_azimuth_deg": _ANGLE,
    "delay_s": (-1e-3, 1),  # a user may count delays from their mean
    "kind": (-128, 128),  # in the signed bytes of NetCDF-3, 128 becomes -128
}
_MAY_BE_UNKNOWN = ("position_m", "arrival_elevation_deg", "arrival_azimuth_deg")
ALONE = {"interference_gain": 0.0, "is_ours": 1}  # of a station with no other sector, if a block or a file has none
_CHANNEL = ("gain_re", "gain_im", "elevation_deg", "azimuth_deg", "delay_s")  # the variables that make a user's Paths
WHOLE_PATHS = 1_000_000  # the most that are read at once for a few users' sake
READ_PATHS = 10_000  # take about as long to read as any one user
KINDS = {"reflection": 1, "diffuse": 2, "refraction": 4, "diffraction": 8, "statistical": 128}
MODEL = "h(x, y) = sum gain * exp(2j*pi*(x*cos(elevation)*sin(azimuth) + y*sin(elevation))), x and y in wavelengths"


@dataclass(frozen=True, eq=False)
class Dataset:
    """A site's users. One without coverage is there too, with no paths, and so are those of other sectors."""

    users: list[Paths]
    positions_m: Matrix  # (users, 3)
    line_of_sight: PerUser
    interference_gain: PerUser  # times the transmit power, it is the interference from all other sectors
    is_ours: PerUser  # whether the user's strongest sector is the station's
    attributes: dict[str, Any]  # such as frequency_hz
    scene_folder: Path | None = None  # in the cache, with the buildings that `plot_site` draws; `trace_site` sets it

    def __repr__(self) -> str:
        counts, carrier_hz = [len(user.gains) for user in self.users], self.attributes.get("frequency_hz")
        origin = f", {self.attributes['source']}" if "source" in self.attributes else ""
        origin += f" at {carrier_hz / 1e9:g} GHz" if carrier_hz else ""
        network = f", {np.count_nonzero(self.is_ours)} in our sector" if self.interference_gain.any() else ""
        return (
            f"<Dataset of {len(counts)} users{origin}: {sum(counts):,} paths, "
            f"{np.count_nonzero(self.line_of_sight)} users in line of sight, {counts.count(0)} with no path{network}>"
        )


def _alone(users: int) -> dict[str, np.ndarray]:
    return {name: np.full(users, value) for name, value in ALONE.items()}


def write_dataset(path: Path, blocks: Iterable[Block], attributes: Mapping[str, Any]) -> None:
    """Writes blocks of users as one NetCDF channel dataset, with one block in memory at a time."""
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"title": "fluidisac channels", "format_version": FORMAT_VERSION, "model": MODEL, **attributes})
        for name, size in {"user": None, "path": None, "xyz": 3}.items():
            file.createDimension(name, size)
        for name, (dimensions, kind, units, meaning) in VARIABLES.items():
            variable = file.createVariable(
                name, kind, dimensions, chunksizes=(1024, 3)[: len(dimensions)], fletcher32=True
            )
            variable.setncatts({"units": units, "long_name": meaning})
            variable.set_var_chunk_cache(2**20)
        file["path_count"].sample_dimension = "path"
        file["kind"].setncatts({"flag_masks": np.array([*KINDS.values()], "u1"), "flag_meanings": " ".join(KINDS)})
        for block in blocks:
            ends = {name: len(dimension) for name, dimension in file.dimensions.items()}
            whole = {**_alone(len(block["path_count"])), **block}
            for name, (dimensions, *_) in VARIABLES.items():
                file[name][ends[dimensions[0]] : ends[dimensions[0]] + len(whole[name])] = whole[name]


def _check_complete(path: Path) -> None:
    """NetCDF-3 has no checksums, and reads zeros past the end of a file. Past the end of memory, it raises an error."""
    try:
        with netCDF4.Dataset(path.absolute(), memory=np.memmap(path, mode="r").data) as file:
            for name in file.variables.keys() & VARIABLES.keys():
                file[name][-1:]
    except RuntimeError:
        raise InputError(f"{path}: is cut off; copy it again") from None


@contextmanager
def _opened(path: str | Path) -> Iterator[Any]:
    check_size(path := Path(path))
    try:
        with netCDF4.Dataset(path.absolute()) as file, naming(path):
            check_version(getattr(file, "format_version", None), path)
            if file.disk_format == "NETCDF3":
                _check_complete(path)
            else:
                for variable in file.variables.values():
                    variable.set_var_chunk_cache(2**20)
            yield file
    except (OSError, RuntimeError, IndexError) as error:
        raise InputError(f"{path}: is damaged, or no channel dataset: {error}") from None


def _read(file: Any, name: str, start: int = 0, stop: int | None = None) -> np.ndarray:
    """Rows of a variable. Refuses a value that is out of range, or missing though the format has no place for that."""
    (dimension, *_), kind, *_ = VARIABLES[name]
    values, (low, high) = np.ma.filled(file[name][start:stop].astype(float), np.nan), _RANGES[name]
    faulty = (values < low) | (values > high) | (np.isnan(values) & (name not in _MAY_BE_UNKNOWN))
    if faulty.any():
        row, value = start + np.argwhere(faulty)[0, 0], values[faulty][0]
        cause = "is missing or NaN" if np.isnan(value) else f"is {value:g}, but must lie between {low:g} and {high:g}"
        raise InputError(f"{name}: for {dimension} {row}, counted from 0, {cause}")
    return values if kind == "f8" else values.astype(int)


def read_overview(path: str | Path) -> dict[str, np.ndarray]:
    """The variables that have one value for each user."""
    with _opened(path) as file:
        names = [name for name, (dimensions, *_) in VARIABLES.items() if dimensions[0] == "user"]
        overview = {name: _read(file, name) for name in names if name in file.variables or name not in ALONE}
        overview = _alone(len(overview["path_count"])) | overview
        if overview["path_count"].sum() > len(file["gain_re"]):
            raise InputError("path_count: adds up to more paths than the file holds")
        return overview


def check_descriptions(path: str | Path) -> None:
    """Reads the variables that describe the paths further, and which `load_dataset` has no use for."""
    with _opened(path) as file:
        for name in file.variables.keys() & VARIABLES.keys() - set(_CHANNEL):
            for start in range(0, len(file[name]), WHOLE_PATHS):
                _read(file, name, start, start + WHOLE_PATHS)


def read_attributes(path: str | Path) -> dict[str, Any]:
    """A channel dataset's global attributes, such as its carrier, without reading its paths."""
    with _opened(path) as file:
        return dict(vars(file))


def load_dataset(path: str | Path, users: Sequence[int] | None = None) -> Dataset:
    """A whole dataset, or only the users with the given indices."""
    overview = read_overview(path := arguments.path("path", path))
    ends, count = np.cumsum([0, *overview["path_count"]]), len(overview["path_count"])
    given = range(count) if users is None else arguments.listed("users", users, "indices")
    chosen = [arguments.whole_number("users", user, -np.inf) for user in given]
    if not all(0 <= user < count for user in chosen):
        raise InputError(f"{path}: users: must be indices from 0 to {count - 1}")
    with _opened(path) as file:
        if users is None or ends[-1] <= min(WHOLE_PATHS, READ_PATHS * len(chosen)):
            columns = [_read(file, name) for name in _CHANNEL]
            rows = ([column[ends[user] : ends[user + 1]].copy() for column in columns] for user in chosen)
        else:
            rows = ([_read(file, name, ends[user], ends[user + 1]) for name in _CHANNEL] for user in chosen)
        pattern = getattr(file, "station_pattern", "iso")
        paths = [Paths(real + 1j * imaginary, *rest, pattern=pattern) for real, imaginary, *rest in rows]
        return Dataset(
            users=paths,
            positions_m=overview["position_m"][chosen],
            line_of_sight=overview["line_of_sight"][chosen] > 0,
            interference_gain=overview["interference_gain"][chosen],
            is_ours=overview["is_ours"][chosen] > 0,
            attributes=dict(vars(file)),
        )
