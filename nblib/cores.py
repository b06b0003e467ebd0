"""Run tasks on this machine's cores, in workers that end with their parent."""

import gc
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from nblib.errors import InputError

Result = TypeVar("Result")

_inherited: list[Callable[[], Any]] = []


def worker_count(jobs: int | None) -> int:
    """`jobs`, or else `NBLIB_JOBS`, or else every core that this process may use."""
    wanted = str(jobs) if jobs is not None else os.environ.get("NBLIB_JOBS", "")
    if not wanted:
        from joblib import cpu_count

        return int(cpu_count())
    if not wanted.isdecimal() or int(wanted) < 1:
        raise InputError(f"The number of jobs must be a whole number from 1 up; got {wanted!r}.")
    return int(wanted)


def run_on_cores(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], jobs: int | None = None
) -> Iterator[tuple[int, Result]]:
    """Yield each task's position and result as soon as it is done."""
    workers = min(worker_count(jobs), len(tasks))
    if multiprocessing.current_process().daemon:  # A worker of the user's own pool may start no others.
        workers = 1
    if workers > 1 and sys.platform == "linux" and not os.environ.get("NBLIB_NO_FORK"):
        yield from _in_forks(function, tasks, workers)
    elif workers > 1:
        from joblib import Parallel, delayed, parallel_config

        with parallel_config("loky", initializer=_end_with_parent, initargs=(os.getpid(),)):
            pool = Parallel(n_jobs=workers, return_as="generator_unordered", max_nbytes=None, batch_size=1)
        yield from pool(delayed(numbered)(function, index, task) for index, task in enumerate(tasks))
    else:
        yield from (numbered(function, index, task) for index, task in enumerate(tasks))


def numbered(function: Callable[..., Result], index: int, task: tuple[Any, ...]) -> tuple[int, Result]:
    return index, function(*task)


def _end_with_parent(parent_pid: int) -> None:
    """Run in each worker: a parent that is killed has no chance to end them itself."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _in_forks(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], workers: int
) -> Iterator[tuple[int, Result]]:
    """Forked workers inherit the modules and the tasks, where fresh ones would spend seconds importing."""
    from concurrent.futures import ProcessPoolExecutor, as_completed

    calls = [partial(numbered, function, index, task) for index, task in enumerate(tasks)]
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _inherit, (calls, os.getpid()))
    try:
        for future in as_completed(pool.submit(_call_inherited, index) for index in range(len(calls))):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _inherit(calls: Sequence[Callable[[], Any]], parent_pid: int) -> None:
    from threadpoolctl import threadpool_limits

    gc.freeze()  # A search of the parent's objects would copy every page that holds one.
    _inherited[:] = calls
    threadpool_limits(1)
    _end_with_parent(parent_pid)


def _call_inherited(index: int) -> Any:
    return _inherited[index]()
