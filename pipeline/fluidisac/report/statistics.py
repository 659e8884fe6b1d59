"""Means and shares with 95% confidence intervals that cover the users, the targets and the fit."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from fluidisac.shapes import Indices, Vector

FEWEST = 5  # values behind any mean that is shown
COUNT = "_count"  # ends the name of a column that says how many values are behind another
DB = 10 / math.log(10)  # decibels for a small relative change
Z = special.ndtri(0.975)


class _Part(NamedTuple):
    """One source of the variance of a mean."""

    variance: float
    freedom: float


def _shared(residuals: Vector, members: Indices) -> _Part:
    """What drops add to the variance of their mean by having `members` (drops, each) in common.

    It is the sum of the products of the residuals of all pairs of drops, once for each common member.
    Residuals are taken about the sample's own mean, which shrinks that sum; both corrections undo this.
    """
    count, each = members.shape
    labels, own = np.unique(members.ravel(), return_inverse=True)[1], np.repeat(residuals, each)
    uses = np.bincount(labels)
    if len(uses) == each:  # all drops have the same members, so nothing shows how others would differ
        return _Part(math.nan, 1)
    products = np.sum(np.bincount(labels, own) ** 2) - np.sum(own**2)
    centring = np.sum(uses * (uses - 1)) * residuals.var(ddof=1) / count
    shrinkage = (1 - each / len(uses)) ** 2 * len(uses) / (len(uses) - 1)
    return _Part(max(products + centring, 0) / count**2 / shrinkage, max(len(uses) / each - 1, 1))


def _half_width(parts: list[_Part]) -> float:
    """By Student's t, with Satterthwaite's degrees of freedom."""
    variance = sum(part.variance for part in parts)
    if not variance > 0:
        return variance
    freedom = 1 / sum((part.variance / variance) ** 2 / part.freedom for part in parts)
    return special.stdtrit(freedom, 0.975) * math.sqrt(variance)


def _columns(name: str, value: float, low: float, high: float, count: int) -> dict[str, float]:
    return {name: value, f"{name}_low": low, f"{name}_high": high, name + COUNT: count}


def plain(name: str, values: pd.Series, how: str = "mean") -> dict[str, float]:
    """A mean or a median with no interval, leaving out NaN."""
    return {name: values.dropna().agg(how), name + COUNT: values.count()}


@dataclass(frozen=True, eq=False)
class Sample:
    """How some drops were drawn. Its methods take a value for each, and `fit_sd`, the spread between fits."""

    users: Indices  # (drops, users)
    targets: Indices | None  # (drops, targets of each); None where the targets are given, not sampled
    folds: int

    def __getitem__(self, chosen: Any) -> "Sample":
        chosen = np.asarray(chosen)
        return Sample(self.users[chosen], None if self.targets is None else self.targets[chosen], self.folds)

    def _parts(self, values: Vector, fit_sd: float) -> list[_Part]:
        if len(values) < 2 or self.folds < 2:  # with one fold, all drops have much the same users
            return [_Part(math.nan, 1)]
        residuals = values - values.mean()
        parts = [_Part(residuals.var(ddof=1) / len(values), len(values) - 1), _shared(residuals, self.users)]
        parts += [] if self.targets is None else [_shared(residuals, self.targets)]
        return [*parts, _Part(fit_sd**2, max(self.folds - 1, 1))]

    def mean(self, name: str, values: Any, fit_sd: float = 0.0) -> dict[str, float]:
        """Leaving out NaN."""
        known = ~np.isnan(values := np.asarray(values, float))
        mean = values[known].mean() if known.any() else math.nan
        half = _half_width(self[known]._parts(values[known], fit_sd))
        return _columns(name, mean, mean - half, mean + half, int(known.sum()))

    def share(self, name: str, hits: Any, fit_sd_db: float = 0.0) -> dict[str, float]:
        """By Wilson's score, for the number of independent drops that would tell as much as these."""
        share = (hits := np.asarray(hits, float)).mean()
        parts = self._parts(hits, share * fit_sd_db / DB)
        if 0 < share < 1:
            count = len(hits) * parts[0].variance / sum(part.variance for part in parts)
        else:
            count = min(len(hits), len(np.unique(self.users)) / self.users.shape[1])
        count = count if self.folds > 1 else math.nan
        middle = (share * count + Z**2 / 2) / (count + Z**2)
        half = Z * math.sqrt(share * (1 - share) * count + Z**2 / 4) / (count + Z**2)
        return _columns(name, share, np.clip(middle - half, 0, share), np.clip(middle + half, share, 1), len(hits))

    def ratio_db(
        self, name: str, values: Any, others: Any, fit_sd_db: float = 0.0, per: tuple[Any, Any] = (1, 1)
    ) -> dict[str, float]:
        """The mean of `values` over that of `others`, in the drops where neither is NaN; NaN if either mean is 0.

        Each of the two means is first divided by the mean of its entry of `per`.
        """
        terms = np.array(np.broadcast_arrays(values, others, *per), float)
        known = ~np.isnan(terms).any(axis=0)
        terms, count = terms[:, known], int(known.sum())
        if not (terms.sum(axis=1) > 0).all():
            return _columns(name, math.nan, math.nan, math.nan, count)
        means = terms.mean(axis=1)
        ratio = 10 * math.log10(means[0] / means[1] / (means[2] / means[3]))
        own, theirs, own_per, their_per = terms / means[:, None]
        half = _half_width(self[known]._parts(DB * (own - theirs - (own_per - their_per)), fit_sd_db))
        return _columns(name, ratio, ratio - half, ratio + half, count)


def shown(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its means of too few values blanked, as people get to see it."""
    table = table.copy()
    for name in [column.removesuffix(COUNT) for column in table if column.endswith(COUNT)]:
        if not (has_enough := table[name + COUNT] >= FEWEST).all():
            for column in table.columns.intersection([name, f"{name}_low", f"{name}_high"]):
                table[column] = table[column].where(has_enough)
    return table


def stored(table: pd.DataFrame) -> pd.DataFrame:
    """The table with all its means, as programs get to read it, and without the columns that serve only the report."""
    return table[[column for column in table if not (column.endswith(COUNT) or column.startswith("_"))]]
