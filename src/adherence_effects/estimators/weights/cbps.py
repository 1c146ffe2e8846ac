"""The weights of `core.cbps` in flat memory, and their part in stacked errors."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.projection import Projection
from ...core import cbps
from ...core.equations import generalised_inverse
from ...errors import EstimationError
from ..equations import EstimatedWeight
from .grouped import GroupedHistory

# Balance counts as exact below this loss, a weighted covariance of about 1e-6.
SOLVED = 1e-12


@dataclass(frozen=True, eq=False)
class VisitWeights:
    """One visit's factor of the weights; `solved` says whether exact balance was found."""

    log_weights: Array
    solved: bool | None = None
    estimated: EstimatedWeight | None = None


class Moments(cbps.Moments):
    """The moments, summed a block of people at a time, or by groups where that is quicker."""

    history: Projection

    def __init__(self, history: Projection, exposure: Array) -> None:
        self._grouped = GroupedHistory.of(history)
        super().__init__(history, exposure)
        self._jacobians: dict[bytes, Array] = {}

    def jacobian(self, theta: Array) -> Array:
        """Return the derivatives. SciPy asks for them twice at each starting point."""
        if theta.tobytes() not in self._jacobians:
            self._jacobians = {theta.tobytes(): super().jacobian(theta)}
        return self._jacobians[theta.tobytes()]

    def blocks(self) -> Iterator[tuple[slice, Any]]:
        """Yield blocks that fit in the processor's cache, or else everyone in groups."""
        if self._grouped is None:
            yield from self.history.blocks()
        else:
            yield slice(None), self._grouped

    def products(self, x: Array | GroupedHistory, weights: Array) -> Array:
        """Return the weighted sum of X X' over one of the `blocks`."""
        if isinstance(x, GroupedHistory):
            return x.products(weights)
        return super().products(x, weights)


def visit_weights(
    history: Projection, exposure: Array, kind: str, visit: int, stacked: bool
) -> VisitWeights:
    """Fit one visit's weights. With `stacked`, also find how each person moves them."""
    moments = Moments(history, exposure)
    try:
        solution = cbps.fit(moments, kind)
    except np.linalg.LinAlgError:
        explained = moments.slopes @ moments.slopes
        raise EstimationError(
            f"History explains {explained:.0%} of the exposure's variance at visit {visit}, and "
            "for a few people predicts values so extreme that the covariance of CBPS over's "
            "moments cannot be inverted. Use exact CBPS or G-estimation."
        ) from None
    solved = None
    if kind == "cbps-exact":
        solved = solution.loss < SOLVED
    estimated = None
    if stacked and solved is not False:
        estimated = _linearised(moments, solution, visit)
    return VisitWeights(moments.log_weights(solution.theta), solved, estimated)


def _linearised(moments: Moments, solution: cbps.Solution, visit: int) -> EstimatedWeight:
    """Linearise the weights in (b, log s2), and in the numerator's mean and log variance.

    The symbols are those of `core.cbps`. Until the last line, each array has a column per person.
    """
    theta = solution.theta
    n = moments.n
    t = moments.t
    x = moments.history.whitened()
    r, log_w = moments.residuals_and_log_weights(theta, slice(None), x)
    w = np.exp(log_w)
    r_over_s2 = r * np.exp(-theta[-1])

    # Standardising the exposure estimates its mean and variance, which move the balance moments.
    on_numerator = np.vstack([t, t * t - 1]) * moments.counts
    balance_slopes = x * (w * on_numerator[1])
    through_numerator = np.zeros((2 * moments.size + 1, 2))
    through_numerator[moments.size : -1] = balance_slopes @ np.column_stack([np.ones(n), t / 2]) / n

    terms = np.vstack([x * r_over_s2, x * (t * w), r * r_over_s2 - 1]) * moments.counts
    mean_terms = terms.mean(axis=1, keepdims=True) * moments.counts
    terms += through_numerator @ on_numerator - mean_terms
    inverse_jacobian = generalised_inverse(solution.root @ moments.jacobian(theta))
    on_theta = -inverse_jacobian @ solution.root @ terms

    in_theta = [-x * r_over_s2, (1 - r * r_over_s2) / 2]
    in_numerator = [t, (t * t - 1) / 2]
    log_gradient = np.vstack(in_theta + in_numerator)
    influence = np.vstack([on_theta, on_numerator])
    return EstimatedWeight(visit, log_gradient.T, influence.T / n)
