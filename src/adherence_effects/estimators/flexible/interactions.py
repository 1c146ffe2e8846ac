"""Screen the products of pairs of variables, for those that predict an exposure or an outcome.

A product can confound only if it predicts both. It is kept if it clearly predicts either, since a
strong link on one side makes a faint one on the other matter.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ...base.arrays import Array
from ...base.projection import row_blocks
from ...messages import Message, plural
from .basis import Basis
from .covariates import Name, Variable, windows_of
from .form import Interaction
from .residuals import Residual, Residuals

# The chance of keeping any product that predicts nothing, which Bonferroni's rule shares out.
CHANCE = 0.05
# A variable with more columns than this, such as a category of practices, is not screened.
MOST_COLUMNS = 30


@dataclass(frozen=True)
class Screening:
    """The interactions to add, and a sentence for each limit that kept others out."""

    kept: tuple[Interaction, ...]
    limits: tuple[Message, ...]


def screen(
    basis: Basis, residuals: Residuals, room: int, *, with_exposure: bool = True
) -> Screening:
    """Test each pair of variables whose product the basis lacks. Keep up to `room` terms of them.

    The pairs are those among the baseline covariates, an exposure, and what was measured since the
    exposure before it. Each has one robust score test, summed over visits and responses.
    """
    windows = windows_of(basis.variables)
    variables: dict[Name, Variable] = {}
    for window in windows:
        variables |= {variable.name.series: variable for variable in window}
    too_wide = [name for name, variable in variables.items() if _is_too_wide(variable)]
    series = [name for name in variables if name not in too_wide]
    limits = _on_too_wide(too_wide)

    candidates = _candidates(basis, [variables[name] for name in series], with_exposure)
    if not candidates.any():
        return Screening((), limits)
    statistics, degrees = _score_tests(basis, residuals, windows, series)
    candidates &= degrees > 0
    p_values = chdtrc(degrees, statistics)
    called_for = np.argwhere(candidates & (p_values * candidates.sum() < CHANCE))
    # The p-values of strong products all round to zero, so rank by the excess over chance.
    excess = (statistics - degrees) / np.sqrt(np.maximum(degrees, 1))
    strongest_first = sorted(called_for, key=lambda pair: -excess[tuple(pair)])

    kept = []
    for first, second in strongest_first:
        terms = _count_terms(variables[series[first]], variables[series[second]], len(windows))
        if terms <= room:
            room -= terms
            kept.append(Interaction(frozenset({series[first], series[second]})))
    limits += _on_no_room(len(called_for) - len(kept))
    return Screening(tuple(sorted(kept, key=str)), limits)


def _is_too_wide(variable: Variable) -> bool:
    return len(variable.positions) > MOST_COLUMNS


def _candidates(basis: Basis, variables: list[Variable], with_exposure: bool) -> Array:
    """Mark, above the diagonal, the pairs of these variables that have no product in the basis."""
    index = {variable.name.series: row for row, variable in enumerate(variables)}
    lacking = np.ones((len(variables), len(variables)), dtype=bool)
    for expansion in basis.expansions:
        own = index.get(expansion.variable.name.series)
        for partner in {term.partner_name for term in expansion.terms}:
            if own is not None and partner is not None and partner.series in index:
                lacking[own, index[partner.series]] = False

    exposure = next(row for row, variable in enumerate(variables) if variable.is_exposure)
    may_modify = [with_exposure and bool(variable.common) for variable in variables]
    lacking[exposure] &= may_modify
    return np.triu(lacking & lacking.T, k=1)


def _score_tests(
    basis: Basis, residuals: Residuals, windows: list[list[Variable]], series: list[Name]
) -> tuple[Array, Array]:
    """Return a chi-squared statistic and its degrees of freedom for each two of the `series`."""
    index = {name: row for row, name in enumerate(series)}
    statistics = np.zeros((len(series), len(series)))
    degrees = np.zeros_like(statistics)
    for visit, whole_window in enumerate(windows, 1):
        window = [variable for variable in whole_window if not _is_too_wide(variable)]
        responses = [residuals.exposure[visit], residuals.next_outcome[visit]]
        on_exposure, on_outcome = _squared_scores(basis, window, responses)

        # An exposure's own products cannot predict it. And where visits share an outcome, the
        # products of baseline covariates are tested against it only once.
        is_history = np.array([not variable.is_exposure for variable in window])
        is_baseline = np.array([variable.is_baseline for variable in window])
        tests_exposure = np.outer(is_history, is_history)
        tests_outcome = np.ones_like(tests_exposure)
        if visit not in basis.cohort.outcome_visits:
            tests_outcome = ~np.outer(is_baseline, is_baseline)

        rows = [index[variable.name.series] for variable in window]
        pairs = np.ix_(rows, rows)
        widths = [len(variable.positions) for variable in window]
        for scores, is_tested in ((on_exposure, tests_exposure), (on_outcome, tests_outcome)):
            statistics[pairs] += scores * is_tested
            degrees[pairs] += np.outer(widths, widths) * is_tested
    return statistics, degrees


def _squared_scores(basis: Basis, window: list[Variable], responses: list[Residual]) -> Array:
    """Return the squared z of each product with each response, summed over a variable's columns.

    The shape is (responses, variables, variables). The products are not made orthogonal to the
    terms that were fitted, which errs towards keeping too few.
    """
    heights = [len(variable.positions) + variable.is_category for variable in window]
    scores = np.zeros((len(responses), sum(heights), sum(heights)))
    variances = np.zeros_like(scores)
    for rows in row_blocks(len(responses[0].weighted)):
        matrix = basis.cohort.matrix[rows]
        factors = np.vstack([_factors(basis, variable, matrix) for variable in window])
        squares = factors * factors
        for score, variance, response in zip(scores, variances, responses, strict=True):
            weighted = response.weighted[rows]
            score += (factors * weighted) @ factors.T
            spread = squares * weighted
            variance += spread @ spread.T
    squared_z = np.divide(scores**2, variances, out=np.zeros_like(scores), where=variances > 0)
    starts = np.cumsum([0, *heights[:-1]])
    return np.add.reduceat(np.add.reduceat(squared_z, starts, axis=1), starts, axis=2)


def _factors(basis: Basis, variable: Variable, matrix: Array) -> Array:
    """Return a variable's centred columns as rows; for a category, an indicator of every level."""
    columns = variable.columns(matrix).T
    if variable.is_category:
        return np.vstack([columns, 1 - columns.sum(axis=0)])
    centres = np.array([basis.expansions[position].centre for position in variable.positions])
    scales = np.array([basis.expansions[position].scale for position in variable.positions])
    return (columns - centres[:, None]) / scales[:, None]


def _count_terms(first: Variable, second: Variable, visits: int) -> int:
    """Return the most terms that an interaction adds to the basis."""
    per_visit = len(first.positions) * len(second.positions)
    if first.is_baseline and second.is_baseline:
        return per_visit
    if first.is_exposure or second.is_exposure:
        return 2 * per_visit * visits  # A modifier may also be tried in the bend.
    return per_visit * visits


def _on_too_wide(names: list[Name]) -> tuple[Message, ...]:
    if not names:
        return ()
    sentence = Message(
        "No interactions were looked for with {names}: the limit is {most} columns a covariate.",
        names=", ".join(sorted(map(str, names))),
        most=MOST_COLUMNS,
    )
    return (sentence,)


def _on_no_room(left_out: int) -> tuple[Message, ...]:
    if not left_out:
        return ()
    sentence = Message(
        f"The data call for {left_out:,} more {plural(left_out, 'interaction')} than the fit has "
        "room for, so some confounding may remain. Use fewer covariates, or group their levels."
    )
    return (sentence,)
