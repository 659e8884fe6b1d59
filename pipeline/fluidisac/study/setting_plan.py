"""The jobs that solve a site's drops at one setting: the study's own, or a point of a sweep."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from fluidisac.evaluate.settings import DesignSetting, DropSource, OperatingPoint, Radar, Service, watts
from fluidisac.optimize.catalogue.schemes import PORTS
from fluidisac.optimize.settings import Optimiser
from fluidisac.scene.settings import is_listed
from fluidisac.stages.jobs import Block
from fluidisac.stages.jobs.drops import FitJob, ReviewJob, SolveJob
from fluidisac.stages.jobs.results import Files, Solved
from fluidisac.study.cache import Job
from fluidisac.study.config import Config
from fluidisac.study.scheme_plan import PlannedScheme
from fluidisac.study.site_channels import SiteChannels, SiteJobs

TARGETS_PER_DROP = 3  # of an objective with several, unless the site says otherwise


class Running(NamedTuple):
    """The jobs that run one scheme."""

    blocks: list[Job]
    fitted: Path | None


def outputs(jobs: Iterable[Job]) -> list[Path]:
    return [job.output for job in jobs]


def drops_of(block: Block) -> str:
    return f"drops {block[0]} to {block[1] - 1}"


def _targets_per_drop(config: Config, name: str, echoes: Path | None) -> int:
    if not config.goal.has_many_targets:
        return 1
    placed = config.sites[name].targets
    return (placed.per_drop or TARGETS_PER_DROP) if placed and echoes else len(config.radar.directions_deg)


def drop_source(config: Config, name: str, channels: SiteChannels, *, is_cell: bool) -> DropSource:
    """That of the site of this name."""
    radio, is_statistical, goal = config.radio, channels.is_statistical, config.goal
    echoes = channels.echoes if goal.uses_target else None  # they may be there for a sweep of the floor alone
    return DropSource(
        channels=channels.dataset.output,
        targets=echoes or config.radar.directions_deg,
        users=config.system.drop_users,
        power_w=watts(radio.power_dbm),
        noise_w=watts(radio.statistical_noise_dbm) if is_statistical else radio.thermal_noise_w,
        frequency_hz=config.carrier_hz(config.sites[name]),
        bandwidth_hz=radio.bandwidth_hz,
        min_snr_db=None if is_statistical else radio.min_snr_db,
        seed=config.seed,
        objective=config.objective,
        floor_db=config.system.min_target_gain_db,
        targets_per_drop=_targets_per_drop(config, name, echoes),
        receive_array=(config.radar if goal.is_accuracy or goal.function else Radar()).receive_array,
        service=Service.of(config.system, radio, is_cell=is_cell),
        judged_on=config.judged_on,
        neighbour_load=radio.neighbour_load,
    )


@dataclass(frozen=True)
class SettingPlan:
    """Each job gets only the settings that it reads."""

    jobs: SiteJobs
    config: Config
    channels: SiteChannels
    source: DropSource
    fits: dict[str, Path] = field(default_factory=dict)  # that are planned at the site, by the digest of their settings

    @property
    def design_setting(self) -> DesignSetting:
        config = self.config
        return DesignSetting(system=config.system.settled, robust=config.robust, solver=config.optimiser.solver)

    def source_for(self, scheme: PlannedScheme) -> DropSource:
        return self.source.model_copy(update={"precoder": scheme.precoder})

    def _fitted(self, fit: FitJob, earlier: Iterable[Running], detail: str) -> Path:
        """Ours also starts from the `earlier` layouts, unless a fit with the same settings is planned already."""
        if (key := self.jobs.cache.key(fit)) not in self.fits:
            paths = dict.fromkeys(one.fitted for one in earlier if isinstance(fit.scheme, str))
            self.fits[key] = self.jobs.add(fit.model_copy(update={"earlier": [*paths]}), detail).output
        return self.fits[key]

    def run(
        self,
        scheme: PlannedScheme,
        points: list[OperatingPoint],
        detail: str,
        earlier: Iterable[Running] = (),
        to_match: int | None = None,
        kind: type[SolveJob] = SolveJob,
    ) -> Running:
        """The job that fits the scheme, if any, and one of that `kind` for each block of drops. See `FitJob`."""
        config, jobs, traits, fitted = self.config, self.jobs, scheme.traits, None
        shared: dict[str, Any] = {
            "source": self.source_for(scheme),
            "points": points,
            "files": [jobs.cache.watch(Path(file)) for file in traits.files],
            "ports": config.ports if (scheme.scheme == PORTS or traits.is_plugin) and config.changed("ports") else None,
        }
        if scheme.to_fit:
            effort = 1.0 if traits.is_plugin else config.optimiser.effort  # a user's fit reads none
            drops = config.static.training_drops
            fit = FitJob(scheme=scheme.to_fit, training_drops=drops, effort=effort, to_match=to_match, **shared)
            fitted = self._fitted(fit, earlier, detail)
        optimiser = Optimiser(**{key: value for key, value in config.optimiser if key in ("solver", *traits.reads)})
        solve = kind(scheme=scheme.scheme, optimiser=optimiser, fitted=fitted, **shared)
        title = f"{jobs.name}: {solve.stage} {detail}"
        return Running(jobs.cache.add_blocks(solve, title, jobs.context, config.drops), fitted)

    def review(
        self, schemes: Mapping[str, PlannedScheme], running: Mapping[str, Running], at: OperatingPoint
    ) -> list[Path]:
        """Our schemes share a job, which halves its cost. Any other has its own, so that an edit reruns it alone."""
        groups, reviewed = defaultdict[tuple[str, Block], dict[str, Path]](dict), []
        for name in sorted(running):
            is_apart = schemes[name].traits.is_plugin or schemes[name].precoder
            for job in running[name].blocks:
                groups[name if is_apart else "our schemes", job.block][name] = job.output
        for (detail, block), solutions in groups.items():
            review = ReviewJob(
                source=self.source_for(schemes[next(iter(solutions))]),
                solutions=solutions,
                setting=self.design_setting.model_copy(update={"robust": at.robust}),
                pattern=self.channels.station.pattern if self.channels.station else "iso",
                coupling=self.config.coupling,
                receive_array=self.config.radar.receive_array,
                clutter=self.channels.clutter,
                block=block,
            )
            reviewed.append(
                self.jobs.add(review, f"{detail}{', robust' if at.robust else ''}, {drops_of(block)}").output
            )
        return reviewed

    def solved(self, solutions: Files, reviewed: list[Path]) -> Solved:
        """What the tables read of this setting."""
        config, targets = self.config, self.config.sites[self.jobs.name].targets
        is_placed = isinstance(self.source.targets, Path)
        unread = ("elevation_deg", "azimuth_deg", "targets", *(["reflection_db"] if is_placed else []))
        return Solved(
            source=self.source,
            antennas=config.system.antennas,
            drops=config.drops,
            radar=Radar(**{key: value for key, value in config.radar if key not in unread}),
            radar_noise_w=config.radio.thermal_noise_w,
            clutter=config.clutter if self.channels.clutter else None,
            has_sampled_targets=bool(is_placed and targets and not is_listed(targets)),
            solutions=solutions,
            reviewed=reviewed,
        )
