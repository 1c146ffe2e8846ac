"""The array type used throughout, and read-only views of it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def lock(instance: object) -> None:
    """Make every array attribute of `instance` read-only, those in tuples too."""
    for value in vars(instance).values():
        for item in value if isinstance(value, tuple) else [value]:
            if isinstance(item, np.ndarray):
                item.setflags(write=False)
