"""The table of schemes, which the config, the command line, the figures and the docs all read.

A scheme's code is the module of its name in `schemes/`. A trait is something that several schemes, or users' schemes,
can share. Code that is specific to one scheme uses its name.
"""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from fluidisac.errors import InputError
from fluidisac.optimize.catalogue.objectives import Objective
from fluidisac.optimize.plugins.declaration import Pace
from fluidisac.optimize.plugins.function import LAYOUT_SUFFIXES, AnyScheme, Declared, UserFunction, read_choice

FPA, SPARSE, AO, STATIC = "fpa", "sparse", "ao", "static"
SLOW, PORTS, BAND, JOINT, ULA = "slow", "ports", "band", "joint", "ula"
RIVALS = (FPA, SPARSE, STATIC)  # the fixed layouts, with which the tables compare every scheme


@dataclass(frozen=True)
class Scheme:
    meaning: str
    pace: Pace
    colour: str
    marker: str
    reads: tuple[str, ...] = ()  # the keys of `optimiser` that it reads, beside `solver`
    fitted: bool = False  # it learns from other drops; a module of ours then has `fit` in place of `propose`
    takes_band: bool = False  # it designs for the band if the problem has one
    rung: str = ""  # its label on the report's ladder
    is_plugin: bool = False  # it is a user's function, and has no module here
    files: tuple[str, ...] = ()  # the data that a user's scheme reads
    only_for: str = ""  # the one objective that it is written for, if it does not work with all

    def serves(self, objective: Objective) -> bool:
        """Whether it can optimise that objective."""
        return self.only_for in ("", objective.name)


# fmt: off
SCHEMES = {
    FPA: Scheme(
        "fixed-position array: a uniform planar array at half-wavelength spacing", Pace.NEVER, "#555555", "s",
        rung="plain array",
    ),
    ULA: Scheme(
        "uniform linear array: a centred, level line at half-wavelength spacing", Pace.NEVER, "#8C564B", "d",
        rung="linear array",
    ),
    SPARSE: Scheme("a uniform array that is spread over the whole region", Pace.NEVER, "#56B4E9", "D"),
    "rp": Scheme("random positions: the first that serve the users", Pace.FAST, "#CC79A7", "v"),
    "aps": Scheme(
        "alternating position selection: each antenna in turn takes its best place on a grid", Pace.FAST,
        "#009E73", "^",
    ),
    AO: Scheme(
        "alternating optimisation: the paper's Algorithm 1", Pace.FAST, "#CC7A00", "P",
        reads=("ao",), only_for="radar_power",
    ),
    STATIC: Scheme(
        "the best single layout for the site, fitted on other users", Pace.NEVER, "#0072B2", "x",
        fitted=True, rung="best fixed layout",
    ),
    SLOW: Scheme(
        "the best layout for the angles and powers of a drop's paths, whatever their phases", Pace.SLOW,
        "#8C6D1F", "<", reads=("effort",), rung="moves with users",
    ),
    PORTS: Scheme(
        "the best choice of fixed ports for a drop's channel on the subcarriers that count", Pace.FAST, "#1B9E9E", "p",
        reads=("effort",), takes_band=True, rung="switched ports",
    ),
    BAND: Scheme(
        "the best layout for a drop's channel over the whole band", Pace.FAST, "#7B3294", ">",
        reads=("effort",), rung="moves with fading",
    ),
    JOINT: Scheme(
        "the best layout for a drop's channel at the carrier, as the paper assumes", Pace.FAST, "#D52B1E", "o",
        reads=("effort",), rung="made for the carrier",
    ),
}
# fmt: on
USUAL_SCHEMES = [name for name in SCHEMES if name not in (PORTS, ULA)]  # of a study that lists none
_PLUGIN = Scheme("what its function or its file gives for a drop", Pace.FAST, "", "", takes_band=True, is_plugin=True)
_PLUGIN_COLOURS = ("#000000", "#1F3FBF", "#E7298A", "#6B8E23", "#F2662F", "#008B8B", "#9467BD", "#8B0000", "#B8860B")
_PLUGIN_LOOKS = tuple(zip(_PLUGIN_COLOURS, "*os^DvP<>", strict=True))  # the figures fill these markers, and not ours


def read_scheme(text: object) -> str | UserFunction:
    """A scheme as users name it: one of ours, or FILE.py:FUNCTION."""
    if str(text).lower().endswith(LAYOUT_SUFFIXES):
        raise InputError(f"{text}: a file of layouts belongs to the drops of a study; add it to that study's schemes")
    scheme = read_choice(text, SCHEMES, "a scheme")
    if isinstance(scheme, UserFunction) and scheme.function in USUAL_SCHEMES:
        raise InputError(
            f"{text}: results call a scheme by its function's name, and {scheme.function} is taken; rename it"
        )
    return scheme


def traits(scheme: AnyScheme) -> Scheme:
    """A name that the table lacks is that of a user's scheme."""
    return SCHEMES.get(scheme, _PLUGIN) if isinstance(scheme, str) else _PLUGIN


def declared_traits(declared: Declared) -> Scheme:
    """Those of a user's scheme that has said what it is."""
    return replace(_PLUGIN, pace=Pace.of(declared.moves), fitted=declared.is_trained, files=declared.files)


def table_of(names: Iterable[str]) -> dict[str, Scheme]:
    """The entries of some schemes: ours in the table's order, then the users', each with a look of its own."""
    present = dict.fromkeys(names)
    looks = zip((name for name in present if name not in SCHEMES), itertools.cycle(_PLUGIN_LOOKS))
    own = {name: replace(_PLUGIN, colour=colour, marker=marker) for name, (colour, marker) in looks}
    return {name: scheme for name, scheme in SCHEMES.items() if name in present} | own


def contenders(paces: Mapping[str, Pace]) -> list[str]:
    """Those of some schemes that move fastest. The verdict leads with the one of them that delivers most."""
    fastest = max(paces.values(), key=list(Pace).index)
    return [name for name in table_of(paces) if paces[name] is fastest]


def check_scheme(scheme: AnyScheme, objective: Objective) -> None:
    """Refuses a scheme that is written for another objective."""
    if not traits(scheme).serves(objective):
        raise InputError(
            f"the scheme {scheme} is written for {traits(scheme).only_for}, and cannot raise the {objective.quantity}; "
            "use another, such as joint"
        )


def check_solver(solver: str, objective: Objective) -> None:
    """Refuses a solver that the objective does not have."""
    if solver not in objective.solvers:
        raise InputError(f"the solver {solver} knows only the radar's problem, and not the {objective.quantity}")
