"""One drop's layouts and beampatterns."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Rectangle

from fluidisac.channel.model import direction_cosines, front_angles_deg
from fluidisac.channel.patterns import power_gain
from fluidisac.evaluate.lobes import Lobe, highest_lobes
from fluidisac.model.array import AntennaArray
from fluidisac.model.design import Design
from fluidisac.optimize.task import Task
from fluidisac.report.figures.style import COLUMN_INCHES, PAGE_INCHES, Chart, folded, lines, panels, scheme_label
from fluidisac.report.words.text import number
from fluidisac.shapes import Cosines, Matrix

LOBES = {"strongest sidelobe": ("X", "#ff9d00"), "strongest with the receive beam": ("P", "#ff5fd2")}
ANGLES_DEG, TICKS_DEG = np.linspace(-90, 90, 181), (-90, -45, 0, 45, 90)
GRID_DEG = np.reshape(np.meshgrid(ANGLES_DEG, ANGLES_DEG, indexing="ij"), (2, -1))  # elevations, and azimuths
PATTERN_LABEL = "Power / its bound (dB)"
PANELS_IN_A_ROW = 3


def _angles_deg(cosines: Cosines) -> Matrix:
    """Azimuths and elevations (2, count). What lies behind the panel shows at its mirror image."""
    return np.array(front_angles_deg(*cosines.T)[::-1])


def _mark_lobes(axes: Any, lobes: Iterable[Lobe]) -> None:
    """Their levels stand under the panel's title, where they cannot hide a mark."""
    for lobe, (label, (marker, colour)), side in zip(lobes, LOBES.items(), ("left", "right"), strict=True):
        if math.isfinite(lobe.level_db):
            place = _angles_deg(lobe.cosines[None])[:, 0]
            axes.plot(*place, marker, ms=7, mfc=colour, mec="black", mew=0.6, label=label, clip_on=False)
            look = {"size": 7, "ha": side, "va": "bottom", "bbox": {"fc": colour, "lw": 0, "pad": 1}}
            axes.text(float(side == "right"), 1.02, f"{number(lobe.level_db, 1)} dB", transform=axes.transAxes, **look)


def draw_region(axes: Any, array: AntennaArray) -> None:
    """The outline of the region in which the antennas move, on axes in wavelengths."""
    axes.add_patch(Rectangle(tuple(-array.half_region), *array.region_wavelengths, fill=False, ls=":"))
    axes.set(xlabel="Across the panel (wavelengths)", ylabel="Up the panel (wavelengths)")
    axes.set_aspect("equal", "datalim")


def beampattern_db(task: Task, design: Design) -> Matrix:
    """The transmitted power, with the element's pattern, by elevation and azimuth in ANGLES_DEG.

    It is relative to its bound, N*P times the element's peak gain. A cell's is the mean over its slots.
    """
    cosines, element = direction_cosines(*GRID_DEG), power_gain(task.links.pattern, *GRID_DEG)
    normalised = design.power_towards_w(cosines) / (task.array.antennas * task.demand.power_w)
    return 10 * np.log10(normalised * element / element.max() + 1e-9).reshape(len(ANGLES_DEG), -1)


def draw_beampattern(axes: Any, task: Task, pattern_db: Matrix, *, has_target: bool = True) -> Any:
    """Draws a result of `beampattern_db`, and marks each user's strongest path and the target. Returns the image."""
    image = axes.imshow(pattern_db, origin="lower", extent=(-90.5, 90.5, -90.5, 90.5), vmin=-25, vmax=0)
    strongest = [user.cosines[abs(user.gains).argmax()] for user in task.links.users if len(user.gains)]
    look = {"mfc": "white", "mec": "black", "mew": 0.6, "zorder": 3}
    axes.plot(*_angles_deg(np.reshape(strongest, (-1, 2))), "o", ms=5, label="user's strongest path", **look)
    if has_target:
        axes.plot(*_angles_deg(task.demand.target_cosines), "*", ms=11, label="target", **look)
    axes.set(xlabel="Azimuth (degrees)", ylabel="Elevation (degrees)", xticks=TICKS_DEG, yticks=TICKS_DEG)
    axes.grid(False)
    return image


def example(task: Task, designs: Mapping[str, Design], receive_array: tuple[int, int]) -> Chart:
    """The layouts, and for a radar their beampatterns. `designs` are solved, and by scheme."""
    patterned = designs if task.objective.is_target_power else {}
    columns = min(1 + len(patterned), PANELS_IN_A_ROW)
    rows = math.ceil((1 + len(patterned)) / columns)
    figure, axes = panels(rows, columns, (PAGE_INCHES if patterned else COLUMN_INCHES, 0.4 + 2.5 * rows))
    draw_region(axes[0], task.array)
    axes[0].set_title(f"Layouts for drop {task.id}")
    tables = []
    for scheme, design in designs.items():
        across, up = design.radiated[0].T
        axes[0].plot(across, up, ms=min(7, 20 / math.sqrt(len(up))), **lines(designs)[scheme] | {"ls": ""})
        tables.append(pd.DataFrame({"scheme": scheme, "across_wavelengths": across, "up_wavelengths": up}))
    for one, (scheme, design) in zip(axes[1:], patterned.items(), strict=False):
        image = draw_beampattern(one, task, pattern_db := beampattern_db(task, design))
        _mark_lobes(one, highest_lobes(task, design, receive_array))
        below = f"target {task.gap_db(design):.2f} dB below N·P"
        one.set_title(f"{folded(scheme_label(scheme))}:\n{below}", pad=14)
        where = {"scheme": scheme, "azimuth_deg": GRID_DEG[1], "elevation_deg": GRID_DEG[0]}
        tables.append(pd.DataFrame(where | {"pattern_db": pattern_db.ravel().round(2)}))
    for spare in axes[1 + len(patterned) :]:
        spare.set_visible(False)
    if patterned:
        figure.colorbar(image, ax=axes[len(patterned)], shrink=0.7, label=PATTERN_LABEL)
    figure.numbers = pd.concat(tables)
    figure.legend_above()
    return figure
