"""The jobs that give a site its channels, its targets' echoes and its pictures."""

from dataclasses import dataclass
from pathlib import Path

from fluidisac.channel.imported.find import Imported, find_recording
from fluidisac.channel.imported.settings import PathsFile, Thinning
from fluidisac.channel.stored import describe_stored
from fluidisac.errors import naming, refuse
from fluidisac.scene.inspect import known_materials
from fluidisac.scene.materials import check_bands
from fluidisac.scene.places.listed import user_count
from fluidisac.scene.settings import SceneSettings, Station, Targets, Users
from fluidisac.stages.jobs import Arguments, Block
from fluidisac.stages.jobs.channels import ChannelsJob, Drawn, Traced
from fluidisac.stages.jobs.results import SceneView
from fluidisac.stages.jobs.scenes import MastsJob, PlaceJob, SceneJob
from fluidisac.stages.jobs.tracing import ClutterJob, EchoJob, InterferenceJob, Link, Placed, RenderJob, TraceJob
from fluidisac.study.cache import Cache, Job
from fluidisac.study.config import Config
from fluidisac.study.site import Site
from fluidisac.study.slips import distance_slips

BLOCK_USERS = 1000


@dataclass(frozen=True)
class SiteJobs:
    """Adds the jobs of one site to the cache."""

    cache: Cache
    name: str
    file: str  # that defines the site, for messages

    @property
    def context(self) -> str:
        return f"{self.file}: site {self.name}: "

    def add(self, arguments: Arguments, detail: str = "") -> Job:
        return self.cache.add(arguments, f"{self.name}: {arguments.stage} {detail}".strip(), self.context)


@dataclass(frozen=True)
class SiteChannels:
    """The link and the view are for a site that is traced here; the echoes and the clutter, for one with targets."""

    dataset: Job
    station: Station | None = None  # if the users have positions around one
    is_statistical: bool = False
    link: Link | None = None
    view: SceneView | None = None
    echoes: Path | None = None
    clutter: Path | None = None


def _imported(jobs: SiteJobs, site: Site, paths: PathsFile, frequency_hz: float) -> SiteChannels:
    keys = {"count", "seed", "sector_deg"} | (site.users.model_fields_set & {"distance_m"})
    thinning, station = Thinning(**site.users.model_dump(include=keys)), site.station or Station()
    imported = Imported(recording=find_recording(paths), station=station, thinning=thinning, frequency_hz=frequency_hz)
    return SiteChannels(jobs.add(ChannelsJob(paths=imported, provenance=jobs.cache.portable(imported))), station)


def _stored(jobs: SiteJobs, paths: PathsFile) -> SiteChannels:
    stored = describe_stored(jobs.cache.watch(paths.file))
    return SiteChannels(jobs.add(ChannelsJob(paths=stored, provenance={})), stored.station, stored.is_statistical)


def _with_interference(jobs: SiteJobs, traced: Traced, masts: MastsJob, link: Link, ranges: list[Block]) -> Traced:
    sectors = jobs.add(masts).output
    interference = [
        jobs.add(InterferenceJob(link=link, sectors=sectors, block=(a, b)), f"users {a} to {b - 1}").output
        for a, b in ranges
    ]
    return traced.model_copy(update={"sectors": sectors, "interference": interference})


def _check_materials(jobs: SiteJobs, settings: SceneSettings, frequency_hz: float) -> None:
    with naming(jobs.context.removesuffix(": ")):
        check_bands(known_materials(settings), frequency_hz)


def _traced(jobs: SiteJobs, config: Config, site: Site, settings: SceneSettings, frequency_hz: float) -> SiteChannels:
    if not settings.city:
        _check_materials(jobs, settings, frequency_hz)
    scene, mast, tracing = jobs.add(SceneJob(settings=settings)).output, site.station or Station(), config.tracing
    station = mast.model_copy(update={"sectors": 1})  # its paths are the same whatever other sectors there are

    def placed(detail: str, users: Users | None = None, targets: Targets | None = None) -> Placed:
        job = PlaceJob(scene=scene, station=station, indoors=site.indoors, users=users, targets=targets)
        return Placed(scene=scene, station=station, places=jobs.add(job, detail).output)

    link = Link(placed=placed("users", users=site.users), frequency_hz=frequency_hz, tracing=tracing)
    count = user_count(site.users)
    ranges = [(start, min(start + BLOCK_USERS, count)) for start in range(0, count, BLOCK_USERS)]
    blocks = [jobs.add(TraceJob(link=link, block=(a, b)), f"users {a} to {b - 1}").output for a, b in ranges]
    if settings.city and not blocks[0].exists():  # its paths prove the same, and reading it takes half a second
        _check_materials(jobs, settings, frequency_hz)
    picture = jobs.add(RenderJob(placed=link.placed, device=tracing.device)).output
    view = SceneView(scene=scene, rays=blocks[0], picture=picture)
    keys = {"scene": settings, "station": mast, "neighbours": site.neighbours, "users": site.users, "tracing": tracing}
    provenance = jobs.cache.portable(keys)
    traced = Traced(scene=scene, blocks=blocks, station=station, frequency_hz=frequency_hz)
    if site.has_other_sectors:
        masts = MastsJob(scene=scene, station=mast, indoors=site.indoors, neighbours=site.neighbours)
        traced = _with_interference(jobs, traced, masts, link, ranges)
    dataset, echoes, clutter = jobs.add(ChannelsJob(paths=traced, provenance=provenance)), None, None
    if site.targets and config.clutter:
        back = Link(placed=placed("station"), frequency_hz=frequency_hz, tracing=tracing)
        clutter = jobs.add(ClutterJob(link=back)).output
    if site.targets:
        targets = site.targets.model_copy(update={"per_drop": None})  # which changes no place and no echo
        places = placed("targets", targets=targets)
        echo = EchoJob(placed=places, frequency_hz=frequency_hz, targets=targets, device=tracing.device)
        echoes = jobs.add(echo).output
    return SiteChannels(dataset, station, link=link, view=view, echoes=echoes, clutter=clutter)


def channel_settings(config: Config, name: str) -> tuple[object, ...]:
    """All that `plan_channels` reads, which for a city may take half a second."""
    return config.sites[name], config.carrier_hz(config.sites[name]), config.tracing, config.seed, bool(config.clutter)


def plan_channels(jobs: SiteJobs, config: Config) -> SiteChannels:
    """Adds the jobs that give a site its channel dataset: traced, stored, imported or statistical."""
    site = config.sites[jobs.name]
    if site.scene:
        faults = distance_slips(site.scene, [site.users, site.targets], site.indoors)
        refuse([jobs.context + fault for fault in faults])
        return _traced(jobs, config, site, site.scene, config.carrier_hz(site))
    if site.paths and site.paths.is_dataset:
        return _stored(jobs, site.paths)
    if site.paths:
        return _imported(jobs, site, site.paths, config.carrier_hz(site))
    assert site.statistical
    drawn = Drawn(statistical=site.statistical, seed=config.seed)
    return SiteChannels(jobs.add(ChannelsJob(paths=drawn, provenance=jobs.cache.portable(drawn))), is_statistical=True)
