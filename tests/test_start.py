"""The package loads its names when they are used, and the command sets up its process first."""

import os
import subprocess
import sys

import pytest

import adherence_effects as ae
from adherence_effects import public

# Prints the setting that NumPy's threads will find, at the moment when NumPy is imported.
WATCH_NUMPY = """
import os, runpy, sys

def watch(event, arguments):
    if event == "import" and arguments[0] == "numpy":
        print(os.environ.get("OPENBLAS_THREAD_TIMEOUT"))

sys.addaudithook(watch)
sys.argv = ["adherence-effects", "--version"]
runpy.run_module("adherence_effects", run_name="__main__")
"""


def printed_by(script, **settings):
    """Run a script in a new Python, and return the words that it prints."""
    environment = dict(os.environ)
    environment.pop("OPENBLAS_THREAD_TIMEOUT", None)
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, env=environment | settings, text=True).split()


def test_the_command_shortens_the_spin_before_numpy_loads():
    assert printed_by(WATCH_NUMPY) == ["20", ae.__version__]


def test_the_command_keeps_a_spin_that_the_user_chose():
    assert printed_by(WATCH_NUMPY, OPENBLAS_THREAD_TIMEOUT="7")[0] == "7"


def test_the_library_leaves_the_process_alone():
    script = "import os, adherence_effects as ae; ae.iptw; print(*os.environ)"
    assert "OPENBLAS_THREAD_TIMEOUT" not in printed_by(script)


@pytest.mark.parametrize(
    "script",
    [
        "from adherence_effects import *; print(*dir())",
        "import adherence_effects as ae; print(*dir(ae))",
    ],
)
def test_every_name_is_offered_before_any_is_used(script):
    assert set(public.__all__) <= set(printed_by(script))


def test_a_module_can_be_reached_through_the_package():
    script = "import adherence_effects as ae; print(ae.study.spec.Study is ae.Study)"
    assert printed_by(script) == ["True"]


def test_a_misspelt_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="has no attribute 'analyze_all'"):
        ae.analyze_all  # noqa: B018
