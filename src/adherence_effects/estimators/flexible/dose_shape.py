"""Whether the dose curve needs more knots, or a corner at full adherence.

The outcomes, less what the history explains, are summed in narrow bins of the exposure. Trying
another curve then costs next to nothing, however many people there are.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ...base.arrays import Array
from ...messages import Message
from . import spline
from .basis import Basis
from .full_adherence import full_adherence
from .residuals import Residual, Residuals

BINS = 150
# The numbers of knots that are tried. The last is tried only to tell whether the others suffice.
LADDER = (4, 5, 7, 9, 11, 15, 21, 31)
MOST_KNOTS = LADDER[-2]
PEOPLE_PER_KNOT = 25
# The curve gains knots if the test of any rung passes this level, and Akaike's rule then picks the
# rung. A turn that only the outcome after next shows is far less likely, so its level is stricter.
CHANCE_OF_KNOTS = 0.005
CHANCE_OF_LATER_KNOTS = 0.0005
AKAIKE_PENALTY = 2.0
# A corner costs one term, so its tests are lenient. Where people pile up at full adherence, it also
# takes a test at the stricter level, that tablets beyond it act, to go without one.
CHANCE_OF_CORNER = 0.05
CHANCE_OF_SLOPE_ABOVE = 0.001
# The line above a corner may turn at these multiples of full adherence, by a test at this level.
TURNS_ABOVE = (1.05, 1.1, 1.2, 1.3, 1.5)
CHANCE_OF_TURNS_ABOVE = 0.01
# A combination of curves with less than this share of their variance left adds nothing.
REDUNDANT = 1e-10


@dataclass(frozen=True)
class Shape:
    """What the dose curve needs. `knots` is None if the usual number will do."""

    knots: int | None
    corner: float | None
    turns_above: tuple[float, ...]
    extra_terms: int
    limits: tuple[Message, ...]


@dataclass(frozen=True)
class Gain:
    """The chi-squared statistic for adding some curves, and its degrees of freedom."""

    statistic: float
    df: int

    @property
    def p_value(self) -> float:
        """The chance of so large a gain if the curves are not needed."""
        if self.df <= 0:
            return 1.0
        return float(chdtrc(self.df, max(self.statistic, 0.0)))

    @property
    def worth(self) -> float:
        """The gain less Akaike's penalty."""
        return self.statistic - AKAIKE_PENALTY * self.df


@dataclass(frozen=True, eq=False)
class Bins:
    """Partial residuals of the outcomes by dose. Each array has the shape (visits, bins).

    Attributes
    ----------
    low, high
        The range of the knots.
    doses, shares
        The mean exposure in a bin, and its share of the people.
    totals
        Its share times its mean partial residual: the residual plus the fitted dose curve.
    variances
        The robust variance of that total.
    """

    low: float
    high: float
    doses: Array
    shares: Array
    totals: Array
    variances: Array

    @classmethod
    def of(cls, basis: Basis, residuals: dict[int, Residual]) -> "Bins":
        """Sum the residuals that follow each visit's exposure."""
        low, high = _range_of_knots(basis)
        width = (high - low) / BINS or 1.0
        # There is one more bin for each tail.
        doses, shares, totals, variances = np.zeros((4, len(residuals), BINS + 2))
        for row, (visit, residual) in enumerate(residuals.items()):
            exposure = basis.cohort.values("exposure", visit)[: len(residual.shares)]
            bin_of = np.clip(np.floor((exposure - low) / width) + 1, 0, BINS + 1).astype(int)
            shares[row] = np.bincount(bin_of, residual.shares, BINS + 2)
            dose_totals = np.bincount(bin_of, residual.shares * exposure, BINS + 2)
            np.divide(dose_totals, shares[row], out=doses[row], where=shares[row] > 0)
            doses[row, shares[row] == 0] = low
            totals[row] = np.bincount(bin_of, residual.weighted, BINS + 2)
            totals[row] += shares[row] * _fitted_curve(basis, visit, residual, doses[row])
            variances[row] = np.bincount(bin_of, residual.weighted**2, BINS + 2)
        return cls(low, high, doses, shares, totals, variances)

    def spline(self, knots: int, corner: float | None = None) -> Array:
        """Return a spline's curves, which stop at any corner, of shape (visits, curves, bins)."""
        doses = self.doses
        high = self.high
        if corner is not None:
            doses = np.minimum(doses, corner)
            high = min(high, corner)
        scaled = 2 * (doses - self.low) / (high - self.low or 1.0) - 1
        curves = spline.curves(scaled.ravel(), np.linspace(-1, 1, knots))
        return curves.reshape(-1, *doses.shape).swapaxes(0, 1)

    def above(self, corner: float) -> Array:
        """Return the one curve that is zero up to a corner and straight above it."""
        return np.maximum(self.doses / corner - 1, 0)[:, None]

    def gains(self, fitted: Array, additions: list[Array]) -> list[Gain]:
        """Test each set of curves as an addition to the `fitted` ones, by a robust score test.

        The scores are added over visits, each weighted by its own slope. That has the most power
        if the curve has one shape throughout, however its size and sign change.
        """
        fitted = np.concatenate([np.ones_like(fitted[:, :1]), fitted], axis=1)
        weighted = fitted * self.shares[:, None]
        inverse = np.linalg.pinv(weighted @ fitted.swapaxes(1, 2), REDUNDANT, hermitian=True)
        to_coefficients = weighted.swapaxes(1, 2) @ inverse
        visit_weights = self._visit_weights()[:, None]
        totals = (visit_weights * self.totals).ravel()
        errors = (visit_weights * np.sqrt(self.variances)).ravel()

        gains = []
        for curves in additions:
            net = curves - curves @ to_coefficients @ fitted
            # Scale each curve by its spread before the fitted ones were taken out of it.
            spreads = np.linalg.norm(_side_by_side(curves) * errors, axis=1)
            scaled = _side_by_side(net)[spreads > 0] / spreads[spreads > 0, None]
            noise = scaled * errors
            variances, directions = np.linalg.eigh(noise @ noise.T)
            informative = variances > REDUNDANT
            scores = (scaled @ totals) @ directions[:, informative]
            statistic = float(scores**2 @ (1 / variances[informative]))
            gains.append(Gain(statistic, int(informative.sum())))
        return gains

    def _visit_weights(self) -> Array:
        """Return each visit's slope on the dose, over its variance."""
        mean_doses = (self.shares * self.doses).sum(axis=1, keepdims=True)
        centred = self.doses - mean_doses
        covariances = (centred * self.totals).sum(axis=1)
        spreads = (centred**2 * self.shares).sum(axis=1) * self.variances.sum(axis=1)
        return np.divide(covariances, spreads, out=np.zeros_like(spreads), where=spreads > 0)


@dataclass(frozen=True)
class Ladder:
    """What each larger number of knots `gains` over the present `knots`, and the tests' level."""

    knots: int
    gains: dict[int, Gain]
    chance: float

    @classmethod
    def of(cls, bins: Bins, knots: int, corner: float | None, chance: float) -> "Ladder":
        """Test each rung above `knots`."""
        fitted = bins.spline(knots, corner)
        if corner is not None:
            fitted = np.concatenate([fitted, bins.above(corner)], axis=1)
        rungs = [rung for rung in LADDER if rung > knots]
        gains = bins.gains(fitted, [bins.spline(rung, corner) for rung in rungs])
        return cls(knots, dict(zip(rungs, gains, strict=True)), chance)

    def best(self, most: int) -> int:
        """Return the best number of knots up to `most`, or the present number if it suffices."""
        allowed = [rung for rung in self.gains if rung <= most]
        if not any(self.gains[rung].p_value < self.chance for rung in allowed):
            return self.knots
        return max(allowed, key=lambda rung: self.gains[rung].worth)

    def falls_short(self, chosen: int, most: int) -> bool:
        """Say whether more knots than `most` would fit clearly better than those chosen."""
        reached = self.gains.get(chosen, Gain(0.0, 0))
        for rung, gain in self.gains.items():
            further = Gain(gain.statistic - reached.statistic, gain.df - reached.df)
            if rung > most and further.p_value < self.chance / len(self.gains):
                return True
        return False


def _side_by_side(curves: Array) -> Array:
    """Join the visits' bins, from the shape (visits, curves, bins) to (curves, all bins)."""
    return np.concatenate(curves, axis=1)


def _range_of_knots(basis: Basis) -> tuple[float, float]:
    """Return the outer knots of a typical visit, in the exposure's units."""
    ranges = []
    for visit in range(1, basis.cohort.visits + 1):
        exposure = basis.expansion("exposure", visit)
        ranges.append(exposure.centre + exposure.scale * exposure.knots[[0, -1]])
    low, high = np.median(ranges, axis=0)
    return float(low), float(high)


def _fitted_curve(basis: Basis, visit: int, residual: Residual, doses: Array) -> Array:
    """Return a regression's dose curve at these doses, with every modifier at its mean."""
    exposure = basis.expansion("exposure", visit)
    coefficients = residual.coefficients[basis.places("exposure", visit)]
    curves = np.array(exposure.curves(doses))
    # An exposure's run of terms opens with its curves, in their order.
    return coefficients[: len(curves)] @ curves


def choose_shape(basis: Basis, residuals: Residuals, knots: int, room: int) -> Shape:
    """Choose the dose curve's shape, given the `knots` that it has and `room` for more terms."""
    cohort = basis.cohort
    bins = Bins.of(basis, residuals.next_outcome)
    corner = _corner(basis, bins, knots)
    turns_above: tuple[float, ...] = ()
    corner_terms = 0
    if corner is not None:
        turns_above = _turns_above(basis, bins, corner)
        corner_terms = cohort.visits * (1 + len(turns_above))
        knots = min(knots, spline.CUBIC_KNOTS)  # Any others may have stood in for the corner.

    with_room = basis.form.dose_knots + (room - corner_terms) // cohort.visits
    most = min(with_room, cohort.at_risk[-1] // PEOPLE_PER_KNOT, MOST_KNOTS)
    ladders = [Ladder.of(bins, knots, corner, CHANCE_OF_KNOTS)]
    if residuals.later_outcome:
        later_bins = Bins.of(basis, residuals.later_outcome)
        ladders.append(Ladder.of(later_bins, knots, corner, CHANCE_OF_LATER_KNOTS))
    chosen = max(ladder.best(most) for ladder in ladders)
    limits: tuple[Message, ...] = ()
    if any(ladder.falls_short(chosen, most) for ladder in ladders):
        limits = (_too_few_knots(chosen),)

    extra_terms = corner_terms + cohort.visits * max(chosen - basis.form.dose_knots, 0)
    return Shape(chosen if chosen > knots else None, corner, turns_above, extra_terms, limits)


def _corner(basis: Basis, bins: Bins, knots: int) -> float | None:
    """Return full adherence if the curve is to turn a corner there."""
    full = full_adherence(basis.cohort)
    if full is None or full.dose <= bins.low:
        return None
    line_above = bins.above(full.dose)
    (turn,) = bins.gains(bins.spline(min(knots, spline.CUBIC_KNOTS)), [line_above])
    if turn.p_value < CHANCE_OF_CORNER:
        return full.dose
    # A cubic can pass for a corner, and still mislead about the people just above it. So the
    # corner is given up only for a curve that goes straight on.
    (turn_from_line,) = bins.gains(bins.spline(spline.LINE_KNOTS), [line_above])
    if turn_from_line.p_value < CHANCE_OF_CORNER:
        return full.dose
    if not full.is_pile:
        return None
    knots_below = Ladder.of(bins, spline.CUBIC_KNOTS, full.dose, CHANCE_OF_KNOTS).best(MOST_KNOTS)
    (slope_above,) = bins.gains(bins.spline(knots_below, full.dose), [line_above])
    if slope_above.p_value < CHANCE_OF_SLOPE_ABOVE:
        return None
    return full.dose


def _turns_above(basis: Basis, bins: Bins, corner: float) -> tuple[float, ...]:
    """Return the turns of the line above the `corner`: none, unless it is clearly not straight."""
    people = bins.shares * basis.cohort.at_risk[-1]
    turns: list[float] = []
    piece_start = corner
    for multiple in TURNS_ABOVE:
        turn = round(multiple * corner, 2)
        in_piece = np.sum(people, axis=1, where=(bins.doses > piece_start) & (bins.doses <= turn))
        beyond = np.sum(people, axis=1, where=bins.doses > turn)
        if min(in_piece.min(), beyond.min()) >= PEOPLE_PER_KNOT:
            turns.append(turn)
            piece_start = turn
    if not turns:
        return ()
    fitted = np.concatenate([bins.spline(spline.CUBIC_KNOTS, corner), bins.above(corner)], axis=1)
    gains = bins.gains(fitted, [bins.above(turn) for turn in turns])
    # All are kept if any is needed: an interval would not allow for having picked the best.
    if min(gain.p_value for gain in gains) * len(turns) < CHANCE_OF_TURNS_ABOVE:
        return tuple(turns)
    return ()


def _too_few_knots(knots: int) -> Message:
    return Message(
        f"The dose curve turns more sharply than its {knots} knots can follow, and the fit has "
        "room for no more. A regime near such a turn may be biased."
    )
