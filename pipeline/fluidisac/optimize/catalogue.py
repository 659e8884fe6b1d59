"""The table of schemes, which the config, the command line, the figures and the docs all read.

A scheme's code is the module of its name in `schemes/`. Other code asks for a scheme's traits, never for its name.
"""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from fluidisac.errors import InputError
from fluidisac.optimize.objectives import Objective
from fluidisac.optimize.plugins.declaration import Pace
from fluidisac.optimize.plugins.function import LAYOUT_SUFFIXES, AnyScheme, Declared, UserFunction, read_choice


@dataclass(frozen=True)
class Scheme:
    meaning: str
    pace: Pace
    colour: str
    marker: str
    reads: tuple[str, ...] = ()  # the keys of `optimiser` that it reads, beside `solver`
    fitted: bool = False  # it learns from other drops; a module of ours then has `fit` in place of `propose`
    needs_band: bool = False  # the carrier, the bandwidth and the paths' delays
    takes_band: bool = False  # it designs for the band if the problem has one
    switched: bool = False  # it chooses among the problem's ports, and runs only where it is listed
    free: bool = False  # it finds the best positions anywhere in the region, which is what ports are measured against
    always: bool = False  # it runs in every study, listed or not
    rival: bool = False  # the summary pairs every scheme with it
    as_in_paper: bool = False  # it solves the paper's problem, so the comparison at the carrier is about it
    aged: bool = False  # `ageing` judges its layouts again after the users have moved
    iterates: bool = False  # `convergence` records its iterations
    rung: str = ""  # its label on the report's ladder
    is_plugin: bool = False  # it is a user's function, and has no module here
    files: tuple[str, ...] = ()  # the data that a user's scheme reads
    only_for: str = ""  # the one objective that it is written for, if it does not work with all

    def serves(self, objective: Objective) -> bool:
        """Whether it can optimise that objective."""
        return self.only_for in ("", objective.name)


# fmt: off
SCHEMES = {
    "fpa": Scheme(
        "fixed-position array: a uniform planar array at half-wavelength spacing", Pace.NEVER, "#555555", "s",
        always=True, rival=True, rung="plain array",
    ),
    "sparse": Scheme("a uniform array that is spread over the whole region", Pace.NEVER, "#56B4E9", "D", rival=True),
    "rp": Scheme("random positions: the first that serve the users", Pace.FAST, "#CC79A7", "v"),
    "aps": Scheme(
        "alternating position selection: each antenna in turn takes its best place on a grid", Pace.FAST,
        "#009E73", "^",
    ),
    "ao": Scheme(
        "alternating optimisation: the paper's Algorithm 1", Pace.FAST, "#E69F00", "P",
        reads=("ao",), iterates=True, only_for="radar_power",
    ),
    "static": Scheme(
        "the best single layout for the site, fitted on other users", Pace.NEVER, "#0072B2", "X",
        fitted=True, rival=True, rung="best fixed layout",
    ),
    "slow": Scheme(
        "the best layout for the angles and powers of a drop's paths, whatever their phases", Pace.SLOW,
        "#8C6D1F", "<", reads=("effort",), aged=True, rung="moves with users",
    ),
    "ports": Scheme(
        "the best choice of fixed ports for a drop's channel over the whole band", Pace.FAST, "#1B9E9E", "8",
        reads=("effort",), takes_band=True, switched=True, rung="switched ports",
    ),
    "band": Scheme(
        "the best layout for a drop's channel over the whole band", Pace.FAST, "#7B3294", ">",
        reads=("effort",), needs_band=True, free=True, rung="moves with fading",
    ),
    "joint": Scheme(
        "the best layout for a drop's channel at the carrier, as the paper assumes", Pace.FAST, "#D52B1E", "o",
        reads=("effort",), as_in_paper=True, free=True, rung="made for the carrier",
    ),
}
# fmt: on
USUAL_SCHEMES = [name for name, scheme in SCHEMES.items() if not scheme.switched]  # of a study that lists none
_PLUGIN = Scheme(
    "what its function or its file gives for a drop",
    Pace.FAST,
    "",
    "",
    takes_band=True,
    is_plugin=True,
)
_PLUGIN_LOOKS = (("#000000", "*"), ("#008B8B", "p"), ("#E7298A", "h"), ("#6B8E23", "d"), ("#FF7F50", "H"))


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


def having(trait: str, among: Iterable[str] = SCHEMES) -> list[str]:
    """The names of the schemes with a trait, in the table's order."""
    return [name for name, scheme in table_of(among).items() if getattr(scheme, trait)]


def contenders(paces: Mapping[str, Pace]) -> list[str]:
    """Those of some schemes that move fastest. The verdict leads with the one of them that delivers most."""
    fastest = max(paces.values(), key=list(Pace).index)
    return [name for name in table_of(paces) if paces[name] is fastest]


def check_scheme(scheme: str, objective: Objective) -> None:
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
