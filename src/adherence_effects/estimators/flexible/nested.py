"""The nested model of one regime: backward regressions, and the mean that they give.

For outcome m, start from U = Y_m. For k = m down to 1, regress U on the terms up to exposure k, and
subtract the fitted blip, which vanishes at the regime's dose. The mean of U is then E[Y_m(regime)].

Every U is a combination of the basis's terms, and is held as its coefficients on them. So one
matrix of cross-products serves all the steps of all regimes, and only the errors need the people
again.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array
from .basis import INTERCEPT, Blip
from .population import Population, Target
from .terms import Kind

# A dose for each visit. None stands for the exposures that people had.
Regime = Array | None
# Coefficients this many times the response's size cancel each other, which magnifies rounding.
CANCELLING = 100


@dataclass(frozen=True, eq=False)
class RegimeMeans:
    """The means of some outcomes under one regime, and what their influence functions are made of.

    The arrays are combinations of the terms. A person's influence on an estimate is their
    deviation, plus the sum over the regressions of their residual times their multiplier.

    Attributes
    ----------
    deviations
        Each outcome's last U, less its mean. Shape (outcomes, terms).
    residuals
        For each exposure, the residuals of its regressions. Only the outcomes from that visit on
        have one, so the shape is (those last outcomes, terms).
    multipliers
        How far a unit of residual moves an estimate, which is the same for every outcome. Shape
        (exposures, terms).
    without
        The kinds of term that the regressions left out.
    """

    estimates: Array
    deviations: Array
    residuals: list[Array]
    multipliers: Array
    without: frozenset[Kind]

    def negated(self) -> "RegimeMeans":
        """Return the same for minus the means, which are the second half of a contrast."""
        return replace(
            self,
            estimates=-self.estimates,
            deviations=-self.deviations,
            multipliers=-self.multipliers,
        )


def regime_means(
    population: Population,
    target: Target,
    visits: list[int],
    regime: Regime,
    without: frozenset[Kind],
) -> RegimeMeans:
    """Estimate the `target`'s mean outcome under `regime` at each of these rising `visits`."""
    blips = []
    if regime is not None:
        blips = [population.basis.blip(k, regime[k - 1]) for k in range(1, visits[-1] + 1)]
    whitener = population.whitener(without)
    outcomes, residuals = _remove_blips(population, whitener, visits, blips)
    multipliers = _multipliers(population, whitener, blips, target)
    estimates = outcomes @ target.term_means
    deviations = outcomes.copy()
    deviations[:, INTERCEPT] -= estimates
    return RegimeMeans(estimates, deviations, residuals, multipliers, without)


def _remove_blips(
    population: Population, whitener: Array, visits: list[int], blips: list[Blip]
) -> tuple[Array, list[Array]]:
    """Run the regressions from the last exposure to the first. Return each U, and the residuals."""
    basis = population.basis
    size = len(population.gram)
    outcomes = np.zeros((len(visits), size))
    for row, visit in enumerate(visits):
        # The outcome in its own units is its centre, plus its scale times its standardised term.
        expansion = basis.expansion("outcome", visit)
        outcomes[row, INTERCEPT] = expansion.centre
        outcomes[row, basis.places("outcome", visit).start] = expansion.scale

    residuals = []
    for exposure_visit in range(len(blips), 0, -1):
        blip = blips[exposure_visit - 1]
        later = outcomes[bisect_left(visits, exposure_visit) :]  # A view, changed in place.
        # The regressors are the leading terms, up to the end of this exposure's own.
        leading = slice(0, blip.own.stop)
        regressors = whitener[leading, leading]
        coefficients = _regress(later, population.gram[:, leading], regressors)
        residual = later.copy()
        residual[:, leading] -= coefficients
        residuals.append(residual)
        later -= coefficients[:, blip.own] @ blip.differences[:size].T
    return outcomes, residuals[::-1]


def _regress(responses: Array, cross_products: Array, whitener: Array) -> Array:
    """Return each response's coefficients on the leading terms, which `whitener` makes orthonormal.

    A spline and a broken line in one covariate can be nearly collinear, and the estimate's seventh
    digit then depends on the order of the covariates. One correction with longer floats cures that,
    except on Windows and Apple silicon, which have none.
    """
    coefficients = responses @ cross_products @ whitener @ whitener.T
    if np.abs(coefficients).max() < CANCELLING * np.abs(responses).max():
        return coefficients
    residuals = responses.astype(np.longdouble)
    residuals[:, : len(whitener)] -= coefficients
    unexplained = (residuals @ cross_products).astype(float)
    return coefficients + unexplained @ whitener @ whitener.T


def _multipliers(
    population: Population, whitener: Array, blips: list[Blip], target: Target
) -> Array:
    """Apply the chain rule, which runs the other way: from the first exposure to the last.

    An error in one regression changes the blip that is subtracted. That moves the mean directly,
    and also through each regression at an earlier exposure, whose response it changes.
    """
    size = len(population.gram)
    multipliers = np.zeros((len(blips), size))
    # The estimate's derivative in the coefficients of U, once this step's blip is subtracted.
    on_outcome = target.term_means
    for step, blip in enumerate(blips):
        regressors = whitener[:, : blip.own.stop]
        on_blip = on_outcome @ blip.differences[:size]
        multipliers[step] = -(regressors @ (on_blip @ regressors[blip.own]))
        on_outcome = on_outcome + population.gram @ multipliers[step]
    return multipliers
