"""Settings that make a whole process quicker. The library applies them only to its own."""

import ctypes
import gc
import os
import platform

_SPIN = "OPENBLAS_THREAD_TIMEOUT"
_SHORT = "20"  # Two to this power is a number of processor cycles.
# The numbers of two options of the GNU C library's allocator, from its malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_BYTES_KEPT = 32 * 2**20  # More is no quicker, and adds to the peak.
# Python usually searches for garbage after 700 new objects. Imports and fonts make millions.
_OBJECTS_BETWEEN_SEARCHES = 50_000


def short_spin() -> dict[str, str]:
    """Return the environment in which idle threads soon sleep, unless the user has chosen one.

    They otherwise spin for a tenth of a second, at the start and after each piece of work. It must
    be set before NumPy is imported.
    """
    return {_SPIN: os.environ.get(_SPIN, _SHORT)}


def ease_memory_work() -> None:
    """Search for garbage less often, and on Linux keep some freed memory for the next array."""
    gc.set_threshold(_OBJECTS_BETWEEN_SEARCHES)
    library, _version = platform.libc_ver()
    if library == "glibc":
        set_option = ctypes.CDLL(None).mallopt
        set_option(_M_TRIM_THRESHOLD, _BYTES_KEPT)
        set_option(_M_MMAP_THRESHOLD, _BYTES_KEPT)
