"""The people seen at a visit, summarised by the cross-products of their terms."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ...base.arrays import Array
from ...base.projection import row_blocks
from ...core.regression import COLLINEAR, orthonormalise
from ..weights.censoring import Censoring
from .basis import INTERCEPT, Basis
from .terms import Group, Kind

# The people that `blocks` takes at once, so that their terms stay in the processor's cache.
PEOPLE_PER_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Target:
    """The people that a mean is taken over: each person's share, and the mean of each term."""

    shares: Array
    term_means: Array


@dataclass(frozen=True, eq=False)
class Population:
    """The people seen at one or more outcome visits.

    Attributes
    ----------
    width
        The number of the cohort's columns, up to the last of those outcomes.
    shares
        Each person's weight for sampling and drop-out, scaled to sum to one.
    gram
        The weighted mean of the product of each two terms of those columns.
    unused
        The groups of terms that the data did not call for, which every regression leaves out.
    """

    basis: Basis
    width: int
    shares: Array
    gram: Array
    unused: frozenset[Group] = frozenset()
    _whiteners: dict[frozenset[Kind], Array] = field(default_factory=dict, init=False)

    @classmethod
    def at(cls, basis: Basis, visit: int, weights: Array | None) -> "Population":
        """Pass once over the people seen at `visit`."""
        width = basis.cohort.position("outcome", visit) + 1
        seen = basis.cohort.at_risk[visit - 1]
        shares = np.full(seen, 1 / seen) if weights is None else weights / weights.sum()
        size = basis.starts[width]
        gram = np.zeros((size, size))
        for rows in row_blocks(seen):
            design = basis.evaluate(rows, width)
            design *= np.sqrt(shares[rows])
            gram += design @ design.T
        return cls(basis, width, shares, gram)

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Yield some rows and their terms, a block of people at a time, to keep memory flat."""
        for rows in row_blocks(len(self.shares), PEOPLE_PER_BLOCK):
            yield rows, self.basis.evaluate(rows, self.width)

    def target(self, among: Array | None = None) -> Target:
        """Return everyone, or the subgroup that the mask `among` picks from the cohort."""
        if among is None:
            return Target(self.shares, self.gram[INTERCEPT])
        members = among[: len(self.shares)]
        shares = self.shares * members / (self.shares @ members)
        block_sums = [design @ shares[rows] for rows, design in self.blocks()]
        return Target(shares, np.sum(block_sums, axis=0))

    def whitener(self, without: frozenset[Kind] = frozenset()) -> Array:
        """Return the triangular W whose columns combine the terms into orthonormal ones.

        A term that is left out or redundant has a column of zeros. With V the first p columns of
        W, V V' inverts the cross-products of the first p terms: one W serves every regression.
        """
        if without not in self._whiteners:
            terms = self.basis.terms[: len(self.gram)]
            used = np.array([term.kind not in without for term in terms])
            if self.unused:
                used &= [term.group not in self.unused for term in terms]
            among_used = np.ix_(used, used)
            whitener = np.zeros_like(self.gram)
            whitener[among_used] = _triangular_whitener(self.gram[among_used])
            self._whiteners[without] = whitener
        return self._whiteners[without]


def _triangular_whitener(gram: Array) -> Array:
    """Invert the Cholesky factor. If a term is redundant, take the slower way that skips it."""
    with suppress(np.linalg.LinAlgError):
        factor = np.linalg.cholesky(gram).T
        if (np.diag(factor) ** 2 > COLLINEAR * np.diag(gram)).all():
            return np.linalg.inv(factor)
    directions, kept = orthonormalise(gram)
    whitener = np.zeros_like(gram)
    whitener[:, kept] = directions
    return whitener


def by_outcome_visit(basis: Basis, dropout: Censoring) -> dict[int, Population]:
    """Return each outcome visit's population. Visits between which nobody leaves share one."""
    populations: dict[int, Population] = {}
    later: int | None = None
    for visit in reversed(basis.cohort.outcome_visits):
        weights = dropout.weights[visit - 1]
        if later is not None and weights is dropout.weights[later - 1]:
            populations[visit] = populations[later]
        else:
            populations[visit] = Population.at(basis, visit, weights)
        later = visit
    return dict(sorted(populations.items()))
