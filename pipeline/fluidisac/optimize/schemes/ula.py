"""A uniform linear array: the fixed baseline of papers whose antennas move along a line."""

from numpy.random import Generator

from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.search import layouts
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task


def propose(task: Task, optimiser: Optimiser, rng: Generator) -> Proposal:
    """A centred, level line at half a wavelength, or at the least spacing if that is larger. It is never squeezed."""
    antennas, pitch = task.array.antennas, task.array.compact_pitch
    why_none = f"a line of {antennas} antennas needs a region that is {pitch * (antennas - 1):g} wavelengths wide"
    return Proposal(layouts.grid(antennas, antennas, pitch)[None], why_none=why_none)
