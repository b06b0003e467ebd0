"""Records that are grossly unlike their peers, found after the separation and kept out of it."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nblib.arrays import BoolArray, FloatArray, IntArray, floats
from nblib.invert.grid import AmplitudeGrid
from nblib.invert.separation.elimination import NO_SITES, ZERO_MEAN, Reduction
from nblib.invert.separation.terms import solved_reduction

# Radiation and directivity move a record by a factor of three or so. Normal scatter passes five standard
# deviations once in two million. A record must be past both.
SMALLEST_FACTOR = 5.0
SIGMAS = 5.0
_ROUNDS = 8
# Among this few records one outlier inflates the scatter that judges it, so that is measured without it.
_SMALL_NETWORK = 200
# So few residuals can be small by chance, so that scatter is taken as no less than real records have.
_USUAL_SCATTER = 0.2
# A limit is judged by a prediction for its record, which needs this many spare amplitudes behind it.
_FEWEST_TO_PREDICT = 20


def without_outliers(
    grid: AmplitudeGrid, basis: ArrayLike, offset: ArrayLike | None = None, sites: str = ZERO_MEAN
) -> tuple[AmplitudeGrid, pd.DataFrame]:
    """The grid with its gross outliers blanked, and a table of them. The arguments are those of `separate`.

    Records are judged by their mean residual over the whole band and over each third of it. An outlier
    drags the terms of its event and its station, so only the worst of each goes before the fit is made again.
    Upper limits take no part in that fit, but one that lies far under it, as a dead channel's does, is found.
    """
    columns, found = np.column_stack([floats(basis)]), np.full(len(grid), np.nan)

    def judged(grid: AmplitudeGrid) -> tuple[FloatArray, FloatArray, float]:
        shifted = grid if offset is None else grid.shifted(offset)
        reduction, solution, held = solved_reduction(replace(shifted, log10_limit=None), columns, sites)
        firm = (reduction.freedom >= _FEWEST_TO_PREDICT) & np.isfinite(held).all(axis=1)
        limit = None if shifted.log10_limit is None else np.where(firm, shifted.log10_limit, np.nan)
        return _worst_residuals(reduction, solution, limit)

    only_limits = np.isnan(grid.log10_amplitude).all(axis=1)
    for _ in range(_ROUNDS):
        residual, size, sigma = judged(grid)
        ranked = np.where(only_limits, 0.0, size)
        first = _largest(ranked, grid.event_index) & _largest(ranked, grid.station_index)
        worst = (ranked > 1) & first
        if not worst.any() and ranked.any() and len(grid) <= _SMALL_NETWORK:
            top = ranked == ranked.max()
            worst = top & (ranked * sigma > max(judged(grid.blanked(top))[2], _USUAL_SCATTER))
        if not worst.any():
            break
        found[worst], grid = residual[worst], grid.blanked(worst)
    if (dead := only_limits & (size > 1)).any():
        found[dead], grid = residual[dead], grid.blanked(dead)
    rows = np.flatnonzero(np.isfinite(found))
    table = {
        "event": grid.events[grid.event_index[rows]],
        "station": grid.stations[grid.station_index[rows]],
        "distance_km": grid.distance_km[rows],
        "residual_log10": found[rows],
        "reason": [
            f"{10 ** abs(value):.0f} times {'stronger' if value > 0 else 'weaker'} than its peers predict"
            for value in found[rows]
        ],
    }
    return grid, pd.DataFrame(table)


def _largest(size: FloatArray, group: IntArray) -> BoolArray:
    """The worst of each group. Two records that only contradict each other tie, and both go."""
    largest = np.zeros(group.max(initial=0) + 1)
    np.maximum.at(largest, group, size)
    return size >= 0.999 * largest[group]


def _worst_residuals(
    reduction: Reduction, solution: FloatArray, log10_limit: FloatArray | None
) -> tuple[FloatArray, FloatArray, float]:
    """Each record's residual in its worst part of the band, that over the threshold, and the scatter."""
    network = reduction.network
    sums, spreads, counts, measured = np.zeros((4, 3, len(network.order)))
    for f, weights in enumerate(map(floats, reduction.weights)):
        left, kept = reduction.residuals(f, solution[f])[0], np.ones(len(weights))
        peers = [network.per_record(network.by_event(weights))]
        peers += [network.by_station(weights)[network.station]] * (network.sites != NO_SITES)
        for count in peers:
            kept *= np.where(count > 0, 1 - weights / np.maximum(count, 1), 0.0)
        judged = (weights > 0) & (kept > 0)
        third = 3 * f // len(solution)
        measured[third] += judged
        if log10_limit is not None:
            margin = log10_limit[network.order, f] + left
            under = (margin < 0) & (weights == 0) & (kept > 0) & reduction.tied(f)[network.station]
            left, judged = np.where(under, margin, left), judged | under
        root = np.where(judged, np.maximum(kept, 1e-9) ** -0.5, 0.0)
        sums[third] += left * root**2
        spreads[third] += left * root
        counts[third] += judged
    sums, spreads, counts, measured = (
        np.vstack([v, v.sum(axis=0)]) for v in (sums, spreads, counts, measured)
    )
    # One narrow band can lie in a spectral hole, so a part of the band counts only with three in it.
    enough = counts >= np.minimum(3, counts[-1].max(initial=1))
    enough[-1] |= measured[-1] > 0
    residual, spread = (np.where(enough, total / np.maximum(counts, 1), 0.0) for total in (sums, spreads))
    sigma = [
        1.4826 * np.median(np.abs(row[seen])) if seen.any() else np.inf
        for row, seen in zip(spread, enough & (measured > 0), strict=True)
    ]
    unusual = np.abs(spread) / np.maximum(SIGMAS * floats(sigma), 1e-9)[:, None]
    size = np.where(np.abs(residual) > np.log10(SMALLEST_FACTOR), unusual, 0.0)
    worst = np.take_along_axis(residual, size.argmax(axis=0)[None], axis=0)[0]
    return network.like_grid(worst), network.like_grid(size.max(axis=0)), float(sigma[-1])
