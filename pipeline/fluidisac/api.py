"""The part of the public API that a user's function can call. Its code counts in that function's cache key."""

# ruff: noqa: F401, as the package's `__getattr__` hands these names out

from fluidisac.channel.coupling import pattern_overlap
from fluidisac.channel.dataset import Dataset, load_dataset
from fluidisac.channel.model import Paths
from fluidisac.channel.model import channel as channels  # `fluidisac.channel` is a package
from fluidisac.errors import InputError
from fluidisac.optimize.api import beams_for, radar_snr, shares, solve
from fluidisac.optimize.plugins.declaration import scheme
from fluidisac.optimize.problem import Problem, Solution
