"""The table of precoders that may stand in for the best one. Their numerics are in `optimize/objectives/`."""

from fluidisac.errors import InputError
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.optimize.plugins.function import UserFunction, name_of, read_choice

PRECODERS = {
    "zf": "zero forcing",
    "mrt": "maximum ratio transmission",
    "mmse": "MMSE precoding",
}
SLACK = 1e-6  # the fraction by which their beams, or a user's, may miss an SINR or pass the power


def read_precoder(text: object) -> str | UserFunction:
    """A precoder as users name it: one of ours in any letter case, or FILE.py:FUNCTION. Raises InputError."""
    if isinstance(text, str) and text.strip().lower() in PRECODERS:
        return text.strip().lower()
    return read_choice(text, PRECODERS, "a precoder")


def check_precoder(objective: Objective, robust: bool) -> None:
    """Refuses an objective that carries a precoder which it cannot use, in a design that is `robust` or not."""
    if objective.precoder is None:
        return
    name = name_of(objective.precoder)
    if objective.function:
        raise InputError(
            f"an objective of your own has no beams, so it cannot use the precoder {name}; "
            "leave out the precoder, or choose a built-in objective"
        )
    if robust and objective.has_sinr_targets:
        raise InputError(
            f"the precoder {name} cannot give a robust design for the {objective.quantity}, as only the best precoder "
            "tunes its margins against the outage; leave out the precoder, or the robust design (in a study, set "
            "robust: null)"
        )
