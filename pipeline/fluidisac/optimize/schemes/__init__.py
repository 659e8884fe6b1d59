"""The schemes of `catalogue/schemes.py`. Each proposes layouts; `optimize.solve` gives them beams and checks them."""

import importlib
from types import ModuleType


def load(scheme: str) -> ModuleType:
    """Its module, with `propose(task, optimiser, rng)`; or, if it is fitted, `fit(tasks, effort, rng, known)`.

    `propose` returns a `Proposal`, or yields the layout of each iteration.
    """
    return importlib.import_module(f"{__name__}.{scheme}")
