"""Which files hold a site's paths, and what can be told without reading them."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, Field

from fluidisac.channel.imported.settings import PathsFile
from fluidisac.errors import InputError, naming
from fluidisac.files.documents import read_json
from fluidisac.files.notes import MOST_NAMED, Notes
from fluidisac.settings import Section, validate

PARAMS = "params.json"
MATRICES = ("tx_pos", "rx_pos", "power", "phase", "delay", "aod_el", "aod_az", "aoa_el", "aoa_az", "inter")
_DEEPMIMO = re.compile(r"([a-z_]+)_t(\d+)_tx(\d+)_r(\d+)\.(?:npz|mat|npy)")
_INSITE = re.compile(r".*\.paths\.t(\d+)_(\d+)\.r(\d+)\.p2m", re.IGNORECASE)


class Recording(Section):
    """The paths from one transmitter to one set of receivers."""

    tool: Literal["DeepMIMO", "Wireless InSite"]
    name: str
    files: dict[str, Path]  # by matrix, or the one under "paths"
    power_dbm: float
    frequency_hz: float | None = None
    has_carrier_phase: bool = True
    receivers: int | None = None  # as declared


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
    num_points: int | None = None


class _Params(BaseModel):
    """What matters here of DeepMIMO's params.json."""

    rt_params: _Tracer = _Tracer()
    txrx_sets: dict[str, _Set] = Field({})


def _listed(things: Iterable[Any]) -> str:
    names = list(map(str, things))
    return ", ".join(names[:MOST_NAMED]) + f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)


def _choose(links: Iterable[_Link], settings: PathsFile) -> _Link:
    asked, links = settings.model_dump(include=set(_Link._fields), exclude_none=True), sorted(links)
    fitting = [link for link in links if asked.items() <= link._asdict().items()]
    if len(fitting) == 1:
        return fitting[0]
    cause = "has several transmitters or sets of receivers" if fitting else f"has no paths for {asked}".replace("'", "")
    raise InputError(f"{cause}; under paths, give one of {_listed(fitting or links)}")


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
    link = _choose(to_others or files, settings)
    if missing := [key for key in MATRICES if key not in files[link]]:
        raise InputError("lacks " + _listed("{}_t{:03}_tx{:03}_r{:03}".format(key, *link) for key in missing))
    return Recording(
        tool="DeepMIMO",
        name=folder.name,
        files=files[link],
        power_dbm=30 if settings.power_dbm is None else settings.power_dbm,
        frequency_hz=params.rt_params.frequency,
        has_carrier_phase="sionna" not in (params.rt_params.raytracer_name or "").lower(),
        receivers=points.get(link.rx_set),
    )


def _insite(candidates: Iterable[Path], settings: PathsFile) -> Recording:
    files = {}
    for path in candidates:
        name = _INSITE.fullmatch(path.name)
        files[_Link(int(name[2]), int(name[1]), int(name[3])) if name else _Link(1, 1, 1)] = path
    path = files[_choose(files, settings)]
    return Recording(tool="Wireless InSite", name=path.name, files={"paths": path}, power_dbm=settings.power_dbm or 0)


def _further_in(folder: Path) -> str:
    """The end of a message, if scenarios or snapshots lie in folders of their own."""
    inner = sorted({path.parent.name for pattern in ("*/power_t*", "*/*.paths.*.p2m") for path in folder.glob(pattern)})
    return f"; name one of the folders in it: {_listed(inner)}" * bool(inner)


def find_recording(settings: PathsFile) -> Recording:
    path = settings.file.parent if settings.file.name == PARAMS else settings.file
    with naming(path):
        if (path / PARAMS).is_file():
            return _deepmimo(path, settings)
        if not path.is_dir():
            if path.suffix.lower() != ".p2m":
                raise InputError("is no .p2m file; for DeepMIMO, name the scenario's folder, unpacked")
            return _insite([path], settings)
        if listed := [file for file in sorted(path.iterdir()) if _INSITE.fullmatch(file.name)]:
            return _insite(listed, settings)
        if any(path.glob("*params.mat")):
            raise InputError("is a scenario of DeepMIMO 3 or earlier; get its form for DeepMIMO 4")
        raise InputError(f"holds neither DeepMIMO's {PARAMS} nor a .p2m paths file" + _further_in(path))
