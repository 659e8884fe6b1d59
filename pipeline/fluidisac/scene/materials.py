"""The materials of Recommendation ITU-R P.2040, as Sionna names them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from fluidisac.errors import InputError
from fluidisac.settings import suggestion

BANDS_GHZ: dict[str, list[tuple[float, float]]] = {
    "asphalt_concrete": [(1, 40)],
    "brick": [(1, 40), (110, 330)],
    "carpet_tile": [(1, 40)],
    "ceiling_board": [(1, 450)],
    "chipboard": [(1, 200)],
    "clear_acrylic": [(110, 330)],
    "concrete": [(1, 100), (110, 330)],
    "floorboard": [(50, 450)],
    "glass": [(0.1, 450)],
    "marble": [(1, 60), (100, 400)],
    "medium_dry_ground": [(1, 10)],
    "metal": [(1, 100)],
    "plasterboard": [(1, 400)],
    "plywood": [(1, 40), (100, 400)],
    "vacuum": [(0.001, 100)],
    "very_dry_ground": [(1, 10)],
    "vinyl_tile": [(1, 40)],
    "wet_ground": [(1, 10)],
    "wood": [(0.001, 400)],
}


@dataclass(frozen=True, order=True)
class Material:
    """An ITU name, or "" for a material given by its parameters alone, such as `relative_permittivity`."""

    itu: str
    parameters: tuple[tuple[str, float], ...] = ()


def plain_name(name: str) -> str:
    """Without the prefixes and the copy number that Blender and Sionna add: mat-itu_concrete.001 is concrete."""
    return re.sub(r"^(mat-)?(itu[_-])?|(\.\d+)+$", "", name.strip().lower()).replace(" ", "_")


def itu_name(name: object) -> str:
    if (plain := plain_name(str(name))) not in BANDS_GHZ:
        raise ValueError(f"'{name}' is no ITU material; {suggestion(plain, BANDS_GHZ)}")
    return plain


def replacement(name: str, replacements: Mapping[str, str]) -> str | None:
    """What the config puts in a material's place. Its full name counts before its plain one."""
    full = {key.removeprefix("mat-"): value for key, value in replacements.items()}
    plain = {plain_name(key): value for key, value in replacements.items() if not re.search(r"\.\d+$", key)}
    return full.get(name.removeprefix("mat-")) or plain.get(plain_name(name))


def check_bands(materials: Iterable[Material], frequency_hz: float) -> None:
    def covers(name: str) -> bool:
        return any(low <= frequency_hz / 1e9 <= high for low, high in BANDS_GHZ[name])

    faults, substitute = [], next(filter(covers, ["concrete", "glass"]), "wood")
    for name in sorted({material.itu for material in materials if material.itu and not covers(material.itu)}):
        bands = " and ".join(f"{low:g} to {high:g} GHz" for low, high in BANDS_GHZ[name])
        faults.append(
            f"the ITU material {name} is defined from {bands}, not at {frequency_hz / 1e9:g} GHz; "
            f"replace it with the key scene.materials, such as {{{name}: {substitute}}}"
        )
    if faults:
        raise InputError("\n".join(faults))
