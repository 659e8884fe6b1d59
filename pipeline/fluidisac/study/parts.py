"""The settings of a study's optional parts that name its schemes or its keys."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from fluidisac import limits
from fluidisac.evaluate.settings import (
    Antennas,
    Distinct,
)
from fluidisac.optimize.catalogue.schemes import (
    AO,
)
from fluidisac.quoting import quoted
from fluidisac.settings import Listed, Section
from fluidisac.study.entries import SchemeName, SchemeOrName

Part = Literal["sweeps", "convergence", "stress", "retrace", "ageing", "locating"]


def dotted(sweeps: Any, within: str = "") -> Any:
    """A key may also be written as nested sections, and `--config` makes those of it. `null` is no sweep."""
    if not isinstance(sweeps, dict):
        return sweeps
    flat = dict[str, Any]()
    for key, values in sweeps.items():
        whole = f"{within}{key}"
        flat |= dotted(values, f"{whole}.") if isinstance(values, dict) else {whole: [] if values is None else values}
    return flat


def _number(value: object) -> float:
    """A whole number stays one, as a user's function may count with it."""
    if isinstance(value, bool) or not (isinstance(value, int | float) and abs(value) < math.inf):
        raise ValueError(f"must be a number, not {quoted(value)}")
    return value


Number = Annotated[float, PlainValidator(_number)]
Values = Annotated[list[Number], Field(max_length=limits.SWEEP_POINTS), Listed, Distinct]


class Convergence(Section):
    schemes: Annotated[list[SchemeName], Listed, Distinct] = Field([AO], min_length=1)
    """Names of the schemes whose convergence is drawn: `ao`, and any of yours in `schemes` that
    [yields its layouts](your-scheme.md#convergence)."""
    antennas: (
        Annotated[list[Antennas], Field(min_length=1, max_length=limits.SWEEP_POINTS), Listed, Distinct] | None
    ) = None
    """Numbers of antennas. Each gets a curve for each scheme; for `ao`, one for each rule of `optimiser.ao.step`. By
    default it is `system.antennas`; but for `ao` alone, the 4, 6 and 8 of its paper."""
    iterations: int | None = Field(None, ge=1, le=10_000)
    """Number of iterations that are drawn. By default those are all that your scheme takes, and 150 of `ao`, which here
    does not stop early."""
    start: Literal["best", "fpa", "rp", "aps", "sparse"] = "rp"
    """The scheme whose layout `ao` starts from. `best` takes the best of the other four."""


class Retrace(Section):
    drops: int = Field(5, ge=1, le=1000)
    """Number of drops that are traced again from each antenna's real position. The report shows medians of five or
    more."""
    scheme: SchemeOrName | None = None
    """The scheme whose layouts are traced again, or its name. It runs even if `schemes` does not list it. By default it
    is the scheme that the verdict leads with."""
