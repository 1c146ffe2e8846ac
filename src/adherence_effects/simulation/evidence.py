"""Run, store and summarise the experiments that check the methods beyond the paper."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from .. import files, parallel
from ..errors import EstimationError, InputError, check_choice
from . import store
from .experiments import EXPERIMENTS, N

LABELS = ["case", "method", "quantity"]
NUMBERS = ["estimate", "se", "truth", "hit"]
SPOT_CHECKS = (1, 2)


def run(
    name: str, seeds: Sequence[int] | None = None, jobs: int = 1, progress: bool = False
) -> pd.DataFrame:
    """Compute an experiment's replicates. One that fails has the case "failed" and its reason."""
    check_choice("experiment", name, EXPERIMENTS)
    seeds = range(1, EXPERIMENTS[name][1] + 1) if seeds is None else seeds
    chunks, rows = [seeds[start : start + 20] for start in range(0, len(seeds), 20)], []
    with parallel.progress_bar(len(chunks), name, progress) as bar:
        for found in parallel.run(_chunk, name, chunks, jobs):
            rows += found
            bar.update()
    table = pd.DataFrame(rows, columns=["seed", *LABELS, *NUMBERS])
    return table.sort_values("seed", kind="stable", ignore_index=True)


def _chunk(name: str, seeds: Sequence[int]) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for seed in seeds:
        try:
            rows += [(seed, *row) for row in EXPERIMENTS[name][0](seed)]
        except (EstimationError, np.linalg.LinAlgError) as error:
            rows.append((seed, "failed", "", str(error), *[np.nan] * len(NUMBERS)))
    return rows


def _settings(name: str) -> dict[str, object]:
    check_choice("experiment", name, EXPERIMENTS)
    return {"name": name, "n": N, "replicates": EXPERIMENTS[name][1]}


def save(name: str, folder: str | Path, jobs: int = 1) -> Path:
    """Compute an experiment and write it to NAME.parquet."""
    path = Path(folder, f"{name}.parquet")
    store.write(path, run(name, jobs=jobs, progress=True), {"experiment": _settings(name)})
    return path


def obtain(name: str, recompute: bool = False, jobs: int = -1) -> pd.DataFrame:
    """Return the stored replicates, after recomputing a few to check that they are current."""
    if recompute:
        return run(name, jobs=jobs)
    wanted = _settings(name)
    stored, settings = store.read(
        files.shipped("data_sim", "experiments", f"{name}.parquet"), "experiment"
    )
    old, new = stored[stored["seed"].isin(SPOT_CHECKS)], run(name, SPOT_CHECKS)
    same = settings == wanted and np.array_equal(old[LABELS], new[LABELS])
    if not same or not np.allclose(old[NUMBERS], new[NUMBERS], rtol=1e-3, equal_nan=True):
        raise InputError(f"The stored experiment {name} is stale. Run `make experiments`.")
    return stored


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """Return the bias, spread, mean error and hit `rate`, with the replicates that have a hit."""
    groups = results.assign(
        error=(results["estimate"] - results["truth"]).where(results["hit"].notna())
    ).groupby(LABELS, sort=False)
    table = groups.agg(
        bias=("error", "mean"),
        sd=("error", "std"),
        se=("se", "mean"),
        rate=("hit", "mean"),
        replicates=("hit", "count"),
    )
    return table.assign(
        rate_error=np.sqrt(table["rate"] * (1 - table["rate"]) / table["replicates"])
    )
