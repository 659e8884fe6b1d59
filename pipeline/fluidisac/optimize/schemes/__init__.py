"""The schemes. Each proposes layouts for a task; `optimize.solve` gives them beams and checks them."""

from collections.abc import Callable

from numpy.random import Generator

from fluidisac.optimize.schemes import ao, aps, fpa, joint, rp, sparse
from fluidisac.optimize.schemes.proposal import Proposal
from fluidisac.optimize.settings import Optimiser
from fluidisac.optimize.task import Task

SCHEMES: dict[str, Callable[[Task, Optimiser, Generator], Proposal]] = {
    "fpa": fpa.propose,
    "sparse": sparse.propose,
    "rp": rp.propose,
    "aps": aps.propose,
    "ao": ao.propose,
    "joint": joint.propose,
}
