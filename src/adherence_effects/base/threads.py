"""A setting of NumPy's threads, which a process must have before it imports NumPy."""

import os

_SPIN = "OPENBLAS_THREAD_TIMEOUT"
_SHORT = "20"  # Two to this power is a number of processor cycles.


def short_spin() -> dict[str, str]:
    """Return the environment in which idle threads soon sleep, unless the user has chosen one.

    They otherwise spin for a tenth of a second, at the start and after each piece of work.
    """
    return {_SPIN: os.environ.get(_SPIN, _SHORT)}
