"""Gathers the public API; see docs/api.md."""

from fluidisac.channel.dataset import Dataset, load_dataset
from fluidisac.channel.model import Paths
from fluidisac.channel.model import channel as channels  # `fluidisac.channel` is a package
from fluidisac.errors import InputError
from fluidisac.optimize.problem import Problem, Solution, radar_snr
from fluidisac.optimize.solve import solve

__all__ = ["Dataset", "InputError", "Paths", "Problem", "Solution", "channels", "load_dataset", "radar_snr", "solve"]
