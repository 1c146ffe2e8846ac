import pytest
from threadpoolctl import threadpool_limits

import adherence_effects as ae
from adherence_effects.data.datasets import SCHOOLS_STUDY
from helpers import MILD


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    """The matrices are small, so extra BLAS threads only cost time."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def schools():
    return ae.Cohort.from_long(ae.schools(), **SCHOOLS_STUDY)


@pytest.fixture(scope="session")
def mild():
    return ae.simulate(n=1500, seed=1, **MILD)
