"""The base of all settings, and validation whose errors name the file, the key and the cause."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic.fields import FieldInfo

from fluidisac.errors import InputError
from fluidisac.quoting import quoted, without_secrets

Model = TypeVar("Model", bound=BaseModel)


def leaves(annotation: Any) -> list[Any]:
    """The plain types inside unions and containers."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return leaves(arguments[0])
    if origin in (Union, UnionType, list, tuple, dict):
        return [leaf for argument in arguments for leaf in leaves(argument)]
    return [annotation]


class Section(BaseModel):
    """Immutable settings that refuse unknown keys, NaN and infinity. A field's docstring documents its key."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, value: Any, info: ValidationInfo) -> Any:
        """True is no number. A whole float is an integer, as many tools write a count, an id or an EPSG code so."""
        annotation = cls.model_fields[str(info.field_name)].annotation
        if bool in map(type, value if isinstance(value, list) else [value]) and bool not in leaves(annotation):
            raise ValueError("takes no true or false")
        is_whole = isinstance(value, float) and value.is_integer()
        return int(value) if is_whole and float not in leaves(annotation) else value

    def changed(self, *keys: str) -> list[str]:
        """Those of `keys` that are not at their defaults."""
        return [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("the first value exceeds the second")
    return pair


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Interval = AfterValidator(_ascending)
Listed = BeforeValidator(_listed)  # one value stands for a list of it


def exactly_one(section: Section, *keys: str) -> None:
    """Raises a ValueError unless exactly one of these keys is set in the section."""
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) != 1:
        raise ValueError(f"takes only one of {' and '.join(given)}" if given else f"needs one of {', '.join(keys)}")


def suggestion(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    names = sorted(known)
    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    return f"did you mean '{close[0]}'?" if close else "choose from " + ", ".join(names)


def section_of(field: FieldInfo) -> type[BaseModel] | None:
    """The section that a key holds, if any."""
    return next(
        (leaf for leaf in leaves(field.annotation) if isinstance(leaf, type) and issubclass(leaf, BaseModel)), None
    )


def keys_of(model: type[BaseModel]) -> list[str]:
    """A section's keys as users write them."""
    return [field.alias or name for name, field in model.model_fields.items()]


def _follow(model: type[BaseModel], location: Iterable[str | int]) -> tuple[type[BaseModel], list[Any]]:
    """The innermost section on the way to a key, and the types of the last known key."""
    types: list[Any] = []
    for part in location:
        if part in model.model_fields:
            field = model.model_fields[str(part)]
            model, types = section_of(field) or model, leaves(field.annotation)
    return model, types


def _explain(model: type[BaseModel], error: Mapping[str, Any]) -> str:
    location, cause = error["loc"], error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        cause = "unknown key; " + suggestion(location[-1], keys_of(_follow(model, location[:-1])[0]))
    elif error["type"] == "literal_error":
        types = _follow(model, location)[1]
        choices = [str(choice) for leaf in types if get_origin(leaf) is Literal for choice in get_args(leaf)]
        cause = f"unknown value {quoted(error['input'])}; {suggestion(error['input'], choices)}"
    elif error["type"] == "missing":
        cause = "is missing"
    elif error["type"] in ("model_type", "dict_type"):
        cause = f"must hold keys and values, not {quoted(error['input'])}"
    elif error["type"] != "value_error":
        cause = cause.replace("Input should", "must")
        cause += "" if ", not " in cause else f", not {quoted(error['input'])}"
    else:  # from a validator of ours, which may quote the value
        cause = without_secrets(cause)
    parts = (f"[{part}]" if isinstance(part, int) else f".{without_secrets(part)}" for part in location)
    key = "".join(parts).lstrip(".")
    return f"{key}: {cause}" if key else cause


def validate(model: type[Model], data: object, source: str | Callable[[Any], str]) -> Model:
    """`data` as `model`, or an InputError that starts with `source`, which may depend on pydantic's fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        lines = [f"{source(one) if callable(source) else source}: {_explain(model, one)}" for one in faults[:10]]
        raise InputError("\n".join(lines)) from None
