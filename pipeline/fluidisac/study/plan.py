"""Which jobs a config asks for."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from fluidisac.evaluate.settings import OperatingPoint
from fluidisac.optimize.catalogue.schemes import AO, STATIC, contenders
from fluidisac.optimize.plugins.declaration import Pace
from fluidisac.optimize.settings import Ao
from fluidisac.stages.jobs import Arguments
from fluidisac.stages.jobs.drops import ConvergeJob, ExportJob, LocateJob, StressJob
from fluidisac.stages.jobs.results import Converged, FiguresJob, Files, Maps, PageJob, Plots, SiteResults, TablesJob
from fluidisac.stages.jobs.retracing import AgeingJob, RetraceJob
from fluidisac.study.cache import Cache, Job
from fluidisac.study.config import Config
from fluidisac.study.parts import Convergence
from fluidisac.study.scheme_plan import planned_scheme
from fluidisac.study.setting_plan import Running, SettingPlan, drop_source, drops_of, outputs
from fluidisac.study.site_channels import SiteJobs, plan_channels
from fluidisac.study.slips import likely_slips, site_slips
from fluidisac.study.sweep_plan import plan_sweeps

Blocks = dict[str, list[Job]]  # by scheme, the jobs that solve the blocks of drops at the main points
AO_ITERATIONS = 150  # of a curve of convergence, by default


class _SitePlan:
    """The jobs that follow from a site's channels."""

    def __init__(self, jobs: SiteJobs, asked: Config) -> None:
        config, self.asked = asked.applicable, asked
        self.jobs, self.site = jobs, config.sites[jobs.name]
        skipped = {part: Config.model_fields[part].default for part in self.site.skip}
        listed = {"schemes": [*config.all_schemes.values()]}  # also those that only a skipped part asks for
        self.config = config.model_copy(update=skipped | listed)
        self.schemes = {name: planned_scheme(entry, jobs.cache) for name, entry in config.all_schemes.items()}
        self.paces = {name: scheme.traits.pace for name, scheme in self.schemes.items()}
        self.channels = plan_channels(jobs, config)
        self.source = drop_source(config, jobs.name, self.channels, is_cell=config.system.is_cell)
        self.main = SettingPlan(jobs, self.config, self.channels, self.source)

    def _add(self, arguments: Arguments, detail: str = "") -> Path:
        return self.jobs.add(arguments, detail).output

    def _grown(self) -> Files:
        """The scheme static with more antennas, if there is a moving one for it to match."""
        points, antennas = self.config.grown_points(), self.config.system.antennas
        if not points or STATIC not in self.schemes or all(pace is Pace.NEVER for pace in self.paces.values()):
            return {}
        to_match = antennas if self.config.goal.has_ceiling else None
        running = self.main.run(self.schemes[STATIC], points, f"{STATIC} with more antennas", to_match=to_match)
        return {STATIC: outputs(running.blocks)}

    def _stress(self, main: Blocks) -> Files:
        """The level of channel error that robust designs allow for is always among those that are tried."""
        if not (stress := self.config.stress):
            return {}
        levels = {*stress.csi_error_db, *([self.config.robust.csi_error_db] if self.config.robust else [])}
        errors = stress.model_copy(update={"csi_error_db": sorted(levels)})

        def stressed(scheme: str, job: Job) -> Path:
            own = StressJob(
                source=self.main.source_for(self.schemes[scheme]),
                solutions=job.output,
                setting=self.main.design_setting,
                errors=errors,
                block=job.block,
            )
            return self._add(own, f"{scheme}, {drops_of(job.block)}")

        return {scheme: [stressed(scheme, job) for job in jobs] for scheme, jobs in main.items()}

    def _locate(self, main: Blocks) -> Files:
        if not (locating := self.config.locating):
            return {}
        source = self.source.model_copy(update={"receive_array": self.config.radar.receive_array})
        system = self.config.system.settled

        def located(scheme: str, job: Job) -> Path:
            own = LocateJob(source=source, solutions=job.output, system=system, locating=locating, block=job.block)
            return self._add(own, f"{scheme}, {drops_of(job.block)}")

        return {scheme: [located(scheme, job) for job in jobs] for scheme, jobs in main.items()}

    def _curve(self, name: str, antennas: int, step: str, settings: Convergence) -> Converged:
        """`ao` has a step rule, starts where the settings say, and never stops early."""
        config, setting, iterations = self.config, self.main, settings.iterations
        if step:
            iterations = iterations or AO_ITERATIONS
            ao = Ao.model_validate({"start": settings.start, "step": step, "iterations": iterations, "tolerance": 0})
            optimiser = config.optimiser.model_copy(update={"ao": ao})
            setting = replace(setting, config=config.model_copy(update={"optimiser": optimiser}))
        point = OperatingPoint(system=config.system.settled.model_copy(update={"antennas": antennas}))
        scheme = planned_scheme(config.entry(name), self.jobs.cache)
        running = setting.run(scheme, [point], f"{name} with {antennas} antennas {step}".strip(), kind=ConvergeJob)
        return Converged(
            scheme=name, antennas=antennas, step=step, iterations=iterations, histories=outputs(running.blocks)
        )

    def _converge(self) -> list[Converged]:
        if not (settings := self.config.convergence):
            return []
        return [
            self._curve(name, antennas, step, settings)
            for name, antennas in itertools.product(settings.schemes, self.config.converging_antennas)
            for step in (("printed", "backtracking") if self.config.entry(name).scheme == AO else ("",))
        ]

    def _retrace(self, main: Blocks) -> Files:
        """Unless a scheme is named, a job for each that may lead the verdict. The tables keep the one that does."""
        retrace, link, files = self.config.retrace, self.channels.link, {}
        if not (retrace and link):
            return {}
        drops = min(retrace.drops, self.config.drops)
        for scheme in [self.config.entry(retrace.scheme).result_name] if retrace.scheme else contenders(self.paces):
            solutions = outputs(job for job in main[scheme] if job.block[0] < drops)
            files[scheme] = [
                self._add(RetraceJob(link=link, source=self.source, solutions=solutions, drops=drops), scheme)
            ]
        return files

    def _age(self, main: Blocks) -> list[Path]:
        """A job for each distance."""
        config, link, aged = self.config, self.channels.link, []
        if not (config.ageing and link):
            return []
        for metres in config.ageing.distances_m:
            job = AgeingJob(
                link=link,
                indoors=self.site.indoors,
                distance_m=metres,
                source=self.source,
                solutions={scheme: outputs(main[scheme]) for scheme in config.aged_schemes},
                setting=self.main.design_setting,
                drops=config.drops,
            )
            aged.append(self._add(job, f"after {metres:g} m"))
        return aged

    def _designs(self) -> Iterator[tuple[OperatingPoint, dict[str, Running]]]:
        """The nominal design, then the robust one, whose fits start from the nominal layouts."""
        running = dict[str, Running]()
        for point in self.config.main_points():
            running = {
                name: self.main.run(
                    scheme, [point], f"{name}, robust" if point.robust else name, [running[name]] if running else []
                )
                for name, scheme in self.schemes.items()
            }
            yield point, running

    def tables(self) -> tuple[Path, list[str]]:
        """With the warnings about sweeps that are left out."""
        config, designs = self.config, list(self._designs())
        main = {name: [job for _, running in designs for job in running[name].blocks] for name in self.schemes}
        reviewed = [path for point, running in designs for path in self.main.review(self.schemes, running, point)]
        swept, warnings = plan_sweeps(self.main, at_main=designs[0][1])
        job = TablesJob(
            main=self.main.solved({name: outputs(jobs) for name, jobs in main.items()}, reviewed),
            schemes={name: scheme.about for name, scheme in self.schemes.items()},
            compare_to=config.compare_to,
            is_timed=config.benchmark,
            swept=swept,
            converged=self._converge(),
            grown=self._grown(),
            stressed=self._stress(main),
            located=self._locate(main),
            retraced=self._retrace(main),
            aged=self._age(main),
        )
        return self._add(job), warnings

    def results(self, unscheduled: Config | None) -> SiteResults:
        """`unscheduled` is the study in the paper's setting, if that is compared."""
        config, site, (tables, warnings), view = self.config, self.site, self.tables(), self.channels.view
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
            unscheduled=_SitePlan(self.jobs, unscheduled).tables()[0] if unscheduled else None,
            scene=view.scene if view else None,
            imported=self.channels.dataset.output if site.paths else None,
            setting_warnings=likely_slips(self.asked) + site_slips(config, site) + warnings,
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
    receive_array = config.radar.receive_array
    job = ExportJob(sites=sites, system=config.system, robust=config.robust, receive_array=receive_array, **counts)
    return cache.add(job, "export")
