"""`import nblib`: its names, their docstrings, and the examples in them."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import nblib

WITH_ARGUMENTS = [name for name in nblib.__all__ if name not in ("InputError", "NotApplicable")]


def test_type_checkers_and_tab_completion_see_the_names_that_are_there():
    tree = ast.parse(Path(nblib.__file__).read_text())
    (for_checkers,) = [node.body for node in tree.body if isinstance(node, ast.If)]
    homes = {alias.name: line.module for line in for_checkers for alias in line.names}
    assert homes.keys() == set(nblib.__all__)
    assert all(getattr(import_module(home), name) is getattr(nblib, name) for name, home in homes.items())
    assert {*nblib.__all__, "plots", "__version__"} <= set(dir(nblib))
    assert not hasattr(nblib, "fit_paths")


def test_modules_of_every_layer_are_attributes():
    modules = [
        "models.source",
        "data.limits",
        "measure.settings",
        "invert.grid",
        "simulate.hybrid",
        "plots.theme",
    ]
    check = "import nblib; " + "; ".join(f"nblib.{module}" for module in modules)
    subprocess.run([sys.executable, "-c", check], check=True)


@pytest.mark.parametrize("setting", ["pass", "gc.disable()", "gc.freeze()"])
def test_a_first_use_leaves_the_garbage_collector_as_it_was(setting):
    check = f"""
import gc, weakref, nblib
{setting}
class Cycle: pass
cycle = Cycle(); cycle.itself = cycle; alive = weakref.ref(cycle)
before = gc.isenabled(), gc.get_freeze_count() > 0
nblib.Estimate
assert (gc.isenabled(), gc.get_freeze_count() > 0) == before
del cycle; gc.collect()
assert alive() is None
"""
    subprocess.run([sys.executable, "-c", check], check=True)


@pytest.mark.parametrize("name", WITH_ARGUMENTS)
def test_the_docstring_names_every_argument(name):
    named = getattr(nblib, name)
    prose = inspect.getdoc(named).partition(">>>")[0]
    arguments = inspect.signature(named).parameters
    assert [argument for argument in arguments if not re.search(rf"\b{argument}\b", prose)] == []


@pytest.mark.parametrize("name", WITH_ARGUMENTS)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("nblib.book.chapter._current", None)
    named = getattr(nblib, name)
    names = {"nblib": nblib, name: named}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(named), names, name, None, None)
    assert example.examples, "needs an example"
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0
