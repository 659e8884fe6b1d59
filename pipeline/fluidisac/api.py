"""Gathers the public API; see docs/api.md."""

from fluidisac.channel.coupling import pattern_overlap
from fluidisac.channel.dataset import Dataset, load_dataset
from fluidisac.channel.model import Paths
from fluidisac.channel.model import channel as channels  # `fluidisac.channel` is a package
from fluidisac.errors import InputError
from fluidisac.optimize.api import beams_for, radar_snr, shares, solve
from fluidisac.optimize.plugins.declaration import scheme
from fluidisac.optimize.problem import Problem, Solution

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
