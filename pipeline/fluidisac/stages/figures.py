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
from fluidisac.optimize.catalogue import FPA, STATIC
from fluidisac.optimize.objectives import objective_in
from fluidisac.report.ageing import ageing_figure
from fluidisac.report.figures import curves, style
from fluidisac.report.figures.empty_panels import empty_figure, explained
from fluidisac.report.figures.example import example
from fluidisac.report.figures.ladder import ladder
from fluidisac.report.figures.site import Places, scene_view, site_map
from fluidisac.report.figures.style import Chart
from fluidisac.report.frames import read_frame
from fluidisac.report.statistics import shown
from fluidisac.report.verdict import lead_scheme
from fluidisac.report.words.empty_causes import by_cause, why_empty
from fluidisac.scene.model import Scene
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.settings import Station
from fluidisac.scene.store import read_scene
from fluidisac.stages.jobs.results import FiguresJob, SceneView
from fluidisac.trace.rays import Rays

MOST_PLUGINS = 2  # users' schemes in the example, which has a panel for each


def _places(station: Station, source: DropSource) -> Places:
    users, panel = (
        read_overview(source.channels),
        Panel(read_attributes(source.channels)["station_position_m"], station),
    )
    targets = (
        read_arrays(source.targets)
        if isinstance(source.targets, Path)
        else {"positions": np.zeros((0, 3)), "gains": np.zeros(0)}
    )
    snr = np.where(source.covered(users["path_power"]), users["path_power"] * source.power_w / source.noise_w, np.nan)
    return Places(panel, users["position_m"], 10 * np.log10(snr), targets["positions"], targets["gains"] == 0)


def _pictures(station: Station, traced: SceneView | None, source: DropSource) -> Iterator[tuple[str, Chart]]:
    places = _places(station, source)
    scene = read_scene(traced.scene) if traced else Scene([])
    yield "map", site_map(scene, places)
    if traced:
        rays = Rays(*map(read_arrays(traced.rays).__getitem__, Rays._fields))
        yield "scene", scene_view(read_arrays(traced.picture), places, rays, scene.credit)


def _plugins(verdict: pd.DataFrame) -> list[str]:
    return list(verdict.loc[verdict["is_yours"], "scheme"].unique())


def _example(rows: pd.DataFrame, outcomes: pd.DataFrame, job: FiguresJob, headline: str) -> Chart:
    """The drop with the median gain or value, or the first that is solved if none is paired."""
    compared = rows["scheme"].isin([FPA, headline, *_plugins(outcomes)[:MOST_PLUGINS]])
    solved = rows[(rows["status"] == "solved") & (rows["design"] == "nominal") & compared]
    measure = "gain_over_fpa_db" if job.source.goal.is_target_power else job.source.goal.column()
    own = solved[solved["scheme"] == headline].sort_values(measure, kind="stable")
    if not len(own):
        nominal = outcomes[(outcomes["scheme"] == headline) & (outcomes["design"] == "nominal")]
        return empty_figure(by_cause({headline: why_empty(nominal, "gap_db", fewest=1)})[0])
    index = int(own["drop"].iloc[own[measure].count() // 2])
    designs = {row["scheme"]: design_of(row) for row in solved[solved["drop"] == index].to_dict("records")}
    problem = next(drops(job.source, range(index, index + 1))).problem(job.system)
    unsolved = [scheme for scheme in rows.loc[compared, "scheme"].unique() if scheme not in designs]
    missing = dict.fromkeys(unsolved, f"Drop {index} is not solved.")
    return explained(example(problem, designs, job.receive_array), {}, missing)


def _results(job: FiguresJob) -> Iterator[tuple[str, Chart]]:
    """A table without rows gets no figure. The page, which knows what the study asks for, then says why."""
    rows, headline = read_frame(job.tables, "drops"), lead_scheme(read_frame(job.tables, "verdict"))
    outcomes = shown(read_frame(job.tables, "summary").merge(read_frame(job.tables, "verdict")))
    yield "ladder", ladder(outcomes, headline, objective_in(outcomes).column())
    yield "carrier", ladder(outcomes, headline, objective_in(outcomes).column("carrier_"))
    yield "distribution", curves.distribution(rows, outcomes)
    yield "example", _example(rows, outcomes, job, headline)
    if len(sweeps := shown(read_frame(job.tables, "sweeps"))):
        yield from ((str(name), curves.sweep(own, str(name))) for name, own in sweeps.groupby("sweep"))
    if len(convergence := shown(read_frame(job.tables, "convergence"))):
        yield "convergence", curves.convergence(convergence, outcomes)
    if len(ageing := shown(read_frame(job.tables, "ageing"))):
        yield "ageing", ageing_figure(ageing, outcomes)
    if len(stress := shown(read_frame(job.tables, "stress"))):
        schemes = [FPA, STATIC, *_plugins(outcomes), headline]
        yield "stress", curves.stress(stress, schemes, outcomes)


def run(out: Path, job: FiguresJob) -> None:
    """Draws a site's pictures and the figures of its results into the folder `out`."""
    out.mkdir()
    with style.styled(job.labels):
        for name, figure in itertools.chain(
            _pictures(job.station, job.view, job.source) if job.station else (), _results(job)
        ):
            style.save(figure, out, name)
