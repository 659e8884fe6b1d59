"""Which jobs a config asks for. Each gets only the settings that it reads."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from fluidisac.errors import InputError, naming
from fluidisac.evaluate.settings import DesignSetting, DropSource, OperatingPoint, Service, watts
from fluidisac.files.layouts import read_layouts
from fluidisac.optimize.catalogue.schemes import AO, PORTS, STATIC, Scheme, contenders, declared_traits, traits
from fluidisac.optimize.plugins.declaration import Pace
from fluidisac.optimize.plugins.function import Declared, LayoutFile, UserFunction, name_of
from fluidisac.optimize.settings import Optimiser
from fluidisac.scene.settings import is_listed
from fluidisac.settings import suggestion
from fluidisac.stages.jobs import Arguments, Block
from fluidisac.stages.jobs.drops import ConvergeJob, ExportJob, FitJob, ReviewJob, SolveJob, StressJob
from fluidisac.stages.jobs.results import About, FiguresJob, Files, Maps, PageJob, Plots, SiteResults, TablesJob
from fluidisac.stages.jobs.retracing import AgeingJob, RetraceJob
from fluidisac.study.cache import Cache, Job
from fluidisac.study.config import Config
from fluidisac.study.entries import Entry
from fluidisac.study.site_channels import SiteJobs, plan_channels
from fluidisac.study.slips import likely_slips, site_slips

Solved = dict[str, list[Job]]  # by scheme, the jobs that solve the blocks of drops at the main points


def _outputs(jobs: Iterable[Job]) -> list[Path]:
    return [job.output for job in jobs]


def _drops_of(block: Block) -> str:
    return f"drops {block[0]} to {block[1] - 1}"


def _declared(entry: Entry, cache: Cache) -> dict[str, Declared]:
    """What its functions say of themselves, by their keys. Refuses parameters that none of them takes."""
    functions = {"scheme": entry.given(entry.scheme), "precoder": entry.given(entry.precoder)}
    found = {key: cache.user_code(one, key).declared for key, one in functions.items() if isinstance(one, UserFunction)}
    taken = {name for declared in found.values() for name in declared.keywords}
    if unknown := sorted(entry.parameters.keys() - taken):
        hint = suggestion(unknown[0], taken) if taken else "add it to the function, after its usual arguments"
        named = " or ".join(str(functions[key]) for key in found)
        raise InputError(f"schemes: {entry}: with: {unknown[0]!r} is no parameter of {named}; {hint}")
    return found


def _traits(entry: Entry, cache: Cache) -> Scheme:
    """Those of a user's scheme are what it declares. Refuses a function that cannot be loaded."""
    scheme, declared = entry.scheme, _declared(entry, cache)
    if isinstance(scheme, LayoutFile):
        moves = read_layouts(scheme.file, quietly=True).moves  # its job warns
        with naming(scheme.file):
            return declared_traits(Declared(moves, files=(str(scheme.file),)))
    return declared_traits(declared["scheme"]) if isinstance(scheme, UserFunction) else traits(scheme)


class _SitePlan:
    """The jobs that follow from a site's channels."""

    def __init__(self, jobs: SiteJobs, asked: Config) -> None:
        config, self.asked = asked.applicable, asked
        self.jobs, self.site, self.schemes = jobs, config.sites[jobs.name], config.all_schemes
        self.config = config.model_copy(update={part: Config.model_fields[part].default for part in self.site.skip})
        self.traits = {name: _traits(scheme, jobs.cache) for name, scheme in self.schemes.items()}
        self.paces = {name: entry.pace for name, entry in self.traits.items()}
        self.channels = plan_channels(jobs, config)
        self.setting = DesignSetting(system=config.system, robust=config.robust, solver=config.optimiser.solver)
        radio, is_statistical = config.radio, self.channels.is_statistical
        self.source = DropSource(
            channels=self.channels.dataset.output,
            targets=self.channels.echoes or (config.radar.elevation_deg, config.radar.azimuth_deg),
            users=config.system.drop_users,
            power_w=watts(radio.power_dbm),
            noise_w=watts(radio.statistical_noise_dbm) if is_statistical else radio.thermal_noise_w,
            frequency_hz=config.carrier_hz(self.site),
            bandwidth_hz=radio.bandwidth_hz,
            min_snr_db=None if is_statistical else radio.min_snr_db,
            seed=config.seed,
            objective=config.objective,
            service=Service.of(config.system, radio, is_cell=config.system.is_cell),
            judged_on=config.judged_on,
            neighbour_load=radio.neighbour_load,
        )

    def _source_at(self, point: OperatingPoint) -> DropSource:
        """All points of a sweep over `active_users` count as cells, so that its curve is of one kind of station."""
        is_cell = self.config.system.is_cell or point.sweep == "active_users"
        service = Service.of(self.config.system, self.config.radio, is_cell=is_cell)
        return self.source.at(point).model_copy(update={"service": service})

    def _source_of(self, name: str, source: DropSource | None = None) -> DropSource:
        """With that scheme's precoder."""
        entry = self.schemes[name]
        return (source or self.source).model_copy(update={"precoder": entry.given(entry.precoder)})

    def _about(self, name: str) -> About:
        scheme, precoder = self.schemes[name].scheme, self.schemes[name].precoder
        return About(
            built_in=scheme if isinstance(scheme, str) else "",
            moves=self.paces[name].key,
            precoder=name_of(precoder or ""),
            has_own_precoder=isinstance(precoder, UserFunction),
        )

    def _add(self, arguments: Arguments, detail: str = "") -> Path:
        return self.jobs.add(arguments, detail).output

    def _blocks(self, arguments: SolveJob | ConvergeJob, detail: str) -> list[Job]:
        title = f"{self.jobs.name}: {arguments.stage} {detail}"
        return self.jobs.cache.add_blocks(arguments, title, self.jobs.context, self.config.drops)

    def _solve(
        self,
        name: str,
        points: list[OperatingPoint],
        detail: str,
        start: Sequence[OperatingPoint] = (),
        to_match: int | None = None,
    ) -> list[Job]:
        """At points with equally many users. A fitted scheme is first fitted at `start`, and goes on from there."""
        config, fitted, scheme, entry = (
            self.config,
            None,
            self.schemes[name].given(self.schemes[name].scheme),
            self.traits[name],
        )
        source = self._source_of(name, self._source_at(points[0]))
        files = [self.jobs.cache.watch(Path(file)) for file in entry.files]
        ports = config.ports if (scheme == PORTS or entry.is_plugin) and config.changed("ports") else None
        if entry.fitted and not isinstance(scheme, LayoutFile):
            training_drops, effort = config.static.training_drops, config.optimiser.effort
            if entry.is_plugin:  # it reads no effort, and does not go on from an earlier fit
                start, effort = (), 1.0
            fit = FitJob(
                source=source,
                points=[*start, *points],
                scheme=scheme,
                files=files,
                ports=ports,
                training_drops=training_drops,
                effort=effort,
                to_match=to_match,
            )
            fitted = self._add(fit, name + detail)
        optimiser = Optimiser(**{key: value for key, value in config.optimiser if key in ("solver", *entry.reads)})
        solve = SolveJob(
            source=source, points=points, scheme=scheme, files=files, optimiser=optimiser, ports=ports, fitted=fitted
        )
        return self._blocks(solve, name + detail)

    def _swept(self, scheme: str, points: list[OperatingPoint]) -> list[Path]:
        """A point with another number of users has other drops, and so jobs of its own."""
        main, jobs = self.config.main_points()[0], []
        if alike := [point for point in points if self._source_at(point) == self.source]:
            jobs += self._solve(scheme, alike, " in sweeps", start=[main])
        for point in (point for point in points if point not in alike):
            jobs += self._solve(scheme, [point], f" with {point.sweep} = {point.value:g}")
        return _outputs(jobs)

    def _grown(self) -> Files:
        """The scheme static with more antennas, if there is a moving one for it to match."""
        points, antennas = self.config.grown_points(), self.config.system.antennas
        if not points or STATIC not in self.schemes or all(pace is Pace.NEVER for pace in self.paces.values()):
            return {}
        to_match = antennas if self.config.goal.has_ceiling else None
        return {STATIC: _outputs(self._solve(STATIC, points, " with more antennas", to_match=to_match))}

    def _review(self, main: Solved) -> list[Path]:
        """Our schemes share a job, which halves its cost. Any other has its own, so an edit reruns it alone."""
        groups, outputs = defaultdict[tuple[str, Block], dict[str, Path]](dict), []
        for scheme, jobs in sorted(main.items()):
            for job in jobs:
                is_apart = self.traits[scheme].is_plugin or self.schemes[scheme].precoder
                groups[scheme if is_apart else "our schemes", job.block][scheme] = job.output
        for (detail, block), solutions in groups.items():
            review = ReviewJob(
                source=self._source_of(next(iter(solutions))),
                solutions=solutions,
                setting=self.setting,
                pattern=self.channels.station.pattern if self.channels.station else "iso",
                coupling=self.config.coupling,
                receive_array=self.config.radar.receive_array,
                clutter=self.channels.clutter,
                block=block,
            )
            outputs.append(self._add(review, f"{detail}, {_drops_of(block)}"))
        return outputs

    def _stress(self, main: Solved) -> Files:
        """The level of channel error that robust designs allow for is always among those that are tried."""
        if not (stress := self.config.stress):
            return {}
        levels = {*stress.csi_error_db, *([self.config.robust.csi_error_db] if self.config.robust else [])}
        errors = stress.model_copy(update={"csi_error_db": sorted(levels)})

        def stressed(scheme: str, job: Job) -> Path:
            own = StressJob(
                source=self._source_of(scheme),
                solutions=job.output,
                setting=self.setting,
                errors=errors,
                block=job.block,
            )
            return self._add(own, f"{scheme}, {_drops_of(job.block)}")

        return {scheme: [stressed(scheme, job) for job in jobs] for scheme, jobs in main.items()}

    def _converge(self) -> Files:
        if not (settings := self.config.convergence):
            return {}
        system = self.config.system.model_copy(update={"antennas": 1})
        job = ConvergeJob(source=self.source, system=system, settings=settings, solver=self.setting.solver)
        return {AO: _outputs(self._blocks(job, AO))}

    def _retrace(self, main: Solved) -> Files:
        """Unless a scheme is named, a job for each that may lead the verdict. The tables keep the one that does."""
        retrace, link, files = self.config.retrace, self.channels.link, {}
        if not (retrace and link):
            return {}
        drops = min(retrace.drops, self.config.drops)
        for scheme in [self.config.entry(retrace.scheme).result_name] if retrace.scheme else contenders(self.paces):
            solutions = _outputs(job for job in main[scheme] if job.block[0] < drops)
            files[scheme] = [
                self._add(RetraceJob(link=link, source=self.source, solutions=solutions, drops=drops), scheme)
            ]
        return files

    def _age(self, main: Solved) -> list[Path]:
        """A job for each distance."""
        config, link, outputs = self.config, self.channels.link, []
        if not (config.ageing and link):
            return []
        for metres in config.ageing.distances_m:
            job = AgeingJob(
                link=link,
                indoors=self.site.indoors,
                distance_m=metres,
                source=self.source,
                solutions={scheme: _outputs(main[scheme]) for scheme in config.aged_schemes},
                setting=self.setting,
                drops=config.drops,
            )
            outputs.append(self._add(job, f"after {metres:g} m"))
        return outputs

    def _is_main(self, point: OperatingPoint) -> bool:
        """Whether a point of a sweep is the study's own setting, which is solved anyway."""
        is_same_system = point.system == self.config.system.changed_to() and not point.power_w
        return is_same_system and self._source_at(point) == self.source

    def tables(self) -> Path:
        config, points, targets = self.config, self.config.sweep_points(), self.site.targets
        sweeps = [point for point in points if not self._is_main(point)]
        main = {scheme: self._solve(scheme, config.main_points(), "") for scheme in self.schemes}
        job = TablesJob(
            source=self.source,
            system=config.system,
            drops=config.drops,
            radar=config.radar,
            radar_noise_w=config.radio.thermal_noise_w,
            clutter=config.clutter if self.channels.clutter else None,
            has_sampled_targets=bool(self.channels.echoes and targets and not is_listed(targets)),
            schemes={name: self._about(name) for name in self.schemes},
            compare_to=config.compare_to,
            is_timed=config.benchmark,
            repeats={point.sweep: point.value for point in points if point not in sweeps},
            main={scheme: _outputs(jobs) for scheme, jobs in main.items()},
            swept={scheme: self._swept(scheme, sweeps) for scheme in config.schemes_for_any_drops},
            grown=self._grown(),
            reviewed=self._review(main),
            stressed=self._stress(main),
            converged=self._converge(),
            retraced=self._retrace(main),
            aged=self._age(main),
        )
        return self._add(job)

    def results(self, unscheduled: Config | None) -> SiteResults:
        """`unscheduled` is the study in the paper's setting, if that is compared."""
        config, site, tables, view = self.config, self.site, self.tables(), self.channels.view
        plots = Plots(
            tables=tables,
            system=config.system,
            receive_array=config.radar.receive_array,
            labels=config.labels,
            intervals=config.figures.intervals,
        )
        figures = [self._add(FiguresJob(source=self.source, drawn=plots))]
        if station := self.channels.station:
            figures.append(self._add(FiguresJob(source=self.source, drawn=Maps(station=station, view=view)), "of maps"))
        return SiteResults(
            tables=tables,
            figures=figures,
            unscheduled=_SitePlan(self.jobs, unscheduled).tables() if unscheduled else None,
            scene=view.scene if view else None,
            imported=self.channels.dataset.output if site.paths else None,
            setting_warnings=likely_slips(self.asked) + site_slips(config, site),
        )


def plan_study(config: Config, site_files: dict[str, str]) -> tuple[Cache, Job, dict[str, Job]]:
    """All jobs, the last of them, and each site's dataset. `site_files` name the file of each site, for messages."""
    cache = Cache(config.cache)
    plans = {name: _SitePlan(SiteJobs(cache, name, site_files[name]), config) for name in config.sites}
    sites = {name: plan.results(config.unscheduled) for name, plan in plans.items()}
    settings = cache.portable(config.applicable.model_dump(exclude={"cache"}))
    page = cache.add(PageJob(sites=sites, objective=config.objective, settings=settings), "page")
    return cache, page, {name: plan.channels.dataset for name, plan in plans.items()}


def plan_export(config: Config, site_files: dict[str, str], cache: Cache) -> Job:
    """Adds the job that writes the study's drops for MATLAB."""
    sites = {name: _SitePlan(SiteJobs(cache, name, site_files[name]), config).source for name in config.sites}
    counts = {"drops": config.drops, "training_drops": config.static.training_drops}
    return cache.add(ExportJob(sites=sites, system=config.system, robust=config.robust, **counts), "export")
