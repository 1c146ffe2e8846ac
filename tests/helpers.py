"""Data that several test modules share."""

from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import adherence_effects as ae
from adherence_effects.simulation.complications import MILD, as_cohort

ROOT = Path(__file__).parents[1]
METHODS = [
    "g-efficient",
    "g-basic",
    "g-sequential",
    "iptw-cbps-exact",
    "iptw-cbps-over",
    "iptw-gaussian",
    "iv",
]
LONG = {
    "id": "person",
    "visit": "visit",
    "exposure": "A",
    "outcome": "Y",
    "baseline": ["F1", "F2"],
    "time_varying": ["V"],
    "instrument": "G",
}


def series(letter, visits=3):
    return [f"{letter}{k}" for k in range(1, visits + 1)]


def from_wide(frame, visits=3, **changes):
    later = [f"{letter}{k}" for letter in "AYV" for k in range(visits + 1, 61)]
    return as_cohort(frame.drop(columns=later, errors="ignore"), **changes)


def to_long(frame, stubs="AYV"):
    frame = frame.assign(person=[f"p{i:05}" for i in range(len(frame))])
    long = pd.wide_to_long(frame, list(stubs), "person", "visit").reset_index()
    return long.sort_values(["person", "visit"], ignore_index=True)


def long_frame(n=300, seed=1, **settings):
    return to_long(ae.simulate_frame(n=n, seed=seed, **MILD | settings))


def truth(cohort):
    return cohort.truth[np.tril_indices(cohort.visits)]


def z_scores(table, expected):
    return np.abs((table["estimate"] - expected) / table["se"]).to_numpy()


def codes(result):
    return {caution.code for caution in result.warnings}


def write_study(folder, frame=None, **changes):
    (long_frame() if frame is None else frame).to_csv(folder / "cohort.csv", index=False)
    settings = {k: v for k, v in ({"data": "cohort.csv"} | LONG | changes).items() if v is not None}
    (folder / "study.yml").write_text(yaml.safe_dump(settings), encoding="utf-8")
    return folder / "study.yml"


def timed_frame(n, seed, beta=-1.0, alpha=0.6):
    """People with their own visit times, whose effects decay with the time that has passed."""
    rng = np.random.default_rng(seed)
    g, f1, f2 = rng.normal(size=(3, n))
    times = rng.uniform(0.2, 1.8, (3, n)).cumsum(axis=0)
    data = {"G": g, "F1": f1, "F2": f2}
    for k in range(3):
        v = rng.normal(size=n)
        data |= {f"T{k + 1}": times[k], f"V{k + 1}": v}
        data[f"A{k + 1}"] = 2 + 0.5 * g + 0.2 * f1 + 0.2 * v + rng.normal(size=n)
        caused = sum(
            beta * alpha ** (times[k] - times[j]) * data[f"A{j + 1}"] for j in range(k + 1)
        )
        data[f"Y{k + 1}"] = caused + 0.5 * f1 + 0.5 * v + 0.5 * times[k] + rng.normal(size=n)
    return pd.DataFrame(data)


def jackknife_se(cohort, refit):
    """Errors from refitting without each person in turn, which uses no derivative."""
    rows = np.arange(cohort.n)
    draws = np.array([refit(cohort.take(np.delete(rows, i))).estimates for i in rows])
    return np.sqrt((cohort.n - 1) * draws.var(axis=0))
