r"""The surface for when people have their own visit times. See `surfaces` for notation.

Alpha no longer comes out of the sum over people. So the K outcome parts, the K exposure parts and
their covariance are tabulated on the grid of x, and interpolated by a spline.

The exposure parts span many magnitudes, which no spline could follow. The table therefore holds
each part divided by its standard deviation, :math:`\tilde y_k` and :math:`\tilde e_k`, and the log
of the ratio :math:`r_k = \mathrm{sd}(e_k) / \mathrm{sd}(y_k)`. Then :math:`m_k` is a multiple of

.. math:: \tilde y_k \cos\phi_k + \tilde e_k \sin\phi_k, \qquad \phi_k = -\arctan(\beta r_k),

which is bounded for any beta. The statistic does not depend on the multiple.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr, solve_triangular

from ...base.arrays import Array
from ...base.projection import row_blocks
from ...core.regression import mean_and_covariance
from ...estimators import summaries
from ...estimators.effect_model import EffectModel
from ...estimators.equations import Equation, System
from ...estimators.weights.censoring import censoring
from .surfaces import KNOTS, TINY

SPLINE_DEGREE = 5
INTERPOLATION_ERROR = 1e-7
# Added to a mean of alpha ** lag, so that its log is finite.
LEAST_DECAY = 1e-30
# A few alphas must span the powers of all the others to within this relative error.
SPAN_ERROR = 1e-13
# That is checked at this many lags at each end of their range, and about this many in between.
LAGS_AT_ENDS = 50
LAGS_BETWEEN = 300
# Blips that are regressed together share their passes over the people, but take more memory.
BLIPS_AT_ONCE = 8


class OwnTimes:
    """A `Surface` that is interpolated over alpha, and exact in beta."""

    def __init__(self, system: System) -> None:
        from scipy.interpolate import make_interp_spline  # Slow to import, and seldom needed.

        model = system.model
        low, high, _ = model.search_range
        self.visits = model.cohort.visits
        self.grid = np.linspace(low, high, KNOTS)
        self.fading = (low, 0.0)
        alphas = np.array([model.alpha_at(x) for x in self.grid])
        log_decay = np.log(_mean_decay(model, alphas) + LEAST_DECAY)
        self._log_decay = make_interp_spline(self.grid, log_decay, k=SPLINE_DEGREE)
        self._table = make_interp_spline(self.grid, _tabulate(system, alphas), k=SPLINE_DEGREE)

    def decay(self, x: Array) -> Array:
        """Return the mean of alpha ** lag for each pair of visits, in shape (*x.shape, pairs)."""
        return np.exp(self._log_decay(x))

    def statistic(self, beta: Array, x: Array) -> Array:
        """Return the statistic in the shape of `beta`, to which `x` must broadcast."""
        visits = self.visits
        # The visits become the first axes, so that each operation runs along all the points.
        table = np.ascontiguousarray(np.moveaxis(self._table(x), -1, 0))
        log_ratio, outcome, exposure, correlation = np.split(table, np.array([1, 2, 3]) * visits)
        tangent = -beta * np.exp(log_ratio)
        cosine = 1 / np.hypot(1, tangent)
        sine = tangent * cosine
        moments = cosine * outcome + sine * exposure

        # Mix the columns of the parts' 2K by 2K correlations in the same way, and then the rows.
        correlation = correlation.reshape(2 * visits, 2 * visits, *x.shape)
        with_moments = correlation[:, :visits] * cosine + correlation[:, visits:] * sine
        variance = cosine[:, None] * with_moments[:visits] + sine[:, None] * with_moments[visits:]
        return _eliminated(moments, variance)


def _eliminated(moments: Array, variance: Array) -> Array:
    """Return m' V^-1 m for `moments` of shape (K, ...) and `variance` (K, K, ...), using both up.

    Each moment in turn adds its square over its variance, and is then regressed out of the rest.
    For many small matrices this is several times as quick as solving each.
    """
    total = np.zeros(moments.shape[1:])
    for k in range(len(moments)):
        own_variance = variance[k, k] + INTERPOLATION_ERROR  # So that it is never zero.
        total += moments[k] ** 2 / own_variance
        for later in range(k + 1, len(moments)):
            slope = variance[k, later] / own_variance
            moments[later] -= slope * moments[k]
            variance[later, later:] -= slope * variance[k, later:]
    return total


def _mean_decay(model: EffectModel, alphas: Array) -> Array:
    """Return the population's mean of alpha ** lag, in shape (alphas, pairs of visits)."""
    dropout_weights = censoring(model.cohort, with_instrument=True).weights
    means = []
    for (k, _), (lags, lag_of_person) in model.distinct_lags.items():
        lag_shares: Array
        if len(lag_of_person) > 1:
            person_shares = summaries.shares(model.cohort, dropout_weights[k - 1], k)
            lag_shares = np.bincount(lag_of_person, person_shares)
        else:
            lag_shares = np.ones(1)
        means.append([lag_shares @ alpha**lags for alpha in alphas])
    return np.transpose(means)


def _tabulate(system: System, alphas: Array) -> Array:
    """Return a row per alpha: K log ratios, 2K standardised parts, and their 2K by 2K correlations.

    The outcome parts come before the exposure parts.
    """
    visits = system.model.cohort.visits
    spans = [_Span.of(system.model, equation, alphas) for equation in system.equations]
    scores = _spanning_scores(system, spans)
    _, score_covariance = mean_and_covariance(scores)
    spanning_meat = len(scores) * score_covariance
    inflation = np.tile(system.hc1(), 2)[:, None]

    rows = []
    for alpha, mix in zip(alphas, _mixes(spans) * inflation, strict=True):
        meat = mix @ spanning_meat @ mix.T
        sd = np.sqrt(np.maximum(np.diag(meat), TINY))
        log_ratio = np.log(sd[visits:] / sd[:visits])
        parts = np.append(system.target, system.design(alpha)) / sd
        correlation = meat / np.outer(sd, sd)
        rows.append(np.concatenate([log_ratio, parts, correlation.ravel()]))
    return np.array(rows)


@dataclass(frozen=True, eq=False)
class _Span:
    """A few pairs of (beta, alpha) whose blips, mixed, give an equation's at every alpha.

    `thetas` has shape (pairs, 2), and `mixes` (alphas, pairs).
    """

    thetas: Array
    mixes: Array

    @classmethod
    def of(cls, model: EffectModel, equation: Equation, alphas: Array) -> "_Span":
        """Find them by a pivoted QR decomposition of the powers of the `alphas`.

        Those are so smooth in the lag that a few dozen span all the others.
        """
        lags = _representative_lags(model, equation)
        largest_power = np.maximum(alphas ** lags[-1], 1)
        powers = alphas ** lags[:, None] / largest_power
        triangle, pivots = qr(powers, mode="r", pivoting=True)
        pivot_sizes = np.abs(np.diag(triangle))
        rank = np.count_nonzero(pivot_sizes > SPAN_ERROR * pivot_sizes[0])
        in_grid_order = triangle[:rank, np.argsort(pivots)]
        mixes = solve_triangular(triangle[:rank, :rank], in_grid_order) * largest_power
        chosen = pivots[:rank]
        betas = 1 / largest_power[chosen]  # The scales of those columns of `powers`.
        return cls(np.column_stack([betas, alphas[chosen]]), mixes.T)


def _spanning_scores(system: System, spans: list[_Span]) -> Array:
    """Return, for each equation in turn, the scores of its outcome and of its spanning blips."""

    def residuals() -> Iterator[Array]:
        for equation, span in zip(system.equations, spans, strict=True):
            yield equation.residual(equation.outcome)
            for batch in row_blocks(len(span.thetas), BLIPS_AT_ONCE):
                blips = [equation.blip(system.effects, theta) for theta in span.thetas[batch]]
                yield from equation.residual(np.array(blips).T).T

    # The responses are residuals already, so the equations need not regress them again.
    repeated = []
    for equation, span in zip(system.equations, spans, strict=True):
        repeated += [replace(equation, partial=None)] * (1 + len(span.thetas))
    return replace(system, equations=repeated).scores_of(residuals())


def _mixes(spans: list[_Span]) -> Array:
    """Return what turns the spanning scores into the 2K parts, in shape (alphas, 2K, scores)."""
    visits = len(spans)
    columns = sum(1 + len(span.thetas) for span in spans)
    mixes = np.zeros((len(spans[0].mixes), 2 * visits, columns))
    outcome_column = 0
    for place, span in enumerate(spans):
        blip_columns = slice(outcome_column + 1, outcome_column + 1 + len(span.thetas))
        mixes[:, place, outcome_column] = 1.0
        mixes[:, visits + place, blip_columns] = span.mixes
        outcome_column = blip_columns.stop
    return mixes


def _representative_lags(model: EffectModel, equation: Equation) -> Array:
    """Return a rising sample of an equation's lags, with the shortest and the longest."""
    by_exposure = [model.distinct_lags[equation.visit, j][0] for j in equation.exposures]
    lags = np.unique(np.concatenate(by_exposure))
    stride = 1 + len(lags) // LAGS_BETWEEN
    sample = [lags[:LAGS_AT_ENDS], lags[::stride], lags[-LAGS_AT_ENDS:]]
    return np.unique(np.concatenate(sample))
