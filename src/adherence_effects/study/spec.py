"""The study file: which columns play which part, and which methods to run."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field, field_validator, model_validator

from ..base.disclosure import masking_errors
from ..base.parallel import one_thread
from ..base.progress import step
from ..data.assemble import Options
from ..data.cohort import Cohort
from ..data.parsing import as_percentages
from ..data.plain import as_frame, is_table
from ..data.spelling import key
from ..data.variables import COVARIATE_ROLES, DESIGN_ROLES
from ..errors import EstimationError, InputError, check_choice, naming, quiet
from ..estimators.fit import Fit
from ..estimators.methods import DEFAULT_METHODS, METHODS, Method, causal_methods, fit_method
from ..io.source import EXAMPLE, Names, Table
from . import own_words, preparation
from .enough_people import check_enough_people
from .examples import example
from .labels import check_labelled, column_labels

Regime = float | list[float] | Literal["observed"]
PLACEHOLDER = "FILL_IN"
DEFAULT_IMPUTATIONS = 10
# A regime above this cannot be a proportion of the doses, so it is in per cent.
LARGEST_PROPORTION = 2

# The keys that name columns, and the other keys that say how the cohort is built.
_COLUMN_KEYS = {"id", "exposure", "outcome", "time", "categorical", *COVARIATE_ROLES, *DESIGN_ROLES}
_BUILDING_KEYS = {"missing", "day_first", *(option.name for option in fields(Options))}


class Study(Table):
    """The keys that the page "Study files" explains. They are the template's parameters too."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    data: Any
    title: str | None = None
    synthetic: bool = False
    id: str | None = None
    visit: str | None = None
    visits: int | list[str] | None = None
    day_first: bool | None = None
    exposure: str | list[str]
    outcome: str | list[str | None]
    outcome_visits: list[int] | None = None
    cap: float | None = Field(None, gt=0)
    subset: Names = []
    baseline: Names = []
    categorical: Names = []
    time_varying: Names | dict[str, list[str]] = []
    lagged: Names | dict[str, list[str]] = []
    time: str | list[str] | None = None
    instrument: str | None = None
    regimes: tuple[Regime, Regime] = (1.0, 0.0)
    methods: Names = list(DEFAULT_METHODS)
    primary: str | None = None
    model: Literal["saturated", "decay"] = "saturated"
    as_published: bool = False
    adjust_imbalanced: bool = False
    truncate: float | None = Field(None, gt=0.5, le=1)
    balance_lags: int | None = Field(None, ge=1)
    sigma: Literal["identity", "residual"] = "identity"
    interval: Literal["delta", "parametric", "bootstrap"] = "delta"
    draws: int = Field(1000, ge=2, le=1000000)
    seed: int = Field(0, ge=0)
    jobs: int = Field(1, ge=-1)
    scheduler: str | None = None
    missing: Literal["drop", "weight", "sequential", "impute"] = "drop"
    imputations: int = Field(DEFAULT_IMPUTATIONS, ge=2, le=1000)
    imputation: str | None = None
    sampling_weight: str | None = None
    cluster: str | None = None
    modifiers: Names = []
    errors: Literal["sandwich", "stacked"] = "sandwich"
    sensitivity: bool | list[float] = False
    confounding_pattern: float | list[list[float]] = 1.0
    robust_set: bool | None = None
    decay_test: bool | None = None
    iv_summary: bool = False
    target_f: float = Field(10.0, gt=1)
    power: float | None = Field(None, ge=0.01, lt=1)
    alpha_range: tuple[float, float] | None = None
    check_model: bool = True
    labels: dict[str, str] = {}
    units: dict[str, str] = {}
    person: Names = ["person"]
    per: float | None = Field(None, gt=0)
    percent: bool = False
    min_cell: int | None = Field(None, ge=2)

    @property
    def source(self) -> str:
        """The data's name, without its folder."""
        if isinstance(self.data, pd.DataFrame):
            return "a DataFrame"
        return ", ".join(Path(path).name for path in self.paths())

    @property
    def planned(self) -> list[str]:
        """The methods that will be fitted, each once. IV is left out if there is no instrument."""
        rows = self._method_rows()
        if self.instrument is None:
            rows = [row for row in rows if not row.uses_instrument]
        return [row.name for row in rows]

    @property
    def uses_iv(self) -> bool:
        """Whether a method with an instrument will be fitted."""
        return any(METHODS[name].uses_instrument for name in self.planned)

    @property
    def draws_at_random(self) -> bool:
        """Whether anything in the analysis uses the `seed`."""
        return self.interval != "delta" or self.missing == "impute"

    def _method_rows(self) -> list[Method]:
        """Look up the `methods` and the `primary`. `_methods_can_run` refuses unknown names."""
        names = dict.fromkeys([*self.methods, self.primary])
        return [METHODS[name] for name in names if name in METHODS]

    @field_validator("data")
    @classmethod
    def _as_pandas(cls, data: object) -> object:
        return as_frame(data) if is_table(data) else data

    # The validators run in this order, and the first to fail gives the message.

    @model_validator(mode="after")
    def _settings_go_together(self) -> Self:
        if self.sensitivity and self.model == "decay":
            raise ValueError("`sensitivity` needs `model: saturated`")
        needs_linear_model = self.as_published or self.interval == "parametric"
        for row in self._method_rows():
            if needs_linear_model and not row.linear:
                raise ValueError(
                    f"`{row.name}` has neither `as_published` nor `parametric` intervals"
                )
        imputed = self.missing == "impute" or self.imputation
        resampled = self.interval != "delta"
        cannot_be_pooled = self.sensitivity or self.robust_set or self.decay_test or resampled
        if imputed and cannot_be_pooled:
            raise ValueError(
                "Imputation cannot be combined with `sensitivity`, `robust_set`, `decay_test` or "
                "a bootstrap `interval`"
            )
        if self.imputations != DEFAULT_IMPUTATIONS and self.missing != "impute":
            raise ValueError("`imputations` needs `missing: impute`")
        if self.confounding_pattern != 1 and not self.sensitivity:
            raise ValueError("`confounding_pattern` needs `sensitivity: true`")
        if self.robust_set and (self.modifiers or not self.uses_iv):
            raise ValueError("`robust_set` needs IV with an `instrument`, and no `modifiers`")
        if self.iv_summary and (self.instrument is None or imputed):
            raise ValueError("`iv_summary` needs an `instrument`, and no imputation")
        return self

    @model_validator(mode="after")
    def _is_filled_in(self) -> Self:
        for name, setting in self:
            if isinstance(setting, str) and setting == PLACEHOLDER:
                raise ValueError(
                    f"Replace {PLACEHOLDER} under `{name}` with the column that holds it"
                )
        if not isinstance(self.data, str | Path | list | pd.DataFrame):
            raise ValueError("`data` is a file's name, a list of them, or a DataFrame")
        return self

    @model_validator(mode="after")
    def _methods_can_run(self) -> Self:
        for method in self.methods:
            check_choice("method", method, causal_methods())
        if self.primary is not None:
            check_choice("`primary` method", self.primary, causal_methods())
            if self.primary not in self.planned:
                raise ValueError(f"`primary: {self.primary}` needs an `instrument`")
        if not self.planned:
            raise ValueError("`methods` leaves nothing to run; IV needs an `instrument`")
        if _are_the_same(*self.regimes):
            raise ValueError("The two `regimes` are the same, so there is nothing to compare")
        return self

    @model_validator(mode="after")
    def _has_one_layout(self) -> Self:
        if self.visit is None:
            if self.visits is not None:
                raise ValueError(
                    "`visits` needs `visit`. In the wide layout, list the columns to use"
                )
            return self
        series = (self.exposure, self.outcome, self.time)
        covariates = (self.time_varying, self.lagged)
        lists_a_series = any(isinstance(setting, list) for setting in series)
        lists_a_covariate = any(isinstance(setting, dict) for setting in covariates)
        if lists_a_series or lists_a_covariate:
            raise ValueError("With `visit` the layout is long: name each column once")
        if self.id is None:
            raise ValueError("With `visit` the layout is long, which needs an `id` too")
        return self

    @classmethod
    def load(cls, path: str | Path, data: Any = None) -> Self:
        """Read a study file; `data` replaces the data file that it names."""
        if data is None:
            return cls.from_file(path).beside(path)._inheriting()
        return cls.from_file(path, data=data)._inheriting()

    def changed(self, **keys: Any) -> Self:
        """Return this study with some keys changed."""
        return self.checked(dict(self) | keys)._inheriting()

    def _inheriting(self, table: pd.DataFrame | None = None) -> Self:
        """Take the `min_cell` of the records file behind the data or a `table`, if it is larger."""
        if isinstance(self.data, pd.DataFrame):
            inherited = preparation.carried_min_cell(self.data)
        else:
            inherited = preparation.stored_min_cell(self.paths())
        if table is not None:
            inherited = max(inherited, preparation.carried_min_cell(table))
        if inherited <= (self.min_cell or 0):
            return self
        return self.model_copy(update={"min_cell": inherited})

    @classmethod
    def from_parameters(cls, namespace: dict[str, Any]) -> Self:
        """Collect a study from the application notebook's variables.

        Plain papermill only warns about a misspelt parameter, so the cell that it injected, which
        IPython keeps under ``In``, is checked for unknown names.
        """
        cells = [cell for cell in namespace.get("In", ()) if cell.startswith("# Parameters")]
        injected = set(re.findall(r"^(\S+) = ", "\n".join(cells), re.MULTILINE))
        injected.discard("save_to")  # The notebook's one parameter that is no key of a study.
        keys = {}
        for name in (*cls.model_fields, *injected):
            if namespace.get(name) is not None:
                keys[name] = namespace[name]
        return cls.checked(keys)._inheriting()

    @step("Reading the data")
    def table(self) -> pd.DataFrame:
        """Read the data. The table's `attrs` carry its size and its origin to `cohort`."""
        study = self._inheriting()
        frame = study._read_table()
        frame.attrs.setdefault("size_as_read", asdict(study._size_of(frame)))
        return frame

    def _size_of(self, frame: pd.DataFrame) -> preparation.TableSize:
        return preparation.TableSize.of(frame, self.id, self.visit, self.imputation)

    def _read_table(self) -> pd.DataFrame:
        if isinstance(self.data, pd.DataFrame):
            return self.data.copy()
        if str(self.data).startswith(EXAMPLE):
            return example(self.data.removeprefix(EXAMPLE))
        expected = _column_names(self.model_dump(include={*_COLUMN_KEYS, "visit"}))
        with masking_errors(self.min_cell):
            frame = self.read(expected)
            self._read_exposure_as_shown(frame)
        frame.attrs |= preparation.origin(self.paths())
        return frame

    def _read_exposure_as_shown(self, frame: pd.DataFrame) -> None:
        """Where a sheet shows 85% but holds 0.85, use 85 if the regimes are in per cent."""
        doses = np.hstack([regime for regime in self.regimes if regime != "observed"])
        if doses.max() <= LARGEST_PROPORTION:
            return
        exposures = {key(name) for name in _column_names(self.exposure)}
        for name in frame.attrs.get("proportions", ()):
            if key(name) in exposures:
                frame[name] = as_percentages(frame[name])
                frame.attrs["column_notes"][name] = "is read as it is shown: 85% is 85."

    @step("Building the cohort")
    @one_thread
    def cohort(self, table: pd.DataFrame | None = None) -> Cohort:
        """Build the cohort from the data, or from a `table` that you have read and changed."""
        frame = self.table() if table is None else as_frame(table)
        study = self._inheriting(frame)
        cohort = study._build_cohort(frame)
        check_enough_people(cohort)

        origin = self._origin_of(frame)
        cohort = preparation.with_origin(cohort, origin, self._size_of(frame))
        check_labelled([*self.labels, *self.units], frame, cohort)
        stored_labels = origin.get("labels", {})
        return replace(cohort, labels=column_labels(stored_labels | self.labels, cohort))

    def _origin_of(self, frame: pd.DataFrame) -> Mapping[Hashable, Any]:
        """Return the `attrs` that `table` gives. A merge loses them, so they are read again."""
        if "size_as_read" in frame.attrs:
            return frame.attrs
        try:
            return self.table().attrs | frame.attrs
        except InputError:  # The table is the user's own, and `data` names no file.
            return frame.attrs

    def _build_cohort(self, frame: pd.DataFrame) -> Cohort:
        own_words.note([frame, self.model_dump(exclude={"data", "person"})])
        settings = self.model_dump(include=_COLUMN_KEYS | _BUILDING_KEYS)
        with masking_errors(self.min_cell), naming(self.source):
            if self.visit is None:
                return Cohort.from_wide(frame, **settings)
            return Cohort.from_long(frame, visit=self.visit, visits=self.visits, **settings)

    @one_thread
    def fit(self, cohort: Cohort, method: str, **options: Any) -> Fit | EstimationError:
        """Fit one method with this study's settings, or return the reason that it has no fit."""
        options = self.options(method) | options
        try:
            with quiet(), masking_errors(self.min_cell), step(f"Fitting {METHODS[method].label}"):
                return fit_method(cohort, method, **options)
        except EstimationError as error:
            return error

    def options(self, method: str) -> dict[str, Any]:
        """Return the keyword arguments for one method's estimator."""
        check_choice("method", method, causal_methods())
        return self.model_dump(include=set(METHODS[method].keys))


def _are_the_same(first: Regime, second: Regime) -> bool:
    """Say whether two regimes agree at every visit, as 100 and [100, 100] do."""
    if isinstance(first, list) and not isinstance(second, list):
        return set(first) == {second}
    if isinstance(second, list) and not isinstance(first, list):
        return set(second) == {first}
    return first == second


def _column_names(setting: object) -> list[str]:
    """Flatten nested lists and mappings of column names."""
    if isinstance(setting, str):
        return [setting]
    if isinstance(setting, dict):
        setting = list(setting.values())
    names = []
    if isinstance(setting, list):
        for item in setting:
            names += _column_names(item)
    return names
