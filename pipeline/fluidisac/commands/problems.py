"""Problem files; see docs/formats.md."""

import difflib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from fluidisac import limits
from fluidisac.channel.model import Paths
from fluidisac.errors import MOST_FAULTS, InputError, naming, refuse
from fluidisac.evaluate.settings import Decibels, Region
from fluidisac.files.documents import json_values
from fluidisac.files.notes import Notes, sentences, warn
from fluidisac.model.demand import SchedulerName
from fluidisac.optimize.catalogue.objectives import DEFAULT, Objective, objective_named
from fluidisac.optimize.problem import Problem
from fluidisac.settings import Listed, Section, validate

BAND_KEYS = ("frequency_hz", "bandwidth_hz", "delay_s")
SCHEDULE_KEYS = {"users_per_slot", "scheduler"}
CONVERTED_KEYS = {"sinr_db", "noise_w", "target", "targets", "users"}  # a `Problem` takes the others as they are
# Optional keys, without which another problem would be solved
DECISIVE_KEYS = {*SCHEDULE_KEYS, "ports_wavelengths", "max_rate_bps_hz", "receive_wavelengths", "min_target_gain_db"}
BandUse = Literal["ignored", "optional", "required"]  # what a scheme makes of those keys


def _plain(key: str) -> str:
    return key.strip().lower()


def _label(value: Any) -> Any:
    if not isinstance(value, str | int):
        raise ValueError("must be text or a whole number")
    return value


Angle = Annotated[float, Field(ge=-360, le=360)]
Delays = Annotated[list[Annotated[float, Field(ge=-1, le=1)]], Listed]
Gains = Annotated[list[Annotated[float, Field(ge=-1e12, le=1e12)]], Listed, Field(max_length=limits.USER_PATHS)]


class _Record(Section):
    """Takes keys in any letter case. Unknown ones are kept in `model_extra`, for a warning."""

    model_config = ConfigDict(extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _plain_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        keys = list(map(_plain, given))
        if twice := [key for key in cls.model_fields if keys.count(key) > 1]:
            raise ValueError(f"duplicate key '{twice[0]}', spelt in two ways")
        return dict(zip(keys, given.values(), strict=True))


class _Target(_Record):
    elevation_deg: Angle
    azimuth_deg: Angle


class _User(_Record):
    gain_re: Gains
    gain_im: Gains
    elevation_deg: Annotated[list[Angle], Listed]
    azimuth_deg: Annotated[list[Angle], Listed]
    delay_s: Delays | None = None

    @model_validator(mode="after")
    def _equal_lengths(self) -> Self:
        for key in _User.model_fields:
            if (values := getattr(self, key)) is not None and len(values) != len(self.gain_re):
                raise ValueError(f"{key}: has {len(values)} values, but gain_re has {len(self.gain_re)}")
        return self

    def paths(self) -> Paths:
        gains = self.gain_re + 1j * np.array(self.gain_im)
        delays_s = None if self.delay_s is None else np.array(self.delay_s)
        return Paths(gains, np.array(self.elevation_deg), np.array(self.azimuth_deg), delays_s)


class Line(_Record):
    """One problem, as the file has it."""

    id: Annotated[Any, BeforeValidator(_label)]
    antennas: int
    region_wavelengths: Region
    min_spacing_wavelengths: float
    power_w: float
    noise_w: Annotated[list[float], Listed]
    users: Sequence[_User]
    sinr_db: Annotated[list[Decibels], Listed] = Field(Problem.sinr_db, validate_default=True)
    target: _Target = _Target(elevation_deg=Problem.target_elevation_deg, azimuth_deg=Problem.target_azimuth_deg)
    frequency_hz: float | None = None
    bandwidth_hz: float | None = None
    users_per_slot: int | None = None
    ports_wavelengths: list[tuple[float, float]] | None = None
    scheduler: SchedulerName = "full"
    max_rate_bps_hz: float | None = None
    targets: list[_Target] | None = None
    receive_wavelengths: Any = None
    min_target_gain_db: float | None = None

    def problem(self, objective: str) -> Problem:
        """A key that the line lacks takes the default of `Problem`. So does null, but for the floor, which it lifts."""
        plain = self.model_dump(include=Line.model_fields.keys() - CONVERTED_KEYS, exclude_none=True)
        if "min_target_gain_db" in self.model_fields_set:
            plain["min_target_gain_db"] = self.min_target_gain_db
        return Problem(
            objective=objective,
            **plain,
            targets=self.targets and [(target.elevation_deg, target.azimuth_deg) for target in self.targets],
            noise_w=self.noise_w[0] if len(self.noise_w) == 1 else self.noise_w,
            sinr_db=self.sinr_db[0] if len(self.sinr_db) == 1 else self.sinr_db,
            target_elevation_deg=self.target.elevation_deg,
            target_azimuth_deg=self.target.azimuth_deg,
            users=[user.paths() for user in self.users],
        )


def _missing_keys(line: Line, objective: Objective, band: BandUse) -> list[str]:
    """The optional keys that the line lacks, though the objective or the scheme needs them."""
    has_floor = objective.takes_floor and line.min_target_gain_db is not None
    has_one_target = (objective.uses_target or has_floor) and not (objective.function or objective.has_many_targets)
    is_needed = {"sinr_db": objective.has_sinr_targets, "target": has_one_target, "targets": objective.has_many_targets}
    given = {key for key in line.model_fields_set if getattr(line, key) is not None}
    missing = [key for key in is_needed if is_needed[key] and key not in given]
    if band == "required":
        missing += [key for key in ("frequency_hz", "bandwidth_hz") if getattr(line, key) is None]
        missing += [f"users[{index}].delay_s" for index, user in enumerate(line.users) if user.delay_s is None]
    return missing


def _misspelt_keys(line: Line) -> Iterator[str]:
    """A fault for each near miss of one of the DECISIVE_KEYS."""
    for key in sorted(DECISIVE_KEYS - line.model_fields_set):
        for misspelt in difflib.get_close_matches(key, line.model_extra or {}, n=1, cutoff=0.85):
            yield f"{misspelt}: unknown key; did you mean '{key}'?"


def _unknown_keys(line: Line) -> list[str]:
    records = [("", line), ("target.", line.target), *(("users.", user) for user in line.users)]
    records += [("targets.", target) for target in line.targets or []]
    return [prefix + key for prefix, record in records for key in record.model_extra or {}]


def _without_band(value: Any) -> Any:
    """A JSON value without the keys of the band, at any depth."""
    if isinstance(value, dict):
        return {key: _without_band(inner) for key, inner in value.items() if _plain(key) not in BAND_KEYS}
    return list(map(_without_band, value)) if isinstance(value, list) else value


def _read_line(item: Any, objective: Objective, band: BandUse, source: str) -> Line:
    is_scheduled = objective.is_fair or (isinstance(item, dict) and SCHEDULE_KEYS & set(map(_plain, item)))
    if band == "ignored" and not is_scheduled:  # a schedule is chosen for the band, whatever the scheme
        item = _without_band(item)
    line = validate(Line, item, source)
    faults = [*(f"{key}: is missing" for key in _missing_keys(line, objective, band)), *_misspelt_keys(line)]
    refuse([f"{source}: {fault}" for fault in faults])
    return line


def _items(path: Path, notes: Notes) -> Iterator[tuple[str, Any]]:
    """Each with where it is."""
    for line, value in json_values(path, notes):
        if isinstance(value, list):
            yield from ((f"line {line}, item {number}", item) for number, item in enumerate(value, 1))
        else:
            yield f"line {line}", value


def read_problems(path: Path, band: BandUse = "optional", objective: str = DEFAULT) -> list[Problem]:
    """The problems in a file. An error names several bad lines."""
    problems, places, notes, faults = [], dict[Any, str](), Notes(), list[str]()
    for place, item in _items(path, notes):
        try:
            if isinstance(item, InputError):
                raise item
            source = f"{path}: {place}"
            line = _read_line(item, objective_named(objective), band, source)
            with naming(source):
                problems.append(problem := line.problem(objective))
                if problem.id in places:
                    raise InputError(f"id: duplicate {problem.id!r}, first on {places[problem.id]}")
            places[problem.id] = place
            if problem.bandwidth_hz and not (problem.task.has_one_slot or problem.task.links.has_band):
                notes.name("cells scheduled at the carrier, as they lack frequency_hz or a delay_s", [str(problem.id)])
            notes.name("keys not used", _unknown_keys(line))
        except InputError as error:
            faults.append(str(error))
        if len(faults) == MOST_FAULTS:
            break
    refuse(faults)
    if not problems:
        raise InputError(f"{path}: holds no problems")
    warn(sentences(notes.counts(), path))
    return problems
