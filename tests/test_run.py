"""`nblib run` on tiny notebooks, with real kernels."""

import contextlib
import hashlib
import io
import json
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import nbformat
import psutil
import pytest
from tiny_book import code, contents, prose, write_chapter

import nblib
from nblib.book import runner
from nblib.book.notebooks import Notebook
from nblib.book.opening import Opened
from nblib.cli import main
from nblib.measure import workers

AWKWARD = "\"'); <script>alert(1)</script> ../{x} $a$ \\n é\n=1+1"
ANALYSIS = """
import sys, pathlib, pandas as pd, tqdm, helper_beside_the_notebook
for _ in tqdm.tqdm(range(3)):
    pass
figure, ax = panels()
ax.plot([1, 2])
chapter.figure("line", figure, alt="A rising line")
chapter.table("q", pd.DataFrame({"name": [text], "q": [1.5]}))
chapter.say(text)
chapter.estimates(
    b1=Estimate(1.25, 1.0, 1.5), b2=Estimate.unresolved("too far"), text=text, python=sys.executable,
    note=pathlib.Path(note_file).read_text(), slope=slope,
)
sweep(lambda ax, b: ax.plot([0, b]), b=Slider(0.0, 2.0, 1.0))
"""


def summary_of(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((folder / "summary.json").read_text(), parse_constant=refuse)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """One run of three chapters: a whole one, one that does not apply, and one that stops early."""
    root = tmp_path_factory.mktemp("a {book} é")
    write_chapter(root, "whole", ANALYSIS, parameters='text = ""\nnote_file = ""\nslope = 1.0')
    write_chapter(root, "declined", "raise NotApplicable('No <horizontals>.')", prose("Never read."))
    write_chapter(root, "short", "chapter.estimates(n=3)\nchapter.stop('No mechanisms.')", "1 / 0")
    (root / "notebooks" / "helper_beside_the_notebook.py").touch()
    (root / "note.txt").write_text("found")
    (root / "numpy.py").write_text("raise SystemExit('a stray module was imported')")
    foreign = root / "jupyter" / "kernels" / "python3"
    foreign.mkdir(parents=True)
    spec = {"argv": ["false"], "display_name": "Foreign", "language": "python"}
    (foreign / "kernel.json").write_text(json.dumps(spec))
    printed = io.StringIO()
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(printed):
        patch.chdir(root)
        patch.setenv("JUPYTER_PATH", str(root / "jupyter"))
        status = main(["run", "-p", "text", AWKWARD, "-p", "note_file", "note.txt", "-p", "slope", "-1e-3"])
    return SimpleNamespace(status=status, out=root / "results", printed=printed.getvalue())


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_run_writes_the_promised_files(book):
    assert book.status == 0
    names = {path.name for path in (book.out / "no-data" / "whole").glob("[!.]*")}
    assert names == {"whole.ipynb", "whole.html", "line.png", "sweep_1.png", "q.csv", "summary.json"}


def test_summary_is_strict_json_with_estimates_settings_and_versions(book):
    summary = summary_of(book.out / "no-data" / "whole")
    assert (summary["status"], summary["format_version"], summary["synthetic"]) == ("ok", 1, False)
    b1, b2 = summary["estimates"]["b1"], summary["estimates"]["b2"]
    assert b1 == {"value": 1.25, "low": 1.0, "high": 1.5, "note": "", "status": "fitted"}
    assert b2 == {
        "value": None,
        "low": None,
        "high": None,
        "note": "unresolved: too far",
        "status": "unresolved",
    }
    assert summary["figures"] == {"line.png": "A rising line", "sweep_1.png": "Sweep over b"}
    assert summary["settings"] == {"dataset": "", "text": AWKWARD, "note_file": "note.txt", "slope": -0.001}
    assert summary["input_checksums"] == {"note.txt": hashlib.sha256(b"found").hexdigest()}
    assert {"nblib", "numpy", "obspy"} <= summary["versions"].keys()


def test_the_kernel_is_our_interpreter_in_the_users_folder_and_gets_text_unchanged(book):
    values = {
        name: entry["value"]
        for name, entry in summary_of(book.out / "no-data" / "whole")["estimates"].items()
    }
    assert (values["python"], values["note"], values["text"]) == (sys.executable, "found", AWKWARD)


def test_pages_hold_no_script_and_need_no_network(book):
    for page in book.out.rglob("*.html"):
        html = page.read_text()
        assert "<script" not in html
        assert not re.search(r'(src|href)="(https?:)?//', html)
    html = (book.out / "no-data" / "whole" / "whole.html").read_text()
    assert '<math display="block"' in html
    assert html.count("data:image/png") == 2
    assert 'alt="A rising line"' in html


def test_the_executed_notebook_is_valid_and_has_no_widget_or_progress_bar(book):
    path = book.out / "no-data" / "whole" / "whole.ipynb"
    nbformat.validate(nbformat.read(path, as_version=4))
    assert "jupyter.widget" not in path.read_text()
    assert "it/s" not in path.read_text()


def test_early_ends_are_tidy(book):
    declined, short = (summary_of(book.out / "no-data" / name) for name in ("declined", "short"))
    assert (declined["status"], declined["reason"]) == ("not applicable", "No <horizontals>.")
    assert (short["status"], short["reason"], short["estimates"]["n"]["value"]) == ("ok", "No mechanisms.", 3)
    assert re.search(r"declined: not applicable .* No <horizontals>\.", book.printed)
    for name in ("declined", "short"):
        folder = book.out / "no-data" / name
        assert '"error"' not in (folder / f"{name}.ipynb").read_text()
        assert not re.search("Traceback|Never read", (folder / f"{name}.html").read_text())


def test_the_index_lists_everything_and_its_links_lead_somewhere(book):
    index = (book.out / "index.html").read_text()
    assert "b1: 1.25 [1, 1.5]" in index
    assert "b2: unresolved: too far" in index
    assert "No &lt;horizontals&gt;." in index
    links = re.findall(r'<a href="([^"]+)"', index)
    assert len(links) == 10
    assert all((book.out / link).is_file() for link in links)


def test_a_failed_run_leaves_earlier_results_and_the_next_good_one_leaves_nothing_stale(here, capsys):
    body = "(work / file).write_text('x')\nassert not fail, 'broken'"
    write_chapter(here, "one", body, parameters='file = "first.csv"\nfail = False', bare=True)
    folder = here / "results" / "no-data" / "one"
    assert main(["run"]) == 0
    before = contents(folder)

    assert main(["run", "-p", "fail", "true", "-p", "file", "second.csv"]) == 1
    assert "AssertionError: broken" in capsys.readouterr().err
    assert contents(folder) == before
    assert summary_of(folder.with_name("one.failed"))["status"] == "error"
    assert "(earlier run)" in (here / "results" / "index.html").read_text()

    assert main(["run", "-p", "file", "third.csv"]) == 0
    assert [path.name for path in folder.parent.rglob("*.csv")] == ["third.csv"]
    assert "error" not in (here / "results" / "index.html").read_text().partition("<body")[2]


def test_a_run_begins_with_the_data_set_as_the_chapters_will_see_it(here, capsys):
    write_chapter(here, "one", parameters='exclusions = ""', bare=True)
    (here / "out.csv").write_text("station,reason\nGR.BFO,in a mine\n")
    assert main(["run", "--data", "grsn", "-p", "exclusions", "out.csv"]) == 0
    opening = capsys.readouterr().out.partition("grsn/one: ok")[0]
    assert opening.startswith("grsn:")
    assert re.search(r"24 records.*Used: 19 records.*5 records, left out", opening, re.S)


@pytest.mark.parametrize("window_s", ["", "12"])
def test_one_pass_at_the_start_measures_what_the_chapters_ask_for(tmp_path, monkeypatch, window_s):
    monkeypatch.setenv("NBLIB_CACHE", str(tmp_path))
    data = nblib.open_dataset("grsn")
    data = replace(data, gathers=data.gathers[:1])
    Opened(data, {"window_s": window_s}, ["records", "coda", "lg"]).introduce({})
    measured = set(tmp_path.glob("measurements/*"))
    nblib.measure.psa.record_motions(data, window_s)
    nblib.measure_bands(data, "vertical")
    nblib.lg_amplitudes(data)
    assert len(measured) == 4
    assert set(tmp_path.glob("measurements/*")) == measured


def test_an_input_error_is_one_line(here, capsys):
    write_chapter(here, "one", "raise InputError('profile.csv has no thickness column.')")
    assert main(["run"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "profile.csv has no thickness column." in line
    assert "Traceback" not in (here / "results/no-data/one.failed/one.html").read_text()


def test_a_notebook_that_never_finishes_is_an_error(here):
    write_chapter(here, "one", "chapter.finish = lambda: None")
    assert main(["run"]) == 1
    assert "chapter.finish()" in summary_of(here / "results/no-data/one.failed")["reason"]


def test_a_hung_or_dead_kernel_is_an_error_and_other_chapters_go_on(here):
    write_chapter(here, "hung", "import time; time.sleep(600)", bare=True)
    assert main(["run", "--time-limit", "2"]) == 1
    write_chapter(here, "dead", "os._exit(1)", bare=True)
    write_chapter(here, "fine", bare=True)
    assert main(["run", "dead", "--jobs", "2", "fine"]) == 1
    folder = here / "results" / "no-data"
    assert "time limit of 2 s" in summary_of(folder / "hung.failed")["reason"]
    assert "kernel died" in summary_of(folder / "dead.failed")["reason"]
    assert summary_of(folder / "fine")["status"] == "ok"


def test_an_exercise_that_the_data_cannot_support_leaves_the_chapter_standing(here):
    write_chapter(here, "one", code("raise NotApplicable('Too few events.')", "solution"))
    assert main(["run"]) == 0
    assert summary_of(here / "results/no-data/one")["status"] == "ok"


def test_a_dead_scheduler_is_told_once_before_any_chapter_runs(here, capsys, monkeypatch):
    write_chapter(here, "one", bare=True)
    write_chapter(here, "two", bare=True)
    monkeypatch.setattr(workers, "CONNECT_TIMEOUT_S", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        assert main(["run", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}"]) == 2
    assert capsys.readouterr().err.count("No dask scheduler answers") == 1
    assert not (here / "results").exists()


def test_kernels_share_nothing_and_draw_with_pyplot_as_in_jupyter(here):
    body = """
import numpy, matplotlib.pyplot as plt
assert not hasattr(numpy, "left_behind")
numpy.left_behind = plt.plot([1, 2])
"""
    for name in ("one", "two"):
        write_chapter(here, name, body, bare=True)
    assert main(["run"]) == 0
    assert (here / "results/no-data/two/two.html").read_text().count("data:image/png") == 1


def test_jobs_and_scheduler_reach_the_kernel(here, monkeypatch):
    monkeypatch.setattr(workers, "cluster", contextlib.nullcontext)
    body = "(work / 'seen.txt').write_text(os.environ['NBLIB_JOBS'] + ' ' + os.environ['NBLIB_SCHEDULER'])"
    write_chapter(here, "one", body, bare=True)
    seen = here / "results/no-data/one/seen.txt"
    main(["run", "--jobs", "3"])
    assert seen.read_text() == "3 "
    main(["run", "--scheduler", "tcp://127.0.0.1:8786"])  # only passed on: this chapter measures nothing
    assert seen.read_text() == "1 tcp://127.0.0.1:8786"


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


MEASURING_FOR_EVER = """
from nblib.measure.workers import run_tasks
(work / "q.csv").write_text("new")
def wait(name):
    import os, pathlib, time
    pathlib.Path(name).write_text(str(os.getpid()))
    time.sleep(600)
list(run_tasks(wait, [("first",), ("second",)], jobs=2))
"""


@pytest.mark.parametrize(
    ("ending", "no_fork"), [(signal.SIGTERM, ""), (signal.SIGKILL, ""), (signal.SIGKILL, "1")]
)
def test_a_killed_run_leaves_earlier_results_and_no_kernel_or_worker(here, monkeypatch, ending, no_fork):
    monkeypatch.setenv("NBLIB_NO_FORK", no_fork)
    write_chapter(here, "one", MEASURING_FOR_EVER, bare=True)
    folder = here / "results" / "no-data" / "one"
    folder.mkdir(parents=True)
    (folder / ".nblib-results").touch()
    (folder / "q.csv").write_text("old")
    before = contents(folder.parent)
    with subprocess.Popen(
        [sys.executable, "-m", "nblib", "run"], stderr=subprocess.PIPE, text=True
    ) as process:
        wait_until(lambda: (here / "first").exists() and (here / "second").exists())
        started = psutil.Process(process.pid).children(recursive=True)
        assert len(started) >= 3
        process.send_signal(ending)
        assert "Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode in (130, -signal.SIGKILL)
    wait_until(lambda: all(has_ended(child.pid) for child in started))
    assert contents(folder.parent) == before


def test_plain_papermill_makes_no_widget_and_takes_an_early_end_as_success(here):
    body = "sweep(lambda ax, b: ax.plot([0, b]), b=Slider(0.0, 2.0, slope))\nchapter.stop('Enough.')"
    path = write_chapter(here, "one", body, "1 / 0", parameters="slope = 1.0")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = [sys.executable, "-m", "papermill", path, "out.ipynb", "-p", "slope", "0.5"]
    subprocess.run(command, check=True, env=environment, capture_output=True)
    executed = (here / "out.ipynb").read_text()
    assert "image/png" in executed
    assert "jupyter.widget" not in executed
    assert summary_of(here / "results/no-data/one")["settings"] == {"dataset": "", "slope": 0.5}


@pytest.mark.parametrize("cores", [1, 2, 5])
def test_runs_share_the_cores_and_the_first_on_a_data_set_has_it_alone(cores):
    sources = ["grsn", "twin", "grsn", "twin", "grsn", "grsn", "", "other"]
    runs = [runner.Run(Notebook(str(index), Path()), source) for index, source in enumerate(sources)]
    active, ended, lock = {}, set(), threading.Lock()

    def work(run, share, _abandoned):
        with lock:
            assert run.source in ended or all(other.source != run.source for other in active)
            active[run] = share
            assert sum(active.values()) <= cores
        time.sleep(0.01)
        with lock:
            del active[run]
            ended.add(run.source)

    assert {run for run, _ in runner._side_by_side(runs, cores, work)} == set(runs)


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux alone")
def test_a_worker_of_the_users_own_pool_may_measure():
    program = """
import multiprocessing
from nblib.measure.workers import run_tasks

def work(_):
    return sorted(run_tasks(abs, [(-1,), (-2,)], jobs=2))

with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map(work, [0]) == [[(0, 1), (1, 2)]]
"""
    subprocess.run([sys.executable, "-c", program], check=True)
