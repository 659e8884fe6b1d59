"""Which jobs a config asks for. Each gets only the settings that it reads."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from fluidisac import limits
from fluidisac.channel.imported.find import find_recording
from fluidisac.errors import naming
from fluidisac.evaluate.settings import Point, watts
from fluidisac.files.notes import Notes, sentences
from fluidisac.files.points import read_points
from fluidisac.optimize.catalogue import Pace, having, traits
from fluidisac.optimize.own.function import name_of
from fluidisac.scene.inspect import known_materials
from fluidisac.scene.materials import check_bands
from fluidisac.scene.settings import Station
from fluidisac.study.cache import Cache, Job
from fluidisac.study.config import Config

BLOCK_USERS = 1000


class _SitePlan:
    def __init__(self, cache: Cache, config: Config, name: str, source: str) -> None:
        self.cache, self.name, self.site = cache, name, config.sites[name]
        self.config = config.model_copy(update={part: Config.model_fields[part].default for part in self.site.skip})
        self.schemes = config.all_schemes
        self.context = f"{source}: site {name}: "
        self.frequency_hz = self.site.frequency_hz or config.radio.frequency_hz
        self.scene: Job | None = None
        self.link: dict[str, Any] = {}  # a `stages.trace.Link`, at a traced site
        self.ground: dict[str, Any] | None = None  # what its pictures are made from
        self.places: list[Job] = []
        self.clutter: Job | None = None
        self.station, real = self.site.station or Station(), not self.site.statistical
        self.targets = self.site.targets if self.site.scene else None
        self.channels = self._traced() if self.site.scene else self._imported() if real else self._statistical()
        self.pool = {
            "channels": self.channels,
            "targets": self._echoes() if self.targets else (config.radar.elevation_deg, config.radar.azimuth_deg),
            "users": config.system.drop_users,
            "power_w": watts(config.radio.power_dbm),
            "noise_w": config.radio.thermal_noise_w if real else watts(config.radio.statistical_noise_dbm),
            "frequency_hz": self.frequency_hz,
            "bandwidth_hz": config.radio.bandwidth_hz,
            "min_snr_db": config.radio.min_snr_db if real else None,
            "seed": config.seed,
        }

    def add(self, stage: str, detail: str = "", /, **arguments: Any) -> Job:
        return self.cache.add(stage, f"{self.name}: {stage} {detail}".strip(), self.context, **arguments)

    def blocks(self, stage: str, detail: str, /, **arguments: Any) -> list[Job]:
        title = f"{self.name}: {stage} {detail}"
        return self.cache.add_blocks(stage, title, self.context, self.config.drops, **arguments)

    def _statistical(self) -> Job:
        provenance = self.cache.portable({"statistical": self.site.statistical, "seed": self.config.seed})
        return self.add("channels", source=(self.site.statistical, self.config.seed), provenance=provenance)

    def _imported(self) -> Job:
        site = self.site
        assert site.paths
        given = site.users.model_fields_set & {"distance_m", "sector_deg"}
        source = {"recording": find_recording(site.paths), "station": self.station, "frequency_hz": self.frequency_hz}
        source["thinning"] = site.users.model_dump(include={"count", "seed", *given})
        self.ground = {"station": self.station, "traced": None}
        return self.add("channels", source=source, provenance=self.cache.portable(source))

    def _passed_over(self) -> list[str]:
        """Warnings about the settings of a site with paths."""
        site, notes = self.site, Notes()
        if not site.paths:
            return []
        place = self.station.changed("position_m", "latitude", "longitude", "height_m", "above")
        idle = [*map("station.{}".format, place), *map("users.{}".format, site.users.changed("height_m"))]
        notes.name("keys with no effect, as the file has the places", [*idle, *site.changed("indoors")])
        notes.name("keys skipped, as they need a scene", site.changed("targets") + self.config.changed("retrace"))
        assumed = f"the file names no carrier, so {self.frequency_hz / 1e9:g} GHz is assumed; set frequency_hz"
        unturned = "no station is given, so the panel faces north; set station.bearing_deg"
        return sentences(notes.counts()) + [assumed] * (not site.frequency_hz) + [unturned] * (not site.station)

    def _solver_warnings(self) -> list[str]:
        """Only reflections and the direct path are right with Sionna's solver."""
        tracing = self.config.tracing
        if self.site.scene and tracing.solver == "sionna" and (tracing.diffraction or tracing.diffuse or self.clutter):
            return [
                "tracing.solver is sionna, whose diffraction and scattering disagree with theory (docs/validation.md)"
            ]
        return []

    def _placed(self, group: str) -> dict[str, Any]:
        """A `stages.placed.Placed`, of the users, the targets, or the station alone."""
        where = {"scene": self.scene, "station": self.site.station}
        listed = {} if group == "station" else {group: getattr(self.site, group)}
        self.places.append(self.add("place", group, where=where | {"indoors": self.site.indoors}, **listed))
        return where | {"places": self.places[-1]}

    def _traced(self) -> Job:
        site, tracing = self.site, self.config.tracing
        assert site.scene
        with naming(self.context.removesuffix(": ")):
            check_bands(known_materials(site.scene), self.frequency_hz)
        self.scene = self.add("scene", settings=site.scene)
        users, where = self._placed("users"), {"scene": self.scene, "station": site.station}
        self.link = {"users": users, "frequency_hz": self.frequency_hz, "tracing": tracing}
        count = len(read_points(site.users.file, limits.SITE_USERS)) if site.users.file else site.users.count
        ranges = [(start, min(start + BLOCK_USERS, count)) for start in range(0, count, BLOCK_USERS)]
        blocks = [self.add("trace", f"users {a} to {b - 1}", link=self.link, block=(a, b)) for a, b in ranges]
        traced = {"scene": self.scene, "rays": blocks[0], "view": self.add("render", users=users)}
        self.ground = {"station": site.station, "traced": traced}
        settings = {"scene": site.scene, "station": site.station, "users": site.users, "tracing": tracing}
        source = where | {"blocks": blocks, "frequency_hz": self.frequency_hz}
        return self.add("channels", source=source, provenance=self.cache.portable(settings))

    def _echoes(self) -> Job:
        """Of the targets. The scene's own is traced with them."""
        radio = {"frequency_hz": self.frequency_hz}
        if self.config.clutter:
            self.clutter = self.add("clutter", placed=self._placed("station"), **radio, tracing=self.config.tracing)
        return self.add("echo", placed=self._placed("targets"), **radio, targets=self.targets)

    def _solve(
        self, name: str, points: list[Point], detail: str, start: Sequence[Point] = (), to_match: int | None = None
    ) -> list[Job]:
        """At points with equally many users. A fitted scheme is first fitted at `start`, and goes on from there."""
        config, fitted, pool = self.config, None, self.pool | {"users": points[0].system.drop_users}
        if traits(name).fitted:
            search = {"scheme": name, "training_drops": config.static.training_drops, "to_match": to_match}
            search["effort"] = config.optimiser.effort
            fitted = self.add("fit", name + detail, pool=pool, points=[*start, *points], search=search)
        optimiser = {key: value for key, value in config.optimiser if key in ("solver", *traits(name).reads)}
        method = {"scheme": self.schemes[name], "optimiser": optimiser, "fitted": fitted}
        return self.blocks("solve", name + detail, pool=pool, points=points, method=method)

    def _swept(self, scheme: str, points: list[Point]) -> list[Job]:
        """A point with another number of users has other drops, and so jobs of its own."""
        main, jobs = self.config.main_points()[0], []
        if alike := [point for point in points if point.system.drop_users == main.system.drop_users]:
            jobs += self._solve(scheme, alike, " in sweeps", start=[main])
        for point in (point for point in points if point not in alike):
            jobs += self._solve(scheme, [point], f" with {point.system.drop_users} active users")
        return jobs

    def _grown(self) -> dict[str, list[Job]]:
        """The fitted scheme with more antennas, if there is a moving one for it to match."""
        points, antennas = self.config.grown_points(), self.config.system.antennas
        if not points or all(traits(scheme).pace is Pace.NEVER for scheme in self.schemes):
            return {}
        fitted = having("fitted", self.schemes)[:1]
        return {scheme: self._solve(scheme, points, " with more antennas", to_match=antennas) for scheme in fitted}

    def _judge(self, stage: str, detail: str, solutions: Any, block: Sequence[int], /, **arguments: Any) -> Job:
        """A job on one block of solutions at the main points."""
        solved = {"solutions": solutions, "system": self.config.system, "robust": self.config.robust}
        detail += f", drops {block[0]} to {block[1] - 1}"
        return self.add(stage, detail, pool=self.pool, solved=solved, block=block, **arguments)

    def _review(self, main: dict[str, list[Job]]) -> list[Job]:
        """Our schemes share a job, which halves its cost. A user's has its own, so that an edit reruns it alone."""
        config, pattern = self.config, "iso" if self.site.statistical else self.station.pattern
        hardware = {"pattern": pattern, "coupling": config.coupling, "receive_array": config.radar.receive_array}
        groups = defaultdict[tuple[str, tuple[int, int]], dict[str, Job]](dict)
        for scheme, jobs in sorted(main.items()):
            for job in jobs:
                groups[scheme if traits(scheme).own else "our schemes", job.block][scheme] = job
        return [
            self._judge("review", detail, solutions, block, hardware=hardware, clutter=self.clutter)
            for (detail, block), solutions in groups.items()
        ]

    def _stress(self, scheme: str, solutions: Job) -> Job:
        config = self.config
        assert config.stress
        levels = sorted({*config.stress.csi_error_db, *([config.robust.csi_error_db] if config.robust else [])})
        settings = config.stress.model_dump() | {"csi_error_db": levels}
        return self._judge("stress", scheme, solutions, solutions.block, settings=settings)

    def _converge(self) -> dict[str, list[Job]]:
        config = self.config
        if not config.convergence:
            return {}
        system, solver = config.system.model_dump(exclude={"antennas"}), config.optimiser.solver
        runs = {"system": system, "settings": config.convergence, "solver": solver}
        return {"ao": self.blocks("converge", "ao", pool=self.pool, runs=runs)}

    def _retrace(self, main: dict[str, list[Job]]) -> dict[str, list[Job]]:
        if not (self.config.retrace and self.link):
            return {}
        drops = min(self.config.retrace.drops, self.config.drops)
        scheme = name_of(self.config.retrace.scheme or self.config.headline)
        solutions = [job for job in main[scheme] if job.block[0] < drops]
        return {scheme: [self.add("retrace", link=self.link, pool=self.pool, solutions=solutions, drops=drops)]}

    def _age(self, main: dict[str, list[Job]]) -> list[Job]:
        """A job for each distance."""
        config = self.config
        if not (config.ageing and self.link):
            return []
        solutions = {scheme: main[scheme] for scheme in config.aged_schemes}
        layouts = {"solutions": solutions, "system": config.system, "robust": config.robust, "drops": config.drops}
        walk = {"link": self.link, "indoors": self.site.indoors}
        return [
            self.add(
                "ageing", f"after {metres:g} m", pool=self.pool, layouts=layouts, how=walk | {"distance_m": metres}
            )
            for metres in config.ageing.distances_m
        ]

    def tables(self) -> Job:
        config, points = self.config, self.config.sweep_points()
        sweeps = [point for point in points if point.system != config.system.changed_to()]
        main = {scheme: self._solve(scheme, config.main_points(), "") for scheme in self.schemes}
        swept = {scheme: self._swept(scheme, sweeps) for scheme in main if sweeps}
        outputs = {
            "drops": config.drops,
            "main": main,
            "swept": swept,
            "repeats": {point.sweep: point.value for point in points if point not in sweeps},
            "grown": self._grown(),
            "reviewed": self._review(main),
            "stressed": {name: [self._stress(name, job) for job in main[name]] for name in main if config.stress},
            "converged": self._converge(),
            "retraced": self._retrace(main),
            "aged": self._age(main),
            "timed": config.benchmark,
        }
        targets = self.targets
        sampled = bool(targets and not (targets.file or targets.positions_m))
        receiver = {"radar": config.radar, "noise_w": config.radio.thermal_noise_w, "sampled_targets": sampled}
        receiver["clutter"] = config.clutter if self.clutter else None
        return self.add("tables", pool=self.pool, system=config.system, receiver=receiver, outputs=outputs)

    def results(self) -> dict[str, Any]:
        config, tables = self.config, self.tables()
        subject: dict[str, Any] = {"pool": self.pool, "system": config.system, "headline": config.headline}
        subject["receive_array"] = config.radar.receive_array
        figures = self.add("figures", tables=tables, subject=subject, ground=self.ground)
        inputs = {"scene": self.scene, "places": self.places, "imported": self.channels if self.site.paths else None}
        return {
            "tables": tables,
            "figures": figures,
            "passed_over": self._passed_over() + self._solver_warnings(),
        } | inputs


def plan_study(config: Config, sources: dict[str, str]) -> tuple[Cache, Job, dict[str, Job]]:
    """All jobs, the last of them, and each site's dataset. `sources` name the sites' files, for messages."""
    cache = Cache(config.cache)
    plans = {name: _SitePlan(cache, config, name, sources[name]) for name in config.sites}
    sites = {name: plan.results() for name, plan in plans.items()}
    for name, site in sites.items():
        site["unscheduled"] = (
            _SitePlan(cache, other, name, sources[name]).tables() if (other := config.unscheduled) else None
        )
    settings = cache.portable(config.model_dump(exclude={"cache"}))
    page = cache.add("page", "page", "", sites=sites, headline=config.headline, settings=settings)
    return cache, page, {name: plan.channels for name, plan in plans.items()}
