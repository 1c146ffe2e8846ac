"""Effects of continuous, time-varying adherence: IPTW, G-estimation and IV G-estimation.

An independent companion to Liang, Türkmen, Masoli, Pilling and Bowden (2026), "Living forwards or
understanding backwards?".
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING

__version__ = version("adherence-effects")

# The names are listed in `public`, and are loaded when the first is used. The command can then
# set up its process before NumPy is imported, which is when NumPy's threads read their settings.
if TYPE_CHECKING:
    from .public import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        _load()
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        _load()
        return sorted(globals())


def _load() -> None:
    public = import_module(".public", __name__)
    for name in ("__all__", *public.__all__):
        globals().setdefault(name, getattr(public, name))
