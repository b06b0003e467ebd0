"""What the benchmarks of measuring share: child processes with a cold cache, timed from outside."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "TQDM_DISABLE": "1"}


def ridgecrest_folder() -> Path:
    folder = Path(os.environ.get("NBLIB_DATA", Path(__file__).parents[2] / "shared/data")) / "ridgecrest-2019"
    if not folder.is_dir():
        sys.exit(f"This benchmark needs the Ridgecrest recordings in {folder}; set NBLIB_DATA.")
    return folder


def side_by_side(ours: Callable[[], float], peer: Callable[[], float]) -> tuple[float, float]:
    """The mean CPU seconds of `ours`, repeated for as long as `peer` runs, and those of `peer`.

    Where the system allows, both take turns on one core: a shared machine's cores differ in speed from
    second to second, by more than the margin of any target.
    """
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with ThreadPoolExecutor(1) as pool:
        running, runs_s = pool.submit(peer), [ours()]
        while not running.done():
            runs_s.append(ours())
    return fmean(runs_s[:-1] or runs_s), running.result()


def cold_run(script: str, *arguments: object) -> tuple[float, str]:
    """Wall seconds, imports included, and the output of a script that starts with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | ONE_THREAD | {"NBLIB_CACHE": cache}
        command = [sys.executable, script, *map(str, arguments)]
        start = time.perf_counter()
        output = subprocess.run(
            command, env=environment, check=True, stdout=subprocess.PIPE, text=True
        ).stdout
        return time.perf_counter() - start, output
