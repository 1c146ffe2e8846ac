"""Per-replicate results, and the Parquet file that keeps them with their settings."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd
import pyarrow
from pyarrow import parquet
from pydantic import Field, model_validator

from .. import files
from ..errors import InputError, check_choice
from ..estimators.fit import METHOD_LABELS
from ..settings import Settings
from .scenarios import Scenario

FORMAT_VERSION = 1
_KEY = b"adherence_effects"
COLUMNS = {
    "replicate": "int32",
    "method": "str",
    "as_published": "bool",
    "parameter": "str",
    "estimate": "float64",
    "se": "float64",
    "model_se": "float64",
    "failure": "str",
}


class Plan(Settings):
    """Everything that decides a simulation's numbers.

    With `as_published` the draws are R's, and each method is fitted both as published and with
    the library's defaults.
    """

    name: str
    design: Scenario
    methods: tuple[str, ...] = Field(min_length=1)
    n: int = Field(ge=10)
    replicates: int = Field(ge=1)
    seed: int = Field(ge=0)
    as_published: bool

    @model_validator(mode="after")
    def _known_methods(self) -> Self:
        for method in self.methods:
            check_choice("method", method, METHOD_LABELS)
        return self


@dataclass(frozen=True, eq=False, repr=False)
class Replicates:
    """A plan's results: a row per replicate, method and parameter, or one naming a `failure`."""

    plan: Plan
    results: pd.DataFrame

    def of(self, method: str, as_published: bool | None = None) -> pd.DataFrame:
        """Return one method's rows; by default as the plan's `as_published` says."""
        flag = self.plan.as_published if as_published is None else as_published
        # G-estimation is linear, so it has no quirks and is stored once.
        flag = flag and not method.startswith("g-")
        return self.results[
            (self.results["method"] == method) & (self.results["as_published"] == flag)
        ]

    def failures(self) -> pd.DataFrame:
        """Return the fits that failed, with their reasons."""
        failed = self.results[self.results["failure"] != ""]
        return failed[["replicate", "method", "as_published", "failure"]]

    def save(self, path: str | Path) -> None:
        """Write the results, whole or not at all."""
        write(path, self.results, {"plan": self.plan.model_dump(mode="json")})

    @classmethod
    def load(cls, path: str | Path) -> "Replicates":
        """Read what `save` wrote."""
        results, plan = read(path, "plan")
        return cls(Plan.checked(plan), results.astype(COLUMNS))

    def __repr__(self) -> str:
        plan = self.plan
        return (
            f"{plan.replicates:,} replicates of {plan.name} with {plan.n:,} synthetic people, seed "
            f"{plan.seed}; {len(self.failures())} fits failed"
        )


def write(path: str | Path, results: pd.DataFrame, settings: dict[str, Any]) -> None:
    """Write a table with its settings and the format version."""
    table = pyarrow.Table.from_pandas(results, preserve_index=False)
    about = json.dumps({"format_version": FORMAT_VERSION, **settings})
    with files.replacing(path) as temporary:
        parquet.write_table(
            table.replace_schema_metadata({_KEY: about}),
            temporary,
            compression="zstd",
            use_dictionary=list(results.select_dtypes(exclude="float")),
            write_page_checksum=True,
        )


def read(path: str | Path, setting: str) -> tuple[pd.DataFrame, Any]:
    """Return the table that `write` wrote, and one of its settings."""
    try:
        table = parquet.read_table(path, page_checksum_verification=True)
        about = json.loads((table.schema.metadata or {})[_KEY])
        found = about["format_version"]
        if found == FORMAT_VERSION:
            return table.to_pandas(), about[setting]
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{path}: These are not readable replicate results ({error}).") from None
    raise InputError(f"{path}: Format version {found} needs a newer adherence-effects.")
