"""The points of a study's sweeps. Each is the study with one numeric key changed, for one site."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from fluidisac.errors import InputError, naming
from fluidisac.evaluate.settings import System
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.settings import Model, leaves, section_of, suggestion, validate
from fluidisac.study.config import Config, Site
from fluidisac.study.entries import Entry

SHORT_NAMES = {"power_dbm": "radio.power_dbm"} | {
    name: f"system.{name}" for name in ("region_wavelengths", "sinr_db", "antennas", "active_users", "users")
}
Key = tuple[str, ...]  # the parts of a dotted key; the name of a site or a scheme is one part, even with dots in it


class SweepPoint(NamedTuple):
    sweep: str  # the key as the user wrote it
    key: Key
    value: float
    config: Config

    def __str__(self) -> str:
        return f"sweeps.{self.sweep}: at {self.value:g}"

    @property
    def is_robust(self) -> bool:
        """Any other key sweeps the nominal design."""
        return self.key[0] == "robust"

    @property
    def needs_review(self) -> bool:
        """Whether the key acts only when the designs are judged again."""
        return self.key[0] in ("coupling", "clutter")

    @property
    def is_always_a_cell(self) -> bool:
        """Even with as many active users as a slot holds, so that the curve is of one kind of station."""
        return self.key == ("system", "active_users")

    @property
    def is_of_the_fit(self) -> bool:
        """Whether the key says how well a layout is fitted, so that no point may start from another's layout."""
        return self.key[0] in ("static", "optimiser")

    @property
    def keeps_the_drops(self) -> bool:
        """Whether it has the users of the study's own drops, even if other users would now be covered."""
        if self.key[0] == "sites":
            return self.key[2] in ("frequency_hz", "targets")
        return self.key not in (("seed",), ("radio", "min_snr_db"), ("system", "active_users"))


def is_ignored(key: Key, objective: Objective) -> bool:
    """Whether the key has no meaning for that objective."""
    match key:
        case ("system", "sinr_db") | ("robust", "reliability"):
            return not objective.has_sinr_targets
        case ("radar", "elevation_deg" | "azimuth_deg") | ("sites", _, "targets", *_):
            return not objective.uses_target
        case ("radar" | "clutter", *_):
            return not objective.is_target_power
    return False


def _check_is_number(model: type[BaseModel] | None, parts: Sequence[str]) -> None:
    name, *rest = parts or [""]
    if model is None or name not in model.model_fields:
        raise InputError(f"unknown key {name!r}" + (f"; {suggestion(name, model.model_fields)}" if model else ""))
    field = model.model_fields[name]
    if rest:
        _check_is_number(section_of(field), rest)
    elif not {int, float} & set(leaves(field.annotation)):
        raise InputError("is no number, and only a number can be swept")


def _named(within: str, names: Iterable[str], what: str) -> tuple[str, list[str]]:
    """The name with which a dotted key begins, and the parts that follow it."""
    if not (matching := [name for name in names if within.startswith(f"{name}.")]):
        given = within.partition(".")[0]
        raise InputError(f"must go on with a {what}'s name and its key; {suggestion(given, names)}")
    name = max(matching, key=len)
    return name, within.removeprefix(f"{name}.").split(".")


def _key(config: Config, sweep: str) -> Key:
    """Refuses a key that the config does not have. Whether a function takes a parameter shows in the plan."""
    dotted = SHORT_NAMES.get(sweep, sweep)
    first, _, within = dotted.partition(".")
    if first == "schemes":
        name, parts = _named(within, config.all_schemes, "scheme")
        return first, name, ".".join(parts).removeprefix("with.")
    if first == "sites":
        name, parts = _named(within, config.sites, "site")
        _check_is_number(Site, parts)
        return first, name, *parts
    if not within and first not in Config.model_fields:
        raise InputError(f"unknown key; {suggestion(first, SHORT_NAMES)}; or give a whole key, such as radio.power_dbm")
    _check_is_number(Config, dotted.split("."))
    return tuple(dotted.split("."))


def swept_keys(config: Config) -> dict[str, Key]:
    """Those of the sweeps that have values, by their spelling under `sweeps`. Raises InputError."""
    keys = {}
    for sweep in config.sweeps:
        with naming(f"sweeps.{sweep}"):
            keys[sweep] = _key(config, sweep)
    return {sweep: key for sweep, key in keys.items() if config.sweeps[sweep]}


def _given(section: BaseModel) -> dict[str, Any]:
    fields = type(section).model_fields
    return {fields[name].alias or name: getattr(section, name) for name in section.model_fields_set}


def _changed(section: Model, key: Key, value: float, source: str) -> Model:
    """With the new value checked. A section that is off is turned on."""
    return validate(
        type(section), _given(section) | {key[0]: _with(getattr(section, key[0]), key[1:], value, source)}, source
    )


def _with(present: Any, key: Key, value: float, source: str) -> Any:
    """What takes the place of a setting, so that the key within it has that value."""
    if not key:
        return value
    if isinstance(present, BaseModel):
        return _changed(present, key, value, source)
    if isinstance(present, list):  # of schemes
        return [_with_parameter(one, key[1], value, source) if one.result_name == key[0] else one for one in present]
    within = present or {}
    return within | {key[0]: _with(within.get(key[0]), key[1:], value, source)}


def _with_parameter(entry: Entry, name: str, value: float, source: str) -> Entry:
    return validate(Entry, _given(entry) | {"with": entry.parameters | {name: value}}, source)


def _with_ports_inside(study: Config, system: System) -> Config:
    """A smaller region keeps those of the listed ports that it holds."""
    if study.ports.positions_wavelengths is None:
        return study
    inside = list(map(tuple, study.ports.of(system).tolist()))
    return study.model_copy(update={"ports": study.ports.model_copy(update={"positions_wavelengths": inside})})


def _point(study: Config, sweep: str, key: Key, value: float) -> SweepPoint:
    source = f"sweeps.{sweep}: at {value:g}"
    if key[0] == "system":
        study = _with_ports_inside(study, _changed(study.system, key[1:], value, source))
    return SweepPoint(sweep, key, value, _changed(study, key, value, source))


def sweep_points(config: Config, site: str) -> Iterator[SweepPoint]:
    """Those that apply to the site and to the objective, each sweep in ascending order. Raises InputError."""
    if "sweeps" in config.sites[site].skip:
        return
    alone = {"sites": {site: config.sites[site]}, "schemes": list(config.all_schemes.values()), "sweeps": {}}
    base = config.model_copy(
        update=alone | {"system": config.system.settled, "compare_unscheduled": False, "convergence": None}
    )
    for sweep, key in swept_keys(config).items():
        if not (is_ignored(key, config.goal) or (key[0] == "sites" and key[1] != site)):
            yield from (_point(base, sweep, key, value) for value in sorted(config.sweeps[sweep]))
