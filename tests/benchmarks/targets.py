"""Check the targets for monthly data and the full report, side by side with release ab31c39.

    git worktree add ../earlier ab31c39
    python tests/benchmarks/targets.py ../earlier

The earlier release writes the study files and the example, and both releases then analyse them.
Times are CPU times. One run can be a fifth off on a shared machine, so the two take turns and
their totals are compared. It takes about 15 minutes, and exits with 1 if a target is missed.
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import measure
from monthly import monthly_table

import adherence_effects as ae

COMMAND = [sys.executable, "-m", "adherence_effects"]
SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
NOW = os.environ
EARLIER = os.environ | {"PYTHONPATH": str(Path(sys.argv[1], "src").resolve())}


def run(release, folder, *arguments):
    return measure([*COMMAND, *arguments], cwd=folder, env=release, **SILENT)


def analyse(release, folder, *flags):
    """Return the CPU seconds and peak gigabytes of one analysis."""
    name = "now" if release is NOW else "earlier"
    seconds, gigabytes = run(release, folder, "analyse", "study.yml", "--out", name, *flags)
    print(f"{folder.name} {' '.join(flags)}, {name}: {seconds:.1f} s, {gigabytes:.2f} GB")
    return seconds, gigabytes


def share_of_earlier(folder, *flags, turns):
    """Return the share of the earlier release's time that an analysis now takes."""
    earlier_total = 0
    total = 0
    for _ in range(turns):
        earlier_seconds, _ = analyse(EARLIER, folder, *flags)
        seconds, _ = analyse(NOW, folder, *flags)
        earlier_total += earlier_seconds
        total += seconds
    return total / earlier_total


def growth(smaller, larger, turns):
    """Return the ratio of two analyses' times, and the larger's greatest peak."""
    smaller_total = 0
    larger_total = 0
    peaks = []
    for _ in range(turns):
        smaller_seconds, _ = analyse(NOW, smaller, "--no-report")
        larger_seconds, gigabytes = analyse(NOW, larger, "--no-report")
        smaller_total += smaller_seconds
        larger_total += larger_seconds
        peaks.append(gigabytes)
    return larger_total / smaller_total, max(peaks)


def monthly(root, people, visits):
    """Write a table of monthly visits and its drafted study, and return their folder."""
    folder = root / f"{people} people at {visits} visits"
    folder.mkdir()
    monthly_table(people, visits).to_csv(folder / "cohort.csv", index=False)
    run(EARLIER, folder, "init", "cohort.csv", "--out", "study.yml")
    return folder


def example(root):
    folder = root / "example"
    run(EARLIER, root, "example", folder.name, "--people", "132850")
    run(EARLIER, folder, "prepare", "records.yml", "--out", "cohort.csv")
    return folder


def with_form(folder, form):
    """Analyse in this process with the flexible `form`. Return the CPU seconds, and its form."""
    start = time.process_time()
    study = ae.Study.load(folder / "study.yml")
    with ae.quiet():
        cohort = study.cohort()
    fits = {}
    for method in study.planned:
        options = {"form": form} if method == "g-flexible" else {}
        fits[method] = study.fit(cohort, method, **options)
    ae.Analysis.of(study, cohort, fits).save(folder)
    return time.process_time() - start, fits["g-flexible"].form


def met(what, figure, most):
    print(f"  {what}: {figure:.2f}, at most {most}. {'Met' if figure <= most else 'MISSED'}.")
    return figure <= most


with tempfile.TemporaryDirectory() as name:
    root = Path(name)
    results = []
    # Both releases start from bytecode, as they do once pip has installed them.
    for source in (EARLIER["PYTHONPATH"], Path(ae.__file__).parent):
        compileall.compile_dir(source, quiet=1)

    at_24 = monthly(root, 3000, 24)
    share = share_of_earlier(at_24, "--no-report", turns=3)
    results.append(met("Share of the earlier time", share, 0.25))

    ratio, gigabytes = growth(at_24, monthly(root, 3000, 60), turns=3)
    results.append(met("Times the time of 24 visits", ratio, 8))
    results.append(met("Gigabytes", gigabytes, 0.6))

    # A study file cannot fix the form, so these leave out the start of Python. That is stricter.
    few, form = with_form(monthly(root, 3000, 12), form=None)
    many, _ = with_form(monthly(root, 30000, 12), form)
    print(f"3,000 and 30,000 people at 12 visits, one flexible form: {few:.1f} s, {many:.1f} s")
    results.append(met("Times the time, for ten times the people", many / few, 12))

    folder = example(root)
    for flags, most in ((["--no-report"], 0.8), ([], 0.7)):
        share = share_of_earlier(folder, *flags, turns=8)
        results.append(met("Share of the earlier time", share, most))

sys.exit(0 if all(results) else 1)
