"""Array types shared by the kernels, and the small conversions and fits that all of them need."""

import re

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nblib.errors import InputError

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]


def floats(values: ArrayLike) -> FloatArray:
    """The values as a double-precision array, without a copy where none is needed."""
    return np.asarray(values, dtype=np.float64)


def numbers(value: object, name: str) -> tuple[float, ...]:
    """The parameter `name` as a user gives it: a number, a list, or text such as `200,0.5`; () if empty."""
    if isinstance(value, str):
        value = re.findall(r"[^\s,;()\[\]]+", value)
    try:
        values = () if value is None else tuple(np.ravel(floats(value)).tolist())  # type: ignore[arg-type]
    except (TypeError, ValueError):
        values = (np.nan,)
    if np.isnan(values).any():
        raise InputError(f"{name} must be numbers, with commas between them; got {value!r}.")
    return values


def number_range(value: object, name: str) -> tuple[float, float]:
    """The lower and upper limit that a parameter such as `band_hz` gives; 0 and infinity if it is empty."""
    limits = numbers(value, name) or (0.0, np.inf)
    if len(limits) != 2 or not 0 <= limits[0] < limits[1]:
        raise InputError(f"{name} must be a lower and a higher limit, neither negative; got {value!r}.")
    return limits[0], limits[1]


def fit_line(x: ArrayLike, y: ArrayLike, weights: ArrayLike = 1.0) -> tuple[FloatArray, FloatArray]:
    """Intercept and slope by weighted least squares along the last axis. Arguments broadcast.

    Points that are not finite are left out; both results are NaN where the rest share one x.
    """
    x, y, weights = np.broadcast_arrays(floats(x), floats(y), floats(weights))
    known = np.isfinite(x + y + weights)
    x, y, weights = (np.where(known, values, 0.0) for values in (x, y, weights))
    with np.errstate(invalid="ignore", divide="ignore"):
        x_mean, y_mean = ((weights * v).sum(-1) / weights.sum(-1) for v in (x, y))
        offset = x - x_mean[..., None]
        spread = (weights * offset**2).sum(-1)
        spread = np.where(spread > 1e-24 * (weights * x**2).sum(-1), spread, np.nan)
        slope = (weights * offset * (y - y_mean[..., None])).sum(-1) / spread
    return floats(y_mean - slope * x_mean), floats(slope)


def parabolic_minimum(
    x: ArrayLike, cost: ArrayLike, around: ArrayLike | None = None
) -> tuple[FloatArray, FloatArray]:
    """Place and height of the least cost along the last axis, refined between the rising trials `x`.

    The parabola goes through the best trial, or the one at the index `around`, and its two neighbours.
    A best trial at either end, or beside a cost that is not finite, is returned as it is.
    """
    trials, costs = floats(x), floats(cost)
    best = np.asarray(np.argmin(costs, -1) if around is None else around)
    if around is None and np.isnan(np.take_along_axis(costs, best[..., None], -1)).any():
        best = np.argmin(np.where(np.isnan(costs), np.inf, costs), -1)
    three = np.clip(best[..., None] + np.arange(-1, 2), 0, len(trials) - 1)
    (x0, x1, x2), (y0, y1, y2) = (
        np.moveaxis(values, -1, 0) for values in (trials[three], np.take_along_axis(costs, three, -1))
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        before, after = (y1 - y0) / (x1 - x0), (y2 - y1) / (x2 - x1)
        curvature = (after - before) / (x2 - x0)
        slope = before + curvature * (x1 - x0)
        shift = np.clip(-slope / (2 * curvature), x0 - x1, x2 - x1)
        refined = np.isfinite(curvature) & (curvature > 0)
        return np.where(refined, x1 + shift, x1), np.where(
            refined, y1 + (slope + curvature * shift) * shift, y1
        )
