"""The schemes of `optimize.catalogue`. Each proposes layouts; `optimize.solve` gives them beams and checks them."""

import importlib
from types import ModuleType


def load(scheme: str) -> ModuleType:
    """Its module, with `propose(case, optimiser, rng)`; or, if it is fitted, `fit(cases, effort, rng, known)`."""
    return importlib.import_module(f"{__name__}.{scheme}")
