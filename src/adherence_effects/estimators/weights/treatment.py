"""IPTW's weights for the exposure at every visit, by a density or by residual balancing."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.projection import Projection
from ...core.weighting import cumulative_weights
from ...data.cohort import Cohort
from .. import cautions
from ..as_published import published
from ..effect_model import EffectModel
from ..equations import EstimatedWeight
from ..gestimation import exposure_residual
from . import cbps
from .censoring import Censoring, projections
from .residual import ResidualWeights, conditions_by_visit, refuse_too_many_conditions


@dataclass(frozen=True, eq=False)
class TreatmentWeights:
    """The weights for the exposure, before those for drop-out and sampling.

    Attributes
    ----------
    cumulative
        Each visit's weights, up to a constant.
    explained
        The share of each exposure that its history explains.
    solved
        Whether each visit's balance equations were solved; None if there are none.
    estimated, residual_balancing
        What the errors need in order to allow for the fitting of these weights.
    """

    cumulative: list[Array]
    explained: Array
    solved: tuple[bool | None, ...]
    estimated: tuple[EstimatedWeight, ...] = ()
    residual_balancing: tuple[ResidualWeights, ...] = ()

    def finished(
        self, cohort: Cohort, dropout: Censoring, truncate: float | None
    ) -> tuple[Array, ...]:
        """Truncate the weights, multiply by those for drop-out, and scale to mean 1."""
        finished = []
        for weights, staying in zip(self.cumulative, dropout.weights, strict=True):
            if truncate is not None:
                weights = np.minimum(weights, _quantile(cohort, weights, truncate))
            if staying is not None:
                weights = weights * staying
            finished.append(weights / weights.mean())
        return tuple(finished)


def by_density(cohort: Cohort, kind: str, stacked: bool, as_published: bool) -> TreatmentWeights:
    """Fit Gaussian or CBPS weights at each visit, and multiply them."""
    factors = []
    explained = []
    for k in range(1, cohort.visits + 1):
        model = _exposure_model(cohort, k)
        explained.append(model.explained)
        factors.append(model.weights(kind, stacked, as_published))
    return TreatmentWeights(
        cumulative_weights([factor.log_weights for factor in factors]),
        np.array(explained),
        solved=tuple(factor.solved for factor in factors),
        estimated=tuple(factor.estimated for factor in factors if factor.estimated),
    )


def by_residual_balancing(
    model: EffectModel, dropout: Censoring, lags: int | None
) -> TreatmentWeights:
    """Fit residual-balancing weights for each outcome visit."""
    cohort = model.cohort
    histories = {}
    explained = []
    for k, everything in enumerate(projections(cohort, dropout), start=1):
        histories[k] = everything.leading(cohort.position("exposure", k))
        explained.append(_share_explained(histories[k], cohort.values("exposure", k), k))
    # The last visit has the most conditions and the fewest people.
    refuse_too_many_conditions(model, cohort.visits, histories[cohort.visits], lags)
    conditions = conditions_by_visit(model, histories, lags)
    balanced = [ResidualWeights(model, k, histories[k], lags, conditions[k]) for k in histories]
    return TreatmentWeights(
        [weights.shares / weights.base for weights in balanced],
        np.array(explained),
        solved=(True,) * cohort.visits,
        residual_balancing=tuple(balanced),
    )


@dataclass(eq=False)
class _ExposureModel:
    """One visit's exposure and history, with the weights that have been fitted to them."""

    visit: int
    history: Projection
    exposure: Array
    explained: float
    _fitted: dict[tuple[str, bool, bool], cbps.VisitWeights] = field(default_factory=dict)
    _published_work: dict[object, Any] = field(default_factory=dict)

    def weights(self, kind: str, stacked: bool, as_published: bool) -> cbps.VisitWeights:
        options = kind, stacked, as_published
        if options in self._fitted:
            return self._fitted[options]
        if as_published and kind != "gaussian":
            fitted = published.cbps_weights(
                self.history, self.exposure, kind, self.visit, self._published_work
            )
        else:
            fitted = cbps.visit_weights(self.history, self.exposure, kind, self.visit, stacked)
        self._fitted[options] = fitted
        return fitted


# Inside `sharing_weights`, the models so far, by visit and the digest of their data.
_shared: ContextVar[dict[tuple[int, bytes], _ExposureModel] | None]
_shared = ContextVar("shared_weights", default=None)


@contextmanager
def sharing_weights() -> Iterator[None]:
    """Within this block, fit the weights of identical data only once."""
    token = _shared.set({})
    try:
        yield
    finally:
        _shared.reset(token)


def _exposure_model(cohort: Cohort, visit: int) -> _ExposureModel:
    """Regress an exposure on its history, unless `sharing_weights` has seen these data."""
    seen = cohort.at_risk[visit - 1]
    columns = cohort.matrix[:seen, : cohort.position("exposure", visit) + 1]
    sampled = None if cohort.sampling_weights is None else cohort.sampling_weights[:seen]

    def regress() -> _ExposureModel:
        history = Projection.on(columns[:, :-1], sampled)
        exposure = columns[:, -1]
        return _ExposureModel(visit, history, exposure, _share_explained(history, exposure, visit))

    models = _shared.get()
    if models is None or sampled is not None:
        return regress()
    identity = visit, hashlib.sha256(columns.tobytes("F")).digest()
    if identity not in models:
        models[identity] = regress()
    return models[identity]


def _share_explained(history: Projection, exposure: Array, visit: int) -> float:
    """Return the share of the exposure that its history explains, or refuse if that is all."""
    _, share = exposure_residual(history, exposure, visit)
    if share == 1:
        raise cautions.no_variation(visit)
    return share


def _quantile(cohort: Cohort, weights: Array, share: float) -> float:
    """Return a quantile of the weights in the population that the sampling weights describe."""
    if cohort.sampling_weights is None:
        return float(np.quantile(weights, share))
    sampled = cohort.sampling_weights[: len(weights)]
    return float(np.quantile(weights, share, weights=sampled, method="inverted_cdf"))
