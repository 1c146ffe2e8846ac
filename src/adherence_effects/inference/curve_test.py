"""Test whether the dose response is a straight line, whichever regimes are of interest."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..estimators.flexible import spline
from ..estimators.flexible.estimator import FlexibleFit
from ..estimators.flexible.influence import by_unit
from ..estimators.flexible.population import Population
from ..estimators.flexible.terms import Kind, Term
from .hypotheses import HypothesisTest

# The curve's own terms have these slots. Further knots are left out: they are in a fit only because
# a test called for them, so a second test would raise false alarms.
SQUARE, CUBE, CORNER = SLOTS = range(3)
# A term, or a combination of scores, with less than this share of its variance left is rounding.
REDUNDANT = 1e-10


def straight_line_test(
    fits: Sequence[FlexibleFit], without: frozenset[Kind]
) -> HypothesisTest | None:
    """Test the dose curve's square, cube and any corner, in one fit or in each imputation's.

    Each term's products with the residuals of the form `without` a curve are summed over visits.
    Their covariance is robust, and allows for clusters, weights and imputation. There is no
    test if the exposure has two values, or the clusters are too few.
    """
    totals = []
    covariances = []
    for fit in fits:
        scores = by_unit(_scores(fit, without), fit.cohort)
        centred = scores - scores.mean(axis=1, keepdims=True)
        units = scores.shape[1]
        totals.append(scores.sum(axis=1) * np.sqrt((units - 1) / units))  # Undo `by_unit`'s factor.
        covariances.append(centred @ centred.T)
    covariance = np.mean(covariances, axis=0)
    if len(fits) > 1:
        covariance += (1 + 1 / len(fits)) * np.cov(totals, rowvar=False)

    variances, directions = np.linalg.eigh(covariance)
    informative = variances > REDUNDANT * variances.max()
    df = int(informative.sum())
    cohort = fits[0].cohort
    if not 0 < df < cohort.clusters:
        return None
    rotated = np.mean(totals, axis=0) @ directions[:, informative]
    return HypothesisTest.of(rotated**2 @ (1 / variances[informative]), df, cohort)


def _scores(fit: FlexibleFit, without: frozenset[Kind]) -> Array:
    """Return each person's score for each slot, from each exposure with its next outcome."""
    scores = np.zeros((len(SLOTS), fit.cohort.n))
    pairs: dict[Population, list[tuple[int, Array, Array]]] = {}
    for visit in range(1, fit.cohort.visits + 1):
        outcome_visit = min(later for later in fit.populations if later >= visit)
        population = fit.populations[outcome_visit]
        basis = population.basis
        own = basis.places("exposure", visit)
        regressors = population.whitener(without)[:, : own.stop]
        residual = _net_of(regressors, population, basis.places("outcome", outcome_visit).start)
        for place in range(own.start, own.stop):
            slot = _slot(basis.terms[place])
            if slot is None or residual is None:
                continue
            term = _net_of(regressors, population, place)
            if term is not None:
                pairs.setdefault(population, []).append((slot, residual, term))

    for population, products in pairs.items():
        slots, residuals, terms = (np.array(part) for part in zip(*products, strict=True))
        both = np.vstack([residuals, terms])
        for rows, design in population.blocks():
            residual_values, term_values = np.split(both @ design, 2)
            per_product = residual_values * term_values * population.shares[rows]
            for slot in SLOTS:
                scores[slot, rows] += per_product[slots == slot].sum(axis=0)
    return scores


def _slot(term: Term) -> int | None:
    if term.kind is Kind.CORNER:
        return CORNER
    if term.kind is not Kind.DOSE:
        return None
    return SQUARE if term.curve == spline.SQUARE else CUBE


def _net_of(regressors: Array, population: Population, place: int) -> Array | None:
    """Return a term less its regression, as a combination of terms; or None if nothing is left."""
    gram = population.gram
    net = -regressors @ (gram[place] @ regressors)
    net[place] += 1.0
    if net @ gram[place] <= REDUNDANT * gram[place, place]:
        return None
    return net
