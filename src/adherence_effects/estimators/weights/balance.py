"""How concentrated weights or clusters are, and what balance the weights give."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...base.arrays import Array
from ...base.projection import Projection, row_blocks
from ...data.cohort import Cohort

# A covariate is out of balance if its weighted correlation with the exposure is larger than this.
THRESHOLD = 0.1
# A column whose standard deviation is below this share of its mean varies only by rounding.
ROUNDING = 1e-12


def effective_size(weights: Array) -> float:
    """Return Kish's effective sample size."""
    return float(weights.sum() ** 2 / (weights @ weights))


def group_size(cohort: Cohort, members: Array) -> tuple[int, float]:
    """Count these people at the last visit, and how many equal clusters theirs are worth.

    `members` is a mask of the cohort. Without clusters, the second number is infinite.
    """
    seen = cohort.at_risk[-1]
    members = members[:seen]
    people = int(members.sum())
    if cohort.cluster is None or people == 0:
        return people, np.inf
    cluster_sizes = np.bincount(cohort.cluster[:seen][members])
    return people, effective_size(cluster_sizes)


def concentration(weights: Array) -> dict[str, float]:
    """Return the diagnostics of Appendix B.2, for weights scaled to mean one, as a table's row."""
    one_percent = math.ceil(0.01 * len(weights))
    heaviest = np.partition(weights, -one_percent)[-one_percent:]
    return {
        "ess": effective_size(weights),
        "top1_share": float(heaviest.sum() / weights.sum()),
        "q999": float(np.quantile(weights, 0.999) / weights.mean()),
    }


def correlations(matrix: Array, weights: Array) -> Array:
    """Return the weighted correlation of the last column with each other; 0 for a constant."""
    (with_last,) = _correlations_with(matrix[:, -1:].T, matrix[:, :-1], weights)
    return with_last


def _correlations_with(exposures: Array, history: Array, weights: Array) -> Array:
    """Correlate each row of `exposures` with each column of `history`, in one pass over it."""
    shares = weights / weights.sum()
    centred_exposures = exposures - (exposures @ shares)[:, None]
    weighted_exposures = centred_exposures * shares
    mean = shares @ history
    covariance = np.zeros((len(exposures), len(mean)))
    variance = np.zeros(len(mean))
    for rows in row_blocks(len(history)):
        centred = history[rows] - mean
        covariance += weighted_exposures[:, rows] @ centred
        variance += shares[rows] @ np.square(centred, out=centred)
    scale = np.sqrt(np.outer(centred_exposures**2 @ shares, variance))
    varies = (variance > (ROUNDING * mean) ** 2) & (scale > 0)
    return np.divide(covariance, scale, out=np.zeros_like(covariance), where=varies)


def with_history(cohort: Cohort, visit: int, base: Sequence[Array | None] | None = None) -> Array:
    """Return the history at `visit`, then its exposure.

    Given `base` weights per visit, each confounder is net of its past, as residual balancing takes
    it, and earlier exposures are zero.
    """
    history_width = cohort.position("exposure", visit)
    matrix = cohort.matrix[: cohort.at_risk[visit - 1], : history_width + 1]
    if base is None:
        return matrix
    on_all_columns = Projection.on(matrix, base[visit - 1])
    net = matrix.copy(order="F")
    past_width = 0  # A confounder's past ends with the exposure before it.
    for position, column in enumerate(cohort.columns[:history_width]):
        if column.role == "exposure":
            net[:, position] = 0
            past_width = position + 1
        elif past_width:  # Before any exposure, the residual would only be centred.
            net[:, position] = on_all_columns.leading(past_width).residual(matrix[:, position])
    return net


def is_two_valued(column: Array) -> bool:
    """Say whether a column takes at most two values."""
    at_an_end = (column == column.min()) | (column == column.max())
    return bool(at_an_end.all())


def _levels(column: Array) -> Array | None:
    """Number the distinct values from the lowest. Two values correlate as their ranks do: None."""
    if is_two_valued(column):
        return None
    _, levels = np.unique(column, return_inverse=True)
    return levels


def _mid_ranks(column: Array, levels: Array | None, weights: Array) -> Array:
    if levels is None:
        return column
    mass = np.bincount(levels, weights=weights)
    mid_ranks = np.cumsum(mass) - mass / 2
    return mid_ranks[levels]


def _pearson_and_spearman(
    matrix: Array, levels: list[Array | None], weights: Array
) -> tuple[Array, Array]:
    """Return both weighted correlations of the last column with each other one."""
    history = matrix[:, :-1]
    exposure = matrix[:, -1]
    exposure_ranks = _mid_ranks(exposure, levels[-1], weights)
    both = np.array([exposure, exposure_ranks])
    pearson, spearman = _correlations_with(both, history, weights)

    # That is Spearman's already for a column of two values. The others need their own ranks.
    many_valued = [place for place, own in enumerate(levels[:-1]) if own is not None]
    ranks = [_mid_ranks(history[:, place], levels[place], weights) for place in many_valued]
    spearman[many_valued] = correlations(np.array([*ranks, exposure_ranks]).T, weights)
    return pearson, spearman


def balance_table(
    cohort: Cohort, weights: tuple[Array, ...], base: Sequence[Array | None] | None = None
) -> pd.DataFrame:
    """Tabulate absolute correlations under each visit's cumulative weights (Tables S19, S20).

    `base` is for residual balancing, as in `with_history`. Earlier exposures then have no row.
    """
    tables = []
    levels: list[Array | None] = []  # Of each column so far, kept until somebody leaves.
    for visit, cumulative in enumerate(weights, 1):
        matrix = with_history(cohort, visit, base)
        history = cohort.columns[: matrix.shape[1] - 1]
        if visit > 1 and len(cumulative) < len(weights[visit - 2]):
            levels = []
        levels += [_levels(column) for column in matrix.T[len(levels) :]]
        pearson, spearman = _pearson_and_spearman(matrix, levels, cumulative)
        table = pd.DataFrame({"visit": visit, "covariate": [column.name for column in history]})
        table["unweighted"] = np.abs(correlations(matrix, np.ones(len(matrix))))
        table["pearson"] = np.abs(pearson)
        table["spearman"] = np.abs(spearman)
        if base:
            table = table.loc[[column.role != "exposure" for column in history]]
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
