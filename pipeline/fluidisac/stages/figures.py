"""Draws one site's maps, or the figures of its results."""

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
from fluidisac.report.figures.compress import SMALL_COPIES, compressed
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
from fluidisac.stages.jobs.results import FiguresJob, Maps, Plots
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


def _maps(maps: Maps, source: DropSource) -> Iterator[tuple[str, Chart]]:
    places, traced = _places(maps.station, source), maps.view
    scene = read_scene(traced.scene) if traced else Scene([])
    yield "map", site_map(scene, places)
    if traced:
        rays = Rays(*map(read_arrays(traced.rays).__getitem__, Rays._fields))
        yield "scene", scene_view(read_arrays(traced.picture), places, rays, scene.credit)


def _plugins(verdict: Verdict) -> list[str]:
    return list(verdict.rows.query("is_yours")["scheme"])


def _example(rows: pd.DataFrame, verdict: Verdict, plots: Plots, source: DropSource) -> Chart:
    """The drop with the median gain or value, or the first that is solved if none is paired."""
    headline, objective = verdict.lead_scheme, verdict.objective
    compared = rows["scheme"].isin([FPA, headline, *_plugins(verdict)[:MOST_PLUGINS]])
    design = "nominal" if (rows["design"] == "nominal").any() else verdict.design
    solved = rows[(rows["status"] == "solved") & (rows["design"] == design) & compared]
    measure = "gain_over_fpa_db" if objective.is_target_power else objective.column()
    own = solved[solved["scheme"] == headline].sort_values(measure, kind="stable")
    if not len(own):
        return style.empty_figure()
    index = int(own["drop"].iloc[own[measure].count() // 2])
    designs = {row["scheme"]: design_of(row) for row in solved[solved["drop"] == index].to_dict("records")}
    task = next(drops(source, range(index, index + 1))).task(plots.system)
    return example(task, designs, plots.receive_array)


def _results(plots: Plots, source: DropSource) -> Iterator[tuple[str, Chart]]:
    """A table without rows gets no figure. The site's note on the page then says why."""
    rows, verdict = read_frame(plots.tables, "drops"), Verdict(source.goal, read_frame(plots.tables, "verdict"))
    yield "ladder", ladder(verdict)
    yield "carrier", ladder(verdict, "carrier_")
    yield "distribution", curves.distribution(rows, verdict.objective)
    yield "example", _example(rows, verdict, plots, source)
    if len(sweeps := shown(read_frame(plots.tables, "sweeps"))):
        yield from ((str(name), curves.sweep(own, str(name), verdict)) for name, own in sweeps.groupby("sweep"))
    if len(convergence := shown(read_frame(plots.tables, "convergence"))):
        yield "convergence", curves.convergence(convergence)
    if len(ageing := shown(read_frame(plots.tables, "ageing"))):
        yield "ageing", curves.ageing(ageing, verdict)
    if len(stress := shown(read_frame(plots.tables, "stress"))):
        yield "stress", curves.stress(stress, [FPA, STATIC, *_plugins(verdict), verdict.lead_scheme])


def run(out: Path, job: FiguresJob) -> None:
    """Draws into the folder `out`. Each figure also gets the small copy that the report embeds."""
    drawn = job.drawn
    (out / SMALL_COPIES).mkdir(parents=True)
    with style.styled(drawn.labels if isinstance(drawn, Plots) else None):
        for name, figure in _results(drawn, job.source) if isinstance(drawn, Plots) else _maps(drawn, job.source):
            style.save(figure, out, name)
            (out / SMALL_COPIES / f"{name}.webp").write_bytes(compressed(out / f"{name}.png"))
