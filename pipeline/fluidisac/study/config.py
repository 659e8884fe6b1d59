"""The whole config."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from fluidisac import limits
from fluidisac.channel.imported.settings import PathsFile
from fluidisac.channel.statistical import Statistical
from fluidisac.errors import InputError
from fluidisac.evaluate.settings import (
    Ageing,
    Convergence,
    Coupling,
    Distinct,
    Frequency,
    Listed,
    Point,
    Radar,
    Radio,
    Static,
    Stress,
    Suppression,
    Sweeps,
    System,
)
from fluidisac.optimize.catalogue import SCHEMES, having
from fluidisac.optimize.own.function import Own, name_of
from fluidisac.optimize.own.naming import read_scheme
from fluidisac.optimize.problem import check_fit
from fluidisac.optimize.settings import Optimiser, Robustness
from fluidisac.scene.settings import SceneSettings, Station, Targets, Users
from fluidisac.settings import Section, exactly_one
from fluidisac.trace.settings import Tracing


def plain_name(name: object) -> str:
    """Names become file names and spreadsheet cells, so they hold nothing that either would act on."""
    if not re.fullmatch(r"[^\W_]([\w .-]{0,58}\w)?", str(name)):
        raise ValueError(
            f"{name!r} is no usable name; use up to 60 letters, digits, spaces, '.', '-' and '_', "
            "with a letter or digit at each end"
        )
    return str(name)


def _no_braces(path: Path) -> Path:
    if re.search("[{}]", str(path)):
        raise ValueError("Snakemake cannot use a path with braces")
    return path.expanduser()


Part = Literal["sweeps", "convergence", "stress", "retrace", "ageing"]
Name = Annotated[str, BeforeValidator(plain_name)]
if TYPE_CHECKING:
    Scheme = str | Own
else:
    Scheme = Annotated[Literal[*SCHEMES] | Own, PlainValidator(read_scheme)]


class Retrace(Section):
    drops: int = Field(5, ge=1, le=1000)
    """The first drops are traced again with real antennas. The report shows medians of five or more."""
    scheme: Scheme | None = None
    """Whose designs; it runs even if it is not listed. By default `joint`, or else the last of `schemes`."""


class Site(Section):
    scene: SceneSettings | None = None
    """The geometry of a traced site."""
    paths: PathsFile | None = None
    """Paths that were traced elsewhere, instead of a scene."""
    statistical: Statistical | None = None
    """The paper's channels, instead of a scene."""
    station: Station | None = None
    """A site with a scene needs one. With `paths`, it gives the bearing, the tilt and the pattern."""
    indoors: bool = False
    """The station and all places stand on the floor of a room, and not on the ground outdoors."""
    users: Users = Users()
    """The pool from which drops are drawn. With `paths`, `distance_m` and `sector_deg` apply only if given."""
    targets: Targets | None = None
    """Targets in the scene, instead of the fixed angles under `radar`."""
    frequency_hz: Frequency | None = None
    """Replaces `radio.frequency_hz`. A DeepMIMO scenario brings its own."""
    skip: Annotated[list[Part], Listed] = Field([])
    """Parts of the study that this site is left out of."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        exactly_one(self, "scene", "paths", "statistical")
        if self.scene and not self.station:
            raise ValueError("station: is missing; `fluidisac scene` draws a preview from which to pick one")
        if self.scene and self.station and not self.station.position_m and self.station.latitude is None:
            raise ValueError("station: needs one of position_m, latitude")
        if self.paths and self.users.file:
            raise ValueError("users.file: the users of a site with paths are the receivers in those")
        if self.statistical and (self.station or self.targets or self.indoors or self.users != Users()):
            raise ValueError("a statistical site takes no station, indoors, users or targets")
        if self.indoors and self.station and self.station.above == "roof":
            raise ValueError("station.above: cannot be roof indoors")
        return self


class Config(Section):
    study: Name = "default"
    """Applies `config/studies/<study>.yaml`, and names the folder in `results/`."""
    sites: dict[Name, Site] = Field(min_length=1, max_length=100)
    """By name: a site's keys, the path of a file that holds them, or both, with the path under `from`."""
    drops: int = Field(100, ge=1, le=limits.DROPS)
    """Sets of users solved at each site and point."""
    seed: int = Field(0, ge=0)
    """Seeds the statistical channels, the drops, the schemes and the errors."""
    schemes: Annotated[list[Scheme], Listed, Distinct] = Field(list(SCHEMES), min_length=1)
    """`fpa` runs even if it is not listed. [Your own](your-scheme.md) are written `FILE.py:FUNCTION`."""
    cache: Annotated[Path, AfterValidator(_no_braces)] = Path("results/_cache")
    """Where every stage's output is kept, relative to the working folder. Folders may share one."""
    system: System = System()
    radio: Radio = Radio()
    radar: Radar = Radar()
    tracing: Tracing = Tracing()
    optimiser: Optimiser = Optimiser()
    static: Static = Static()
    sweeps: Sweeps = Sweeps()
    compare_unscheduled: bool = False
    """Adds the paper's setting to a cell's verdict: drops of `system.users` users, with no scheduler."""
    robust: Robustness | None = None
    """Adds a design for channel error beside each nominal one."""
    coupling: Coupling | None = Coupling()
    """Judges every layout again with coupling between its antennas. `null` turns it off."""
    clutter: Suppression | None = Suppression()
    """Gives detection against the scene's own echo, at traced sites with `targets`. `null` turns it off."""
    convergence: Convergence | None = None
    """Adds the convergence of Algorithm 1."""
    stress: Stress | None = None
    """Adds the stress tests."""
    retrace: Retrace | None = None
    """Adds the check with real antennas at traced sites."""
    ageing: Ageing | None = None
    """Adds how the gain of `slow` over `static` fades as users move, at traced sites. Both run even if not listed."""
    benchmark: bool = False
    """Adds a table and a figure of what each scheme delivers against its CPU time, which does not repeat exactly."""

    @property
    def _chosen(self) -> list[Scheme]:
        retraced = [self.retrace.scheme] if self.retrace and self.retrace.scheme else []
        return list(dict.fromkeys([*having("always"), *self.schemes, *retraced, *self.aged_schemes]))

    @property
    def aged_schemes(self) -> list[str]:
        """The fixed and the moving scheme that `ageing` compares."""
        return [*having("fitted")[:1], *having("aged")] if self.ageing else []

    @property
    def all_schemes(self) -> dict[str, Scheme]:
        """By name."""
        return {name_of(scheme): scheme for scheme in self._chosen}

    @property
    def headline(self) -> str:
        """The scheme that the report's details are about."""
        names = list(map(name_of, self.schemes))
        return next(iter(having("headline", names)), names[-1])

    @property
    def unscheduled(self) -> "Config | None":
        """The study in the paper's setting, as far as the verdict needs it; None if that is not to be compared."""
        if not (self.compare_unscheduled and self.system.drop_users > self.system.users):
            return None
        left_out = {part: Config.model_fields[part].default for part in (*get_args(Part), "benchmark")}
        static = self.static.model_copy(update={"extra_antennas": 0})
        system = self.system.model_copy(update={"active_users": None})
        changes = {"clutter": None, "static": static, "system": system, "schemes": self._chosen}
        return self.model_copy(update=left_out | changes)

    def main_points(self) -> list[Point]:
        return [Point(system=self.system, robust=robust) for robust in dict.fromkeys([None, self.robust])]

    def sweep_points(self) -> list[Point]:
        return [
            Point(system=self.system.changed_to(**{key: value}), sweep=key, value=value)
            for key, values in self.sweeps
            for value in sorted(values)
        ]

    def grown_points(self) -> list[Point]:
        """The main points with one antenna more, with two more, and so on while they fit."""
        points, system = [], self.system
        for count in range(system.antennas + 1, min(system.antennas + self.static.extra_antennas, limits.ANTENNAS) + 1):
            with suppress(InputError):
                check_fit(count, system.region_wavelengths, system.min_spacing_wavelengths)
                change = {"system": system.model_copy(update={"antennas": count}), "sweep": "antennas", "value": count}
                points += [Point.model_validate(dict(point) | change) for point in self.main_points()]
        return points

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        for scheme in self._chosen:
            if (
                isinstance(other := self.all_schemes[name_of(scheme)], Own)
                and isinstance(scheme, Own)
                and other != scheme
            ):
                raise ValueError(
                    f"schemes: {scheme.file} and {other.file} both name their function {scheme.function}, "
                    "and results call a scheme by that name; rename one"
                )
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for count in self.sweeps.active_users:
            if count < self.system.users:
                raise ValueError(
                    f"sweeps.active_users: {count} are fewer than the {self.system.users} of one slot (system.users)"
                )
        if len(self.system.sinr_db) > 1 and (self.sweeps.active_users or self.unscheduled):
            key = "sweeps.active_users" if self.sweeps.active_users else "compare_unscheduled"
            raise ValueError(f"{key}: changes the number of users, so system.sinr_db must be one number")
        systems = [("system", self.system), *((f"sweeps.{point.sweep}", point.system) for point in self.sweep_points())]
        for antennas in self.convergence.antennas if self.convergence else []:
            systems.append(("convergence.antennas", self.system.model_copy(update={"antennas": antennas})))
        for key, system in systems:
            try:
                check_fit(system.antennas, system.region_wavelengths, system.min_spacing_wavelengths)
            except InputError as error:
                raise ValueError(
                    f"{key}: {str(error).removeprefix('antennas: ').replace(' do ', ' antennas do ')}"
                ) from None
        for name, site in self.sites.items():
            pool = site.statistical.users if site.statistical else None if site.users.file else site.users.count
            sizes = {"system.users": self.system.users, "system.active_users": self.system.drop_users}
            sizes["sweeps.active_users"] = 0 if "sweeps" in site.skip else max(self.sweeps.active_users, default=0)
            for key, size in sizes.items():
                if pool and pool < size:
                    raise ValueError(f"sites.{name}: has {pool} users, but a drop takes {size} ({key})")
            if self.radio.bandwidth_hz > (site.frequency_hz or self.radio.frequency_hz):
                raise ValueError(f"radio.bandwidth_hz: exceeds the carrier of the site {name}")
        return self
