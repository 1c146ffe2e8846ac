r"""One visit's factor of the weights (9), by the covariate balancing propensity score.

Let t be the standardised exposure, and X a one above the whitened history. The model of Section 2.5
is that t is normal with mean b'X and variance s2, so `theta` is (b, log s2). With the residual
r = t - b'X, the weight w is the standard normal density of t over the model's. The moments are

.. math:: \text{score} = \overline{X r} / s^2, \quad \text{balance} = \overline{X t w}, \quad
          \text{spread} = \overline{r^2} / s^2 - 1.

Gaussian weights solve score and spread. Exact CBPS solves balance and spread, which leaves the
exposure uncorrelated with its history. Over-identified CBPS trades all three off.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import leastsq

from .regression import Array, Regression

# Trial steps can be wild. Capping the logs keeps their loss finite, so that they are rejected.
LOG_CAP = 150.0


class Moments:
    """The stacked moments (score, balance, spread) of an `exposure` given its `history`."""

    def __init__(self, history: Regression, exposure: Array) -> None:
        self.history = history
        self.n = len(exposure)
        self.size = 1 + history.rank
        counts = history.weigh(np.ones(self.n))
        self.counts = counts / counts.mean()  # Sampling weights, if any, enter every mean.
        centred = exposure - np.average(exposure, weights=history.weights)
        self.t = centred / np.sqrt(np.average(centred * centred, weights=history.weights))
        self.counted_t = self.counts * self.t
        # X is orthonormal, so the least-squares slopes are means of X t.
        sums = [x @ self.counted_t[rows] for rows, x in self.blocks()]
        self.slopes = np.sum(sums, axis=0) / self.n

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Yield some people with their X, of shape (size, people), until all have been seen."""
        yield slice(None), self.history.whitened()

    def maximum_likelihood(self) -> Array:
        """Return the `theta` of Gaussian weights."""
        return np.append(self.slopes, np.log(1 - self.slopes @ self.slopes))

    def residuals_and_log_weights(self, theta: Array, rows: slice, x: Array) -> tuple[Array, Array]:
        """Return r, and log w = (r ** 2 / s2 - t ** 2 + log s2) / 2, for one block of people."""
        t = self.t[rows]
        r = t - theta[:-1] @ x
        log_s2 = _log_variance(theta)
        log_w = r * r
        log_w *= np.exp(-log_s2)
        log_w -= t * t - log_s2
        log_w *= 0.5
        return r, np.minimum(log_w, LOG_CAP, out=log_w)

    def log_weights(self, theta: Array) -> Array:
        """Return log w for everyone."""
        parts = [self.residuals_and_log_weights(theta, rows, x)[1] for rows, x in self.blocks()]
        return np.concatenate(parts)

    def _regression(self, theta: Array) -> tuple[Array, float, float]:
        """Return mean(X r), mean(r ** 2) and 1 / s2, none of which needs a pass over the data."""
        b = theta[:-1]
        mean_square = 1 - 2 * b @ self.slopes + b @ b
        return self.slopes - b, mean_square, np.exp(-_log_variance(theta))

    def values(self, theta: Array) -> Array:
        """Return the 2 * size + 1 moments."""
        balance = np.zeros(self.size)
        for rows, x in self.blocks():
            _, log_w = self.residuals_and_log_weights(theta, rows, x)
            balance += x @ (self.counted_t[rows] * np.exp(log_w))
        cross, mean_square, precision = self._regression(theta)
        spread = mean_square * precision - 1
        return np.concatenate([cross * precision, balance / self.n, [spread]])

    def jacobian(self, theta: Array) -> Array:
        """Return the derivative of each moment in each parameter."""
        cross, mean_square, precision = self._regression(theta)
        score = -precision * np.column_stack([np.eye(self.size), cross])
        spread = -precision * np.append(2 * cross, mean_square)
        balance = np.zeros_like(score)
        for rows, x in self.blocks():
            r, log_w = self.residuals_and_log_weights(theta, rows, x)
            tw = self.counted_t[rows] * np.exp(log_w)
            balance[:, :-1] -= self.products(x, tw * r) * precision
            balance[:, -1] += x @ (tw * (1 - r * r * precision)) / 2
        return np.vstack([score, balance / self.n, spread])

    def products(self, x: Array, weights: Array) -> Array:
        """Return the weighted sum of X X' over one block of people."""
        return (x * weights) @ x.T


def _log_variance(theta: Array) -> float:
    return min(max(theta[-1], -LOG_CAP), LOG_CAP)


@dataclass(frozen=True, eq=False)
class Solution:
    """The `theta` that minimises the `loss`, the squared length of ``root @ moments``."""

    theta: Array
    root: Array
    loss: float


def fit(moments: Moments, kind: str) -> Solution:
    """Fit the weights of one `kind`: "gaussian", "cbps-exact" or "cbps-over"."""
    gaussian = moments.maximum_likelihood()
    equal_weights = np.zeros_like(gaussian)
    identity = np.eye(2 * moments.size + 1)
    score, balance, spread = np.split(identity, [moments.size, -1])
    if kind == "gaussian":
        return Solution(gaussian, np.vstack([score, spread]), 0.0)
    if kind == "cbps-exact":
        # From the Gaussian fit, a few huge weights can trap the search in a poor local minimum.
        return _minimise(moments, np.vstack([balance, spread]), equal_weights)
    if kind == "cbps-over":
        root = _over_root(moments, gaussian)
        runs = [_minimise(moments, root, start) for start in (equal_weights, gaussian)]
        return min(runs, key=lambda run: run.loss)
    raise ValueError(f"Unknown kind of weights {kind!r}.")


def _minimise(moments: Moments, root: Array, start: Array) -> Solution:
    """Run Levenberg-Marquardt from `start`."""
    theta, _, details, _, _ = leastsq(
        lambda theta: root @ moments.values(theta),
        start,
        Dfun=lambda theta: root @ moments.jacobian(theta),
        full_output=True,
        ftol=1e-6,
        xtol=1e-9,
        maxfev=400,
        factor=0.1,
        diag=np.ones(len(start)),  # So the path is the same in any units and column order.
    )
    return Solution(theta, root, float(details["fvec"] @ details["fvec"]))


def _over_root(moments: Moments, gaussian: Array) -> Array:
    """Weight each set of moments by the inverse of its modelled covariance at the Gaussian fit.

    Covariances between the sets are left out: with them the matrix can have negative eigenvalues,
    which reward imbalance. Raises `LinAlgError` if the history predicts the exposure too well.
    """
    s2 = np.exp(gaussian[-1])
    covariance = np.zeros((moments.size, moments.size))
    with np.errstate(over="ignore", invalid="ignore"):
        for rows, x in moments.blocks():
            squared_mean = (gaussian[:-1] @ x) ** 2
            variance = moments.counts[rows] * (s2 + squared_mean) * np.exp(squared_mean / s2)
            covariance += moments.products(x, variance) / moments.n
    if np.isfinite(covariance).all():
        eigenvalues, eigenvectors = np.linalg.eigh(covariance)
        if eigenvalues[0] > 1e-13 * eigenvalues[-1]:
            for_score = np.sqrt(s2) * np.eye(moments.size)
            for_balance = (eigenvectors / np.sqrt(eigenvalues)).T
            return block_diag(for_score, for_balance, np.sqrt(0.5))
    raise np.linalg.LinAlgError("The covariance of the balance moments cannot be inverted.")
