"""Install outside the checkout, and follow the page "Use your own cohort" word for word."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from helpers import ROOT

UV = Path(sys.executable).with_name("uv")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_how_to_page_from_a_fresh_install(tmp_path, source):
    def run(*command, **options):
        subprocess.run(command, cwd=tmp_path, check=True, **options)

    if source == "wheel":
        run(UV, "build", "--quiet", "--out-dir", "dist", ROOT)
        (package,) = (tmp_path / "dist").glob("*.whl")
    else:
        # A repository of its own holds the working tree, and works from a shallow clone too.
        git = ["git", "--git-dir=project.git", f"--work-tree={ROOT}"]
        run("git", "init", "--quiet", "--bare", "project.git")
        run(*git, "add", "--all")
        run(*git, "-c", "user.name=test", "-c", "user.email=", "commit", "--quiet", "-m", "Test")
        package = f"git+{(tmp_path / 'project.git').as_uri()}"
    run(UV, "venv", "--quiet", "--python", sys.executable, "env")
    run(
        UV,
        "pip",
        "install",
        "--quiet",
        "--python",
        "env",
        "-c",
        ROOT / "requirements.lock",
        package,
    )

    text = (ROOT / "book/own-cohort.md").read_text(encoding="utf-8")
    _, *steps = re.findall(r"```sh\n(.*?)```", text, re.DOTALL)
    path = os.pathsep.join([str(tmp_path / "env/bin"), os.defpath])
    run("sh", "-ec", "".join(steps), env=os.environ | {"PATH": path})

    results = tmp_path / "practice/results"
    assert "Main result." in (results / "report.html").read_text(encoding="utf-8")
    diagnostics = json.loads((results / "diagnostics.json").read_text(encoding="utf-8"))
    promised = {"weak-instrument", "decay-rejected", "regime-outside-data"}
    assert diagnostics["n"] == 13285 and promised <= {w["code"] for w in diagnostics["warnings"]}
