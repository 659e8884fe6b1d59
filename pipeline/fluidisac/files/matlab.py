"""The variables of a MAT-file, as plain Python values."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fluidisac import limits
from fluidisac.errors import InputError
from fluidisac.files.text import check_size


def read_variables(path: Path) -> dict[str, Any]:
    """By name, with no axes of length 1.

    SciPy calls every string in double quotes "None", so that one would hide another. Hence each is loaded on its own.
    """
    from scipy.io import matlab  # which takes a fifth of a second to import

    check_size(path, limits.TEXT_BYTES)
    variables = {}
    try:
        with path.open("rb") as file:
            if matlab.matfile_version(file)[0] != 1:
                raise ValueError("another version")
            for name, own in matlab.varmats_from_mat(file):
                if name:  # or else it is MATLAB's hidden store of the strings' contents
                    value = matlab.loadmat(own, squeeze_me=True, struct_as_record=False)[name]
                    is_unnamed = name == "None" and isinstance(value, matlab.MatlabOpaque)
                    variables[value["s0"].item().decode() if is_unnamed else name] = value
    except Exception:  # SciPy raises many kinds, also for the formats that it cannot read
        raise InputError("is no MAT-file of version 5 to 7; write it with save(FILE, 'layouts', '-v7')") from None
    return variables


def structs(value: Any, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each element of a struct array or of a cell array of structs, of any shape: `name(2,3)` and its fields."""
    from scipy.io import matlab

    if isinstance(value, matlab.mat_struct):
        yield name, {field: getattr(value, field) for field in value._fieldnames}
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for index, element in np.ndenumerate(value):
            yield from structs(element, f"{name}({','.join(str(place + 1) for place in index)})")
    elif np.size(value):
        raise InputError(f"{name}: must be a struct array")


def text(value: Any, name: str) -> str:
    """The text in a variable or field. MATLAB leaves one that was never set as an empty matrix."""
    if np.size(value) > 1 and all(isinstance(one, str) for one in np.ravel(value)):
        raise InputError(f"{name}: holds several texts, but takes one")
    if not isinstance(value, str) and np.size(value):
        raise InputError(
            f"{name}: must be text in single quotes, as in 'text'; a string in double quotes cannot be read, "
            "so convert it with char()"
        )
    return value.strip() if isinstance(value, str) else ""


def matrix(value: Any) -> Any:
    """A full or a sparse matrix, as an array of at least two axes."""
    from scipy.sparse import issparse

    if issparse(value) and max(value.shape) > limits.ANTENNAS:  # as it might not fit in memory
        raise InputError(f"holds a sparse matrix of shape {value.shape}, which is larger than any layout")
    return np.atleast_2d(value.toarray() if issparse(value) else value)
