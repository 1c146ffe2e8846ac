"""Evaluate many combinations of the terms for every person, with no more arithmetic than needed."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array

# With fewer people than this, finding a few combinations that span the rest saves no time.
LEAST_PEOPLE_TO_SPAN = 20_000
# A direction with less than this share of the greatest singular value is rounding.
ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Combinations:
    """Rows of coefficients on the terms, held as ``mix @ spanning``, or as `spanning` alone.

    The doses along a curve share most of their regressions. So a few dozen rows can span all of
    theirs, and only those need be multiplied by each person's terms.
    """

    spanning: Array
    mix: Array | None = None

    @classmethod
    def of(cls, coefficients: Array, people: int) -> "Combinations":
        """Hold `coefficients`, of shape (combinations, terms), in whichever way is quicker."""
        if people < LEAST_PEOPLE_TO_SPAN:
            return cls(coefficients)
        # Each row is scaled to length one, so that a small row is kept as exactly as a large one.
        lengths = np.linalg.norm(coefficients, axis=1, keepdims=True)
        scaled = coefficients / np.where(lengths > 0, lengths, 1.0)
        left, singular_values, right = np.linalg.svd(scaled, full_matrices=False)
        needed = singular_values > ROUNDING * singular_values[0]
        spanning = right[needed]
        mix = lengths * left[:, needed] * singular_values[needed]
        if spanning.size + mix.size >= coefficients.size:
            return cls(coefficients)
        return cls(spanning, mix)

    def evaluate(self, design: Array) -> Array:
        """Return each combination for the people in `design`, in shape (combinations, people)."""
        values = self.spanning @ design
        if self.mix is None:
            return values
        return self.mix @ values
