"""Run independent tasks on joblib or a Dask cluster, with progress and one BLAS thread each."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, wraps
from itertools import islice
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController, threadpool_limits

from ..errors import InputError, quiet
from . import progress

if TYPE_CHECKING:
    from distributed import Client

Arguments = ParamSpec("Arguments")
Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

_SECONDS_TO_CONNECT = 10
_SECONDS_FOR_A_WORKER = 120
# Enough that no worker waits for a task, while a long run is never queued all at once.
_TASKS_PER_THREAD = 4


def one_thread(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run a function on one BLAS thread. Tall, thin matrices gain nothing from more."""

    @wraps(function)
    def limited(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with _thread_pools().limit(limits=1):
            return function(*arguments, **keywords)

    return limited


@cache
def _thread_pools() -> ThreadpoolController:
    """Find NumPy's and SciPy's pools of threads. It is slow, and so is done only once."""
    return ThreadpoolController()


def run(
    function: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Iterable[Task],
    jobs: int = 1,
    scheduler: str | None = None,
) -> Iterator[Result]:
    """Yield ``function(shared, task)`` for each task, in the order they finish.

    Each task runs on one BLAS thread, so its rounding does not depend on the number of workers.
    """
    if jobs == 0:
        raise InputError("`jobs` is the number of processes, or -1 for one per core; not 0.")
    if scheduler is not None:
        return _run_on_dask(function, shared, tasks, scheduler)
    import joblib  # Slow to import, and most analyses never need it.

    pool = joblib.Parallel(n_jobs=jobs, return_as="generator_unordered", batch_size=1)
    return pool(joblib.delayed(_run_task)(function, shared, task) for task in tasks)


@dataclass
class _CountedStep:
    """A count of finished tasks, shown as a step of the command's own display."""

    step: progress.Step
    label: str
    done: int
    total: int

    def update(self, finished: int) -> None:
        """Count more tasks as finished."""
        self.done += finished
        self.step.rename(f"{self.label}: {self.done:,} of {self.total:,}")


@contextmanager
def progress_bar(total: int, label: str, show: bool, done: int = 0) -> Iterator[_CountedStep]:
    """Count tasks in the command's display. If there is none, `show` opens one on a terminal."""
    with progress.display(show), progress.step(label) as step:
        yield _CountedStep(step, label, done, total)


def _run_task(function: Callable[[Shared, Task], Result], shared: Shared, task: Task) -> Result:
    with threadpool_limits(1), quiet():
        return function(shared, task)


def _run_on_dask(
    function: Callable[[Shared, Task], Result],
    shared: Shared,
    tasks: Iterable[Task],
    scheduler: str,
) -> Iterator[Result]:
    """Keep a few tasks queued for each thread of the cluster, and add one as each finishes."""
    try:
        from distributed import as_completed
    except ImportError as error:
        raise InputError('A scheduler needs Dask: in a clone, pip install ".[dask]".') from error

    with _connect(scheduler) as client:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except TimeoutError as error:
            raise InputError(f"The Dask scheduler at {scheduler} has no workers.") from error

        # A task, unlike scattered data, is rebuilt if the worker that holds it dies.
        on_cluster = client.submit(lambda value: value, shared, pure=False)
        # This generator submits a task only when one is drawn from it.
        waiting = (
            client.submit(_run_task, function, on_cluster, task, pure=False) for task in tasks
        )
        threads = sum(client.nthreads().values())
        running = as_completed(islice(waiting, _TASKS_PER_THREAD * threads), loop=client.loop)
        for finished in running:
            running.update(islice(waiting, 1))
            yield finished.result()


def _connect(scheduler: str) -> "Client":
    from distributed import Client

    try:
        return Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler}: {error}") from error
