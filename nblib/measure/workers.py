"""Run one task per event: on this machine's cores, or on a dask.distributed cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from nblib.cores import numbered, run_on_cores
from nblib.cores import worker_count as worker_count
from nblib.errors import InputError

Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 10
WORKER_TIMEOUT_S = 60


def run_tasks(
    function: Callable[..., Result],
    tasks: Sequence[tuple[Any, ...]],
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield each task's position and result as soon as it is done."""
    address = scheduler or os.environ.get("NBLIB_SCHEDULER")
    if address and tasks:
        return _on_cluster(function, tasks, address)
    return run_on_cores(function, tasks, jobs)


@contextmanager
def cluster(address: str) -> Iterator[Any]:
    """A client of the dask scheduler at this address, once it has a worker."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('A scheduler needs dask.distributed: pip install ".[cluster]".') from error

    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address}; start one with `dask scheduler`."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
        except TimeoutError as error:
            raise InputError(
                f"The scheduler at {address} has no worker; start one with `dask worker`."
            ) from error
        yield client


def _on_cluster(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], address: str
) -> Iterator[tuple[int, Result]]:
    with cluster(address) as client:
        from distributed import as_completed

        # Arguments are bound first, or dask would take the dataclasses apart looking for futures.
        calls = (partial(numbered, function, index, task) for index, task in enumerate(tasks))
        for future in as_completed([client.submit(call, pure=False) for call in calls], loop=client.loop):
            yield future.result()
            future.release()
