"""Choose a form. Fit the usual one for the cohort's size, and add what its residuals call for."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ...base.limits import MAX_COLUMNS
from ...errors import Caution, EstimationError
from ...messages import Count, Message
from ..effect_model import EffectModel
from ..weights.censoring import Censoring
from .basis import LEAST_KNOTS_TO_CROSS, Basis
from .covariates import variables_of
from .detail import Detail, find_detail
from .dose_shape import Shape, choose_shape
from .form import Form
from .interactions import Screening, screen
from .population import Population, by_outcome_visit
from .residuals import Residuals
from .spline import CUBIC_KNOTS
from .terms import Group, Kind

# The usual form needs this many people for each term. What the data then call for may take it down
# to the second number, and below the third nothing is fitted.
PEOPLE_PER_TERM = 6
PEOPLE_PER_NEEDED_TERM = 4
LEAST_PEOPLE_PER_TERM = 2
# By the least number of people. What a spline misses must shrink with the errors, so large cohorts
# get more knots.
RICHEST = {
    50_000: Form(dose_knots=7, history_knots=5, modifiers="all", curved_modifiers=True),
    4_000: Form(dose_knots=5, history_knots=5, modifiers="all", curved_modifiers=True),
    2_000: Form(dose_knots=5, history_knots=4, modifiers="all", curved_modifiers=True),
    0: Form(dose_knots=4, history_knots=3, modifiers="all"),
}
# Tried in turn if the richest has too many terms.
SMALLER = (
    Form(dose_knots=4, history_knots=3, modifiers="all"),
    Form(dose_knots=4, history_knots=3, modifiers="latest"),
    Form(dose_knots=3, history_knots=2, modifiers="latest"),
    Form(dose_knots=3, history_knots=2, modifiers="named"),
)
# These widen the intervals a good deal, so a group of them stays only if a test at the level
# `CHANCE` calls for it.
OPTIONAL = frozenset({Kind.KNOT, Kind.OLDER_MODIFIER, Kind.BEND})
CHANCE = 1e-3
# A term with less variance than this left, after those that always stay, adds nothing.
REDUNDANT = 1e-9


@dataclass(frozen=True, eq=False)
class Choice:
    """The form that is used, each outcome visit's population under it, and the limits that bind."""

    form: Form
    populations: dict[int, Population]
    limits: tuple[Message, ...] = ()
    notes: tuple[Caution, ...] = ()

    @property
    def warnings(self) -> list[Caution]:
        """The limits, as one caution if there are any, and then the notes."""
        if not self.limits:
            return list(self.notes)
        return [Caution.of("basis-reduced", Message.join(self.limits)), *self.notes]


def choose(model: EffectModel, dropout: Censoring, form: Form | None = None) -> Choice:
    """Choose a form from the data, or complete the one that the user gave."""
    if form is not None:
        return _as_given(model, dropout, form)
    basis, limits = _affordable(model)
    _refuse_too_few(basis)
    usual = _pruned(basis, dropout, OPTIONAL)

    residuals = Residuals.of(usual.populations)
    room = _room(basis)
    shape = choose_shape(basis, residuals, usual.form.dose_knots, room)
    room -= shape.extra_terms
    detail = find_detail(basis, residuals, room)
    room -= detail.extra_terms
    screening = screen(basis, residuals, room)
    limits += [*shape.limits, *detail.limits, *screening.limits]
    chosen = _enriched(model, dropout, basis, shape, detail, screening) or usual
    return replace(chosen, limits=tuple(limits), notes=_on_few_doses(basis))


def _as_given(model: EffectModel, dropout: Censoring, form: Form) -> Choice:
    """Fit a user's form whole. If it crosses more covariates than can be, screen their pairs."""
    basis = Basis(model, form)
    _refuse_too_few(basis)
    populations = by_outcome_visit(basis, dropout)
    asks_to_cross = form.crossed is None and form.history_knots >= LEAST_KNOTS_TO_CROSS
    if basis.form.crossed or not asks_to_cross:
        return Choice(basis.form, populations)
    screening = screen(basis, Residuals.of(populations), _room(basis), with_exposure=False)
    if screening.kept:
        basis = Basis(model, replace(form, interactions=(*form.interactions, *screening.kept)))
        populations = by_outcome_visit(basis, dropout)
    return Choice(basis.form, populations, screening.limits)


def _enriched(
    model: EffectModel,
    dropout: Censoring,
    usual: Basis,
    shape: Shape,
    detail: Detail,
    screening: Screening,
) -> Choice | None:
    """Fit again with what the residuals called for. Return None if they called for nothing."""
    if shape.knots is None and shape.corner is None and not detail.kept and not screening.kept:
        return None
    form = replace(
        usual.form,
        corner=shape.corner,
        turns_above=shape.turns_above,
        detailed=detail.kept,
        interactions=screening.kept,
    )
    optional = OPTIONAL
    if shape.knots is not None:
        form = replace(form, dose_knots=shape.knots)
        optional -= {Kind.KNOT}
    return _pruned(Basis(model, form, usual.variables), dropout, optional)


def _affordable(model: EffectModel) -> tuple[Basis, list[Message]]:
    """Return the richest basis that the cohort can bear, and say so if it had to shrink."""
    cohort = model.cohort
    people = cohort.at_risk[-1]
    most_terms = min(people / PEOPLE_PER_TERM, MAX_COLUMNS)
    richest = next(form for least, form in RICHEST.items() if people >= least)
    variables = variables_of(cohort)
    for form in (richest, *SMALLER):
        basis = Basis(model, form, variables)
        if len(basis.terms) <= most_terms:
            break
    if form == richest:
        return basis, []
    smaller_form = Message(
        "With {people} people for this many columns, the fit starts from only {form}.",
        people=Count(people),
        form=str(basis.form),
    )
    return basis, [smaller_form]


def _room(basis: Basis) -> int:
    """Return the number of terms that may be added to a basis."""
    most_terms = min(basis.cohort.at_risk[-1] // PEOPLE_PER_NEEDED_TERM, MAX_COLUMNS)
    return max(most_terms - len(basis.terms), 0)


def _refuse_too_few(basis: Basis) -> None:
    cohort = basis.cohort
    people = cohort.at_risk[-1]
    if people < LEAST_PEOPLE_PER_TERM * len(basis.terms) or cohort.clusters < 2:
        raise EstimationError(
            "{people} people in {units} independent units are too few for a flexible fit of "
            "{terms:,} terms. Use fewer covariates or visits.",
            people=Count(people),
            units=Count(cohort.clusters),  # Without clusters these are people.
            terms=len(basis.terms),
        )


def _on_few_doses(basis: Basis) -> tuple[Caution, ...]:
    """Note an exposure with too few values for a cubic. No term is missing at those values."""
    visits = range(1, basis.cohort.visits + 1)
    fewest_knots = min(len(basis.expansion("exposure", visit).knots) for visit in visits)
    if fewest_knots >= min(basis.form.dose_knots, CUBIC_KNOTS):
        return ()
    message = (
        f"The exposure takes as few as {fewest_knots} values at a visit. Each has its own "
        "effect there, and a regime between them is interpolated."
    )
    return (Caution("few-doses", message),)


def _pruned(basis: Basis, dropout: Censoring, kinds: frozenset[Kind]) -> Choice:
    """Fit a basis, less the groups of these `kinds` that do not help to predict the outcomes."""
    populations = by_outcome_visit(basis, dropout)
    optional = {term.group for term in basis.terms if term.kind in kinds}
    needed = _needed(optional, kinds, populations) if optional else set()
    unused = frozenset(optional - needed)
    # Visits that shared a population still do.
    pruned = {shared: replace(shared, unused=unused) for shared in populations.values()}

    bends = [group.modifier for group in needed if group.modifier is not None]
    form = basis.form.keeping(bends, older_modifiers=Group(Kind.OLDER_MODIFIER) in needed)
    if Group(Kind.KNOT) in unused:
        form = replace(form, dose_knots=CUBIC_KNOTS)
    return Choice(form, {visit: pruned[shared] for visit, shared in populations.items()})


def _needed(
    optional: set[Group], kinds: frozenset[Kind], populations: dict[int, Population]
) -> set[Group]:
    """Test each group on its own, with score statistics summed over the outcome visits."""
    statistic = dict.fromkeys(optional, 0.0)
    degrees = dict.fromkeys(optional, 0)
    for visit, population in populations.items():
        basis = population.basis
        outcome = basis.places("outcome", visit).start
        # The terms' cross-products, net of those before the outcome that always stay.
        loadings = population.gram @ population.whitener(kinds)[:, :outcome]
        net = population.gram - loadings @ loadings.T
        outcome_variance = net[outcome, outcome] + 1e-12  # Never zero, even for a perfect fit.
        inverse_effective_size = population.shares @ population.shares

        places: dict[Group, list[int]] = {}
        for place, term in enumerate(basis.terms[:outcome]):
            if term.kind in kinds and net[place, place] > REDUNDANT:
                places.setdefault(term.group, []).append(place)
        for group, own in places.items():
            with_outcome = net[outcome, own]
            slopes = np.linalg.lstsq(net[np.ix_(own, own)], with_outcome, REDUNDANT)[0]
            explained = with_outcome @ slopes
            # The effective number of people, times the partial R-squared.
            statistic[group] += explained / outcome_variance / inverse_effective_size
            degrees[group] += len(own)
    return {group for group in optional if statistic[group] > chdtri(degrees[group], CHANCE)}
