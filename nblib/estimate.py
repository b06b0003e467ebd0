"""A number with its interval, and the display that all results share."""

import math
from dataclasses import dataclass, replace
from html import escape
from importlib import import_module
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nblib.arrays import FloatArray, floats

CONFIDENCE = 0.90
NORMAL_HALF_WIDTH = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
FITTED, FIXED, ASSUMED, UNRESOLVED, SUSPECT = "fitted", "fixed", "assumed", "unresolved", "suspect"
_LONGEST_REPR = 700


@dataclass(frozen=True)
class Estimate:
    """A value and its interval from `low` to `high`, 90 % unless stated, in the unit that its name gives.

    NaN means that the data do not constrain it.

    `status` is `fitted`, `fixed` (by the user), `assumed` (a default, where the data cannot tell),
    `unresolved` or `suspect` (fitted, but physically implausible). `note` gives the reason in words.

    >>> q0 = nblib.Estimate(180.0, 140.0, 230.0)
    >>> print(q0, q0.status, q0.covers(200.0))
    180 [140, 230] fitted True
    """

    value: float
    low: float = math.nan
    high: float = math.nan
    note: str = ""
    status: str = FITTED

    def __post_init__(self) -> None:
        if isinstance(self.value, float) and math.isnan(self.value):
            object.__setattr__(self, "status", UNRESOLVED)

    @classmethod
    def unresolved(cls, why: str) -> "Estimate":
        return cls(math.nan, note=f"unresolved: {why}")

    @classmethod
    def fixed(cls, value: float, why: str) -> "Estimate":
        return cls(float(value), note=f"fixed: {why}", status=FIXED)

    @classmethod
    def assumed(cls, value: float, why: str, low: float = math.nan, high: float = math.nan) -> "Estimate":
        """A default for what the data cannot give; its interval is what is known beforehand."""
        return cls(float(value), float(low), float(high), f"assumed: {why}", ASSUMED)

    def suspect(self, why: str) -> "Estimate":
        """The same number, marked as implausible with its likely cause."""
        if not self.resolved:
            return self
        return replace(self, note="; ".join(filter(None, [f"suspect: {why}", self.note])), status=SUSPECT)

    @classmethod
    def from_samples(cls, value: float, samples: ArrayLike, note: str = "") -> "Estimate":
        """The value with the percentile interval of its resampled values."""
        low, high = percentile_interval(samples)
        return cls(float(value), float(low), float(high), note)

    @property
    def resolved(self) -> bool:
        return math.isfinite(self.value)

    def covers(self, truth: float) -> bool:
        return self.low <= truth <= self.high

    def __str__(self) -> str:
        if not self.resolved:
            return self.note or "unresolved"
        interval = "" if math.isnan(self.low) else f" [{_digits(self.low)}, {_digits(self.high)}]"
        return f"{_digits(self.value)}{interval}" + (f" ({self.note})" if self.note else "")


def _digits(value: float) -> str:
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def percentile_interval(samples: ArrayLike, confidence: float = CONFIDENCE) -> tuple[FloatArray, FloatArray]:
    """Central interval along the first axis; NaN where fewer than half of the samples are finite."""
    values = floats(samples)
    low, high = np.full((2, *values.shape[1:]), np.nan)
    if len(values) == 0:
        return floats(low), floats(high)
    ordered = np.sort(np.where(np.isfinite(values), values, np.nan), axis=0)
    count = np.isfinite(ordered).sum(axis=0)

    def quantile(probability: float) -> FloatArray:
        position = probability * np.maximum(count - 1, 0)
        below, above = (
            np.take_along_axis(ordered, np.asarray(rounded(position), dtype=np.intp)[None], axis=0)[0]
            for rounded in (np.floor, np.ceil)
        )
        return np.where(2 * count >= len(values), below + (position % 1) * (above - below), np.nan)

    return quantile((1 - confidence) / 2), quantile((1 + confidence) / 2)


def drawn(figure: str, *arguments: Any, **options: Any) -> Any:
    """Call a function of `nblib.plots`, such as `path.overview`. Only then is matplotlib imported."""
    module, _, name = figure.rpartition(".")
    import_module("nblib.plots.theme").use_theme()
    return getattr(import_module(f"nblib.plots.{module}"), name)(*arguments, **options)


class Displayed:
    """Base of result classes: a notebook shows the rows that `summary` returns."""

    def __init_subclass__(cls) -> None:
        # IPython stops at the first class that has a `__repr__`, and a dataclass makes its own.
        cls._repr_pretty_ = Displayed._repr_pretty_  # type: ignore[method-assign]
        cls.__repr__ = Displayed.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        rows = "; ".join(f"{name}: {text}" for name, text in self._rows().items())
        return f"<{type(self).__name__} {rows if len(rows) <= _LONGEST_REPR else rows[:_LONGEST_REPR] + '…'}>"

    def summary(self) -> dict[str, object]:
        raise NotImplementedError

    def _rows(self) -> dict[str, str]:
        return {
            name: _digits(value) if isinstance(value, float) else str(value)
            for name, value in self.summary().items()
        }

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th style="text-align:left">{escape(name)}</th>'
            f'<td style="text-align:left">{escape(text)}</td></tr>'
            for name, text in self._rows().items()
        )
        return f"<table>{rows}</table>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text("\n".join(f"{name}: {text}" for name, text in self._rows().items()))
