"""Draws one site's maps, or the figures of its results."""

from pathlib import Path

import numpy as np
import pandas as pd

from fluidisac.channel.dataset import read_attributes, read_overview
from fluidisac.evaluate.designs import design_of
from fluidisac.evaluate.drops import drops
from fluidisac.evaluate.settings import DropSource
from fluidisac.files.records import read_arrays
from fluidisac.optimize.catalogue.schemes import FPA
from fluidisac.report.figures import example, questions, style
from fluidisac.report.figures.compress import compressed
from fluidisac.report.figures.ladder import ladder
from fluidisac.report.figures.looks import Looks
from fluidisac.report.figures.site import Places, scene_view, site_map
from fluidisac.report.figures.style import Figures
from fluidisac.report.frames import read_frame, write_frame
from fluidisac.report.names import FOR_PAGE
from fluidisac.report.statistics import shown
from fluidisac.report.verdict import Verdict
from fluidisac.scene.model import Scene
from fluidisac.scene.places.panel import Panel
from fluidisac.scene.places.sector import sectors_in
from fluidisac.scene.settings import Station
from fluidisac.scene.store import read_scene
from fluidisac.stages.jobs.results import FiguresJob, Maps, Plots
from fluidisac.trace.rays import Rays

MOST_PLUGINS = 2  # users' schemes among the layouts of the example, which more would clutter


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


def _maps(maps: Maps, source: DropSource) -> Figures:
    places, traced = _places(maps.station, source), maps.view
    scene = read_scene(traced.scene) if traced else Scene([])
    yield "map", site_map(scene, places)
    if traced:
        rays = Rays(*map(read_arrays(traced.rays).__getitem__, Rays._fields))
        yield "scene", scene_view(read_arrays(traced.picture), places, rays, scene.credit)


def _example(out: Path, verdict: Verdict, looks: Looks, plots: Plots, source: DropSource) -> Figures:
    """The figures of one typical drop. The cuts through its beampatterns are also a table of the study."""
    rows = example.typical_drop(read_frame(plots.tables, "drops"), verdict)
    has_pattern = verdict.objective.uses_target and not verdict.objective.function  # a user's has no beams
    if not len(rows):
        names = ["example", "beampattern"] if has_pattern else ["example"]
        yield from ((name, style.chart("No scheme solves any drop.", inches=0.8)[0]) for name in names)
        return
    index, design = rows[["drop", "design"]].iloc[0]
    task = next(drops(source, range(index, index + 1))).task(plots.system)
    designs = {row["scheme"]: design_of(row) for row in rows.to_dict("records")}
    lead = verdict.lead_scheme if verdict.lead_scheme in designs else list(designs)[-1]
    compared = [FPA, lead, *verdict.rows.query("is_yours")["scheme"][:MOST_PLUGINS]]
    yield "example", example.layouts(task, {name: designs[name] for name in designs if name in compared}, looks)
    if has_pattern:
        cuts = example.beampattern_cuts(task, designs)
        cuts = cuts.assign(design=design, drop=index)[["design", "drop", *cuts]]
        write_frame(out / FOR_PAGE / "beampattern.parquet", cuts)
        yield "beampattern", example.cut(cuts, looks)
        yield "example-pattern", example.pattern(task, lead, designs[lead], plots.receive_array, looks)


def _results(out: Path, plots: Plots, source: DropSource) -> Figures:
    """A table without rows gets no figure. The site's note on the page then says why."""
    verdict = Verdict(source.goal, read_frame(plots.tables, "verdict"))
    looks = Looks.of(verdict, plots.labels, intervals=plots.intervals)
    yield "ladder", ladder(verdict, looks)
    if not looks.is_at_carrier:
        yield "carrier", ladder(verdict, looks, "carrier_")
    yield from _example(out, verdict, looks, plots, source)
    for name, figures_of in questions.OF_TABLES.items():
        if len(table := shown(read_frame(plots.tables, name))):
            yield from figures_of(table, verdict, looks)


def run(out: Path, job: FiguresJob) -> None:
    """Draws into the folder `out`. Each figure also gets the small copy and the caption that the report shows."""
    drawn, captions = job.drawn, []
    (out / FOR_PAGE).mkdir(parents=True)
    with style.styled():
        for name, figure in _results(out, drawn, job.source) if isinstance(drawn, Plots) else _maps(drawn, job.source):
            style.save(figure, out, name)
            (out / FOR_PAGE / f"{name}.webp").write_bytes(compressed(out / f"{name}.png"))
            captions.append({"name": name, "caption": figure.caption})
    write_frame(out / FOR_PAGE / "captions.parquet", pd.DataFrame(captions))
