"""Merges the config file, the study and the command line into one validated config."""

import functools
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fluidisac.errors import InputError, naming, refuse
from fluidisac.files.documents import is_yaml_name, read_yaml
from fluidisac.optimize.plugins.function import LAYOUT_SUFFIXES, spelt
from fluidisac.quoting import quoted
from fluidisac.settings import suggestion, validate
from fluidisac.study.config import Config
from fluidisac.study.entries import is_entry
from fluidisac.study.folders import workflow_folder
from fluidisac.study.names import plain_name
from fluidisac.study.parts import dotted
from fluidisac.study.recorded import with_recorded_carrier
from fluidisac.study.request import ConfigFile
from fluidisac.study.slips import impossible_point, impossible_settings
from fluidisac.study.sweeps import sweep_points, swept_keys

FILE_KEYS = ("file", "terrain", "heights")
DEFAULT_ONLY = "default_only"
BASE_FILE, COMMAND_LINE, FROM_PYTHON = "config/config.yaml", "--config", "run_study"  # as messages name the sources


class Layer(NamedTuple):
    """The settings from one file, or from the command line. The files of the sites that it names are merged in."""

    source: str
    values: dict[str, Any]
    site_parts: Sequence["Layer"] = ()  # what each of those sites' files gave, and what this layer added to it


def _merge(base: Any, override: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(override, dict)):
        return override
    return base | {key: _merge(base.get(key), value) for key, value in override.items()}


def _find(name: str, *folders: Path) -> Path:
    """In the first of `folders` that has it, else in the first."""
    paths = [folder / Path(name.replace("\\", "/")).expanduser() for folder in folders]
    return next((path for path in paths if path.exists()), paths[0])


def _anchored(site: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The site with each file looked up beside the YAML file that names it, then in the working folder."""

    def located(name: Any) -> Any:
        if isinstance(name, list):
            return list(map(located, name))
        return _find(name, folder, Path()).absolute() if isinstance(name, str) else name

    def with_files(group: dict[str, Any]) -> dict[str, Any]:
        return group | {key: located(group[key]) for key in FILE_KEYS if key in group}

    return {key: with_files(group) if isinstance(group, dict) else group for key, group in site.items()}


def _located(scheme: Any, folder: Path) -> Any:
    """A user's function, an entry or a list of them, with its file looked up as a site's is, or among ours."""
    if isinstance(scheme, list):
        return [_located(one, folder) for one in scheme]
    if is_entry(scheme):
        return scheme | {key: _located(scheme[key], folder) for key in ("scheme", "precoder") if key in scheme}
    if isinstance(scheme, str) and scheme.lower().endswith(LAYOUT_SUFFIXES):
        return str(_find(scheme, folder, Path()))
    file, _, function = spelt(scheme).rpartition(":")
    return f"{_find(file.strip(), folder, Path(), workflow_folder())}:{function}" if file else scheme


def _with_functions_located(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    values = values | {key: _located(values[key], folder) for key in ("schemes", "objective") if key in values}
    if isinstance(retrace := values.get("retrace"), dict) and "scheme" in retrace:
        values = values | {"retrace": retrace | {"scheme": _located(retrace["scheme"], folder)}}
    return values


def _layer(source: str, values: dict[str, Any], folder: Path) -> Layer:
    """Locates the files that `values` name, beginning in `folder`, and reads those of the sites."""
    parts, sites, values = [], {}, _with_functions_located(values, folder)
    if not isinstance(values.get("sites"), dict):
        return Layer(source, values)
    for name, given in values["sites"].items():
        site = sites[name] = {"from": given} if isinstance(given, str) else given
        if not isinstance(site, dict):
            continue
        own = sites[name] = _anchored(site, folder)
        if "from" in own:
            path = _find(str(own.pop("from")), folder, Path(), workflow_folder())
            if not path.is_file():
                raise InputError(f"{source}: sites.{name}: no such file: {site['from']}")
            base = _anchored(read_yaml(path), path.parent)
            parts += [Layer(str(path), {"sites": {name: base}}), Layer(source, {"sites": {name: own}})]
            sites[name] = _merge(base, own)
    return Layer(source, values | {"sites": sites}, parts)


def _read(file: ConfigFile) -> Layer:
    if isinstance(file, dict):
        return _layer(FROM_PYTHON, file, Path())
    if not (values := read_yaml(file)):
        raise InputError(f"{file}: holds no settings; was it saved?")
    return _layer(str(file), values, file.parent)


def _one_site(source: str, name: str, keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    return _layer(source, {"sites": {name: keys}}, folder).values["sites"][name]


def read_site(path: Path, name: str | None) -> dict[str, Any]:
    """The keys of a site from its own file, or from a study's file, where `name` chooses among several."""
    if "sites" not in (document := read_yaml(path)):
        return _one_site(str(path), path.stem, document, path.parent)
    sites = _layer(str(path), document, path.parent).values["sites"]
    if not (isinstance(sites, dict) and sites):
        raise InputError(f"{path}: sites: must hold the sites by name")
    if name not in sites and (name or len(sites) > 1):
        raise InputError(f"{path}: choose one of its sites with --site: {', '.join(sites)}")
    site = sites[name or next(iter(sites))]
    return site if isinstance(site, dict) else {}


def site_keys(site: str | dict[str, Any], source: str) -> dict[str, Any]:
    """The keys of one site with its files located, from the path of its YAML file or from the keys as given."""
    if not isinstance(site, str):
        return _one_site(source, "unnamed", site, Path())
    if not is_yaml_name(site):
        raise InputError(f"{site}: is no YAML file; give a site's keys, with this under scene.file or paths.file")
    if "sites" in (document := read_yaml(path := _find(site, Path(), workflow_folder()))):
        raise InputError(f"{site}: holds a study, and not one site; give the keys or the file of one of its sites")
    return _one_site(site, path.stem, document, path.parent)


def _named_study(base: Layer, config_files: list[Layer], command_line: Layer) -> tuple[str, Layer]:
    """The study that the last of these layers names, and its file. A config file may name a study that has none."""
    naming_layers = [layer for layer in (base, *config_files, command_line) if "study" in layer.values]
    chooser = naming_layers[-1] if naming_layers else Layer("", {"study": "default"})
    name, folders = str(chooser.values["study"]), (Path("config/studies"), workflow_folder() / "config/studies")
    try:
        path = _find(f"{plain_name(name)}.yaml", *folders)
    except ValueError as error:
        raise InputError(f"{chooser.source}: study: {error}") from None
    if path.exists():
        return name, _read(path)
    if name == "default" or chooser.source in (layer.source for layer in config_files):
        return name, Layer("", {})
    known = {"default", *(path.stem for folder in folders for path in folder.glob("*.yaml"))}
    raise InputError(f"{chooser.source}: study: there is no {path}; {suggestion(name, known)}")


def _base_for(study: str, base: Layer) -> Layer:
    """config.yaml. Its section `default_only` lies under its other keys for the study `default`, and for no other.

    That section lets the default study change without changing the studies that build on the file.
    """
    values = dict(base.values)
    own = values.pop(DEFAULT_ONLY, None) or {}
    if not isinstance(own, dict):
        raise InputError(f"{base.source}: {DEFAULT_ONLY}: must hold keys of the config")
    return base._replace(values=_merge(own, values) if study == "default" else values)


def _nulls(value: Any) -> Any:
    """Snakemake leaves the word null in --config as text."""
    if isinstance(value, Mapping):
        return {key: _nulls(item) for key, item in value.items()}
    return None if value in ("null", "None", "~") else value


def _source(layers: Sequence[Layer], location: Sequence[str | int], message: str) -> str:
    """Where a key was set: the last of the layers, or of their sites' files, that reach furthest towards it."""
    parts = [part for layer in layers for part in (layer, *layer.site_parts)]
    keys = location or re.split(r"[.:]", message.removeprefix("Value error, "))

    def depth(layer: Layer) -> int:
        value: Any = layer.values
        for reached, key in enumerate(keys):
            if not (isinstance(value, dict) and key in value):
                return reached
            value = value[key]
        return len(keys)

    return max(reversed([part for part in parts if part.values] or parts), key=depth).source


def _sweeps_of(layer: Layer) -> dict[str, Any]:
    return dotted(sweeps) if isinstance(sweeps := layer.values.get("sweeps"), dict) else {}


def _checked(values: dict[str, Any], layers: Sequence[Layer]) -> Config:
    """Every point of a sweep must pass the same checks as the study."""
    config = validate(Config, values, lambda fault: _source(layers, fault["loc"], fault["msg"]))
    refuse([f"{_source(layers, (), fault)}: {fault}" for fault in impossible_settings(config)])
    for sweep, swept in config.sweeps.items():
        alone = config.model_copy(update={"sweeps": {sweep: swept}})
        with naming([layer.source for layer in layers if sweep in _sweeps_of(layer)][-1]):
            swept_keys(alone)
            points = (point for name in config.sites for point in sweep_points(alone, name))
            refuse([fault for point in points for fault in impossible_point(point)])
    return config


def _is_valid(values: dict[str, Any], layers: Sequence[Layer]) -> bool:
    try:
        _checked(values, layers)
    except InputError:
        return False
    return True


def _validated(merged: dict[str, Any], layers: Sequence[Layer]) -> Config:
    """Most studies inherit the size of their cell, so a fault that it causes also says where that was set."""
    try:
        return _checked(merged, layers)
    except InputError as error:
        size = system.get("active_users") if isinstance(system := merged.get("system"), dict) else None
        without_cell = _merge(merged, {"system": {"active_users": None}})
        if not (size and ("system.active_users" in str(error) or _is_valid(without_cell, layers))):
            raise
        raise InputError(
            f"{error}\n{_source(layers, ['system', 'active_users'], '')}: sets system.active_users to {quoted(size)}; "
            "your study may set another number, or null for the paper's setting, which has no scheduler"
        ) from None


def _refuse_own_result(file: Path, study: str) -> None:
    if file.resolve().is_relative_to(Path("results", study).resolve()):
        raise InputError(
            f"paths.file: {file} is among the results that the study {study} replaces; "
            "copy it elsewhere, or give the study another name"
        )


def _with_carriers(config: Config, later: Sequence[Layer], sources: dict[str, str]) -> Config:
    """The common carrier counts as chosen if it is not the default, or if a layer after config.yaml sets it."""
    chosen = config.radio.changed("frequency_hz") or any(
        isinstance(radio := layer.values.get("radio"), dict) and "frequency_hz" in radio for layer in later
    )
    sites = {}
    for name, site in config.sites.items():
        with naming(f"{sources[name]}: site {name}"):
            if site.paths and site.paths.is_dataset:
                _refuse_own_result(site.paths.file, config.study)
            sites[name] = with_recorded_carrier(site, config.radio.frequency_hz if chosen else None)
    return config.model_copy(update={"sites": sites})


def _nested(key: str, value: Any) -> dict[str, Any]:
    """From a key such as `system.users`."""
    first, dot, rest = key.partition(".")
    return {first: _nested(rest, value) if dot else value}


def _site_change(key: str, value: Any, names: Iterable[str]) -> dict[str, Any]:
    """From a key such as `sites.munich.users.count`. The name of a site may itself hold a dot."""
    within = key.removeprefix("sites.")
    matching = [name for name in names if f"{within}.".startswith(f"{name}.")]
    name = max(matching, key=len, default=within.partition(".")[0])
    rest = within.removeprefix(name).removeprefix(".")
    return {"sites": {name: _nested(rest, value) if rest else value}}


def _command_line(settings: Iterable[dict[str, Any]]) -> Layer:
    return _layer(COMMAND_LINE, functools.reduce(_merge, settings, {}), Path())


def _stacked(layers: Iterable[Layer]) -> dict[str, Any]:
    """Later layers win key by key, but each replaces `sites` whole."""
    merged: dict[str, Any] = {}
    for layer in layers:
        merged = _merge(merged, layer.values)
        if "sites" in layer.values:
            merged["sites"] = layer.values["sites"]
    return merged


class Loaded(NamedTuple):
    config: Config
    site_files: dict[str, str]  # the file that defines each site
    files: list[str]  # the config files that were read, in their order, and COMMAND_LINE if that has settings
    is_chosen: bool  # the user named a study, a config file or sites


def load_study(files: Sequence[ConfigFile], overrides: Sequence[Mapping[str, Any]]) -> Loaded:
    """Later layers win: config/config.yaml, the study, `files`, `overrides`.

    Sections merge key by key, but lists and `sites` are replaced whole. A dotted key changes just that key.
    """
    base_file = _find(BASE_FILE, Path(), workflow_folder())
    base = _layer(str(base_file), read_yaml(base_file), base_file.parent)
    config_files = list(map(_read, files))
    settings = [setting for group in overrides for setting in _nulls(group).items()]
    command_line = _command_line(_nested(key, value) for key, value in settings if not key.startswith("sites."))
    name, study = _named_study(base, config_files, command_line)

    layers = [_base_for(name, base), study, *config_files, command_line]
    merged = _stacked(layers)

    sites = merged["sites"] if isinstance(merged.get("sites"), dict) else []
    site_changes = _command_line(_site_change(key, value, sites) for key, value in settings if key.startswith("sites."))
    layers.append(site_changes)
    merged = _merge(merged, site_changes.values) | {"study": name}

    config = _validated(merged, layers)
    site_files = {site: _source(layers, ["sites", site, "station"], "") for site in config.sites}
    read = dict.fromkeys(layer.source for layer in layers if layer.values.keys() - {"study"})
    is_chosen = bool(files or {"study", "sites"} & command_line.values.keys())
    return Loaded(_with_carriers(config, layers[1:], site_files), site_files, list(read), is_chosen)


def load_config(
    files: Sequence[Path] = (), overrides: Mapping[str, Any] | None = None
) -> tuple[Config, dict[str, str]]:
    """The config of `load_study`, and the file that defines each site."""
    return load_study(files, [overrides or {}])[:2]
