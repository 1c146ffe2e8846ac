"""The array type used throughout, and a few helpers for it."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array

from ..core.regression import Array as Array

# A search refines this many of the local minima that it finds on a grid.
DIPS = 3
# A matrix is multiplied as a sparse one from this many cells, if under this share are not zero.
LEAST_SPARSE_CELLS = 100_000
MOST_SPARSE_SHARE = 0.05
ROWS_AT_ONCE = 128  # Of that product, so that no other large matrix is made.


def lock(instance: object) -> None:
    """Make every array attribute of `instance` read-only, those in tuples too."""
    for attribute in vars(instance).values():
        members = attribute if isinstance(attribute, tuple) else (attribute,)
        for member in members:
            if isinstance(member, np.ndarray):
                member.setflags(write=False)


def as_index(places: Sequence[int]) -> slice | list[int]:
    """Write rising places that have no gap as a slice, which picks them without copying."""
    if places and places[-1] - places[0] == len(places) - 1:
        return slice(places[0], places[-1] + 1)
    return list(places)


def sandwiched(outer: Array, inner: Array) -> Array:
    """Return ``outer @ inner @ outer.T``. With many visits, most of `outer` is often zero."""
    if outer.size < LEAST_SPARSE_CELLS or np.count_nonzero(outer) > MOST_SPARSE_SHARE * outer.size:
        return outer @ inner @ outer.T
    sparse = csr_array(outer)
    product = np.empty((len(outer), len(outer)))
    for start in range(0, len(outer), ROWS_AT_ONCE):
        rows = slice(start, start + ROWS_AT_ONCE)
        product[rows] = (sparse @ (sparse[rows] @ inner).T).T
    return product


def pseudo_inverse(symmetric: Array, cutoff: float) -> Array:
    """Invert a matrix, less the directions that are below `cutoff` times the greatest.

    There are seldom any, and the plain inverse is then the same and several times as quick.
    """
    with suppress(np.linalg.LinAlgError), np.errstate(over="ignore"):
        inverse = np.linalg.inv(symmetric)
        # The product of the norms is at least the ratio of the greatest direction to the least.
        if np.linalg.norm(symmetric) * np.linalg.norm(inverse) < 1 / cutoff:
            return inverse
    return np.linalg.pinv(symmetric, rcond=cutoff, hermitian=True)


def lowest_dips(heights: Array) -> Array:
    """Return the places of the lowest `DIPS` local minima along the last axis.

    Where there are fewer, the lowest is repeated.
    """
    wall = np.full((*heights.shape[:-1], 1), np.inf)
    padded = np.concatenate([wall, heights, wall], axis=-1)
    is_dip = (heights <= padded[..., :-2]) & (heights <= padded[..., 2:])
    dip_heights = np.where(is_dip, heights, np.inf)
    lowest = np.argsort(dip_heights, kind="stable")[..., :DIPS]
    real = np.take_along_axis(is_dip, lowest, axis=-1)
    return np.where(real, lowest, lowest[..., :1])
