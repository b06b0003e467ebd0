"""Amplitudes under the noise as upper limits: the censored normal likelihood (Tobin, 1958).

Dropping them keeps only the far records that happen to be strong, and so flattens the decay. Each Newton
step on the likelihood is a weighted least-squares problem, so it goes through the same elimination as
the measured amplitudes do.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import erfcx

from nblib.arrays import FloatArray, IntArray, floats
from nblib.invert.grid import AmplitudeGrid
from nblib.invert.separation.elimination import NO_SITES, Reduction

# Done when a step would move the limits' pull, rms over all records, by this share of the scatter.
_TOLERANCE = 1e-3
_MOST_STEPS = 40
_SMALLEST_SIGMA = 1e-5
# A frequency with few records borrows this many degrees of freedom from the scatter of all the others.
_BORROWED_FREEDOM = 4.0


def with_limits(
    reduction: Reduction, grid: AmplitudeGrid, solve: Callable[[Reduction], FloatArray]
) -> Reduction:
    """The least-squares problem whose solution maximises the likelihood of amplitudes and limits together.

    `solve` gives a problem's coefficients, indexed [frequency, column], under any constraint. The scatter
    allows for the number of terms fitted, as restricted maximum likelihood does.
    """
    if grid.log10_limit is None:
        return reduction
    rows, limits = _usable_limits(reduction, grid.log10_limit)
    if not any(map(len, rows)):
        return reduction
    changing = {name: getattr(reduction, name).copy() for name in ("values", "gram", "sites")}
    now = replace(reduction, weights=reduction.weights.astype(np.float64), **changing)
    sigma = reduction.sigma
    for _ in range(_MOST_STEPS):
        squares, predicted = np.zeros(len(rows)), []
        for f, coefficients in enumerate(np.nan_to_num(solve(now))):
            left = now.residuals(f, coefficients)[0]
            squares[f] = left @ (left * now.measured[f])
            predicted.append(now.values[f, rows[f]] - left[rows[f]])
        freedom = floats(now.freedom) - np.count_nonzero(coefficients)
        if sigma is None:
            sigma = _scatter(squares, freedom)
        margins = [limit - mean for limit, mean in zip(limits, predicted, strict=True)]
        sigma = _likeliest_scatter(squares, freedom, margins, sigma)
        moved = [_step(now, f, rows[f], predicted[f], margins[f], sigma[f]) for f in range(len(rows))]
        if not any(moved):
            break
    return replace(now, sigma=sigma)


def _usable_limits(reduction: Reduction, log10_limit: FloatArray) -> tuple[list[IntArray], list[FloatArray]]:
    """A limit counts where measured amplitudes tie its event to its station. Other terms have no floor."""
    network = reduction.network
    rows, limits = [], []
    for limit, measured, piece in zip(log10_limit.T, reduction.measured, reduction.piece, strict=True):
        limit, own = limit[network.order], piece[network.station]
        of_event = np.maximum.reduceat(np.where(measured, own, -1), network.starts)
        rows.append(np.flatnonzero(np.isfinite(limit) & ~measured & (own == network.per_record(of_event))))
        limits.append(limit[rows[-1]])
    return rows, limits


def _pull_and_weight(margin: FloatArray, sigma: float) -> tuple[FloatArray, FloatArray]:
    """First and second derivative of -ln Φ(z) with the prediction, for a limit z sigmas above it."""
    z = np.clip(margin / sigma, -1e3, 8.0)
    pull = np.sqrt(2 / np.pi) / erfcx(z * -np.sqrt(0.5))
    return pull, pull * (z + pull)


def _scatter(squares: FloatArray, freedom: FloatArray) -> FloatArray:
    freedom = np.maximum(freedom, 0.0)
    pooled = squares.sum() / max(freedom.sum(), 1.0)
    variance = (squares + _BORROWED_FREEDOM * pooled) / (freedom + _BORROWED_FREEDOM)
    return np.maximum(np.sqrt(variance), _SMALLEST_SIGMA)


def _likeliest_scatter(
    squares: FloatArray, freedom: FloatArray, margins: list[FloatArray], sigma: FloatArray
) -> FloatArray:
    """A limit counts as a residual the size of its pull, and as its weight in degrees of freedom."""
    pulls, weights = zip(*map(_pull_and_weight, margins, sigma), strict=True)
    return _scatter(
        squares + sigma**2 * floats([pull @ pull for pull in pulls]),
        freedom + floats([weight.sum() for weight in weights]),
    )


def _step(
    now: Reduction, f: int, rows: IntArray, predicted: FloatArray, margin: FloatArray, sigma: float
) -> bool:
    """Set one frequency's limits to their values and weights at this prediction, unless they are there.

    Terms that rest on a few records each make the likelihood overstate the decay (Neyman & Scott, 1948).
    The pull is lessened by the first-order bias of the score, which removes most of that.
    """
    pull, weight = _pull_and_weight(margin, sigma)
    pull = pull - _term_variance(now, f, rows) / 2 * (pull * (1 - weight) + weight**2 / pull)
    before = now.weights[f, rows]
    change = before * (predicted - now.values[f, rows]) / sigma - pull
    if change @ change + 0.01 * np.sum((weight - before) ** 2) <= _TOLERANCE**2 * now.measured[f].sum():
        return False
    now.values[f, rows], now.weights[f, rows] = predicted - sigma * pull / weight, weight
    now.gram[f], now.sites[f] = now.network.reduce(now.values[f], now.weights[f], now.piece[f])[:2]
    return True


def _term_variance(now: Reduction, f: int, rows: IntArray) -> FloatArray:
    """The variance of these records' event and station terms, as a share of a record's."""
    network, weights = now.network, floats(now.weights[f])
    variance = 1 / network.per_record(network.by_event(weights))[rows]
    if network.sites != NO_SITES:
        variance += 1 / network.by_station(weights)[network.station[rows]]
    return np.minimum(variance, 1.0)
