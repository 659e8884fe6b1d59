"""Merges the config file, the study and the command line into one validated config."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fluidisac.channel.imported.find import find_recording
from fluidisac.errors import InputError, naming
from fluidisac.files.documents import read_yaml
from fluidisac.optimize.own.naming import spelt
from fluidisac.settings import suggestion, validate
from fluidisac.study.config import Config, Site, plain_name
from fluidisac.study.folders import workflow_folder

FILE_KEYS = ("file", "terrain", "heights")
DEFAULT_ONLY = "default_only"


class Layer(NamedTuple):
    source: str
    values: dict[str, Any]


def _merge(base: Any, override: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(override, dict)):
        return override
    return base | {key: _merge(base.get(key), value) for key, value in override.items()}


def _find(name: str, *folders: Path) -> Path:
    """In the first of `folders` that has it, else in the first."""
    paths = [folder / Path(name.replace("\\", "/")).expanduser() for folder in folders]
    return next((path for path in paths if path.exists()), paths[0])


def anchored(site: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The site with each file looked up beside the YAML file that names it, then in the working folder."""

    def located(group: dict[str, Any]) -> dict[str, Any]:
        names = {key: group[key] for key in FILE_KEYS if isinstance(group.get(key), str)}
        return group | {key: _find(name, folder, Path()).absolute() for key, name in names.items()}

    return {key: located(group) if isinstance(group, dict) else group for key, group in site.items()}


def _located(scheme: Any, folder: Path) -> Any:
    """A user's scheme with its file looked up as a site's is, or else among the shipped ones. Also a list of them."""
    if isinstance(scheme, list):
        return [_located(one, folder) for one in scheme]
    file, _, function = spelt(scheme).rpartition(":")
    return f"{_find(file.strip(), folder, Path(), workflow_folder())}:{function}" if file else scheme


def _with_schemes_located(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    if "schemes" in values:
        values = values | {"schemes": _located(values["schemes"], folder)}
    if isinstance(retrace := values.get("retrace"), dict) and "scheme" in retrace:
        values = values | {"retrace": retrace | {"scheme": _located(retrace["scheme"], folder)}}
    return values


def _layers(source: str, values: dict[str, Any], folder: Path) -> list[Layer]:
    """Those of the site files that `values` name, then its own."""
    layers, sites, values = [], {}, _with_schemes_located(values, folder)
    if not isinstance(values.get("sites"), dict):
        return [Layer(source, values)]
    for name, given in values["sites"].items():
        site = sites[name] = {"from": given} if isinstance(given, str) else given
        if not isinstance(site, dict):
            continue
        own = sites[name] = anchored(site, folder)
        if "from" in own:
            path = _find(str(own.pop("from")), folder, Path(), workflow_folder())
            if not path.is_file():
                raise InputError(f"{source}: sites.{name}: no such file: {site['from']}")
            base = anchored(read_yaml(path), path.parent)
            layers.append(Layer(str(path), {"sites": {name: base}}))
            layers.append(Layer(source, {"sites": {name: own}}))
            sites[name] = _merge(base, own)
    return [Layer(source, values | {"sites": sites}), *layers]


def _read(path: Path) -> list[Layer]:
    return _layers(str(path), read_yaml(path), path.parent)


def _study(name: str, source: str, *, optional: bool) -> list[Layer]:
    folders = Path("config/studies"), workflow_folder() / "config/studies"
    try:
        path = _find(f"{plain_name(name)}.yaml", *folders)
    except ValueError as error:
        raise InputError(f"{source}: study: {error}") from None
    if path.exists():
        return _read(path)
    if optional or name == "default":
        return [Layer("", {})]
    known = {"default", *(path.stem for folder in folders for path in folder.glob("*.yaml"))}
    raise InputError(f"{source}: study: there is no {path}; {suggestion(name, known)}")


def _with_default_only(base: list[Layer], applies: bool) -> list[Layer]:
    """The layers of config.yaml, with its section `default_only` under its other keys, or else left out.

    That section lets the default study change without changing the studies that build on the file.
    """
    (source, values), *site_files = base
    values = dict(values)
    own = values.pop(DEFAULT_ONLY, None) or {}
    if not isinstance(own, dict):
        raise InputError(f"{source}: {DEFAULT_ONLY}: must hold keys of the config")
    return [Layer(source, _merge(own, values) if applies else values), *site_files]


def _nulls(value: Any) -> Any:
    """Snakemake leaves the word null in --config as text."""
    if isinstance(value, Mapping):
        return {key: _nulls(item) for key, item in value.items()}
    return None if value in ("null", "None", "~") else value


def _source(layers: Sequence[Layer], location: Sequence[str | int], message: str) -> str:
    """The last of the layers that reach furthest towards a key."""
    keys = location or re.split(r"[.:]", message.removeprefix("Value error, "))

    def depth(layer: Layer) -> int:
        value: Any = layer.values
        for reached, key in enumerate(keys):
            if not (isinstance(value, dict) and key in value):
                return reached
            value = value[key]
        return len(keys)

    return max(reversed([layer for layer in layers if layer.values] or layers), key=depth).source


def _with_carrier(site: Site, common_hz: float | None) -> Site:
    """A site with paths takes its file's carrier, or else one that the user chose; it has none if neither says."""
    if not site.paths:
        return site
    own_hz, chosen_hz = find_recording(site.paths).frequency_hz, site.frequency_hz or common_hz
    if own_hz and chosen_hz and not math.isclose(own_hz, chosen_hz, rel_tol=1e-4):
        raise InputError(
            f"{'' if site.frequency_hz else 'radio.'}frequency_hz: is {chosen_hz / 1e9:g} GHz, but {site.paths.file} "
            f"was traced at {own_hz / 1e9:g} GHz; remove that key, or give this site frequency_hz: {own_hz:.10g}"
        )
    return site.model_copy(update={"frequency_hz": own_hz or chosen_hz})


def _with_carriers(config: Config, later: Sequence[Layer], sources: dict[str, str]) -> Config:
    """The common carrier counts as chosen if it is not the default, or if a layer after config.yaml sets it."""
    chosen = config.radio.changed("frequency_hz") or any(
        isinstance(radio := layer.values.get("radio"), dict) and "frequency_hz" in radio for layer in later
    )
    sites = {}
    for name, site in config.sites.items():
        with naming(f"{sources[name]}: site {name}"):
            sites[name] = _with_carrier(site, config.radio.frequency_hz if chosen else None)
    return config.model_copy(update={"sites": sites})


def load_config(
    files: Sequence[Path] = (), overrides: Mapping[str, Any] | None = None
) -> tuple[Config, dict[str, str]]:
    """The config, and the file that defines each site.

    Later layers win: config/config.yaml, the study, `files`, `overrides`. Sections merge key by key,
    but lists and `sites` are replaced whole.
    """
    base = _read(_find("config/config.yaml", Path(), workflow_folder()))
    extra = [*map(_read, files), _layers("--config", _nulls(overrides or {}), Path())]
    named = [group[0] for group in (base, *extra) if "study" in group[0].values] or [Layer("", {"study": "default"})]
    name, source = str(named[-1].values["study"]), named[-1].source
    is_plain_default = name == "default" and not files and not {"sites", "system"} & (overrides or {}).keys()
    base = _with_default_only(base, is_plain_default)
    groups = [base, _study(name, source, optional=source in map(str, files)), *extra]
    merged: dict[str, Any] = {}
    for (_, values), *_ in groups:
        merged = _merge(merged, values) | {key: values[key] for key in values.keys() & {"sites"}}
    layers = [layer for group in groups for layer in group]
    config = validate(Config, merged | {"study": name}, lambda fault: _source(layers, fault["loc"], fault["msg"]))
    sources = {site: _source(layers, ["sites", site, "station"], "") for site in config.sites}
    return _with_carriers(config, layers[len(base) :], sources), sources
