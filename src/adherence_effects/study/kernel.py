"""Run a notebook's cells in a kernel of this Python, and find out why one fails."""

import ast
import json
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

from nbclient import NotebookClient
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from ..base import process, progress
from . import in_kernel
from .in_kernel import Diagnosis

_IN_KERNEL = f"__import__('importlib').import_module({in_kernel.__name__!r})"
_ITS_PROCESS = f"__import__('importlib').import_module({process.__name__!r})"


@dataclass(frozen=True)
class Raised:
    """An exception in the kernel. Only its name and its text arrive here."""

    name: str
    text: str
    diagnosis: Diagnosis


@dataclass(frozen=True)
class Stop:
    """The index of the cell that did not finish, and what it `raised`: None if the kernel died."""

    index: int
    raised: Raised | None


def run(notebook: NotebookNode, folder: Path) -> Stop | None:
    """Fill in a notebook's outputs, working in `folder`, up to the first cell that fails."""
    with _this_python(), progress.step("Starting the notebook") as step:
        client = _Client(notebook, folder, step)
        with client.setup_kernel():
            return client.run_cells()


class _Client(NotebookClient):
    """A client that passes on the kernel's progress and standard error as they come."""

    def __init__(self, notebook: NotebookNode, folder: Path, step: progress.Step) -> None:
        super().__init__(
            notebook,
            kernel_name="python3",
            resources={"metadata": {"path": str(folder)}},
            extra_arguments=["--HistoryManager.enabled=False", "--log-level=CRITICAL"],
            record_timing=False,  # Timings would make two runs of the same notebook differ.
            allow_errors=True,  # `run_cells` stops at an error, once it has asked about it.
            on_cell_error=self._note_error,
        )
        self._step = step
        self._position = ""
        self._error: dict[str, Any] | None = None

    def run_cells(self) -> Stop | None:
        """Run each cell in turn, and say where they stopped if they did."""
        self._evaluate(f"{_ITS_PROCESS}.ease_memory_work()")
        if progress.is_followed():
            self._evaluate(f"{_IN_KERNEL}.relay_progress()")
        for index, cell in enumerate(self.nb.cells):
            self._position = f"Notebook cell {index + 1} of {len(self.nb.cells)}"
            self._step.rename(self._position)
            try:
                self.execute_cell(cell, index, execution_count=self.code_cells_executed + 1)
            except DeadKernelError:
                return Stop(index, None)
            if self._error is None:
                continue
            if self._error["ename"] == "SystemExit" and self._error["evalue"] in ("", "0"):
                return None  # The notebook chose to end here.
            return Stop(
                index, Raised(self._error["ename"], self._error["evalue"], self._diagnose())
            )
        return None

    def output(
        self, outs: list[NotebookNode], msg: dict[str, Any], display_id: str | None, cell_index: int
    ) -> NotebookNode | None:
        """Store an output in its cell, unless it is the name of a step."""
        content = msg["content"]
        step_name = content.get("data", {}).get(in_kernel.STEP_TYPE)
        if step_name is not None:
            self._step.rename(f"{self._position}: {step_name}" if step_name else self._position)
            return None
        if content.get("name") == "stderr":
            progress.write(content["text"])
        return super().output(outs, msg, display_id, cell_index)

    def _note_error(self, cell: NotebookNode, cell_index: int, execute_reply: dict) -> None:
        if "raises-exception" not in cell.metadata.get("tags", ()):
            self._error = execute_reply["content"]

    def _diagnose(self) -> Diagnosis:
        """Ask the kernel about its error. With no answer, assume that details are private."""
        answer = self._evaluate(f"{_IN_KERNEL}.diagnose(globals())")
        if answer is None:
            return Diagnosis(under_min_cell=True)
        return Diagnosis(**json.loads(ast.literal_eval(answer)))

    def _evaluate(self, expression: str) -> str | None:
        """Return the `repr` of an expression, or None if it fails. It leaves no trace in a cell."""
        assert self.kc is not None
        request = self.kc.execute("", silent=True, user_expressions={"answer": expression})
        try:
            reply = self.wait_for_reply(request)
        except DeadKernelError:
            return None
        if reply is None:
            return None
        answer = reply["content"].get("user_expressions", {}).get("answer", {})
        return answer.get("data", {}).get("text/plain")


@contextmanager
def _this_python() -> Iterator[None]:
    """Put this interpreter, with no start-up files, ahead of any other python3 kernel."""
    with tempfile.TemporaryDirectory() as folder:
        _write_kernel(Path(folder))
        search_path = [folder]
        if os.environ.get("JUPYTER_PATH"):
            search_path.append(os.environ["JUPYTER_PATH"])
        with patch.dict(os.environ, JUPYTER_PATH=os.pathsep.join(search_path)):
            yield


def _write_kernel(folder: Path) -> None:
    """Describe a kernel that reads an empty file in place of the user's own settings."""
    empty_file = folder / "matplotlibrc"
    empty_file.touch()
    kernel = {
        "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        "env": {
            "IPYTHONDIR": str(folder),
            "MATPLOTLIBRC": str(empty_file),
            "PYTHONSTARTUP": str(empty_file),
            "MPLBACKEND": "module://matplotlib_inline.backend_inline",
            **process.short_spin(),
        },
        "language": "python",
    }
    path = folder / "kernels" / "python3" / "kernel.json"
    path.parent.mkdir(parents=True)
    path.write_text(json.dumps(kernel))
