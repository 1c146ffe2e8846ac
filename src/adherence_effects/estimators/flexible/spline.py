"""A cubic spline's curves, and where its knots go."""

import numpy as np

from ...base.arrays import Array

# The rows of `curves`. Each later one starts at an inner knot.
LINE = 0
SQUARE = 1
CUBE = 2
# The knots of a straight line, and the most with which a spline is a single polynomial.
LINE_KNOTS = 2
CUBIC_KNOTS = 4

# The outer knots of a covariate are at these quantiles.
COVARIATE_RANGE = (0.01, 0.99)
# Those of an exposure are at `DOSE_RANGE`, but no further from the bulk than so many of its widths.
DOSE_RANGE = (0.005, 0.995)
DOSE_BULK = (0.1, 0.9)
MOST_WIDTHS = 2
# A broken line has this many pieces for each root of the number of people, so that what it misses
# of a step shrinks as fast as the errors do.
PIECES_PER_ROOT = 0.25
LEAST_PIECES = 5
MOST_PIECES = 40


def count_curves(knots: Array) -> int:
    """Return the number of rows that `curves` has: one fewer than the knots, but at least one."""
    return max(len(knots) - 1, 1)


def curves(x: Array, knots: Array) -> Array:
    """Return the curves that span a not-a-knot cubic spline in x, of shape (curves, len(x)).

    Two knots give x itself, three add a square, and four a cube. Each further knot adds a cube
    that starts at an inner knot. "Not a knot" means that none starts at the second knot, or at the
    last but one.

    Beyond the outer knots each curve goes on along its tangent. A natural spline is straight *at*
    them too, which is where a saturating response bends most.
    """
    if count_curves(knots) == 1:
        return x[None]
    inside = np.minimum(np.maximum(x, knots[0]), knots[-1])
    outside = x - inside
    rows = np.empty((count_curves(knots), len(x)))
    # Each is its value at `inside`, plus its derivative there times `outside`.
    rows[LINE] = x
    rows[SQUARE] = inside * (x + outside)
    if len(rows) <= CUBE:
        return rows
    cube_starts = np.concatenate([knots[:1], knots[2:-2]])
    past_start = np.maximum(inside - cube_starts[:, None], 0)
    cubes = rows[CUBE:]
    np.add(past_start, 3 * outside, out=cubes)
    cubes *= past_start
    cubes *= past_start
    # Cubes from nearby knots are almost collinear. Their fourth differences span the same curves,
    # and are the separate bumps of a B-spline.
    at_inner_knots = cubes[1:]
    if len(at_inner_knots) > 1:
        for _ in range(CUBIC_KNOTS):
            at_inner_knots[:-1] -= at_inner_knots[1:]
    return rows


def covariate_knots(covariate: Array, weights: Array | None, most: int) -> Array:
    """Put up to `most` knots at evenly spaced quantiles. Ties leave fewer."""
    shares = np.linspace(*COVARIATE_RANGE, most)
    return np.unique(_quantiles(covariate, weights, shares))


def count_pieces(people: int) -> int:
    """Return the most pieces that a broken line has in a covariate measured in so many people."""
    pieces = round(PIECES_PER_ROOT * people**0.5)
    return min(max(pieces, LEAST_PIECES), MOST_PIECES)


def breaks(covariate: Array, weights: Array | None) -> Array:
    """Return the ends of a broken line's pieces, which hold equal shares of the people."""
    return covariate_knots(covariate, weights, count_pieces(len(covariate)) + 1)


def ramps(x: Array, breaks: Array) -> Array:
    """Return the curves that span a broken line: each rises from 0 to 1 along one piece."""
    rises = x - breaks[:-1, None]
    rises /= np.diff(breaks)[:, None]
    return np.clip(rises, 0, 1, out=rises)


def dose_knots(exposure: Array, weights: Array | None, most: int) -> Array:
    """Spread `most` knots over the range, less any far tail. Quantiles would pile up at 100%.

    An exposure with no more values than that gets a knot at each.
    """
    distinct = np.unique(exposure)
    if len(distinct) <= most:
        return distinct
    shares = np.array([*DOSE_RANGE, *DOSE_BULK])
    low, high, bulk_low, bulk_high = _quantiles(exposure, weights, shares)
    if bulk_high > bulk_low:
        reach = MOST_WIDTHS * (bulk_high - bulk_low)
        low = max(low, bulk_low - reach)
        high = min(high, bulk_high + reach)
    if low == high:  # Nearly everyone has the same dose.
        return np.linspace(distinct[0], distinct[-1], most)
    return np.linspace(low, high, most)


def _quantiles(x: Array, weights: Array | None, shares: Array) -> Array:
    if weights is not None:
        return np.quantile(x, shares, method="inverted_cdf", weights=weights)
    ranks = np.ceil(len(x) * shares - 1).astype(int)
    return np.sort(x)[ranks]  # The same quantiles, several times sooner.
