"""The highest lobe of a design away from its target: where an echo could be taken for the target's."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fluidisac.channel.model import front_angles_deg
from fluidisac.channel.patterns import power_gain
from fluidisac.evaluate.radar import receive_response
from fluidisac.evaluate.settings import ReceiveArray
from fluidisac.model.design import Design
from fluidisac.optimize.task import Task
from fluidisac.shapes import Matrix, Vector

SAMPLES = 20  # across the narrowest lobe, which finds its peak to 0.05 dB
MOST_STEPS = 600  # in a unit of direction cosine
_AROUND = np.ones((3, 3), bool)


class Lobe(NamedTuple):
    level_db: float  # against the target's direction; -inf if there is no other lobe
    cosines: Vector  # (2,)


def _highest(power: Matrix, axes: tuple[Vector, Vector], target: tuple[int, int]) -> Lobe:
    """Of the peaks that a dip to half the target's power parts from it. One on the horizon counts.

    `power` is relative to the target's. It is higher at `target` only if that is the mirror image of a target behind
    the panel, and the lobe there is then one of the others.
    """
    regions = ndimage.label(power >= power[target] / 2, _AROUND)[0]
    is_main = (regions == regions[target]) & (power[target] < 1 + 1e-6)
    peaks = (power >= ndimage.maximum_filter(power, 3, mode="constant")) & ~is_main & (power > 0)
    if not peaks.any():
        return Lobe(-math.inf, np.full(2, np.nan))
    across, up = np.unravel_index(np.argmax(power * peaks), power.shape)
    return Lobe(10 * math.log10(power[across, up]), np.array([axes[0][across], axes[1][up]]))


def highest_lobes(task: Task, design: Design, receive_array: ReceiveArray) -> tuple[Lobe, Lobe]:
    """The strongest sidelobe or grating lobe: for transmit alone, and with the receive beam on the target.

    Both arrays have the element of the task's links, as they have when the target's echo is traced.
    """
    (positions, beams), (target_cosines,) = design.radiated, task.demand.target_cosines
    span = max(*np.ptp(positions, axis=0), 0 if receive_array == "same" else max(receive_array) / 2, 2)
    steps = min(math.ceil(SAMPLES * span), MOST_STEPS)
    offsets = [np.arange(math.ceil((-1 - own) * steps), math.floor((1 - own) * steps) + 1) for own in target_cosines]
    across, up = (own + offset / steps for own, offset in zip(target_cosines, offsets, strict=True))
    phases = [np.exp(2j * np.pi * np.outer(axis, place)) for axis, place in zip((across, up), positions.T, strict=True)]
    power = sum(abs(phases[0] * beam @ phases[1].T) ** 2 for beam in beams.T)
    power *= np.hypot(across[:, None], up) <= 1 + 1e-9
    power /= max(design.power_towards_w(target_cosines[None]).item(), 1e-30)
    target_deg = np.array([task.demand.target.elevation_deg, (task.demand.target.azimuth_deg + 180) % 360 - 180])
    element = power_gain(task.links.pattern, *front_angles_deg(across[:, None], up))
    element /= max(power_gain(task.links.pattern, *target_deg), 1e-30)
    power *= element
    off_target = (across - target_cosines[0])[:, None], up - target_cosines[1]
    heard = element * receive_response(receive_array, positions, *off_target)
    target = -int(offsets[0][0]), -int(offsets[1][0])
    return _highest(power, (across, up), target), _highest(power * heard, (across, up), target)
