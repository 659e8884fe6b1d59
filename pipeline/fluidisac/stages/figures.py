"""Draws one site's figures."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from fluidisac.channel.dataset import read_attributes, read_overview
from fluidisac.evaluate.designs import design_of
from fluidisac.evaluate.drops import drops
from fluidisac.evaluate.settings import DropSource
from fluidisac.files.records import read_arrays
from fluidisac.optimize.catalogue.schemes import FPA, STATIC
from fluidisac.report.figures import curves, style
from fluidisac.report.figures.example import example
from fluidisac.report.figures.ladder import ladder
from fluidisac.report.figures.site import Places, scene_view, site_map
from fluidisac.report.figures.style import Chart
from fluidisac.report.frames import read_frame
from fluidisac.report.statistics import shown
from fluidisac.report.verdict import Verdict
from fluidisac.scene.model import Scene
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.places.sector import sectors_in
from fluidisac.scene.settings import Station
from fluidisac.scene.store import read_scene
from fluidisac.stages.jobs.results import FiguresJob, SceneView
from fluidisac.trace.rays import Rays

MOST_PLUGINS = 2  # users' schemes in the example, which has a panel for each


def _places(station: Station, source: DropSource) -> Places:
    users, attributes = read_overview(source.channels), read_attributes(source.channels)
    targets = (
        read_arrays(source.targets)
        if isinstance(source.targets, Path)
        else {"positions": np.zeros((0, 3)), "gains": np.zeros(0)}
    )
    covered = source.covered(users["path_power"], users["is_ours"])
    noise_w = source.noise_with(users["interference_gain"])
    return Places(
        panel=Panel(attributes["station_position_m"], station),
        users=users["position_m"],
        level_db=10 * np.log10(np.where(covered, users["path_power"] * source.power_w / noise_w, np.nan)),
        is_ours=users["is_ours"] > 0,
        sectors=sectors_in(attributes),
        targets=targets["positions"],
        blocked=targets["gains"] == 0,
        quantity=f"{'SINR' if users['interference_gain'].any() else 'SNR'} from one antenna",
    )


def _pictures(station: Station, traced: SceneView | None, source: DropSource) -> Iterator[tuple[str, Chart]]:
    places = _places(station, source)
    scene = read_scene(traced.scene) if traced else Scene([])
    yield "map", site_map(scene, places)
    if traced:
        rays = Rays(*map(read_arrays(traced.rays).__getitem__, Rays._fields))
        yield "scene", scene_view(read_arrays(traced.picture), places, rays, scene.credit)


def _plugins(verdict: Verdict) -> list[str]:
    return list(verdict.rows.query("is_yours")["scheme"])


def _example(rows: pd.DataFrame, verdict: Verdict, job: FiguresJob) -> Chart:
    """The drop with the median gain or value, or the first that is solved if none is paired."""
    headline, objective = verdict.lead_scheme, verdict.objective
    compared = rows["scheme"].isin([FPA, headline, *_plugins(verdict)[:MOST_PLUGINS]])
    solved = rows[(rows["status"] == "solved") & (rows["design"] == "nominal") & compared]
    measure = "gain_over_fpa_db" if objective.is_target_power else objective.column()
    own = solved[solved["scheme"] == headline].sort_values(measure, kind="stable")
    if not len(own):
        return style.empty_figure()
    index = int(own["drop"].iloc[own[measure].count() // 2])
    designs = {row["scheme"]: design_of(row) for row in solved[solved["drop"] == index].to_dict("records")}
    task = next(drops(job.source, range(index, index + 1))).task(job.system)
    return example(task, designs, job.receive_array)


def _results(job: FiguresJob) -> Iterator[tuple[str, Chart]]:
    """A table without rows gets no figure. The site's note on the page then says why."""
    rows, verdict = read_frame(job.tables, "drops"), Verdict(job.source.goal, read_frame(job.tables, "verdict"))
    yield "ladder", ladder(verdict)
    yield "carrier", ladder(verdict, "carrier_")
    yield "distribution", curves.distribution(rows, verdict.objective)
    yield "example", _example(rows, verdict, job)
    if len(sweeps := shown(read_frame(job.tables, "sweeps"))):
        yield from ((str(name), curves.sweep(own, str(name), verdict)) for name, own in sweeps.groupby("sweep"))
    if len(convergence := shown(read_frame(job.tables, "convergence"))):
        yield "convergence", curves.convergence(convergence)
    if len(ageing := shown(read_frame(job.tables, "ageing"))):
        yield "ageing", curves.ageing(ageing, verdict)
    if len(stress := shown(read_frame(job.tables, "stress"))):
        yield "stress", curves.stress(stress, [FPA, STATIC, *_plugins(verdict), verdict.lead_scheme])


def run(out: Path, job: FiguresJob) -> None:
    """Draws a site's pictures and the figures of its results into the folder `out`."""
    out.mkdir()
    with style.styled(job.labels):
        for name, figure in itertools.chain(
            _pictures(job.station, job.view, job.source) if job.station else (), _results(job)
        ):
            style.save(figure, out, name)
