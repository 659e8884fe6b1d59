"""The entries of a study's `schemes`: each a scheme with its name, its precoder and its parameters."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, JsonValue, PlainValidator, model_serializer, model_validator

from fluidisac.optimize.catalogue.precoders import PRECODERS, read_precoder
from fluidisac.optimize.catalogue.schemes import SCHEMES, USUAL_SCHEMES
from fluidisac.optimize.plugins.function import (
    LAYOUT_SUFFIXES,
    AnyScheme,
    LayoutFile,
    UserFunction,
    name_of,
    read_choice,
)
from fluidisac.settings import Section
from fluidisac.study.names import Name, plain_name


def is_entry(value: object) -> bool:
    """Whether it has an entry's keys. YAML also makes a dictionary of "mine.py: propose", with its space."""
    return isinstance(value, dict) and not (len(value) == 1 and str(*value).endswith(".py"))


def _scheme(text: object) -> AnyScheme:
    """One of ours, a user's function, or a file of layouts."""
    if isinstance(text, LayoutFile):
        return text
    if not (isinstance(text, str) and text.lower().endswith(LAYOUT_SUFFIXES)):
        return read_choice(text, SCHEMES, "a scheme")
    if not (path := Path(text).expanduser()).is_file():
        raise ValueError(f"no such file: {text}")
    return LayoutFile(path.absolute())


def _scheme_or_name(text: object) -> AnyScheme:
    """Whether there is a scheme of that name shows only once all of `schemes` is read."""
    is_name = isinstance(text, str | int) and ":" not in str(text)
    return str(text) if is_name and not str(text).lower().endswith((".py", *LAYOUT_SUFFIXES)) else _scheme(text)


def _name_in_results(text: str) -> str:
    """A scheme may also be spelt as it is in `schemes`."""
    name = text.rpartition(":")[2].strip()
    return Path(name).stem if name.lower().endswith(LAYOUT_SUFFIXES) else name


SchemeName = Annotated[str, AfterValidator(_name_in_results)]
if TYPE_CHECKING:
    Scheme = AnyScheme
    SchemeOrName = AnyScheme
    Precoder = str | UserFunction
else:
    Scheme = Annotated[Literal[*SCHEMES] | UserFunction | LayoutFile, PlainValidator(_scheme)]
    SchemeOrName = Annotated[str | UserFunction | LayoutFile, PlainValidator(_scheme_or_name)]
    Precoder = Annotated[Literal[*PRECODERS] | UserFunction, PlainValidator(read_precoder)]


class Entry(Section):
    scheme: Scheme
    """One of [ours](methods/schemes.md), [your own](your-scheme.md) as `FILE.py:FUNCTION`, or
    [a file of layouts](matlab.md). An entry that needs no other key is written as just this value."""
    name: Name | None = None
    """What the results call it. By default that is the name of the scheme, of your function or of your file; one of
    ours with another precoder has both names, as in `fpa_zf`. To rename one of ours in the figures, use `labels`."""
    precoder: Precoder | None = None
    """[Another precoder](methods/precoders.md) than the best one, or your own as `FILE.py:FUNCTION`."""
    parameters: dict[str, JsonValue] = Field({}, alias="with")
    """Keyword arguments for your functions. The scheme, its `fit` and the precoder each get those that they take."""

    @property
    def result_name(self) -> str:
        parts = [self.scheme, self.precoder] if isinstance(self.scheme, str) and self.precoder else [self.scheme]
        return self.name or "_".join(map(name_of, parts))

    def __str__(self) -> str:
        return self.result_name

    def given(self, function: Any) -> Any:
        """The entry's scheme or precoder as it is called: with the parameters, if it is a user's function."""
        return function.given(self.parameters) if isinstance(function, UserFunction) else function

    @model_serializer
    def _as_it_runs(self) -> Any:
        keys = {"scheme": self.given(self.scheme), "name": self.name, "precoder": self.given(self.precoder)}
        return {key: value for key, value in keys.items() if value} if self.name or self.precoder else keys["scheme"]

    @model_validator(mode="before")
    @classmethod
    def _from_a_bare_scheme(cls, value: Any) -> Any:
        return value if is_entry(value) or isinstance(value, Entry) else {"scheme": _scheme(value)}

    @model_validator(mode="after")
    def _has_a_name_of_its_own(self) -> Self:
        """The verdict tells our schemes by their names. A function or a file may still be `ula` or `ports`."""
        name, scheme = self.result_name, self.scheme
        if isinstance(scheme, LayoutFile):
            plain_name(name)
        if name in (SCHEMES if isinstance(scheme, str) else USUAL_SCHEMES) and (scheme != name or self.precoder):
            if self.name or isinstance(scheme, str):
                raise ValueError(f"name: {name} is taken by one of our schemes; choose another, or set its `labels`")
            kind = "file" if isinstance(scheme, LayoutFile) else "function"
            raise ValueError(
                f"{scheme.file}: results call a scheme by its {kind}'s name, and {name} is taken; rename it, or give "
                "the entry a name"
            )
        return self

    @model_validator(mode="after")
    def _has_a_use_for_parameters(self) -> Self:
        if unusable := [name for name in self.parameters if not name.isidentifier()]:
            raise ValueError(f"with: {unusable[0]!r} cannot be the name of a function's argument")
        if self.parameters and not any(isinstance(one, UserFunction) for one in (self.scheme, self.precoder)):
            raise ValueError("with: goes to a function of your own; our schemes have their settings under optimiser")
        return self
