"""The data that a study file means by ``data: example:NAME``."""

import tempfile

import pandas as pd

from ..data.datasets import schools
from ..errors import check_choice, quiet
from ..records.prepare import prepare
from ..simulation.extracts import write_extract


def example(name: str) -> pd.DataFrame:
    """Return the real `schools` panel, or the synthetic `statins` cohort built from its records."""
    check_choice("example", name, ("schools", "statins"))
    if name == "schools":
        return schools()
    with tempfile.TemporaryDirectory() as folder, quiet():
        return prepare(write_extract(folder)).cohort
