"""Attributes of a package that are imported on first use, so that importing the package costs nothing."""

import gc
import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any


def _imported(module: str) -> ModuleType:
    """Imports make many lasting objects, which the garbage collector would search again and again."""
    if module in sys.modules or not gc.isenabled() or gc.get_freeze_count():
        return import_module(module)
    gc.disable()
    try:
        return import_module(module)
    finally:
        # Together these move all objects to the oldest generation, where they can still be collected.
        gc.freeze()
        gc.unfreeze()
        gc.enable()


def on_first_use(
    package: str, homes: Mapping[str, str] | None = None
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`: its modules, and each name in `homes` from its module."""
    names = homes or {}

    def attribute(name: str) -> Any:
        if name in names:
            return getattr(_imported(f"{package}.{names[name]}"), name)
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
            return _imported(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    def listing() -> list[str]:
        from pkgutil import iter_modules

        modules = [module.name for module in iter_modules(sys.modules[package].__path__)]
        special = [name for name in vars(sys.modules[package]) if name.startswith("__")]
        return sorted({*names, *special, *(name for name in modules if not name.startswith("_"))})

    return attribute, listing
