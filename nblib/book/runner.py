"""`nblib run`: which notebooks run on which data, side by side, and where their results go."""

import asyncio
import math
import shutil
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import nbformat
from jupyter_core.utils import ensure_event_loop
from tqdm import tqdm

from nblib.book import kernel, results
from nblib.book.index import FIRST_DATA, write_index, write_pages
from nblib.book.notebooks import Notebook
from nblib.book.pages import cells_that_ran, html_page, is_solution
from nblib.book.parameters import share_out
from nblib.book.report import discard_report
from nblib.cores import worker_count
from nblib.errors import InputError

if TYPE_CHECKING:
    from nblib.book.opening import Opened

# The chapters in which the first data set gives a newcomer a well-constrained result.
_FIRST_DATA_SERVES = ("path", "hv", "faulting", "region")
DEFAULT_DATA = (FIRST_DATA, "grsn")


@dataclass(frozen=True, eq=False)
class Run:
    """One notebook on one data set, with the parameters that differ from its defaults."""

    notebook: Notebook
    source: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    dataset_folder: str = ""

    @property
    def folder(self) -> Path:
        return Path(self.dataset_folder or results.dataset_folder_name(self.source), self.notebook.name)

    @property
    def settings(self) -> dict[str, Any]:
        defaults = {name: parameter.default for name, parameter in self.notebook.parameters.items()}
        return defaults | dict(self.parameters)

    @property
    def label(self) -> str:
        return self.folder.as_posix()


@dataclass(frozen=True)
class Limits:
    """The cores that all runs share (None: all), a dask scheduler to measure on, and each run's time."""

    jobs: int | None = None
    scheduler: str = ""
    time_limit_s: float = math.inf

    def variables(self, cores: int) -> dict[str, str]:
        """The environment in which measuring keeps to these limits, on so many cores."""
        return {"NBLIB_JOBS": str(cores), "NBLIB_SCHEDULER": self.scheduler}


@dataclass(frozen=True)
class Executed:
    """A run that has ended: its notebook with outputs, and the temporary folder of what it saved."""

    run: Run
    notebook: Any
    summary: dict[str, Any]
    folder: Path


Deliver = Callable[[Executed], str | None]
Outcome = tuple[dict[str, Any], str]


def plan(
    notebooks: Sequence[Notebook],
    data: str | None = None,
    given: Sequence[tuple[str, str]] = (),
    also: Sequence[str] = (),
) -> list[Run]:
    """Checked runs: each chapter on `data`, or else on its twin and on the data sets in `also`."""
    named = {text for name, text in given if name == "dataset"} | ({data} if data else set())
    if len(named) > 1:
        raise InputError("More than one data set is named; give one, with --data.")
    values = share_out(given, {notebook.name: notebook.parameters for notebook in notebooks})
    runs = []
    for notebook in notebooks:
        real = [name for name in also if name != FIRST_DATA or notebook.name in _FIRST_DATA_SERVES]
        sources = named or dict.fromkeys([notebook.twin, *real] if notebook.twin else [""])
        for source in sources:
            dataset = {"dataset": source} if "dataset" in notebook.parameters else {}
            unchanged = source == notebook.twin
            runs.append(Run(notebook, source, ({} if unchanged else dataset) | values[notebook.name]))
    return runs


def open_data(runs: Sequence[Run]) -> dict[str, "Opened"]:
    """The data sets that are not a chapter's own twin. A mistake in one is told here, and so only once."""
    settings: dict[str, dict[str, Any]] = {}
    for run in sorted(runs, key=lambda run: run.source != FIRST_DATA):
        if run.source and "dataset" in run.parameters:
            reading = {name: value for name, value in run.settings.items() if name in ("units", "columns")}
            settings[run.source] = reading | dict(run.parameters) | settings.get(run.source, {})
    if not settings:
        return {}
    from nblib.book.opening import Opened

    return {
        source: Opened.at(source, given, {run.notebook.name for run in runs if run.source == source})
        for source, given in settings.items()
    }


def run_book(
    runs: Sequence[Run], out: Path, limits: Limits, opened: Mapping[str, "Opened"] | None = None
) -> list[dict[str, Any]]:
    """Introduce the `opened` data sets, execute the runs, and publish each as it ends.

    Returns their summaries in the same order.
    """
    results.make_output_folder(out)
    runs = [replace(run, dataset_folder=results.dataset_folder_in(out, run.source)) for run in runs]
    for run in runs:
        results.recover(out / run.folder)
        results.check_replaceable(out / run.folder)
    datasets = {run.folder.parent.name for run in runs}
    write_index(out, strict=True, running=datasets)
    for run in runs:
        results.claim(out / run.folder.parent, run.source)
    for data in (opened or {}).values():
        data.introduce(limits.variables(worker_count(limits.jobs)))
    publishing = threading.Lock()

    def deliver(executed: Executed) -> str:
        name, work = executed.run.notebook.name, executed.folder
        page = html_page(executed.notebook, executed.summary, executed.run.notebook.path.parent)
        (work / f"{name}.html").write_text(page, encoding="utf-8")
        nbformat.write(executed.notebook, work / f"{name}.ipynb")
        results.write_summary(work, executed.summary)
        target = out / executed.run.folder
        # A failed run goes beside the earlier results, not over them.
        beside = target.with_name(target.name + results.FAILED_SUFFIX)
        failed = executed.summary["status"] == results.ERROR
        with publishing:
            discard_report(target.parent)
            results.publish(work, beside if failed else target)
            if not failed and results.read_summary(beside):
                shutil.rmtree(beside, ignore_errors=True)
            write_index(out, running=datasets)
        return f"See {beside / f'{name}.html'}" if failed else ""

    summaries = execute_all(runs, limits, deliver, measured=opened or ())
    write_pages(out, datasets)
    return summaries


def execute_all(
    runs: Sequence[Run], limits: Limits, deliver: Deliver, measured: Collection[str] = ()
) -> list[dict[str, Any]]:
    """Execute the runs under progress bars, hand each to `deliver`, and print a line on how it ended."""
    summaries = {}
    with _progress_bar("Book", len(runs)) as bar:
        work = partial(_run_one, limits=limits, deliver=deliver)
        for run, (summary, remark) in _side_by_side(runs, worker_count(limits.jobs), work, measured):
            summaries[run] = summary
            bar.update()
            parts = [f"{run.label}: {summary['status']} ({summary['duration_s']:.0f} s).", summary["reason"]]
            stream = sys.stderr if summary["status"] == results.ERROR else sys.stdout
            tqdm.write(" ".join(filter(None, [*parts, remark])), stream)
            stream.flush()
    return [summaries[run] for run in runs]


def _progress_bar(label: str, total: int) -> Any:
    """A bar on a terminal, and nothing in a log file."""
    layout = "{desc:28} {percentage:3.0f}%|{bar:20}| {elapsed}{postfix}"
    return tqdm(total=total, desc=label, bar_format=layout, leave=False, disable=None)


def _startable(waiting: Sequence[Run], running: Sequence[Run], measured: set[str], cores: int) -> list[Run]:
    """The runs that may start, best first.

    The first run on a data set has it to itself, so that later ones find its measurements in the cache.
    The last chapters take longest, so with several cores they start first and none is left to end alone.
    """
    busy = {run.source for run in running}
    backlog = Counter(run.source for run in waiting)
    ready = []
    for place, run in enumerate(waiting):
        if run.source in measured or run.source not in busy:
            turn = -place if cores > 1 and run.source in measured else place
            ready.append(
                ((run.source != FIRST_DATA, run.source in measured, -backlog[run.source], turn), run)
            )
            busy.add(run.source)
    return [run for _, run in sorted(ready, key=lambda entry: entry[0])]


def _side_by_side(
    runs: Sequence[Run],
    cores: int,
    work: Callable[[Run, int, threading.Event], Outcome],
    cached: Collection[str] = (),
) -> Iterator[tuple[Run, Outcome]]:
    """Share the cores among the runs that can start; a run that starts alone measures on all of them."""
    waiting = list(runs)
    running: dict[Future[Outcome], tuple[Run, int]] = {}
    measured = {"", *cached}
    abandoned = threading.Event()
    with ThreadPoolExecutor(cores) as pool:
        try:
            while waiting or running:
                free = cores - sum(share for _, share in running.values())
                ready = _startable(waiting, [run for run, _ in running.values()], measured, cores)[:free]
                for run in ready:
                    waiting.remove(run)
                    share = free // len(ready)
                    running[pool.submit(work, run, share, abandoned)] = (run, share)
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    run, _ = running.pop(future)
                    measured.add(run.source)
                    yield run, future.result()
        finally:
            abandoned.set()
            while wait(running, timeout=0.1).not_done:
                kernel.kill_all()


def _run_one(run: Run, cores: int, abandoned: threading.Event, limits: Limits, deliver: Deliver) -> Outcome:
    started = time.monotonic()
    notebook = kernel.with_parameters(run.notebook.read(), run.parameters)
    with (
        tempfile.TemporaryDirectory(prefix="nblib-", ignore_cleanup_errors=True) as scratch,
        _progress_bar(run.label, len(notebook.cells)) as bar,
        # Jupyter leaves this thread's event loop open, and closing it as Python exits can print a traceback.
        asyncio.Runner(loop_factory=ensure_event_loop),
    ):
        environment = limits.variables(cores) | {results.WORK_FOLDER_VARIABLE: scratch}
        failure = kernel.execute(notebook, run.notebook.path.parent, environment, limits.time_limit_s, bar)
        summary = _final_summary(run, notebook, results.read_summary(Path(scratch)), failure)
        summary["duration_s"] = round(time.monotonic() - started, 1)
        if abandoned.is_set():
            return summary, ""
        try:
            return summary, deliver(Executed(run, notebook, summary, Path(scratch))) or ""
        except (OSError, InputError) as error:
            reason = f"{summary['reason']} The results could not be saved: {error}".strip()
            return summary | {"status": results.ERROR, "reason": reason}, ""


def _final_summary(run: Run, notebook: Any, saved: dict[str, Any] | None, failure: str) -> dict[str, Any]:
    if saved is None and not failure:
        failure = results.UNFINISHED
    summary = saved or results.new_summary(run.notebook.name, run.source)
    summary |= {"dataset": run.folder.parent.name, "settings": run.settings}
    if summary["status"] == results.NOT_APPLICABLE and is_solution(cells_that_ran(notebook)[-1]):
        summary["status"] = (
            results.OK
        )  # an exercise that the data cannot support leaves the analysis standing
    return summary | ({"status": results.ERROR, "reason": failure, "estimates": {}} if failure else {})
