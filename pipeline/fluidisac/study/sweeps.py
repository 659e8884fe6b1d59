"""The points of a study's sweeps. Each is the study with one numeric key changed, for one site."""

from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple, get_args, get_origin

from pydantic import BaseModel

from fluidisac.errors import InputError
from fluidisac.evaluate.settings import System
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.settings import Model, leaves, section_of, suggestion, validate
from fluidisac.study.config import Config
from fluidisac.study.entries import Entry
from fluidisac.study.site import Site

SHORT_NAMES = {"power_dbm": "radio.power_dbm"} | {
    name: f"system.{name}" for name in ("region_wavelengths", "sinr_db", "antennas", "active_users", "users")
}
Key = tuple[str, ...]  # the parts of a dotted key; the name of a site or a scheme is one part, even with dots in it
DISPLACED: dict[Key, dict[str, None]] = {("rcs_dbsm",): {"type": None}}  # by a key that stands in their place


def _where(sweep: str, value: float) -> str:
    """How a message about a point begins."""
    return f"sweeps.{sweep}: at {value:g}"


class SweepPoint(NamedTuple):
    sweep: str  # the key as the user wrote it
    key: Key
    value: float
    config: Config

    def __str__(self) -> str:
        return _where(self.sweep, self.value)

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
        case ("system", "min_target_gain_db"):
            return not (objective.takes_floor or objective.is_rate)  # any other rate refuses it
        case ("sites", _, "targets", "per_drop"):
            return not objective.has_many_targets
        case ("radar", "elevation_deg" | "azimuth_deg") | ("sites", _, "targets", *_):
            return not objective.uses_target
        case ("radar" | "clutter", *_):
            return not objective.is_target_power
    return False


@cache
def _numbers_of(section: type[BaseModel]) -> tuple[Key, ...]:
    """The keys within a section that take a number."""
    keys = list[Key]()
    for name, field in section.model_fields.items():
        if inner := section_of(field):
            is_list = list in map(
                get_origin, (field.annotation, *get_args(field.annotation))
            )  # whose items have no key
            keys += [] if is_list else [(name, *key) for key in _numbers_of(inner)]
        elif {int, float} & set(leaves(field.annotation)):
            keys.append((name,))
    return tuple(keys)


def numeric_keys(config: Config) -> dict[str, Key]:
    """All that can be swept, by their spelling. A function may have parameters beside those that its entry gives."""
    keys = [key for key in _numbers_of(Config) if key[0] not in ("sites", "sweeps")]
    keys += [("sites", name, *key) for key in _numbers_of(Site) for name in config.sites]
    keys += [("schemes", name, key) for name, entry in config.all_schemes.items() for key in entry.parameters]
    dotted = {".".join(key): key for key in keys}
    return dotted | {short: dotted[whole] for short, whole in SHORT_NAMES.items()}


def _hint(sweep: str, known: Collection[str]) -> str:
    """A key that lacks a section is the likeliest slip."""
    alike = [key for key in known if key.endswith(f".{sweep}")] or get_close_matches(sweep, known, n=1)
    return f"did you mean {' or '.join(map(repr, alike[:3]))}?" if alike else "give a whole key, as in radio.power_dbm"


def _key(config: Config, sweep: str, known: Mapping[str, Key]) -> Key:
    """Whether a function takes a parameter shows only in the plan, which imports it."""
    if sweep in known:
        return known[sweep]
    section, _, within = sweep.partition(".")
    name, _, parameter = within.rpartition(".")
    if section != "schemes":
        raise InputError(f"sweeps.{sweep}: the config has no number with that key; {_hint(sweep, known)}")
    if (name := name.removesuffix(".with")) not in config.all_schemes:
        hint = suggestion(name, config.all_schemes)
        raise InputError(f"sweeps.{sweep}: must go on with a scheme's name and its parameter; {hint}")
    return section, name, parameter


def swept_keys(config: Config) -> dict[str, Key]:
    """Those of the sweeps that have values, by their spelling under `sweeps`. Raises InputError."""
    known = numeric_keys(config)
    keys = {sweep: _key(config, sweep, known) for sweep in config.sweeps}
    return {sweep: key for sweep, key in keys.items() if config.sweeps[sweep]}


def _given(section: BaseModel) -> dict[str, Any]:
    fields = type(section).model_fields
    return {fields[name].alias or name: getattr(section, name) for name in section.model_fields_set}


def _changed(section: Model, key: Key, value: float, source: str) -> Model:
    """With the new value checked. A section that is off is turned on."""
    changes = {key[0]: _with(getattr(section, key[0]), key[1:], value, source)}
    return validate(type(section), _given(section) | DISPLACED.get(key, {}) | changes, source)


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
    source = _where(sweep, value)
    if key[0] == "system":
        study = _with_ports_inside(study, _changed(study.system, key[1:], value, source))
    return SweepPoint(sweep, key, value, _changed(study, key, value, source))


def sweep_points(config: Config, site: str) -> Iterator[SweepPoint]:
    """Those that apply to the site and to the objective, each sweep in ascending order. Raises InputError."""
    if "sweeps" in config.sites[site].skip or not any(config.sweeps.values()):
        return
    alone = {"sites": {site: config.sites[site]}, "schemes": list(config.all_schemes.values()), "sweeps": {}}
    base = config.model_copy(
        update=alone | {"system": config.system.settled, "compare_unscheduled": False, "convergence": None}
    )
    for sweep, key in swept_keys(config).items():
        if not (is_ignored(key, config.goal) or (key[0] == "sites" and key[1] != site)):
            yield from (_point(base, sweep, key, value) for value in sorted(config.sweeps[sweep]))
