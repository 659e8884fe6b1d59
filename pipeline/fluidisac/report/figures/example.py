"""One typical drop: its layouts and its beampatterns."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Rectangle

from fluidisac.channel.model import direction_cosines, front_angles_deg
from fluidisac.channel.patterns import power_gain
from fluidisac.evaluate.lobes import Lobe, highest_lobes
from fluidisac.evaluate.settings import ReceiveArray
from fluidisac.model.array import AntennaArray
from fluidisac.model.design import Design
from fluidisac.optimize.catalogue.schemes import FPA
from fluidisac.optimize.task import Task
from fluidisac.report.figures.curves import draw_cut
from fluidisac.report.figures.looks import COLUMN_LABELS, Looks
from fluidisac.report.figures.style import Chart, chart
from fluidisac.report.verdict import Verdict
from fluidisac.report.words.text import joined, number
from fluidisac.shapes import Cosines, Matrix, Vector

LOBES = {"strongest sidelobe": ("X", "#ff9d00"), "with the receive beam": ("P", "#ff5fd2")}
ANGLES_DEG, TICKS_DEG = np.linspace(-90, 90, 181), (-90, -45, 0, 45, 90)
GRID_DEG = np.reshape(np.meshgrid(ANGLES_DEG, ANGLES_DEG, indexing="ij"), (2, -1))  # elevations, and azimuths
PATTERN_LABEL = COLUMN_LABELS["pattern_db"]
CUT_SAMPLES, MOST_CUT_STEPS = 8, 20  # across the narrowest lobe, and in a degree
BOUND = "It includes the element's pattern, is relative to N·P times its peak gain, and is a mean over any time slots."
SENSING_BEAMS = " The beams for the radar alone are part of it."


def typical_drop(drops: pd.DataFrame, verdict: Verdict) -> pd.DataFrame:
    """The solved rows of one drop, for nominal designs if the study has them. There are none if no drop is solved.

    Of the drops that the most schemes solve, it is that with the leading scheme's median gain or value.
    """
    design = "nominal" if (drops["design"] == "nominal").any() else verdict.design
    solved = drops[(drops["status"] == "solved") & (drops["design"] == design)]
    solvers = solved.groupby("drop")["scheme"].transform("size")
    fullest = solved[solvers == solvers.max()]
    leading = fullest[fullest["scheme"] == verdict.lead_scheme]
    measure = f"gain_over_{FPA}_db" if verdict.objective.is_target_power else verdict.objective.column()
    ranked = (leading if len(leading) else fullest).sort_values(measure, kind="stable")
    return solved[solved["drop"].isin(ranked["drop"].iloc[ranked[measure].count() // 2 :][:1])]


def _angles_deg(cosines: Cosines) -> Matrix:
    """Azimuths and elevations (2, count). What lies behind the panel shows at its mirror image."""
    return np.array(front_angles_deg(*cosines.T)[::-1])


def _mark_lobes(axes: Any, lobes: Iterable[Lobe]) -> None:
    """Their levels stand in the legend, where they cannot hide a mark."""
    for lobe, (name, (marker, colour)) in zip(lobes, LOBES.items(), strict=True):
        if math.isfinite(lobe.level_db):
            place, label = _angles_deg(lobe.cosines[None])[:, 0], f"{name}, {number(lobe.level_db, 1)} dB"
            axes.plot(*place, marker, ms=7, mfc=colour, mec="black", mew=0.6, label=label, clip_on=False)


def draw_region(axes: Any, array: AntennaArray) -> None:
    """The outline of the region in which the antennas move, on axes in wavelengths."""
    axes.add_patch(Rectangle(tuple(-array.half_region), *array.region_wavelengths, fill=False, ls=":", lw=0.8))
    axes.set(xlabel="Across the panel (wavelengths)", ylabel="Up the panel (wavelengths)")
    axes.set_aspect("equal", "datalim")


def _power_db(task: Task, design: Design, elevations_deg: Vector, azimuths_deg: Vector) -> Vector:
    """The transmitted power in those directions, with the element's pattern.

    It is relative to its bound, N*P times the element's peak gain. A cell's is the mean over its slots.
    """
    pattern, bound_w = task.links.pattern, task.array.antennas * task.demand.power_w
    element = power_gain(pattern, elevations_deg, azimuths_deg) / power_gain(pattern, *GRID_DEG).max()
    power_w = design.power_towards_w(direction_cosines(elevations_deg, azimuths_deg))
    return 10 * np.log10(power_w / bound_w * element + 1e-9)


def beampattern_db(task: Task, design: Design) -> Matrix:
    """The power against its bound, by elevation and azimuth in ANGLES_DEG."""
    return _power_db(task, design, *GRID_DEG).reshape(len(ANGLES_DEG), -1)


def beampattern_cuts(task: Task, designs: Mapping[str, Design]) -> pd.DataFrame:
    """Each scheme's power against its bound, along the azimuth at the target's elevation.

    With several targets, the elevation goes from that of one to that of the next, so the cut passes through all. The
    azimuths include the targets' own. They go all round if a target is behind the panel.
    """
    targets = np.unique(
        [((one.azimuth_deg + 180) % 360 - 180, one.elevation_deg) for one in task.demand.targets], axis=0
    )
    width = max(np.ptp(design.radiated[0][:, 0]) for design in designs.values())
    steps = min(max(math.ceil(CUT_SAMPLES * math.radians(width)), 2), MOST_CUT_STEPS)
    widest_deg = 90 if abs(targets[:, 0]).max() <= 90 else 180
    even_deg = np.arange(-widest_deg * steps, widest_deg * steps + 1) / steps
    path = np.column_stack([even_deg, np.interp(even_deg, *targets.T)])
    azimuths_deg, elevations_deg = np.unique(np.vstack([path, targets]), axis=0).T
    nearest_deg = targets[abs(azimuths_deg[:, None] - targets[:, 0]).argmin(axis=1), 0]
    where = {"target_azimuth_deg": nearest_deg, "elevation_deg": elevations_deg, "azimuth_deg": azimuths_deg}
    return pd.concat(
        pd.DataFrame({"scheme": scheme, **where, "pattern_db": _power_db(task, design, elevations_deg, azimuths_deg)})
        for scheme, design in designs.items()
    )


def draw_beampattern(axes: Any, task: Task, pattern_db: Matrix, *, has_target: bool = True) -> Any:
    """Draws a result of `beampattern_db`, and marks each user's strongest path and the targets. Returns the image."""
    image = axes.imshow(pattern_db, origin="lower", extent=(-90.5, 90.5, -90.5, 90.5), vmin=-25, vmax=0)
    strongest = [user.cosines[abs(user.gains).argmax()] for user in task.links.users if len(user.gains)]
    look = {"mfc": "white", "mec": "black", "mew": 0.6, "zorder": 3}
    axes.plot(*_angles_deg(np.reshape(strongest, (-1, 2))), "o", ms=5, label="user's strongest path", **look)
    if has_target:
        axes.plot(*_angles_deg(task.demand.target_cosines), "*", ms=11, label="target", **look)
    axes.set(xlabel="Azimuth (degrees)", ylabel="Elevation (degrees)", xticks=TICKS_DEG, yticks=TICKS_DEG)
    axes.grid(False)
    return image


def layouts(task: Task, designs: Mapping[str, Design], looks: Looks) -> Chart:
    """Where some schemes put the antennas. `designs` are solved, and by scheme."""
    figure, axes = chart(
        f"The layouts in drop {task.id}, a typical one. The dotted line bounds the region.", inches=2.6
    )
    draw_region(axes, task.array)
    tables = []
    for scheme, design in designs.items():
        (across, up), line = design.radiated[0].T, looks.line(scheme)
        axes.plot(across, up, **line | {"ls": "", "ms": line["ms"] * min(1.4, 4 / math.sqrt(len(up)))})
        tables.append(pd.DataFrame({"scheme": scheme, "across_wavelengths": across, "up_wavelengths": up}))
    figure.numbers = pd.concat(tables)
    return figure


def pattern(task: Task, scheme: str, design: Design, receive_array: ReceiveArray, looks: Looks) -> Chart:
    """One scheme's beampattern in all directions in front of the panel."""
    caption = f"The transmit beampattern of {looks.name(scheme)} in drop {task.id}. {BOUND}"
    pattern_db = beampattern_db(task, design)
    where = {"scheme": scheme, "azimuth_deg": GRID_DEG[1], "elevation_deg": GRID_DEG[0]}
    figure, axes = chart(caption, pd.DataFrame(where | {"pattern_db": pattern_db.ravel().round(2)}), 2.7)
    image = draw_beampattern(axes, task, pattern_db)
    if task.objective.is_target_power:
        _mark_lobes(axes, highest_lobes(task, design, receive_array))
        figure.caption += " The levels of the sidelobes are relative to the target's direction."
    figure.caption += SENSING_BEAMS * task.objective.has_sensing_beams
    figure.colorbar(image, axes.inset_axes((1.04, 0, 0.04, 1)), label=PATTERN_LABEL)
    return figure


def cut(rows: pd.DataFrame, looks: Looks) -> Chart:
    """From a site's table `beampattern`."""
    first, absent = rows.iloc[0], [looks.name(one) for one in looks.schemes if one not in set(rows["scheme"])]
    low, high = (f"{number(rows['elevation_deg'].agg(end), 0)}°" for end in ("min", "max"))
    along = f"at the target's elevation of {low}"
    if low != high or rows["target_azimuth_deg"].nunique() > 1:
        along = f"through all targets, at an elevation of {low if low == high else f'{low} to {high}'}"
    caption = f"The transmit beampattern {along}, in drop {first['drop']}, a typical one, "
    caption += f"with {first['design']} designs. {BOUND}{SENSING_BEAMS * looks.objective.has_sensing_beams}"
    if absent:
        caption += f" Left out, with no solution in this drop: {joined(absent)}."
    figure, axes = chart(caption, rows, 2.4)
    draw_cut(axes, rows, looks)
    return figure
