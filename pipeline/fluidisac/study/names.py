"""The names that users give to studies, sites and schemes."""

import re
from typing import Annotated

from pydantic import BeforeValidator


def plain_name(name: object) -> str:
    """Names become file names and spreadsheet cells, so they hold nothing that either would act on."""
    if not re.fullmatch(r"[^\W_]([\w .-]{0,58}\w)?", str(name)):
        raise ValueError(
            f"{name!r} is no usable name; use up to 60 letters, digits, spaces, '.', '-' and '_', "
            "with a letter or digit at each end"
        )
    return str(name)


Name = Annotated[str, BeforeValidator(plain_name)]
