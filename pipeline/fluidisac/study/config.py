"""The whole config."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from fluidisac import limits
from fluidisac.errors import naming
from fluidisac.evaluate.settings import (
    FLOOR,
    Ageing,
    Coupling,
    Distinct,
    Locating,
    OperatingPoint,
    Ports,
    Radar,
    Radio,
    Static,
    Stress,
    Suppression,
    System,
)
from fluidisac.model.demand import JudgedOn
from fluidisac.model.ports import checked_ports
from fluidisac.optimize.catalogue.objectives import DEFAULT, OBJECTIVES, Objective, objective_named, read_objective
from fluidisac.optimize.catalogue.precoders import check_precoder
from fluidisac.optimize.catalogue.schemes import (
    AO,
    FPA,
    PORTS,
    SCHEMES,
    SLOW,
    STATIC,
    USUAL_SCHEMES,
    check_scheme,
    check_solver,
    traits,
)
from fluidisac.optimize.plugins.function import AnyScheme, LayoutFile, UserFunction
from fluidisac.optimize.settings import Optimiser, Robustness
from fluidisac.report.figures.font import is_legible
from fluidisac.settings import Listed, Section, suggestion
from fluidisac.study.entries import Entry, SchemeName
from fluidisac.study.names import Name
from fluidisac.study.parts import Convergence, Part, Retrace, Values, dotted
from fluidisac.study.site import Site
from fluidisac.trace.settings import Tracing


def _no_braces(path: Path) -> Path:
    if re.search("[{}]", str(path)):
        raise ValueError("Snakemake cannot use a path with braces")
    return path.expanduser()


def _legible(label: str) -> str:
    if not is_legible(label):
        raise ValueError(f"the figures' font cannot set {label!r}; use Latin, Greek or Cyrillic letters, on one line")
    return label


Label = Annotated[str, Field(pattern=r"\S", max_length=40, coerce_numbers_to_str=True), AfterValidator(_legible)]
if TYPE_CHECKING:
    ObjectiveName = str | UserFunction
else:
    ObjectiveName = Annotated[Literal[*OBJECTIVES] | UserFunction, PlainValidator(read_objective)]


class Figures(Section):
    intervals: bool = True
    """Whether the figures show 95% confidence intervals. The tables always have them."""


class Config(Section):
    study: Name = "default"
    """Name of the study. It applies `config/studies/<study>.yaml`, and names the folder in `results/`."""
    sites: dict[Name, Site] = Field(min_length=1, max_length=100)
    """The sites, by name. Each is a site's keys, the path of a YAML file that holds them, or both, with the path under
    `from`."""
    drops: int = Field(100, ge=1, le=limits.DROPS)
    """Number of drops (random sets of users) that are solved at each site and at each point of a sweep."""
    seed: int = Field(0, ge=0)
    """Seed of the statistical channels, the drops, the schemes' searches and the random errors."""
    objective: ObjectiveName = DEFAULT
    """The quantity that antenna positions, scheduler and precoders maximise. [Your own](objectives.md) is written
    `FILE.py:FUNCTION`."""
    schemes: Annotated[list[Entry], Listed, Distinct] = Field(
        [Entry(scheme=name) for name in USUAL_SCHEMES], min_length=1
    )
    """The [schemes](methods/schemes.md) that choose antenna positions; `fpa` always runs. [Your own](your-scheme.md)
    are written `FILE.py:FUNCTION`. An entry with keys gives a scheme a name, a precoder or parameters. Tables and
    legends keep their order."""
    compare_to: Annotated[list[SchemeName], Listed, Distinct] = Field([])
    """Names of schemes over which the tables give every scheme's gain, as they do for `fpa`, `sparse` and `static`. One
    of ours runs even if `schemes` does not list it."""
    judged_on: JudgedOn = "band"
    """Where layouts are scored, scheduled and ranked: over the whole band, as a station uses them, or at the carrier
    alone, as in most papers."""
    cache: Annotated[Path, AfterValidator(_no_braces)] = Path("results/_cache")
    """Folder that keeps every stage's output, relative to the working folder. Several working folders may share one."""
    system: System = System()
    """The antennas, the region in which they move, and the users whom they serve."""
    radio: Radio = Radio()
    """The carrier, the band, the transmit power and the noise."""
    radar: Radar = Radar()
    """The radar's receiver and detector, and its target at sites that place none."""
    tracing: Tracing = Tracing()
    """The ray tracer, for sites with a scene."""
    optimiser: Optimiser = Optimiser()
    """How antenna positions and precoders are computed."""
    static: Static = Static()
    """How the best fixed layout (the scheme `static`) is fitted to a site."""
    ports: Ports = Ports()
    """The fixed places between which the scheme `ports` switches. Your own scheme finds them in its problem."""
    sweeps: Annotated[dict[str, Values], BeforeValidator(dotted)] = Field({}, max_length=limits.SWEEP_POINTS)
    """Lists of values for [any numeric key](formats.md#sweepscsv), one key at a time, as in
    `{radio.power_dbm: [10, 20, 30]}`. Each list gives figures, and rows of `sweeps.csv`."""
    compare_unscheduled: bool = False
    """Whether the verdict for a cell also gives the paper's setting: drops of `system.users` users, with no
    scheduler."""
    robust: Robustness | None = None
    """Adds a robust design, made for imperfect channel knowledge, beside each nominal one. The verdict is then about
    the robust designs."""
    compare_nominal: bool = True
    """`false` leaves out the nominal designs of a study that has robust ones, which about halves its time. The robust
    fit of `static` then has no nominal layout to start from, so its results differ a little. A study with `sweeps`,
    `stress`, `retrace` or a file of layouts needs the nominal designs, and keeps them."""
    coupling: Coupling | None = Coupling()
    """Judges every layout again with mutual coupling between its antennas. `null` turns that off."""
    clutter: Suppression | None = Suppression()
    """Gives the probability of detection against the echoes of the scene itself, at traced sites with `targets`. `null`
    turns that off."""
    convergence: Convergence | None = None
    """Adds curves of the convergence of the paper's Algorithm 1, or of your own scheme."""
    stress: Stress | None = None
    """Adds tests of every design under errors in the channel, the antenna positions and the target's direction, and
    across the band."""
    locating: Locating | None = None
    """Adds what a [maximum-likelihood estimator](methods/locating.md) achieves with each design, against the bound on
    its error. It needs an objective with one target. For `direction_crb` it is on, unless you give `null`."""
    retrace: Retrace | None = None
    """Adds a check of the plane-wave model at traced sites: the chosen layouts are traced again, antenna by antenna."""
    ageing: Ageing | None = None
    """Adds how the gain of `slow` over `static` fades as the users move away, at traced sites. Both schemes run even if
    `schemes` does not list them."""
    labels: dict[str, Label] = Field({})
    """Names for schemes in the figures and in `verdict.tex`, as in `{band: Proposed, fpa: FPA}`. The CSV tables keep
    the schemes' own. A label is plain text, and not LaTeX; Greek letters work."""
    figures: Figures = Figures()
    """How the figures are drawn."""
    benchmark: bool = False
    """Whether to add a table and a figure of each scheme's result against its CPU time. Times differ from run to
    run."""

    @property
    def goal(self) -> Objective:
        """The objective's entry in the table of objectives, with its floor."""
        with naming(FLOOR):
            return objective_named(str(self.objective)).with_floor(self.system.min_target_gain_db)

    @property
    def reads_targets(self) -> bool:
        """Whether the objective does: at the study's own setting, or at the points of a sweep of its floor."""
        return self.goal.uses_target or (self.goal.takes_floor and bool(self.sweeps.get(FLOOR)))

    @property
    def _locating(self) -> Locating | None:
        """As it applies to the objective, which must have beams and one target."""
        goal = self.goal
        if goal.is_accuracy and "locating" not in self.model_fields_set:
            return Locating()
        return self.locating if goal.uses_target and not (goal.has_many_targets or goal.function) else None

    @property
    def applicable(self) -> "Config":
        """The study without the schemes, checks and targets that have no meaning for its objective."""
        goal = self.goal
        changes: dict[str, Any] = {"schemes": [one for one in self.schemes if traits(one.scheme).serves(goal)]}
        changes["compare_to"] = [name for name in self.compare_to if traits(self.entry(name).scheme).serves(goal)]
        changes["locating"] = self._locating
        if self.convergence:
            drawn = [name for name in self.convergence.schemes if traits(self.entry(name).scheme).serves(goal)]
            settled = {"schemes": drawn, "antennas": self.converging_antennas}
            changes["convergence"] = self.convergence.model_copy(update=settled) if drawn else None
        if not goal.is_target_power:  # both of these report the radar SNR
            changes |= {"clutter": None, "stress": None}
        if not goal.takes_floor:
            changes["system"] = self.system.model_copy(update={"min_target_gain_db": "auto"})
        if not self.reads_targets:
            changes["sites"] = {name: site.model_copy(update={"targets": None}) for name, site in self.sites.items()}
        return self.model_copy(update=changes)

    def entry(self, scheme: AnyScheme) -> Entry:
        """That of `schemes` with that name or that function; or else a new one."""
        named = (one for one in self.schemes if one.result_name == scheme)
        running = (one for one in self.schemes if one.scheme == scheme and not isinstance(scheme, str))
        return next(named, None) or next(running, None) or Entry(scheme=scheme)

    @property
    def _wanted(self) -> dict[str, list[AnyScheme]]:
        """By key, the schemes that run even if `schemes` does not list them."""
        retraced = [self.retrace.scheme] if self.retrace and self.retrace.scheme else []
        is_fitted = any(entry.scheme == STATIC and not entry.precoder for entry in self.schemes)  # under any name
        return {
            "schemes": [STATIC] if is_fitted else [],  # against which the verdict measures every gain
            "retrace.scheme": retraced,
            "ageing": [*self.aged_schemes],
            "compare_to": [*self.compare_to],
        }

    @property
    def _chosen(self) -> list[Entry]:
        """In the order of the tables and the legends."""
        unlisted = [] if (plain := self.entry(FPA)) in self.schemes else [plain]
        return [*unlisted, *self.schemes, *(self.entry(one) for own in self._wanted.values() for one in own)]

    @property
    def converging_antennas(self) -> list[int]:
        """The numbers of antennas for which convergence is drawn."""
        if not self.convergence:
            return []
        return self.convergence.antennas or ([4, 6, 8] if self.convergence.schemes == [AO] else [self.system.antennas])

    @property
    def aged_schemes(self) -> list[str]:
        """The fixed and the moving scheme that `ageing` compares."""
        return [STATIC, SLOW] if self.ageing else []

    @property
    def all_schemes(self) -> dict[str, Entry]:
        """By name."""
        return {entry.result_name: entry for entry in self._chosen}

    @property
    def schemes_for_any_drops(self) -> dict[str, Entry]:
        """Those that can also run at another setting. A file holds layouts for the main one alone."""
        return {name: entry for name, entry in self.all_schemes.items() if not isinstance(entry.scheme, LayoutFile)}

    @property
    def unscheduled(self) -> "Config | None":
        """The study in the paper's setting, as far as the verdict needs it; None if that is not to be compared."""
        if not (self.compare_unscheduled and self.system.is_cell):
            return None
        left_out = {part: Config.model_fields[part].default for part in (*get_args(Part), "benchmark")}
        static = self.static.model_copy(update={"extra_antennas": 0})
        system = self.system.model_copy(update={"active_users": None, "scheduler": "auto"})
        radio = self.radio.model_copy(update={"max_rate_bps_hz": "auto"})
        schemes = self.schemes_for_any_drops
        compared = {"schemes": list(schemes.values()), "compare_to": [one for one in self.compare_to if one in schemes]}
        changes = {"clutter": None, "static": static, "system": system, "radio": radio} | compared
        return self.model_copy(update=left_out | changes | {"compare_nominal": self._has_nominal})

    def carrier_hz(self, site: Site) -> float:
        return site.frequency_hz or self.radio.frequency_hz

    @property
    def _has_nominal(self) -> bool:
        has_layout_file = any(isinstance(entry.scheme, LayoutFile) for entry in self.schemes)
        return bool(self.compare_nominal or any(self.sweeps.values()) or self.stress or self.retrace or has_layout_file)

    def main_points(self) -> list[OperatingPoint]:
        designs = dict.fromkeys([None, self.robust] if self._has_nominal else [self.robust])
        return [OperatingPoint(system=self.system.settled, robust=robust) for robust in designs]

    def grown_points(self) -> list[OperatingPoint]:
        """The main points with one antenna more, with two more, and so on while they fit."""
        points, system = [], self.system
        for count in range(system.antennas + 1, min(system.antennas + self.static.extra_antennas, limits.ANTENNAS) + 1):
            if (grown := system.model_copy(update={"antennas": count})).array.may_fit:
                points += [OperatingPoint(system=grown, robust=point.robust) for point in self.main_points()]
        return points

    @model_validator(mode="after")
    def _names_its_schemes(self) -> Self:
        """Before any check that looks the schemes up."""
        known = {*SCHEMES, *(entry.result_name for entry in self.schemes)}
        converging: list[AnyScheme] = [*self.convergence.schemes] if self.convergence else []
        for key, names in (self._wanted | {"convergence.schemes": converging}).items():
            if unknown := [name for name in names if isinstance(name, str) and name not in known]:
                raise ValueError(f"{key}: unknown value {unknown[0]!r}; {suggestion(unknown[0], known)}")
        for name in converging:
            if not (isinstance(scheme := self.entry(name).scheme, UserFunction) or scheme == AO):
                raise ValueError(
                    f"convergence.schemes: {name} has no iterations; only {AO} and your own functions have"
                )
        return self

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        named = self.all_schemes
        for entry in self._chosen:
            if (other := named[entry.result_name]) != entry:
                sources = dict.fromkeys(str(getattr(one.scheme, "file", one.scheme)) for one in (entry, other))
                raise ValueError(
                    f"schemes: two entries, for {' and '.join(sources)}, would both be called {entry} in the results; "
                    "give one a name of its own, as in {scheme: ..., name: ...}"
                )
        return self

    @model_validator(mode="after")
    def _distinct_labels(self) -> Self:
        named: dict[str, str] = {}
        for scheme, entry in self.all_schemes.items():
            if entry.name and scheme not in self.labels and not is_legible(scheme):
                raise ValueError(f"labels: the figures' font cannot set the name {scheme}; give that scheme a label")
            if (first := named.setdefault(label := self.labels.get(scheme, scheme), scheme)) != scheme:
                raise ValueError(f"labels: the figures would call both {first} and {scheme} {label!r}")
        return self

    @model_validator(mode="after")
    def _suits_the_objective(self) -> Self:
        goal = self.goal
        with naming("optimiser.solver"):
            check_solver(self.optimiser.solver, goal)
        if self.retrace and self.retrace.scheme:
            with naming("retrace.scheme"):
                check_scheme(self.entry(self.retrace.scheme).scheme, goal)
        for name, entry in self.all_schemes.items():
            with naming(f"schemes: {name}"):
                check_precoder(replace(goal, precoder=entry.precoder), robust=bool(self.robust))
        return self

    @model_validator(mode="after")
    def _can_do_without_the_cell(self) -> Self:
        if self.unscheduled and len(self.system.sinr_db) > 1:
            raise ValueError(
                "compare_unscheduled: changes the number of users, so system.sinr_db must be one number; "
                "give one, or turn compare_unscheduled off"
            )
        return self

    @model_validator(mode="after")
    def _has_enough_ports(self) -> Self:
        if self.ports == Ports() and all(entry.scheme != PORTS for entry in self._chosen):
            return self
        if (listed := self.ports.positions_wavelengths) is not None:
            with naming("ports.positions_wavelengths"):
                checked_ports(listed, self.system.region_wavelengths, self.system.antennas)
        with naming("ports"):
            checked_ports(self.ports.of(self.system), self.system.region_wavelengths, self.system.antennas)
        return self

    @model_validator(mode="after")
    def _can_simulate_the_receiver(self) -> Self:
        receive_array, most = self.radar.receive_array, limits.LOCATING_ELEMENTS
        if self._locating and receive_array != "same" and (elements := math.prod(receive_array)) > most:
            raise ValueError(
                f"radar.receive_array: has {elements} elements, but locating simulates at most {most}; "
                "give fewer, or set locating: null"
            )
        return self

    @model_validator(mode="after")
    def _antennas_fit(self) -> Self:
        systems = [("system", self.system)]
        for antennas in self.converging_antennas:
            systems.append(("convergence.antennas", self.system.model_copy(update={"antennas": antennas})))
        for key, system in systems:
            system.array.check_fit(f"{key}: {system.antennas} antennas")
        return self

    @model_validator(mode="after")
    def _suits_each_site(self) -> Self:
        for name, site in self.sites.items():
            pool, size = site.pool_size, self.system.drop_users
            key = "system.active_users" if self.system.is_cell else "system.users"
            if pool and pool < size:
                count = "statistical.users" if site.statistical else "users.count"
                raise ValueError(f"sites.{name}: has {pool} users, but a drop takes {size} ({key}); raise its {count}")
            if self.goal.has_many_targets and site.targets and not site.targets.file:
                placed = len(site.targets.positions_m or ()) or site.targets.count
                if (each := site.targets.per_drop or 1) > placed:
                    raise ValueError(f"sites.{name}.targets.per_drop: is {each}, but the site has only {placed}")
            if self.radio.bandwidth_hz > self.carrier_hz(site):
                raise ValueError(f"radio.bandwidth_hz: exceeds the carrier of the site {name}")
        return self
