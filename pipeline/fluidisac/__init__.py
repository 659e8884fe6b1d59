"""What fluid (movable) antennas gain at a real site. The names below and `fluidisac.tf` are the public API."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fluidisac.channel.coupling import pattern_overlap
    from fluidisac.channel.dataset import Dataset, load_dataset
    from fluidisac.channel.model import Paths
    from fluidisac.channel.model import channel as channels
    from fluidisac.errors import InputError
    from fluidisac.interactive.plots import plot_beampattern, plot_layout, plot_site
    from fluidisac.interactive.result_plots import plot_beampattern_cut, plot_convergence, plot_locating, plot_sweep
    from fluidisac.interactive.study import Results, run_study
    from fluidisac.interactive.trace import trace_site
    from fluidisac.optimize.api import beams_for, radar_snr, shares, solve
    from fluidisac.optimize.plugins.declaration import scheme
    from fluidisac.optimize.problem import Problem, Solution

__all__ = [
    "Dataset",
    "InputError",
    "Paths",
    "Problem",
    "Results",
    "Solution",
    "beams_for",
    "channels",
    "load_dataset",
    "pattern_overlap",
    "plot_beampattern",
    "plot_beampattern_cut",
    "plot_convergence",
    "plot_layout",
    "plot_locating",
    "plot_site",
    "plot_sweep",
    "radar_snr",
    "run_study",
    "scheme",
    "shares",
    "solve",
    "trace_site",
]
# The modules of `fluidisac.interactive`. They stay out of `fluidisac.api`, which every user's scheme imports.
_INTERACTIVE = {
    "Results": "study",
    "plot_beampattern": "plots",
    "plot_beampattern_cut": "result_plots",
    "plot_convergence": "result_plots",
    "plot_layout": "plots",
    "plot_locating": "result_plots",
    "plot_site": "plots",
    "plot_sweep": "result_plots",
    "run_study": "study",
    "trace_site": "trace",
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that the command line and the workflow's jobs start quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'fluidisac' has no attribute '{name}'")
    if name in _INTERACTIVE:
        return getattr(importlib.import_module(f"fluidisac.interactive.{_INTERACTIVE[name]}"), name)
    return getattr(importlib.import_module("fluidisac.api"), name)


def __dir__() -> list[str]:
    return __all__
