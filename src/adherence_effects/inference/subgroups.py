"""Contrasts within the subgroups that a fit's effect modifiers define."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, announce
from ..estimators.fit import Fit

MOST_VALUES = 5


def subgroup_contrasts(
    fit: Fit, first: ArrayLike = 1.0, second: ArrayLike = 0.0, level: float = 0.95
) -> pd.DataFrame:
    """Return the contrast averaged over everyone, and over each subgroup. Beyond the paper.

    The subgroups of a modifier are its levels, or its thirds if it is a number with more than
    five values. A spline or an interaction defines none. Intervals are by the delta method.

    Parameters
    ----------
    fit
        A fit with `modifiers`.
    first, second, level
        As in `Fit.contrast`.
    """
    if not fit.effect_model.modifiers:
        raise InputError("Subgroups need a fit with `modifiers`.")
    matrix, tables = fit.contrast_matrix(first, second), []
    announce(fit.regime_warnings(first, second))
    for name, members in [("everyone", np.ones(fit.cohort.n, dtype=bool)), *_subgroups(fit)]:
        table = fit.contrast_among(members, matrix, level)
        table.insert(0, "subgroup", name)
        table.insert(1, "people", int(members.sum()))
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _subgroups(fit: Fit) -> Iterator[tuple[str, Array]]:
    cohort, by_source = fit.cohort, dict[str, list[int]]()
    for position in fit.effect_model.modifiers:
        by_source.setdefault(cohort.columns[position].source, []).append(position)
    for positions in by_source.values():
        first, values = cohort.columns[positions[0]], cohort.matrix[:, positions]
        if first.reference is not None:
            yield first.reference, values.sum(axis=1) == 0
            for position, indicator in zip(positions, values.T, strict=True):
                yield cohort.columns[position].name, indicator == 1
        elif len(positions) == 1:
            yield from _ranges(first.name, values[:, 0])


def _ranges(name: str, values: Array) -> Iterator[tuple[str, Array]]:
    distinct = np.unique(values)
    if len(distinct) <= MOST_VALUES:
        yield from ((f"{name} = {value:g}", values == value) for value in distinct)
        return
    low, high = np.quantile(values, [1 / 3, 2 / 3])
    thirds = {
        f"{name} ≤ {low:.4g}": values <= low,
        f"{low:.4g} < {name} ≤ {high:.4g}": (values > low) & (values <= high),
        f"{name} > {high:.4g}": values > high,
    }
    yield from ((label, members) for label, members in thirds.items() if members.any())
