"""Draws one site's figures."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fluidisac.channel.dataset import read_attributes, read_overview
from fluidisac.evaluate.designs import design_of
from fluidisac.evaluate.drops import Pool, drops
from fluidisac.evaluate.settings import System
from fluidisac.files.records import read_arrays
from fluidisac.optimize.catalogue import having
from fluidisac.report import curves, style
from fluidisac.report.ageing import ageing_figure
from fluidisac.report.empty_causes import by_cause, why_empty
from fluidisac.report.empty_panels import empty_figure, explained
from fluidisac.report.example import example
from fluidisac.report.frames import read_frame
from fluidisac.report.ladder import ladder
from fluidisac.report.site import Places, scene_view, site_map
from fluidisac.report.statistics import shown
from fluidisac.scene.model import Scene
from fluidisac.scene.panel import Panel
from fluidisac.scene.settings import Station
from fluidisac.scene.store import read_scene
from fluidisac.settings import Section
from fluidisac.trace.rays import Rays

MOST_OWN = 2  # users' schemes in the example, which has a panel for each


class Subject(Section):
    """What the tables are about."""

    pool: Pool
    system: System
    headline: str
    receive_array: tuple[int, int]


class Traced(Section):
    scene: Path
    rays: Path
    view: Path


class Ground(Section):
    """A site whose users have positions."""

    station: Station
    traced: Traced | None


def _places(station: Station, pool: Pool) -> Places:
    users, panel = read_overview(pool.channels), Panel(read_attributes(pool.channels)["station_position_m"], station)
    targets = (
        read_arrays(pool.targets)
        if isinstance(pool.targets, Path)
        else {"positions": np.zeros((0, 3)), "gains": np.zeros(0)}
    )
    snr = np.where(pool.covered(users["path_power"]), users["path_power"] * pool.power_w / pool.noise_w, np.nan)
    return Places(panel, users["position_m"], 10 * np.log10(snr), targets["positions"], targets["gains"] == 0)


def _pictures(ground: Ground, pool: Pool) -> Iterator[tuple[str, Figure]]:
    places, traced = _places(ground.station, pool), ground.traced
    scene = read_scene(traced.scene) if traced else Scene([])
    yield "map", site_map(scene, places)
    if traced:
        rays = Rays(*map(read_arrays(traced.rays).__getitem__, Rays._fields))
        yield "scene", scene_view(read_arrays(traced.view), places, rays, scene.credit)


def _example(rows: pd.DataFrame, outcomes: pd.DataFrame, subject: Subject) -> Figure:
    """The drop with the median gain, or the first that is solved if none is paired."""
    headline = subject.headline
    compared = rows["scheme"].isin([*having("always"), headline, *having("own", rows["scheme"])[:MOST_OWN]])
    solved = rows[(rows["status"] == "solved") & (rows["design"] == "nominal") & compared]
    own = solved[solved["scheme"] == headline].sort_values("gain_over_fpa_db", kind="stable")
    if not len(own):
        nominal = outcomes[(outcomes["scheme"] == headline) & (outcomes["design"] == "nominal")]
        return empty_figure(by_cause({headline: why_empty(nominal, "gap_db", fewest=1)})[0])
    index = int(own["drop"].iloc[own["gain_over_fpa_db"].count() // 2])
    designs = {row["scheme"]: design_of(row) for row in solved[solved["drop"] == index].to_dict("records")}
    problem = next(drops(subject.pool, range(index, index + 1))).problem(subject.system)
    unsolved = [scheme for scheme in rows.loc[compared, "scheme"].unique() if scheme not in designs]
    missing = dict.fromkeys(unsolved, f"Drop {index} is not solved.")
    return explained(example(problem, designs, subject.receive_array), {}, missing)


def _results(tables: Path, subject: Subject) -> Iterator[tuple[str, Figure]]:
    """A table without rows gets no figure. The page, which knows what the study asks for, then says why."""
    rows, headline = read_frame(tables, "drops"), subject.headline
    outcomes = shown(read_frame(tables, "summary").merge(read_frame(tables, "verdict")))
    yield "ladder", ladder(outcomes, headline)
    yield "distribution", curves.distribution(rows, outcomes)
    yield "example", _example(rows, outcomes, subject)
    if len(sweeps := shown(read_frame(tables, "sweeps"))):
        yield from ((str(name), curves.sweep(own, str(name))) for name, own in sweeps.groupby("sweep"))
    if len(convergence := shown(read_frame(tables, "convergence"))):
        yield "convergence", curves.convergence(convergence, outcomes)
    if len(ageing := shown(read_frame(tables, "ageing"))):
        yield "ageing", ageing_figure(ageing, outcomes)
    if len(stress := shown(read_frame(tables, "stress"))):
        schemes = [*having("always"), *having("fitted"), *having("own", rows["scheme"]), headline]
        yield "stress", curves.stress(stress, schemes, outcomes)


def run(out: Path, tables: Path, subject: Subject, ground: Ground | None) -> None:
    out.mkdir()
    with style.styled():
        for figures in (_pictures(ground, subject.pool) if ground else iter(()), _results(tables, subject)):
            for name, figure in figures:
                style.save(figure, out, name)
