"""Run simulations in parallel, sharing noise between scenarios and resuming after a stop."""

import hashlib
import shutil
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import parallel
from ..data.cohort import Cohort
from ..errors import EstimationError, InputError
from ..estimators import balance
from ..estimators.fit import Fit
from ..estimators.iptw import sharing_weights
from ..estimators.methods import fit_method
from . import streams
from .generate import cohort_from
from .store import COLUMNS, Plan, Replicates

CHUNK = 10
# A task is the plans that share their noise, and the starting state of each replicate to run.
Task = tuple[list[Plan], dict[int, Any]]


def run(
    plans: Sequence[Plan],
    out: str | Path | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
    only: Collection[int] | None = None,
) -> dict[str, Replicates]:
    """Compute the plans' replicates, or `only` those numbered. Workers do not change the numbers.

    With `out`, finished chunks are kept there as the run goes, so that the same call resumes it,
    and each plan's results are written to NAME.parquet at the end.
    """
    if len({plan.name for plan in plans}) < len(plans):
        raise InputError("Each scenario may be run only once in a call.")
    partial = None if out is None else Path(out, f".{_fingerprint(plans)}.partial")
    chunks: dict[str, list[pd.DataFrame]] = {plan.name: [] for plan in plans}
    done: set[tuple[str, int]] = set()

    def keep(chunk: Replicates) -> int:
        numbers = chunk.results["replicate"].unique()
        chunks[chunk.plan.name].append(chunk.results)
        done.update((chunk.plan.name, int(number)) for number in numbers)
        return len(numbers)

    for file in sorted(partial.glob("[!.]*.parquet")) if partial else ():
        try:
            keep(Replicates.load(file))
        except InputError:
            file.unlink()  # A chunk damaged by a crash is simply computed again.
    total = sum(plan.replicates if only is None else len(only) for plan in plans)
    with parallel.progress_bar(total, "Replicates", progress, len(done)) as bar:
        tasks = _tasks(plans, frozenset(done), only)
        for finished in parallel.run(_run_chunk, None, tasks, jobs, scheduler):
            for chunk in finished:
                if partial:
                    chunk.save(
                        partial / f"{chunk.plan.name}-{chunk.results['replicate'].min()}.parquet"
                    )
                bar.update(keep(chunk))
    results = {}
    for plan in plans:
        table = pd.concat(chunks[plan.name]).sort_values(
            "replicate", kind="stable", ignore_index=True
        )
        results[plan.name] = Replicates(plan, table)
        if out is not None:
            results[plan.name].save(Path(out, f"{plan.name}.parquet"))
    if partial:
        shutil.rmtree(partial)
    return results


def _fingerprint(plans: Sequence[Plan]) -> str:
    """Name a run by its settings and the library's source, so no other run picks up its chunks."""
    digest = hashlib.sha256("".join(sorted(plan.model_dump_json() for plan in plans)).encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _noise_settings(plan: Plan) -> tuple[int, int, float, int, bool, int]:
    design = plan.design
    return plan.n, design.visits, design.rho, plan.seed, plan.as_published, plan.replicates


def _tasks(
    plans: Sequence[Plan], done: Collection[tuple[str, int]], only: Collection[int] | None
) -> Iterator[Task]:
    for (*noise, count), members in groupby(sorted(plans, key=_noise_settings), _noise_settings):
        group = list(members)
        starts = enumerate(islice(streams.starts(*noise), max(only or [count])), 1)  # type: ignore[arg-type]
        wanted = (start for start in starts if only is None or start[0] in only)
        while chunk := dict(islice(wanted, CHUNK)):
            if todo := [plan for plan in group if (plan.name, min(chunk)) not in done]:
                yield todo, chunk


def _run_chunk(_: None, task: Task) -> list[Replicates]:
    plans, starts = task
    rows: dict[str, list[tuple[Any, ...]]] = {plan.name: [] for plan in plans}
    for replicate, start in starts.items():
        noise = streams.draw(plans[0].n, plans[0].design.visits, plans[0].design.rho, start)
        with sharing_weights():
            for plan in plans:
                cohort = cohort_from(plan.design, noise)
                rows[plan.name] += [(replicate, *row) for row in _fit_all(plan, cohort)]
    return [
        Replicates(p, pd.DataFrame(rows[p.name], columns=list(COLUMNS)).astype(COLUMNS))
        for p in plans
    ]


def _fit_all(plan: Plan, cohort: Cohort) -> Iterator[tuple[Any, ...]]:
    for method in plan.methods:
        both = plan.as_published and not method.startswith("g-")
        for flag in (True, False) if both else (False,):
            try:
                fit = fit_method(cohort, method, as_published=flag)
                rows = [(method, flag, *row, "") for row in _record(fit)]
            except (EstimationError, np.linalg.LinAlgError) as error:
                rows = [(method, flag, "", np.nan, np.nan, np.nan, str(error))]
            yield from rows


def _record(fit: Fit) -> Iterator[tuple[str, float, float, float]]:
    """Yield (parameter, estimate, se, model_se); a diagnostic has only the estimate."""
    names, visits = fit.effect_model.names, fit.cohort.visits
    regression = fit.regression_covariance
    model_se = np.full(len(names), np.nan) if regression is None else np.sqrt(np.diag(regression))
    se = np.sqrt(np.diag(fit.parameter_covariance))
    yield from zip(names, fit.estimates, se, model_se, strict=True)
    extra: dict[str, Any] = {}
    if fit.cumulative_weights:
        extra = balance.concentration(fit.cumulative_weights[-1])
        extra |= {
            f"exact_balance_{k}": s for k, s in enumerate(fit.exact_balance, 1) if s is not None
        }
    if fit.partial_f is not None:
        extra = {"least_f": fit.partial_f.min()}
        (effects, covariance), total = fit.average_effects(), fit.contrast_matrix(1, 0)
        for k in range(1, visits):
            yield (
                f"C_{k + 1}",
                total[k] @ effects,
                np.sqrt(total[k] @ covariance @ total[k]),
                np.nan,
            )
    yield from ((name, float(value), np.nan, np.nan) for name, value in extra.items())
