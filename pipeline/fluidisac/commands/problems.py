"""Problem files; see docs/formats.md."""

import difflib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from fluidisac import limits
from fluidisac.channel.model import Paths
from fluidisac.errors import MOST_FAULTS, InputError, naming, refuse
from fluidisac.evaluate.settings import Decibels, Region
from fluidisac.files.documents import json_values
from fluidisac.files.notes import Notes, sentences, warn
from fluidisac.optimize.objectives import DEFAULT, objective_named
from fluidisac.optimize.problem import Problem
from fluidisac.settings import Listed, Section, validate


def _label(value: Any) -> Any:
    if not isinstance(value, str | int):
        raise ValueError("must be text or a whole number")
    return value


Angle = Annotated[float, Field(ge=-360, le=360)]
Delays = Annotated[list[Annotated[float, Field(ge=-1, le=1)]], Listed]
Gains = Annotated[list[Annotated[float, Field(ge=-1e12, le=1e12)]], Listed, Field(max_length=limits.USER_PATHS)]


class _Record(Section):
    """Keys in any letter case. Nearly all are required, so a misspelt one shows although others are ignored."""

    model_config = ConfigDict(extra="ignore")

    @model_validator(mode="before")
    @classmethod
    def _plain_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        keys = [key.strip().lower() for key in given]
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

    @model_validator(mode="after")
    def _equal_lengths(self) -> Self:
        for key, values in self:
            if values is not None and len(values) != len(self.gain_re):
                raise ValueError(f"{key}: has {len(values)} values, but gain_re has {len(self.gain_re)}")
        return self

    def paths(self) -> Paths:
        return Paths(self.gain_re + 1j * np.array(self.gain_im), *np.array([self.elevation_deg, self.azimuth_deg]))


class Line(_Record):
    """Ignores the keys of the band."""

    id: Annotated[Any, BeforeValidator(_label)]
    antennas: int
    region_wavelengths: Region
    min_spacing_wavelengths: float
    power_w: float
    noise_w: float
    sinr_db: Annotated[list[Decibels], Listed]
    target: _Target
    users: Sequence[_User]
    users_per_slot: int | None = None
    ports_wavelengths: list[tuple[float, float]] | None = None

    def problem(self, objective: str) -> Problem:
        return Problem(
            objective=objective,
            **self.model_dump(exclude={"sinr_db", "target", "users"}),
            sinr_db=self.sinr_db[0] if len(self.sinr_db) == 1 else self.sinr_db,
            target_elevation_deg=self.target.elevation_deg,
            target_azimuth_deg=self.target.azimuth_deg,
            users=[user.paths() for user in self.users],
        )


class _MaybeDelayedUser(_User):
    delay_s: Delays | None = None

    def paths(self) -> Paths:
        return replace(super().paths(), delays_s=None if self.delay_s is None else np.array(self.delay_s))


class _DelayedUser(_MaybeDelayedUser):
    delay_s: Delays


class OpenLine(Line):
    """Reads those of the band's keys that are there."""

    frequency_hz: float | None = None
    bandwidth_hz: float | None = None
    users: Sequence[_MaybeDelayedUser]


class BandLine(Line):
    """Requires the keys of the band."""

    frequency_hz: float
    bandwidth_hz: float
    users: Sequence[_DelayedUser]


def _unknown_keys(item: dict[str, Any]) -> Iterator[str]:
    """Of a valid problem. Those of the band are known, even to a scheme that ignores them."""
    item = {key.strip().lower(): value for key, value in item.items()}
    parts: list[tuple[str, dict[str, Any], type[Section]]] = [
        ("", item, BandLine),
        ("target.", item["target"], _Target),
    ]
    parts += [("users.", user, _DelayedUser) for user in item["users"]]
    for prefix, part, model in parts:
        yield from (prefix + key for key in part if key.strip().lower() not in model.model_fields)


def _misspelt_keys(item: dict[str, Any]) -> Iterator[str]:
    """A fault for each near miss of an optional key without which another problem would be solved."""
    given = {key.strip().lower() for key in item}
    for key in sorted({"users_per_slot", "ports_wavelengths"} - given):
        for misspelt in difflib.get_close_matches(key, given - BandLine.model_fields.keys(), n=1, cutoff=0.85):
            yield f"{misspelt}: unknown key; did you mean '{key}'?"


def _line_for(item: Any, line: type[Line]) -> type[Line]:
    """A cell's groups are chosen for its band, whatever the scheme, so its keys are not ignored."""
    is_cell = isinstance(item, dict) and any(key.strip().lower() == "users_per_slot" for key in item)
    return OpenLine if is_cell and line is Line else line


def _with_radar_defaults(item: Any) -> Any:
    """Where there is no radar, a problem may leave out the target and the SINR."""
    if not isinstance(item, dict):
        return item
    target = {"elevation_deg": Problem.target_elevation_deg, "azimuth_deg": Problem.target_azimuth_deg}
    defaults, given = {"sinr_db": Problem.sinr_db, "target": target}, {key.strip().lower() for key in item}
    return item | {key: value for key, value in defaults.items() if key not in given}


def _items(path: Path, notes: Notes) -> Iterator[tuple[str, Any]]:
    """Each with where it is."""
    for line, value in json_values(path, notes):
        if isinstance(value, list):
            yield from ((f"line {line}, item {number}", item) for number, item in enumerate(value, 1))
        else:
            yield f"line {line}", value


def read_problems(path: Path, line: type[Line] = Line, objective: str = DEFAULT) -> list[Problem]:
    """`line` says what becomes of the keys of the band. An error names several bad lines."""
    problems, places, notes, faults = [], dict[Any, str](), Notes(), list[str]()
    for place, item in _items(path, notes):
        try:
            if isinstance(item, InputError):
                raise item
            if not objective_named(objective).has_sinr_targets:
                item = _with_radar_defaults(item)
            with naming(source := f"{path}: {place}"):
                problems.append(problem := validate(_line_for(item, line), item, source).problem(objective))
                refuse(list(_misspelt_keys(item)))
                if problem.id in places:
                    raise InputError(f"id: duplicate {problem.id!r}, first on {places[problem.id]}")
            places[problem.id] = place
            if problem.slot_count > 1 and problem.bandwidth_hz and not problem.has_band:
                notes.name("cells scheduled at the carrier, as they lack frequency_hz or a delay_s", [str(problem.id)])
            notes.name("keys not used", _unknown_keys(item))
        except InputError as error:
            faults.append(str(error))
        if len(faults) == MOST_FAULTS:
            break
    refuse(faults)
    if not problems:
        raise InputError(f"{path}: holds no problems")
    warn(sentences(notes.counts(), path))
    return problems
