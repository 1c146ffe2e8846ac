"""Start the process of the command, or of ``python -m adherence_effects``, and end it."""

import gc
import os
import sys
from typing import NoReturn

from .base.process import ease_memory_work, short_spin


def run_and_exit() -> NoReturn:
    """Be the whole process, and so take short cuts that would be rude in someone else's."""
    os.environ.update(short_spin())
    ease_memory_work()
    # Where this is installed, reading any notebook first spends a second on a grammar of web
    # addresses, which no notebook needs. None makes the package look absent.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]

    from .cli import main  # This loads NumPy, so it comes after the settings.

    code = main()
    gc.freeze()  # Otherwise Python ends by searching every object for garbage.
    sys.exit(code)


if __name__ == "__main__":
    run_and_exit()
