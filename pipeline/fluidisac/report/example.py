"""One drop's layouts and beam patterns."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from fluidisac.channel.model import Array, direction_cosines
from fluidisac.evaluate.lobes import Lobe, highest_lobes
from fluidisac.optimize.problem import Problem, gap_db, target_power_w
from fluidisac.report.style import legend_above, lines, panels
from fluidisac.report.text import number

LOBES = {"highest other lobe": ("X", "#ff9d00"), "highest after the receive beam": ("P", "#ff5fd2")}


def _angles_deg(cosines: Array) -> Array:
    """Azimuths and elevations (2, count). What lies behind the panel shows at its mirror image."""
    elevation = np.arcsin(cosines[:, 1].clip(-1, 1))
    return np.degrees([np.arcsin(np.clip(cosines[:, 0] / np.cos(elevation), -1, 1)), elevation])


def _mark_lobes(axes: Any, lobes: Iterable[Lobe]) -> None:
    for lobe, (label, (marker, colour)), rise in zip(lobes, LOBES.items(), (7, -14), strict=True):
        if math.isfinite(lobe.level_db):
            place = _angles_deg(lobe.cosines[None])[:, 0]
            axes.plot(*place, marker, ms=9, mfc=colour, mec="black", mew=0.6, label=label, clip_on=False)
            look = {"size": 8, "ha": "right" if place[0] > 0 else "left", "bbox": {"fc": colour, "lw": 0, "pad": 1}}
            inside = place.clip([-85, -70], [85, 75])
            axes.annotate(f"{number(lobe.level_db, 1)} dB", inside, (0, rise), textcoords="offset points", **look)


def example(problem: Problem, designs: Mapping[str, tuple[Array, Array]], receive_array: tuple[int, int]) -> Figure:
    """`designs` are positions and beams by scheme."""
    figure, axes = panels(1, 1 + len(designs), (3.2 * (1 + len(designs)), 3.4))
    axes[0].add_patch(Rectangle(tuple(-problem.half_region), *problem.region_wavelengths, fill=False, ls=":"))
    axes[0].set(xlabel="Across (wavelengths)", ylabel="Up (wavelengths)", title=f"Layouts for drop {problem.id}")
    axes[0].set_aspect("equal", "datalim")
    angles = np.linspace(-90, 90, 181)
    cosines = direction_cosines(*np.meshgrid(angles, angles, indexing="ij")).reshape(-1, 2)
    strongest = np.array([user.cosines[abs(user.gains).argmax()] for user in problem.users if len(user.gains)])
    marks = {"user's strongest path": (strongest, "o", 6), "target": (problem.target_cosines, "*", 13)}
    for one, (scheme, (positions, beams)) in zip(axes[1:], designs.items(), strict=True):
        axes[0].plot(*positions.T, ls="", ms=8, **lines(designs)[scheme])
        share = target_power_w(cosines, positions, beams).reshape(181, 181) / (
            problem.antennas * problem.power_w * problem.slot_count
        )
        image = one.imshow(10 * np.log10(share + 1e-9), origin="lower", extent=(-90, 90, -90, 90), vmin=-25, vmax=0)
        for label, (points, marker, size) in marks.items():
            one.plot(*_angles_deg(points), marker, ms=size, mfc="white", mec="black", label=label)
        _mark_lobes(one, highest_lobes(positions, beams, problem.target_cosines[0], receive_array))
        title = f"{scheme}: {gap_db(problem, positions, beams):.2f} dB under the ceiling"
        one.set(xlabel="Azimuth (degrees)", ylabel="Elevation (degrees)", title=title)
        one.grid(False)
    figure.colorbar(image, ax=axes[-1], shrink=0.8, label="Power against the ceiling (dB)")
    legend_above(figure, axes, 9 if len(designs) > 1 else 3)  # one row is wider than two panels
    return figure
