"""Regression on a tall matrix, a block of people at a time, so that memory stays flat."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..core.regression import BLOCK, Regression, mean_and_covariance, orthonormalise
from .arrays import Array

# The whitened blocks are stored for reuse, unless the matrix has more values than this.
MOST_STORED = 5_000_000


def row_blocks(n: int, size: int = BLOCK) -> Iterator[slice]:
    """Split `n` rows into slices that fit in the processor's cache."""
    for start in range(0, n, size):
        yield slice(start, min(start + size, n))


@dataclass(frozen=True, eq=False)
class Projection(Regression):
    """A `Regression` that shares its work between histories, and between passes over the people."""

    _stored: list[tuple[slice, Array]] = field(default_factory=list)

    @classmethod
    def on_columns(cls, matrix: Array, columns: list[int], weights: Array | None) -> "Projection":
        """Prepare to regress on some `columns` of a matrix, without copying them.

        The columns before and between them are given no variance, and so are not `kept`.
        """
        leading = matrix[:, : max(columns, default=-1) + 1]
        mean, covariance = mean_and_covariance(leading, weights)
        is_wanted = np.isin(np.arange(len(mean)), columns)
        whitener, kept = orthonormalise(covariance * np.outer(is_wanted, is_wanted))
        return cls(leading, weights, mean, whitener, kept)

    def leading(self, width: int) -> "Projection":
        """Return the projection on the first `width` columns.

        The whitener is triangular, so one factorisation serves the history at every visit.
        """
        kept = self.kept[:width]
        whitener = self.whitener[:width, : kept.sum()]
        return Projection(self.matrix[:, :width], self.weights, self.mean[:width], whitener, kept)

    def residual(self, response: Array) -> Array:
        """Return what the regression leaves. Many columns share their passes over the matrix."""
        if response.ndim == 1:
            return super().residual(response)
        total = len(response) if self.weights is None else self.weights.sum()
        # In this form each response is a row.
        residuals = response.T - self.weigh(response).sum(axis=0)[:, None] / total
        weighted = self.weigh(residuals.T).T
        covariances = (weighted @ self.matrix - np.outer(weighted.sum(axis=1), self.mean)) / total
        slopes = covariances @ self.whitener @ self.whitener.T
        at_mean = (slopes @ self.mean)[:, None]
        for rows in row_blocks(len(response)):
            block = residuals[:, rows]
            block -= slopes @ self.matrix[rows].T
            block += at_mean
        return residuals.T

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Yield the rows of each block of people, with their `whitened` columns."""
        fresh = ((rows, self.whitened(rows)) for rows in row_blocks(len(self.matrix)))
        if self.matrix.size > MOST_STORED:
            return fresh
        if not self._stored:
            self._stored.extend(fresh)
        return iter(self._stored)
