"""What the plan needs to know of an entry of `schemes`, for which it may have to import a user's functions."""

from collections.abc import Collection
from typing import Any, NamedTuple

from fluidisac.errors import InputError, naming
from fluidisac.files.layouts import read_layouts
from fluidisac.optimize.catalogue.schemes import Scheme, declared_traits, traits
from fluidisac.optimize.plugins.function import AnyScheme, Declared, LayoutFile, UserFunction, name_of
from fluidisac.settings import suggestion
from fluidisac.stages.jobs.results import About
from fluidisac.study.cache import Cache
from fluidisac.study.entries import Entry


class PlannedScheme(NamedTuple):
    """Each function has the values of only those parameters that it takes, so that no other reruns it."""

    traits: Scheme
    scheme: AnyScheme
    to_fit: str | UserFunction | None  # the same scheme, with the parameters of its `fit`; if it has to be fitted
    precoder: str | UserFunction | None

    @property
    def about(self) -> About:
        return About(
            built_in=self.scheme if isinstance(self.scheme, str) else "",
            moves=self.traits.pace.key,
            precoder=name_of(self.precoder or ""),
            has_own_precoder=isinstance(self.precoder, UserFunction),
        )


def _declared(function: object, key: str, cache: Cache) -> Declared:
    return cache.user_code(function, key).declared if isinstance(function, UserFunction) else Declared()


def _with_only(function: Any, taken: Collection[str], required: Collection[str] = ()) -> Any:
    """A scheme and its `fit` are checked together, so each keeps the names that the other requires."""
    if not isinstance(function, UserFunction):
        return function
    return function.given(
        dict.fromkeys(required) | {key: one for key, one in function.keywords.items() if key in taken}
    )


def _check_parameters(entry: Entry, taken: set[str]) -> None:
    if unknown := sorted(entry.parameters.keys() - taken):
        hint = suggestion(unknown[0], taken) if taken else "add it to the function, after its usual arguments"
        named = " or ".join(str(one) for one in (entry.scheme, entry.precoder) if isinstance(one, UserFunction))
        raise InputError(f"schemes: {entry}: with: {unknown[0]!r} is no parameter of {named}; {hint}")


def _traits(scheme: AnyScheme, declared: Declared) -> Scheme:
    """Those of a user's scheme are what it declares."""
    if isinstance(scheme, LayoutFile):
        moves = read_layouts(scheme.file, quietly=True).moves  # its job warns
        with naming(scheme.file):
            return declared_traits(Declared(moves, files=(str(scheme.file),)))
    return declared_traits(declared) if isinstance(scheme, UserFunction) else traits(scheme)


def planned_scheme(entry: Entry, cache: Cache) -> PlannedScheme:
    """Refuses a function that cannot be loaded, and a parameter that no function takes."""
    scheme, precoder = entry.given(entry.scheme), entry.given(entry.precoder)
    declared, precoder_keywords = _declared(scheme, "scheme", cache), _declared(precoder, "precoder", cache).keywords
    _check_parameters(entry, {*declared.keywords, *declared.fit_keywords, *precoder_keywords})
    own = _traits(scheme, declared)
    to_fit = _with_only(scheme, declared.fit_keywords, declared.required) if own.fitted else None
    to_solve = _with_only(scheme, declared.keywords, declared.required)
    return PlannedScheme(own, to_solve, to_fit, _with_only(precoder, precoder_keywords))
