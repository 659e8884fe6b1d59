"""Which files hold a site's paths, and what can be told without reading them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

from fluidisac.channel.imported.settings import PathsFile, Thinning
from fluidisac.errors import InputError, naming
from fluidisac.files.documents import read_json
from fluidisac.files.notes import MOST_NAMED, Notes, listed
from fluidisac.scene.settings import Station
from fluidisac.settings import Section, validate

PARAMS = "params.json"
MATRICES = ("tx_pos", "rx_pos", "power", "phase", "delay", "aod_el", "aod_az", "aoa_el", "aoa_az", "inter")
_DEEPMIMO = re.compile(r"([a-z_]+)_t(\d+)_tx(\d+)_r(\d+)\.(?:npz|mat|npy)")
_INSITE = re.compile(r".*\.paths\.t(\d+)_(\d+)\.r(\d+)\.p2m", re.IGNORECASE)
_INSITE_OUTPUT = re.compile(r".*\.(\w+)\.t\d+_\d+\.r\d+\.p2m", re.IGNORECASE)  # of any kind, such as power or cir
_BINARY = "is in Wireless InSite's binary format, which cannot be read; have InSite write its paths as a text file"


class Recording(Section):
    """The paths from one transmitter to one set of receivers."""

    tool: Literal["DeepMIMO", "Wireless InSite"]
    name: str
    files: dict[str, Path]  # by matrix, or the one under "paths"
    power_dbm: float
    frequency_hz: float | None = None
    has_carrier_phase: bool = True
    has_angles_of_aodt: bool = False  # elevations from the horizon, and arrivals along the direction of travel
    receivers: int | None = None  # as declared


class Imported(Section):
    """A recording, and how a site sees it."""

    recording: Recording
    station: Station
    thinning: Thinning
    frequency_hz: float


class _Link(NamedTuple):
    tx_set: int
    tx_index: int
    rx_set: int

    def __str__(self) -> str:
        return "{" + ", ".join(f"{key}: {value}" for key, value in self._asdict().items()) + "}"


class _Tracer(BaseModel):
    frequency: float | None = Field(None, ge=1e8, le=4.5e11)
    raytracer_name: str | None = None


class _Set(BaseModel):
    id: int | None = None
    name: str | None = Field(None, coerce_numbers_to_str=True)
    num_points: int | None = None


class _Params(BaseModel):
    """What matters here of DeepMIMO's params.json."""

    rt_params: _Tracer = _Tracer()
    txrx_sets: dict[str, _Set] = Field({})


def _described(key: str, number: int, sets: Mapping[int | None, _Set]) -> str:
    known = sets.get(number, _Set())
    about = [repr(known.name[:60])] if known.name else []
    about += [f"{known.num_points:,} point{'' if known.num_points == 1 else 's'}"] if known.num_points else []
    return f"{key}: {number}" + (f" ({', '.join(about)})" if about else "")


def _choices(links: Sequence[_Link], sets: Mapping[int | None, _Set]) -> str:
    """A few links are listed one by one. Of many, the sets of transmitters and of receivers are."""
    described = {
        key: [_described(key, number, sets) for number in sorted({getattr(link, key) for link in links})]
        for key in ("tx_set", "rx_set")
    }
    if len(links) <= MOST_NAMED and not any(one.name for one in sets.values()):
        return f"one of {listed(links)}"
    indices = sorted({link.tx_index for link in links})
    index = [f"tx_index, from {indices[0]} to {indices[-1]}"] if len(indices) > 1 else []
    return "; and ".join([*(f"one of {', '.join(own)}" for own in described.values()), *index])


def _choose(links: Iterable[_Link], settings: PathsFile, sets: Mapping[int | None, _Set]) -> _Link:
    asked, links = settings.model_dump(include=set(_Link._fields), exclude_none=True), sorted(links)
    fitting = [link for link in links if asked.items() <= link._asdict().items()]
    if len(fitting) == 1:
        return fitting[0]
    cause = "has several transmitters or sets of receivers" if fitting else f"has no paths for {asked}".replace("'", "")
    raise InputError(f"{cause}; under paths, give {_choices(fitting or links, sets)}")


def _deepmimo(folder: Path, settings: PathsFile) -> Recording:
    with naming(PARAMS):
        documents = list(read_json(folder / PARAMS, Notes()))
        params = validate(_Params, documents[0] if len(documents) == 1 else documents, PARAMS)
    points, files = {one.id: one.num_points for one in params.txrx_sets.values()}, dict[_Link, dict[str, Path]]()
    for path in sorted(folder.iterdir()):  # of one matrix in several formats, the last counts: .npz
        if (name := _DEEPMIMO.fullmatch(path.name)) and name[1] in MATRICES:
            files.setdefault(_Link(*map(int, name.groups()[1:])), {})[name[1]] = path
    if not files:
        raise InputError("holds no matrices such as power_t000_tx000_r001.npz" + _further_in(folder))
    to_others = [link for link in files if link.rx_set != link.tx_set or points.get(link.rx_set) != 1]
    link = _choose(to_others or files, settings, {one.id: one for one in params.txrx_sets.values()})
    tracer = (params.rt_params.raytracer_name or "").lower()
    if missing := [key for key in MATRICES if key not in files[link]]:
        raise InputError("lacks " + listed("{}_t{:03}_tx{:03}_r{:03}".format(key, *link) for key in missing))
    return Recording(
        tool="DeepMIMO",
        name=folder.name,
        files=files[link],
        power_dbm=30 if settings.power_dbm is None else settings.power_dbm,
        frequency_hz=params.rt_params.frequency,
        has_carrier_phase="sionna" not in tracer,
        has_angles_of_aodt="aodt" in tracer or "aerial omniverse" in tracer,
        receivers=points.get(link.rx_set),
    )


def _check_p2m_name(path: Path) -> None:
    if path.suffix.lower() != ".p2m":
        raise InputError("is no .p2m file, nor a dataset (.nc); for DeepMIMO, name the scenario's folder, unpacked")
    if path.name.lower().endswith(".bin.p2m"):
        raise InputError(_BINARY)
    if (name := _INSITE_OUTPUT.fullmatch(path.name)) and name[1].lower() != "paths":
        raise InputError(f"is Wireless InSite's output '{name[1]}'; name the file with .paths. in its place")


def _insite(candidates: Iterable[Path], settings: PathsFile) -> Recording:
    files = {}
    for path in candidates:
        name = _INSITE.fullmatch(path.name)
        files[_Link(int(name[2]), int(name[1]), int(name[3])) if name else _Link(1, 1, 1)] = path
    path = files[_choose(files, settings, {})]
    return Recording(tool="Wireless InSite", name=path.name, files={"paths": path}, power_dbm=settings.power_dbm or 0)


def _further_in(folder: Path) -> str:
    """The end of a message, if scenarios or snapshots lie in folders of their own."""
    inner = sorted({path.parent.name for pattern in ("*/power_t*", "*/*.paths.*.p2m") for path in folder.glob(pattern)})
    return f"; name one of the folders in it: {listed(inner)}" if inner else ""


def find_recording(settings: PathsFile) -> Recording:
    """The files of the one transmitter and set of receivers that the settings choose, and what they declare."""
    path = settings.file.parent if settings.file.name == PARAMS else settings.file
    with naming(path):
        if (path / PARAMS).is_file():
            return _deepmimo(path, settings)
        if not path.is_dir():
            _check_p2m_name(path)
            return _insite([path], settings)
        if paths_files := [file for file in sorted(path.iterdir()) if _INSITE.fullmatch(file.name)]:
            return _insite(paths_files, settings)
        if binary := min(path.glob("*.bin.p2m"), default=None):
            raise InputError(f"{binary.name}: {_BINARY}")
        if any(path.glob("*params.mat")):
            raise InputError("is a scenario of DeepMIMO 3 or earlier; get its form for DeepMIMO 4")
        raise InputError(f"holds neither DeepMIMO's {PARAMS} nor a .p2m paths file" + _further_in(path))
