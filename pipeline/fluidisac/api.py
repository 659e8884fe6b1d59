"""Gathers the public API; see docs/api.md."""

from fluidisac.channel.coupling import pattern_overlap
from fluidisac.channel.dataset import Dataset, load_dataset
from fluidisac.channel.model import Paths
from fluidisac.channel.model import channel as channels  # `fluidisac.channel` is a package
from fluidisac.errors import InputError
from fluidisac.optimize.entry import solve
from fluidisac.optimize.fixed_positions import beams_for, shares
from fluidisac.optimize.plugins.declaration import scheme
from fluidisac.optimize.problem import Problem, Solution, radar_snr

__all__ = [
    "Dataset",
    "InputError",
    "Paths",
    "Problem",
    "Solution",
    "beams_for",
    "channels",
    "load_dataset",
    "pattern_overlap",
    "radar_snr",
    "scheme",
    "shares",
    "solve",
]
