"""Time `adherence-effects prepare` on about 1, 3 and 10 million synthetic prescription rows."""

import subprocess
import sys
import tempfile
from pathlib import Path

from measure import measure

COMMAND = [sys.executable, "-m", "adherence_effects"]

for people in (26_000, 78_000, 260_000):
    with tempfile.TemporaryDirectory() as folder:
        silent = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        subprocess.run([*COMMAND, "example", ".", "--people", str(people)], check=True, **silent)
        with Path(folder, "gp_scripts.tsv").open("rb") as file:
            rows = sum(1 for _ in file) - 1
        seconds, peak = measure([*COMMAND, "prepare", "records.yml", "--out", "out.csv"], **silent)
        print(f"{rows:>11,} rows: {seconds:5.1f} s, {peak:.2f} GB", flush=True)
