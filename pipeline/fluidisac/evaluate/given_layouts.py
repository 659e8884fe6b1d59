"""The layouts of a user's file, as a scheme for a study's drops. None is ever repaired."""

from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.constants import speed_of_light

from fluidisac.errors import InputError, SolverError
from fluidisac.evaluate.drop_keys import accepted_keys
from fluidisac.evaluate.drops import Drop, drops, folds
from fluidisac.files.layouts import is_same_layout, read_layouts
from fluidisac.model.array import AntennaArray
from fluidisac.optimize.plugins.declaration import Pace
from fluidisac.optimize.schemes.user_function import legal_layouts
from fluidisac.shapes import Layouts


class GivenLayouts:
    def __init__(self, path: Path) -> None:
        self._name, (self._positions, moves) = path.name, read_layouts(path)
        self._keys = {key for key, _ in self._positions}
        self._is_fixed, self._first_of_fold = Pace.of(moves) is Pace.NEVER, dict[tuple[int, str], Layouts]()

    def _given(self, drop: Drop, design: str) -> np.ndarray:
        if key := next((key for key in accepted_keys(drop.identity) if key in self._keys), None):
            for own in (design, ""):
                if (key, own) in self._positions:
                    return self._positions[key, own]
            raise SolverError(f"{self._name} has no {design} layout for the drop {key}")
        raise SolverError(
            f"{self._name} has no layout for the drop {drop.key}; if it was made for other sites, users, targets or "
            "seeds, export this study's drops again"
        )

    def _legal(self, drop: Drop, array: AntennaArray, design: str) -> Layouts:
        given = _without_repeats(self._given(drop, design), array.antennas)
        try:
            if given.shape != (array.antennas, 2):
                raise SolverError(f"the shape {given.shape}, not {(array.antennas, 2)}: a row for each antenna")
            return legal_layouts(array, given)
        except SolverError as error:
            hint = "; is it in metres, and not in wavelengths?" if _fits_as_metres(drop, array, given) else ""
            raise SolverError(f"for the drop {drop.key}, {self._name} has {error}{hint}") from None

    def _first_in_fold(self, drop: Drop, array: AntennaArray, design: str) -> Layouts:
        """The first legal layout among the drops of this one's fold, which may belong to another job's block."""
        if (drop.fold, design) not in self._first_of_fold:
            for earlier in drops(drop.source, range(drop.fold, drop.index + 1, len(folds(drop.source)))):
                with suppress(SolverError):  # that drop fails in its own job
                    self._first_of_fold[drop.fold, design] = self._legal(earlier, array, design)
                    break
        return self._first_of_fold[drop.fold, design]

    def of(self, drop: Drop, array: AntennaArray, design: str) -> Layouts:
        """The drop's one layout. Raises a SolverError that says why there is none."""
        layout = self._legal(drop, array, design)
        if self._is_fixed and not np.array_equal(layout, self._first_in_fold(drop, array, design)):
            raise InputError(f"{self._name}: moves: is never, but the layouts differ within fold {drop.fold + 1}")
        return layout


def _without_repeats(given: np.ndarray, antennas: int) -> np.ndarray:
    """Sites with the very same drops share their keys, so a CSV file may list a layout's rows once for each site."""
    first, *others = np.split(given, range(antennas, len(given), antennas))
    return first if all(is_same_layout(first, other) for other in others) else given


def _fits_as_metres(drop: Drop, array: AntennaArray, given: np.ndarray) -> bool:
    if given.shape != (array.antennas, 2) or given.dtype.kind != "f" or not np.isfinite(given).all():
        return False
    return bool(array.is_legal(given * drop.source.frequency_hz / speed_of_light))
