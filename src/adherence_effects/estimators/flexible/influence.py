"""Each person's influence on the means of regimes, from which their errors come."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...base.arrays import Array
from ...data.cohort import Cohort
from ..equations import allow_for_weights, by_cluster
from ..leverage import divisor_for
from ..weights.censoring import Censoring
from .combinations import Combinations
from .nested import RegimeMeans
from .population import Population, Target
from .terms import Kind

# Residuals are corrected for their leverage below this many people per term, and with drop-out
# weights, which can give a few people much of it in a cohort of any size.
FEW_PER_TERM = 100
# The most combinations of terms that are evaluated in one product of matrices.
MOST_AT_ONCE = 1000


def add_influence(
    totals: Sequence[Array], means: Sequence[RegimeMeans], population: Population, target: Target
) -> None:
    """Add each person's influence on each of the `means` to its array in `totals`, in place.

    Each total has shape (outcomes, people). This passes over the people once for all the means.
    """
    forms = {mean.without for mean in means if mean.residuals}
    parts = _Parts(means, people=len(population.shares))
    for rows, design in population.blocks():
        shares = {form: _regression_shares(population, form, rows, design) for form in forms}
        evaluated = parts.evaluate(design)
        for total, mean in zip(totals, means, strict=True):
            deviations = next(evaluated)
            multipliers = next(evaluated)
            total[:, rows] += deviations * target.shares[rows]
            for step in range(len(mean.residuals)):
                residual = next(evaluated)
                later_outcomes = total[-len(residual) :, rows]
                later_outcomes += residual * (multipliers[step] * shares[mean.without][step])


class _Parts:
    """The deviations, multipliers and residuals of each mean in turn, as combinations of terms.

    One tall product of matrices is far quicker than many short ones. But with many visits the
    product for all the means would fill the memory, and each part is tall enough by itself.
    """

    def __init__(self, means: Sequence[RegimeMeans], people: int) -> None:
        self._parts: list[Array] = []
        for mean in means:
            self._parts += [mean.deviations, mean.multipliers, *mean.residuals]
        self._ends = np.cumsum([len(part) for part in self._parts])
        self._stacked = None
        if self._ends[-1] <= MOST_AT_ONCE:
            self._stacked = Combinations.of(np.vstack(self._parts), people)

    def evaluate(self, design: Array) -> Iterator[Array]:
        """Yield each part times the `design`."""
        if self._stacked is None:
            return (part @ design for part in self._parts)
        return iter(np.split(self._stacked.evaluate(design), self._ends[:-1]))


def _regression_shares(
    population: Population, without: frozenset[Kind], rows: slice, design: Array
) -> Array:
    """Return these people's shares in each exposure's regression, over one minus their leverage.

    The shape is (exposures, people).
    """
    basis = population.basis
    shares = population.shares[rows]
    last_visit = basis.cohort.columns[population.width - 1].visit
    many_per_term = len(population.shares) >= FEW_PER_TERM * len(design)
    if many_per_term and not basis.cohort.has_dropout:
        return np.broadcast_to(shares, (last_visit, len(shares)))
    last_terms = [basis.places("exposure", visit).stop - 1 for visit in range(1, last_visit + 1)]
    # On orthonormal terms, leverage is the share times the sum of their squares.
    whitener = population.whitener(without)[:, : max(last_terms) + 1]
    in_use = np.flatnonzero(whitener.any(axis=0))
    squares = np.square(whitener[:, in_use].T @ design)
    in_regression = in_use <= np.array(last_terms)[:, None]
    leverage = in_regression @ squares * shares
    return shares / divisor_for(leverage)


def allow_for_dropout(influence: Array, cohort: Cohort, dropout: Censoring, visit: int) -> None:
    """Add, in place, each person's influence through the fitted drop-out weights.

    `influence` is for estimates at one outcome visit, and has shape (estimates, people).
    """
    if not dropout.models:
        return
    with_known_weights = influence[:, : cohort.at_risk[visit - 1]].T.copy()
    allow_for_weights(influence.T, with_known_weights, visit, dropout.models)


def by_unit(influence: Array, cohort: Cohort) -> Array:
    """Sum the last axis from people to independent units, with the factor for their number."""
    estimates_shape = influence.shape[:-1]
    per_person = influence.reshape(-1, cohort.n)
    per_unit = by_cluster(per_person.T, cohort.cluster).T
    per_unit *= np.sqrt(cohort.clusters / (cohort.clusters - 1))
    return per_unit.reshape(*estimates_shape, -1)
