"""The terms that flexible G-estimation regresses on.

Each of the cohort's columns is standardised and expanded into a run of terms: the column itself,
the curves of its spline, and products with earlier columns. With a baseline covariate F, an
exposure A and a later covariate L, the terms might be

    1  |  F  F^2  |  A  A^2  A^3  A*F  |  L  L^2  |  ...

The columns are in time order, and no term involves a column later than its own. So the regression
on all that was known at some moment is the regression on a leading set of the terms. And an
exposure's own run of terms is its *blip*: all that changes at that moment if the dose changes.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array
from ..effect_model import EffectModel
from . import spline
from .covariates import Name, Variable, variables_of
from .form import Form
from .terms import Kind, Term

# The place of the constant term.
INTERCEPT = 0
# Every covariate is multiplied by every baseline one in a form with this many knots in the history,
# which is one for a large cohort, if there are at most this many baseline columns. Otherwise only
# the form's `interactions` are.
LEAST_KNOTS_TO_CROSS = 4
MOST_TO_CROSS = 10


@dataclass(frozen=True, eq=False)
class Expansion:
    """How one column becomes its run of terms. All its points are on the standardised scale.

    Attributes
    ----------
    knots
        Those of its spline, which stops at any `corner`.
    breaks
        Those of a broken line: one added to a covariate's spline, or an exposure's above a corner.
    """

    variable: Variable
    centre: float
    scale: float
    knots: Array
    terms: list[Term]
    corner: float | None = None
    breaks: Array | None = None

    def curves(self, column: Array) -> list[Array]:
        """Standardise the column, and return its spline's curves, each with a value per person.

        With a corner the spline stops there, and one more curve holds the column up to the corner.
        The pieces of any broken line come last.
        """
        standardised = (column - self.centre) / self.scale
        if self.corner is None:
            curves = list(spline.curves(standardised, self.knots))
        else:
            capped = spline.curves(np.minimum(standardised, self.corner), self.knots)
            curves = [standardised, *capped[spline.SQUARE :], capped[spline.LINE]]
        if self.breaks is not None:
            curves.extend(spline.ramps(standardised, self.breaks))
        return curves


@dataclass(frozen=True, eq=False)
class Blip:
    """An exposure's terms, each less what it would be at a chosen dose.

    At dose d, the term A*F becomes A*F - d*F, and A^2 becomes A^2 - d^2*1. Each is a combination
    of terms that the basis already has.

    Attributes
    ----------
    own
        The places of the exposure's terms.
    differences
        Those combinations, of shape (all terms, the exposure's terms).
    """

    own: slice
    differences: Array


class Basis:
    """The terms of one cohort under one `Form`.

    A *position* counts the cohort's columns, and a *place* counts the terms.

    Attributes
    ----------
    form
        The form that was asked for, completed with what the cohort decides.
    variables
        The cohort's columns, by variable.
    expansions
        One for each column.
    terms
        The constant, then each column's terms in turn.
    starts
        The place of each column's first term, which is the column itself; and last, the number of
        terms. So the first w columns have `starts[w]` terms, with the constant.
    """

    def __init__(
        self, model: EffectModel, form: Form, variables: list[Variable] | None = None
    ) -> None:
        """Expand the cohort's columns. Passing another basis's `variables` saves finding them."""
        self.cohort = model.cohort
        self.variables = variables or variables_of(model.cohort)
        self.form = _completed(form, self.variables)
        self.expansions = _expand_columns(model, self.form, self.variables)
        self.terms = [Term(Kind.LINEAR)]
        self.starts = [len(self.terms)]
        for expansion in self.expansions:
            self.terms += expansion.terms
            self.starts.append(len(self.terms))

    def expansion(self, role: str, visit: int) -> Expansion:
        """Return the expansion of the exposure or the outcome at `visit`."""
        return self.expansions[self.cohort.position(role, visit)]

    def places(self, role: str, visit: int) -> slice:
        """Return the places of the terms of the exposure or the outcome at `visit`."""
        position = self.cohort.position(role, visit)
        return slice(self.starts[position], self.starts[position + 1])

    def evaluate(self, rows: slice, width: int) -> Array:
        """Return the terms of the first `width` columns for these people, shape (terms, people)."""
        columns = self.cohort.matrix[rows, :width]
        design = np.empty((self.starts[width], len(columns)))
        design[INTERCEPT] = 1.0
        for position, expansion in enumerate(self.expansions[:width]):
            curves = expansion.curves(expansion.variable.column(columns, position))
            for place, term in enumerate(expansion.terms, self.starts[position]):
                if term.partner is None:
                    design[place] = curves[term.curve]
                else:
                    partner = design[self._partner_place(term)]
                    np.multiply(curves[term.curve], partner, out=design[place])
        return design

    def blip(self, visit: int, dose: float) -> Blip:
        """Return the terms of the exposure at `visit`, measured from `dose`."""
        exposure = self.expansion("exposure", visit)
        own = self.places("exposure", visit)
        curves_at_dose = np.concatenate(exposure.curves(np.array([dose])))
        differences = np.zeros((len(self.terms), len(exposure.terms)))
        for index, term in enumerate(exposure.terms):
            differences[own.start + index, index] = 1.0
            differences[self._partner_place(term), index] = -curves_at_dose[term.curve]
        return Blip(own, differences)

    def _partner_place(self, term: Term) -> int:
        """Return the place of what multiplies a term's curve: its partner, or else the constant."""
        if term.partner is None:
            return INTERCEPT
        return self.starts[term.partner]


def _completed(form: Form, variables: list[Variable]) -> Form:
    """Settle whether all covariates are crossed, and name those that cannot modify the effect."""
    if form.crossed is None:
        baseline_columns = sum(len(v.partners) for v in variables if v.is_baseline)
        crossed = form.history_knots >= LEAST_KNOTS_TO_CROSS and baseline_columns <= MOST_TO_CROSS
        form = replace(form, crossed=crossed)

    last_exposure = max(index for index, variable in enumerate(variables) if variable.is_exposure)
    eligible = [variable for variable in variables[:last_exposure] if form.modifies(variable.name)]
    modifying = {variable.name.series for variable in eligible if variable.partners}
    left_out = {variable.name.series for variable in eligible} - modifying
    return replace(form, not_modifying=tuple(sorted(left_out, key=str)))


def _expand_columns(model: EffectModel, form: Form, variables: list[Variable]) -> list[Expansion]:
    """Choose each column's scale, knots and terms, from the people in whom it was measured."""
    cohort = model.cohort
    last_exposure = cohort.position("exposure", cohort.visits)
    expansions = {}
    earlier: list[Variable] = []
    recent: list[Variable] = []  # The baseline covariates, and what came after the last exposure.
    for variable in variables:
        weights = cohort.sampling_weights
        if weights is not None:
            weights = weights[: variable.people]
        is_history = variable.positions[0] <= last_exposure
        screened = _interacting_with(variable, recent, form) if is_history else []

        for position in variable.positions:
            measured = variable.column(cohort.matrix[: variable.people], position)
            if variable.is_exposure:
                modifiers = _modifiers(model, form, variable, earlier, screened)
                expansion = _expand_exposure(variable, measured, weights, form, modifiers)
            else:
                # A category's level, or a piece of the user's own spline, is flexible already.
                is_plain = not (variable.is_category or cohort.columns[position].is_spline)
                most_knots = form.history_knots if is_plain else 0
                products = _products(form, variable, position, recent, screened)
                expansion = _expand_covariate(variable, measured, weights, most_knots, products)
                if is_history and variable.name.series in form.detailed:
                    expansion = _with_broken_line(expansion, measured, weights)
            expansions[position] = expansion

        earlier.append(variable)
        if variable.is_exposure:
            recent = [other for other in recent if other.is_baseline]
        else:
            recent.append(variable)
    return [expansions[position] for position in range(len(cohort.columns))]


def _interacting_with(variable: Variable, recent: list[Variable], form: Form) -> list[Variable]:
    """Return those of the `recent` variables that the form's interactions pair with this one."""
    paired: set[Name] = set()
    own = variable.name.series
    for interaction in form.interactions:
        if own in interaction.names:
            paired |= interaction.names
    if not paired:
        return []
    return [other for other in recent if other.name.series in paired]


def _modifiers(
    model: EffectModel,
    form: Form,
    exposure: Variable,
    earlier: list[Variable],
    screened: list[Variable],
) -> list[Term]:
    """List the products of this exposure with the columns that its effect may vary with."""
    cohort = model.cohort
    visit = cohort.columns[exposure.positions[0]].visit
    last_exposure = cohort.position("exposure", visit - 1) if visit > 1 else 0
    exposure_before_last = cohort.position("exposure", visit - 2) if visit > 2 else 0
    products = []
    for variable in earlier:
        is_recent = variable.is_baseline or variable.positions[0] >= last_exposure
        is_older = not is_recent and variable.positions[0] >= exposure_before_last
        kinds: dict[int, Kind] = {}
        if variable in screened:
            kinds = dict.fromkeys(variable.common, Kind.MODIFIER)
        elif is_recent and form.modifies(variable.name):
            kinds = dict.fromkeys(variable.partners, Kind.MODIFIER)
        elif is_older and form.has_older_modifiers:
            kinds = dict.fromkeys(variable.partners, Kind.OLDER_MODIFIER)
        # Those that the user named are part of the linear model, and are in every form.
        if variable.positions[0] in model.modifiers:
            kinds = dict.fromkeys(variable.positions, Kind.LINEAR)
        for position, kind in kinds.items():
            products.append(Term(kind, spline.LINE, position, variable.name))
    return products


def _expand_exposure(
    variable: Variable, doses: Array, weights: Array | None, form: Form, modifiers: list[Term]
) -> Expansion:
    """List an exposure, its spline, its products with the modifiers, and its square's."""
    centre = doses.mean()
    scale = doses.std() or 1.0
    standardised = (doses - centre) / scale
    corner = None
    if form.corner is not None and doses.min() < form.corner < doses.max():
        corner = (form.corner - centre) / scale
        standardised = np.minimum(standardised, corner)
    knots = spline.dose_knots(standardised, weights, form.dose_knots)

    curves = range(spline.SQUARE, spline.count_curves(knots))
    terms = [Term(Kind.LINEAR)]
    for curve in curves:
        kind = Kind.DOSE if curve <= spline.CUBE else Kind.KNOT
        terms.append(Term(kind, curve))
    modified_line = spline.LINE
    if corner is not None:
        modified_line = spline.count_curves(knots)  # What is modified is the slope up to there.
        terms.append(Term(Kind.CORNER, modified_line))
    breaks = None
    if corner is not None and form.turns_above:
        breaks = (np.array([form.corner, *form.turns_above]) - centre) / scale
        terms += [Term(Kind.CORNER, modified_line + piece) for piece in range(1, len(breaks))]
    for product in modifiers:
        was_named = product.kind is Kind.LINEAR
        curve = spline.LINE if was_named else modified_line
        terms.append(Term(product.kind, curve, product.partner, product.partner_name))
    if spline.SQUARE in curves:
        for product in modifiers:
            if form.bends_with(product.partner_name):
                terms.append(Term(Kind.BEND, spline.SQUARE, product.partner, product.partner_name))
    return Expansion(variable, centre, scale, knots, terms, corner, breaks)


def _products(
    form: Form, variable: Variable, position: int, recent: list[Variable], screened: list[Variable]
) -> list[Term]:
    """List the products of one column of a covariate or outcome with earlier covariates."""
    # Categories that change over time have many columns in all, and are left to the screening.
    changing_category = variable.is_category and not variable.is_baseline
    is_crossed = form.crossed and position in variable.partners and not changing_category
    if not is_crossed and not screened:
        return []
    products = []
    for other in recent:
        if other in screened:
            partners = other.positions
        elif is_crossed and other.is_baseline:
            partners = other.partners
        else:
            continue
        products += [Term(Kind.HISTORY, spline.LINE, partner, other.name) for partner in partners]
    return products


def _expand_covariate(
    variable: Variable,
    measured: Array,
    weights: Array | None,
    most_knots: int,
    products: list[Term],
) -> Expansion:
    """List a column of a covariate or outcome, its spline, and its `products`."""
    centre = measured.mean()
    scale = measured.std() or 1.0
    knots = np.zeros(0)
    if most_knots:
        knots = spline.covariate_knots((measured - centre) / scale, weights, most_knots)
    curves = range(spline.SQUARE, spline.count_curves(knots))
    terms = [Term(Kind.LINEAR)]
    terms += [Term(Kind.HISTORY, curve) for curve in curves]
    return Expansion(variable, centre, scale, knots, terms + products)


def _with_broken_line(expansion: Expansion, measured: Array, weights: Array | None) -> Expansion:
    """Add a term for each piece of a broken line to a covariate's terms."""
    breaks = spline.breaks((measured - expansion.centre) / expansion.scale, weights)
    first = spline.count_curves(expansion.knots)
    pieces = [Term(Kind.HISTORY, first + piece) for piece in range(len(breaks) - 1)]
    return replace(expansion, terms=expansion.terms + pieces, breaks=breaks)
