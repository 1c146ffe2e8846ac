"""Find the weights that meet some `Conditions`, and are otherwise as even as they can be.

Write c_i for person i's products, and b_i for their share of the cohort before balancing. Of all
the shares w with sum_i w_i c_i = 0, we take those nearest to b in entropy. They are a *tilt* of b,

    w_i = b_i exp(m'c_i) / Z(m),    where Z(m) = sum_i b_i exp(m'c_i).

The multipliers m minimise the convex function log Z(m), called the dual. Its gradient is the
weighted mean of c, which is the imbalance. Its curvature H is the weighted covariance of c.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, pseudo_inverse
from ...base.projection import row_blocks
from .conditions import PEOPLE_PER_BLOCK, Conditions

# The conditions are met when no product's weighted mean is this far from zero.
SOLVED = 1e-6
MOST_STEPS = 100
# The curvature is the costly part of a step. In a large cohort, the first `SAMPLED_STEPS` take it
# from about `SAMPLE` people, and only the first `FRESH_STEPS` of those compute it anew. The
# imbalance is always everyone's, so the solution is the same.
SAMPLE = 25_000
SAMPLED_STEPS = 15
FRESH_STEPS = 4
# Directions with less than this share of the greatest curvature are conditions that repeat others.
REDUNDANT = 1e-11
# A step must lower the dual by this share of what its slope promises, give or take rounding.
SUFFICIENT_FALL = 1e-4
ROUNDING = 1e-14
SHORTEST_STEP = 1e-8
# Exponents are clipped here, well short of overflow.
LARGEST_EXPONENT = 300


@dataclass(frozen=True, eq=False)
class Tilt:
    """The balancing shares w, and H^-1, taken from one person in every `stride`."""

    shares: Array
    inverse_curvature: Array
    stride: int


def find_tilt(conditions: Conditions, base: Array) -> Tilt | None:
    """Minimise the dual by Newton's method. Return None if no shares seem to meet the conditions.

    Each step tilts the current shares further, so the multipliers themselves are never needed.
    """
    shares = base
    dual = 0.0
    # At a solution the dual is minus the divergence of w from b, and no divergence is larger than
    # that of giving everything to the lightest person. A lower dual proves that there is none.
    lowest_dual = np.log(base.min())
    sampling_stride = max(len(base) // SAMPLE, 1)

    for step in range(MOST_STEPS):
        imbalance = conditions.total(shares)
        stride = sampling_stride if step < SAMPLED_STEPS else 1
        if step < FRESH_STEPS or stride == 1:
            inverse_curvature = _inverse_curvature(conditions.sample(stride), shares[::stride])
        if np.abs(imbalance).max(initial=0) < SOLVED:
            return Tilt(shares, inverse_curvature, stride)

        move = -inverse_curvature @ imbalance
        tilted = _line_search(shares, tilt=conditions.combine(move), slope=imbalance @ move)
        if tilted is None:
            return None
        shares = tilted / tilted.sum()
        dual += np.log(tilted.sum())
        if dual < lowest_dual:
            return None
    return None


def _inverse_curvature(conditions: Conditions, weights: Array) -> Array:
    """Return H^-1, the pseudo-inverse of the products' weighted covariance."""
    second_moments = np.zeros((conditions.count, conditions.count))
    mean = np.zeros(conditions.count)
    shares = weights / weights.sum()
    for rows in row_blocks(len(weights), PEOPLE_PER_BLOCK):
        root_shares = np.sqrt(shares[rows])
        products = conditions.products(rows, scale=root_shares)
        second_moments += products @ products.T
        mean += products @ root_shares
    return pseudo_inverse(second_moments - np.outer(mean, mean), REDUNDANT)


def _line_search(shares: Array, tilt: Array, slope: float) -> Array | None:
    """Halve Newton's step until the dual falls enough (Armijo's rule); None if it never does.

    A whole step adds `tilt` to the log of the shares, and `slope` is the dual's derivative along
    it. The tilted shares are returned unscaled: the log of their sum is the change in the dual.
    """
    length = 1.0
    while length >= SHORTEST_STEP:
        exponent = np.clip(length * tilt, -LARGEST_EXPONENT, LARGEST_EXPONENT)
        tilted = shares * np.exp(exponent)
        if np.log(tilted.sum()) <= SUFFICIENT_FALL * length * slope + ROUNDING:
            return tilted
        length /= 2
    return None
