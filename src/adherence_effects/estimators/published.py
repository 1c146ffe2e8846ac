"""The quirks of the paper's R pipeline, which ``as_published=True`` follows.

Where exact balance has no solution the weights depend on where the optimiser stops, so matching
the printed tables takes the same start, the same optimiser and the same clipped densities. This
is written from a description of that procedure, not from its source.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar

from ..arrays import Array
from ..data.cohort import Cohort
from ..errors import EstimationError, InputError
from ..projection import Projection
from .cbps import VisitWeights
from .equations import Equation, System

EPS = math.sqrt(np.finfo(float).eps)
_LOG_CLIP = math.log(1e-6), math.log(1 - 1e-6)
_LOG_2PI = math.log(2 * math.pi)


def refuse_extensions(cohort: Cohort, **used: object) -> None:
    """Stop a fit that asks both to follow the paper and to go beyond it."""
    used |= {"missing: weight": cohort.has_dropout, "cluster": cohort.cluster is not None}
    for name, value in used.items():
        if value:
            raise InputError(f"`{name}` goes beyond the paper, so it cannot be `as_published`.")


def variable_metric(
    loss: Callable[[Array], float], gradient: Callable[[Array], Array], start: Array, most: int
) -> tuple[Array, float]:
    """Minimise by Nash's algorithm 21, which is what R calls BFGS."""
    point, size = start, len(start)
    value, slope = loss(point), gradient(point)
    gradients, age = 1, 0
    identity = inverse = np.eye(size)
    while gradients < most:
        if age == 0:
            inverse = identity
        direction = -(inverse @ slope)
        descent = direction @ slope
        progress = False
        if descent < 0:
            step, shifted = 1.0, point + 10
            while ((trial := point + step * direction) + 10 != shifted).any():
                reached = loss(trial)
                if reached <= value + 1e-4 * step * descent:
                    progress = abs(reached - value) > EPS * (abs(value) + EPS)
                    point, value = trial, reached
                    break
                step *= 0.2
        if not progress:
            if age == 0:
                break
            age = 0
            continue
        previous, slope = slope, gradient(point)
        gradients += 1
        move, change = step * direction, slope - previous
        curvature = move @ change
        age = age + 1 if curvature > 0 and age < 2 * size else 0
        if age:
            bent = inverse @ change
            half = move[:, None] * ((0.5 + 0.5 * (bent @ change) / curvature) * move - bent)
            inverse = inverse + (half + half.T) / curvature
    return point, value


class _Cbps:
    """The moments of `cbps`, with a constant of 1/sqrt(n), divisors n - 1 and clipped densities."""

    def __init__(self, history: Projection, exposure: Array) -> None:
        n = self.n = len(exposure)
        self.x = history.whitened() * math.sqrt((n - 1) / n)
        self.x[0] = 1 / math.sqrt(n)
        self.t = (exposure - exposure.mean()) / exposure.std(ddof=1)
        self.log_numerator = np.clip(-0.5 * (self.t**2 + _LOG_2PI), *_LOG_CLIP)
        self.weighted_x = self.x * (self.t * np.exp(self.log_numerator) / n)
        self.gram = np.einsum("ij,ij->i", self.x, self.x) / n
        self.cross = self.x @ self.t / n
        self.r, self.inverse = np.empty(n), np.empty(n)
        b = self.cross / self.gram
        self.likelihood_fit = np.append(b, math.log(np.mean((self.t - b @ self.x) ** 2)))

    def evaluate(self, theta: Array) -> None:
        """Compute the moments at `theta`, and keep what the gradient there will need."""
        r, inverse, log_s2 = self.r, self.inverse, min(max(theta[-1], -300.0), 300.0)
        self.precision = math.exp(-log_s2)
        np.subtract(self.t, theta[:-1] @ self.x, out=r)
        np.multiply(r, r, out=inverse)
        inverse *= 0.5 * self.precision
        inverse += 0.5 * (log_s2 + _LOG_2PI)
        np.minimum(inverse, -_LOG_CLIP[0], out=inverse)
        if log_s2 + _LOG_2PI < 1e-5:
            np.maximum(inverse, -_LOG_CLIP[1], out=inverse)
        np.exp(inverse, out=inverse)
        self.balance = self.weighted_x @ inverse
        self.spread = r @ r / self.n * self.precision - 1

    def score(self, theta: Array) -> Array:
        return (self.cross - self.gram * theta[:-1]) * self.precision

    def loss(self, theta: Array, weight: Array | None) -> float:
        """Return the exact loss, or with `weight` the over-identified one."""
        self.evaluate(theta)
        if weight is None:
            return self.balance @ self.balance + self.spread * self.spread
        self.moments = np.concatenate([self.score(theta), self.balance, [self.spread]])
        return self.moments @ weight @ self.moments

    def gradient(self, theta: Array, weight: Array | None) -> Array:
        """Differentiate the loss just evaluated, as if no density had been clipped."""
        p, score = len(self.x), self.score(theta)
        on_balance, on_spread, result = self.balance, self.spread, np.zeros(p + 1)
        if weight is not None:
            pull = weight @ self.moments
            on_balance, on_spread = pull[p:-1], pull[-1]
            result -= np.append(pull[:p] * self.gram * self.precision, pull[:p] @ score)
        terms = on_balance @ self.weighted_x
        terms *= self.inverse
        terms *= self.r
        result[:p] -= self.precision * (self.x @ terms) + 2 * on_spread * score
        result[p] += 0.5 * (on_balance @ self.balance - self.precision * (terms @ self.r))
        result[p] -= on_spread * (self.spread + 1)
        return 2 * result

    def weight_matrix(self, theta: Array) -> Array | None:
        """Return the pseudo-inverse of the moments' modelled covariance; None on overflow."""
        p, s2, mean = len(self.x), math.exp(theta[-1]), theta[:-1] @ self.x
        matrix = np.zeros((2 * p + 1, 2 * p + 1))
        matrix[:p, :p] = matrix[:p, p:-1] = matrix[p:-1, :p] = np.diag(self.gram / s2)
        squared = mean * mean
        matrix[p:-1, p:-1] = (self.x * ((s2 + squared) * np.exp(squared / s2))) @ self.x.T / self.n
        matrix[p:-1, -1] = matrix[-1, p:-1] = 2 * self.gram * theta[:-1] / s2
        matrix[-1, -1] = 2
        if not np.isfinite(matrix).all():
            return None
        values, vectors = np.linalg.eigh(matrix)
        kept = np.abs(values) > EPS * np.abs(values).max()
        return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T

    def start(self) -> Array:
        """Scale the likelihood fit by the factor in [0.8, 1.1] with the least *over* loss."""

        def scaled_loss(factor: float) -> float:
            weight = self.weight_matrix(factor * self.likelihood_fit)
            if weight is None:
                raise OverflowError
            return self.loss(factor * self.likelihood_fit, weight)

        try:
            options = {"xatol": math.sqrt(EPS)}
            best = minimize_scalar(
                scaled_loss, bounds=(0.8, 1.1), method="bounded", options=options
            )
        except OverflowError:
            return self.likelihood_fit
        return best.x * self.likelihood_fit

    def minimise(self, start: Array, weight: Array | None) -> tuple[Array, float]:
        return variable_metric(
            lambda theta: self.loss(theta, weight),
            lambda theta: self.gradient(theta, weight),
            start,
            1000,
        )


def cbps_weights(history: Projection, exposure: Array, kind: str, visit: int) -> VisitWeights:
    """Fit one visit's CBPS weights as the paper did."""
    problem = _Cbps(history, exposure)
    with np.errstate(over="ignore", invalid="ignore"):
        start = problem.start()
        theta, loss = problem.minimise(start, None)
        if kind == "cbps-over":
            plain = problem.likelihood_fit
            weight = problem.weight_matrix(plain)
            if weight is None:
                raise EstimationError(
                    f"History predicts the exposure at visit {visit} so well that the published "
                    "weighting matrix of CBPS over overflows; R stops here too. Leave "
                    "`as_published` off, or use G-estimation."
                )
            runs = [problem.minimise(point, weight) for point in (start, theta)]
            theta = min(runs, key=lambda run: run[1])[0]
            if all(problem.loss(theta, w) > problem.loss(plain, w) for w in (weight, None)):
                theta = plain
        problem.evaluate(theta)
    # This optimiser's stopping rule leaves a solved loss well above rounding error.
    solved = bool(loss < 1e-5) if kind == "cbps-exact" else None
    return VisitWeights(problem.log_numerator + np.log(problem.inverse), solved)


def iv_equation(equation: Equation, instrument: Array, partials: list[Projection]) -> Equation:
    """Partial the outcome and exposures, but only centre the instrument."""
    return replace(
        equation,
        instrument=(instrument - instrument.mean())[:, None],
        outcome=partials[equation.visit - 1].residual(equation.outcome),
        exposures={j: partials[j - 1].residual(a) for j, a in equation.exposures.items()},
        partial=None,
    )


def iv_minimum(system: System, root: Array | None) -> Array:
    """Minimise the summed score from (-0.1, 1) with central differences: a local minimum."""

    def loss(theta: Array) -> float:
        moments = system.moments(theta) if root is None else root @ system.moments(theta)
        return float(moments @ moments)

    def gradient(theta: Array) -> Array:
        return np.array(
            [(loss(theta + h) - loss(theta - h)) / 2e-3 for h in 1e-3 * np.eye(len(theta))]
        )

    start = np.array([-0.1, 1.0])[: len(system.model.names)]
    with np.errstate(over="ignore", invalid="ignore"):
        return variable_metric(loss, gradient, start, 100)[0]
