"""The table of schemes, which the config, the command line, the figures and the docs all read.

A scheme's code is the module of its name in `schemes/`. Other code asks for a scheme's traits, never for its name.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum


class Pace(Enum):
    """When the antennas move."""

    NEVER = "never"
    SLOW = "only when users have moved"
    FAST = "whenever the channel fades"


@dataclass(frozen=True)
class Scheme:
    meaning: str
    pace: Pace
    colour: str
    marker: str
    reads: tuple[str, ...] = ()  # the keys of `optimiser` that it reads, beside `solver`
    fitted: bool = False  # its module has `fit`, which takes other drops, in place of `propose`
    needs_band: bool = False  # the carrier, the bandwidth and the paths' delays
    always: bool = False  # it runs in every study, listed or not
    rival: bool = False  # the summary pairs every scheme with it
    headline: bool = False  # the details of a report are about it
    aged: bool = False  # `ageing` judges its layouts again after the users have moved
    rung: str = ""  # its label on the report's ladder
    rung_at_carrier: bool = False  # the ladder judges it at the carrier alone
    own: bool = False  # it is a user's function, and has no module here


# fmt: off
SCHEMES = {
    "fpa": Scheme(
        "a half-wavelength grid", Pace.NEVER, "#555555", "s",
        always=True, rival=True, rung="plain array",
    ),
    "sparse": Scheme("a grid spread over the region", Pace.NEVER, "#56B4E9", "D", rival=True),
    "rp": Scheme("the first random layout that serves the users", Pace.FAST, "#CC79A7", "v"),
    "aps": Scheme("each antenna in turn takes its best place on a grid", Pace.FAST, "#009E73", "^"),
    "ao": Scheme("the paper's Algorithm 1", Pace.FAST, "#E69F00", "P", reads=("ao",)),
    "static": Scheme(
        "the best single layout for the site, fitted on other users", Pace.NEVER, "#0072B2", "X",
        fitted=True, rival=True, rung="best fixed layout",
    ),
    "slow": Scheme(
        "the best layout for a drop's angles and powers, whatever the phases", Pace.SLOW, "#8C6D1F", "<",
        reads=("effort",), aged=True, rung="moves with users",
    ),
    "band": Scheme(
        "the best layout for a drop's channel over the whole band", Pace.FAST, "#7B3294", ">",
        reads=("effort",), needs_band=True, rung="moves with fading",
    ),
    "joint": Scheme(
        "the best layout for a drop's channel at the carrier, as the paper assumes", Pace.FAST, "#D52B1E", "o",
        reads=("effort",), headline=True, rung="at the carrier only", rung_at_carrier=True,
    ),
}
# fmt: on
_OWN = Scheme("what your function returns for a drop", Pace.FAST, "", "", rung="your scheme", own=True)
_OWN_LOOKS = (("#000000", "*"), ("#008B8B", "p"), ("#E7298A", "h"), ("#6B8E23", "d"), ("#FF7F50", "H"))


def traits(name: str) -> Scheme:
    """A name that the table lacks is that of a user's scheme."""
    return SCHEMES.get(name, _OWN)


def table_of(names: Iterable[str]) -> dict[str, Scheme]:
    """The entries of some schemes: ours in the table's order, then the users', each with a look of its own."""
    present = dict.fromkeys(names)
    looks = zip((name for name in present if name not in SCHEMES), itertools.cycle(_OWN_LOOKS))
    own = {name: replace(_OWN, colour=colour, marker=marker) for name, (colour, marker) in looks}
    return {name: scheme for name, scheme in SCHEMES.items() if name in present} | own


def having(trait: str, among: Iterable[str] = SCHEMES) -> list[str]:
    """The names of the schemes with a trait, in the table's order."""
    return [name for name, scheme in table_of(among).items() if getattr(scheme, trait)]
