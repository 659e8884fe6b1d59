"""The scene's echo that competes with a target's."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.constants import speed_of_light

from fluidisac.evaluate.radar import receive_elements, receive_response
from fluidisac.evaluate.settings import ReceiveArray
from fluidisac.files.records import read_arrays
from fluidisac.model.design import Design
from fluidisac.optimize.task import Task
from fluidisac.shapes import Cosines, PerPath


class Clutter(NamedTuple):
    """A row for each path from the station back to it, by delay. Cosines are in the panel's frame."""

    gains: PerPath  # of power, from one element to one
    delays_s: PerPath
    departure: Cosines
    arrival: Cosines


def read_clutter(path: Path) -> Clutter:
    """The paths of the scene's echo, from the file that the stage `clutter` wrote."""
    return Clutter(**read_arrays(path))


def clutter_power_w(clutter: Clutter, task: Task, range_m: float, receive_array: ReceiveArray, design: Design) -> float:
    """The clutter's power after the receive beam and the range gate, on the scale of one element's noise.

    Paths add as powers. The gate is the main lobe of the band's response, sinc^2(bandwidth * delay). In a cell it is
    the mean over the slots, as the target's echo is.
    """
    assert task.links.bandwidth_hz
    assert design.layout is not None
    middle_s, half_s = 2 * range_m / speed_of_light, 1 / task.links.bandwidth_hz
    gated = slice(*np.searchsorted(clutter.delays_s, [middle_s - half_s, middle_s + half_s]))
    gains, delays_s, departure, arrival = (column[gated] for column in clutter)
    sent_w = design.power_towards_w(departure)
    off_target = arrival - task.demand.target_cosines
    elements = receive_elements(receive_array, task.array.antennas)
    heard = elements * receive_response(receive_array, design.layout, *off_target.T)
    return float(np.sum(gains * sent_w * heard * np.sinc((delays_s - middle_s) / half_s) ** 2))
