"""Radio materials, and what the config puts in their place."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from pydantic import Field

from fluidisac.errors import InputError
from fluidisac.files.notes import Notes, reject
from fluidisac.scene import itu
from fluidisac.settings import Section, suggestion

UNKNOWN = "?"  # in place of an ITU name, until the config replaces the material
THICKNESS_M = 0.1  # Sionna's default


class Constants(Section):
    relative_permittivity: float = Field(ge=1, le=1e6)
    """Real part of the relative permittivity of the material."""
    conductivity: float = Field(ge=0, le=1e9)
    """Electrical conductivity of the material, in S/m."""


Replacements = Mapping[str, str | Constants]


@dataclass(frozen=True, order=True)
class Material:
    """An ITU name, or "" for a material given by its parameters alone, such as `relative_permittivity`."""

    itu: str
    parameters: tuple[tuple[str, float], ...] = ()
    name: str = field(default="", compare=False)  # in the user's file

    def made_of(self, substance: str | Mapping[str, float]) -> "Material":
        """With another ITU name or other constants, and the same thickness and roughness."""
        name, constants = (substance, {}) if isinstance(substance, str) else ("", substance)
        kept = {key: value for key, value in self.parameters if key not in Constants.model_fields}
        return Material(name, tuple(sorted({**kept, **constants}.items())))

    def at(self, frequency_hz: float) -> "Material":
        """With constants in place of an ITU name."""
        return self.made_of(itu.constants(self.itu, frequency_hz)) if self.itu else self

    @property
    def is_vacuum(self) -> bool:
        given = dict(self.at(1e9).parameters)
        return given.get("relative_permittivity", 1) == 1 and not given.get("conductivity")


def plain_name(name: str) -> str:
    """Without the prefixes and the copy number that Blender and Sionna add: mat-itu_concrete.001 is concrete."""
    return re.sub(r"^(mat-)?(itu[_-])?|(\.\d+)+$", "", name.strip().lower()).replace(" ", "_")


def itu_name(name: object) -> str:
    """The plain ITU-R P.2040 name of a material. Raises ValueError, with a suggestion, if it has none."""
    if (plain := plain_name(str(name))) not in itu.BANDS:
        raise ValueError(f"'{name}' is no ITU material; {suggestion(plain, itu.BANDS)}")
    return plain


def _key(material: Material, replacements: Replacements) -> str | None:
    """The entry for a material: that of its full name, else of its plain one, else of its ITU name."""
    full = {key.removeprefix("mat-"): key for key in replacements}
    plain = {plain_name(key): key for key in replacements if not re.search(r"\.\d+$", key)}
    return full.get(material.name) or plain.get(plain_name(material.name)) or plain.get(material.itu)


def replaced(material: Material, replacements: Replacements, used: set[str] | None = None) -> Material:
    """Once only, so that two materials may swap. Constants given to an ITU name hold wherever it is used."""
    constants = {key: value for key, value in replacements.items() if isinstance(value, Constants)}
    for entries in (replacements, constants):
        if key := _key(material, entries):
            substance = entries[key]
            material = material.made_of(substance if isinstance(substance, str) else substance.model_dump())
            if used is not None:
                used.add(key)
    return material


def _reject_misspelt(unused: Iterable[str], unchanged: Iterable[Material]) -> None:
    """An unused entry that is nearly the name of a material which no entry changes was meant for that material."""
    names = {name for material in unchanged for name in (plain_name(material.name), material.itu) if name}
    for key in unused:
        is_a_name = plain_name(key) in names or plain_name(key) in itu.BANDS
        if not is_a_name and (meant := difflib.get_close_matches(plain_name(key), sorted(names), n=1, cutoff=0.8)):
            reject(f"scene.materials: '{key}' matches no material of the scene; did you mean '{meant[0]}'?")


def replace_all(materials: Sequence[Material], replacements: Replacements, notes: Notes) -> list[Material]:
    """The materials in their order, with the user's replacements applied. Refuses any that stays unknown."""
    used = set[str]()
    distinct = {(material, material.name): material for material in materials}
    results = {key: replaced(material, replacements, used) for key, material in distinct.items()}
    if unknown := sorted({material.name for material in results.values() if material.itu == UNKNOWN}):
        raise InputError(
            f"has materials that are not ITU ones: {', '.join(unknown)}; map each with the key scene.materials, "
            f"such as {{{unknown[0]}: concrete}} (on the command line, --material '{unknown[0]}=concrete')"
        )
    unused = [key for key in replacements if key not in used]
    _reject_misspelt(unused, (material for material in distinct.values() if not _key(material, replacements)))
    notes.name("entries of scene.materials that match no material", unused)
    return [results[material, material.name] for material in materials]


def check_bands(materials: Iterable[Material], frequency_hz: float) -> None:
    """Refuses the ITU materials that are not defined at the frequency, and offers constants for them."""
    faults = []
    for name in sorted({one.itu for one in materials if one.itu and not itu.covers(one.itu, frequency_hz)}):
        spans = " and ".join(f"{low:g} to {high:g} GHz" for low, high in itu.spans_ghz(name))
        edge = ", ".join(f"{key}: {value:.4g}" for key, value in itu.constants(name, frequency_hz).items())
        faults.append(
            f"the ITU material {name} is defined from {spans}, not at {frequency_hz / 1e9:g} GHz; give it constants "
            f"with the key scene.materials, such as those at the nearest edge of its band: {{{name}: {{{edge}}}}}"
            + f", or replace it: {{{name}: concrete}}"
            * itu.covers("concrete", frequency_hz)
        )
    if faults:
        raise InputError("\n".join(faults))
