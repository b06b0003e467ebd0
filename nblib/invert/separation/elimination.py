"""Eliminate event and station terms, leaving a small system in the distance coefficients.

For log amplitude y = event + station + X θ, removing each event's weighted mean leaves normal equations in
the station terms alone. Solving those for every column of [X y] leaves their Gram matrix, of the size of
θ. Any fit, constraint or hinge search is then algebra on that matrix.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from nblib.arrays import BoolArray, FloatArray, IntArray, floats
from nblib.errors import InputError
from nblib.invert.grid import AmplitudeGrid

ZERO_MEAN = "zero-mean"
NO_SITES = "none"
_BLOCK_EVENTS = 150
# This many records stay in the processor's cache while they are transposed, or summed.
_TURNED_AT_ONCE, _SUMMED_AT_ONCE = 1024, 65536


class _Block(NamedTuple):
    """A small dense matrix of some events by the stations that saw them, in which `records` fill `cells`.

    `pairs` are the places of these stations in the flattened normal matrix.
    """

    records: IntArray
    cells: IntArray
    pairs: IntArray
    shape: tuple[int, int]


class Network:
    """Which events were recorded at which stations, and the columns X of each record.

    Records are sorted by event and lie along the last axis. One that is missing has zero weight.
    """

    def __init__(self, grid: AmplitudeGrid, basis: FloatArray, sites: str = ZERO_MEAN) -> None:
        if sites not in (ZERO_MEAN, NO_SITES) and sites not in grid.stations:
            known = ", ".join(map(str, grid.stations[:12]))
            raise InputError(
                f"sites must be '{ZERO_MEAN}', '{NO_SITES}' or a station ({known}); got {sites!r}."
            )
        self.sites, self.size = sites, len(grid.stations)
        self.reference = None if sites in (ZERO_MEAN, NO_SITES) else grid.stations.get_loc(sites)
        self.order = np.argsort(grid.event_index, kind="stable")
        self.event, self.station = grid.event_index[self.order], grid.station_index[self.order]
        self.starts = np.flatnonzero(np.diff(self.event, prepend=-1))
        self.counts = np.diff(self.starts, append=len(grid))
        self._in_order = bool(np.all(np.diff(grid.event_index) >= 0))
        self.basis = self.along_records(basis)
        self._blocks = self._layout(grid.distance_km[self.order]) if sites != NO_SITES else []

    def along_records(self, table: NDArray[Any]) -> NDArray[Any]:
        """An array with a row per record of the grid, turned to this network's layout."""
        rows = table if self._in_order else table[self.order]
        turned = np.empty(rows.shape[::-1], rows.dtype)
        for first in range(0, len(rows), _TURNED_AT_ONCE):
            turned[..., first : first + _TURNED_AT_ONCE] = rows[first : first + _TURNED_AT_ONCE].T
        return turned

    def like_grid(self, values: FloatArray) -> FloatArray:
        """The inverse of `along_records`."""
        return values.T if self._in_order else values.T[np.argsort(self.order)]

    def by_event(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, self.starts, axis=-1)

    def by_station(self, values: FloatArray) -> FloatArray:
        return floats(np.bincount(self.station, values, self.size))

    def per_record(self, of_events: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(of_events, self.counts, axis=-1)

    def event_means(self, values: FloatArray, weights: FloatArray) -> FloatArray:
        return self.by_event(values * weights) / np.maximum(self.by_event(weights), 1e-300)

    def _layout(self, distance_km: FloatArray) -> list[_Block]:
        """Events grouped by the nearest of a few stations, so that each block touches few others.

        Small dense products are several times quicker than one sparse product.
        """
        centres = len(self.starts) // _BLOCK_EVENTS
        group = np.zeros(len(self.starts), dtype=np.intp)
        if centres > 1:
            to_centre = np.where(self.station % max(self.size // centres, 1) == 0, distance_km, np.inf)
            nearest = to_centre == self.per_record(np.minimum.reduceat(to_centre, self.starts))
            group = np.maximum.reduceat((self.station + 1) * (nearest & (to_centre < np.inf)), self.starts)
        blocks, most = [], 16 * _BLOCK_EVENTS
        for alike in np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1]):
            for events in (alike[first : first + most] for first in range(0, len(alike), most)):
                counts = self.counts[events]
                row = np.repeat(np.arange(len(events)), counts)
                records = np.arange(len(row)) + (self.starts[events] - counts.cumsum() + counts)[row]
                touched = np.bincount(self.station[records]) > 0
                stations, column = np.flatnonzero(touched), np.cumsum(touched)[self.station[records]] - 1
                pairs = (stations[:, None] * self.size + stations).ravel()
                shape = len(events), len(stations)
                blocks.append(_Block(records, row * len(stations) + column, pairs, shape))
        return blocks

    def station_normal(self, weights: FloatArray) -> FloatArray:
        """The normal matrix of the station terms once the event terms are eliminated."""
        spread = self.per_record(np.maximum(self.by_event(weights), 1e-300) ** -0.5)
        spread *= weights
        normal = np.zeros((self.size, self.size))
        for records, cells, pairs, shape in self._blocks:
            block = np.bincount(cells, spread[records], shape[0] * shape[1]).reshape(shape)
            np.subtract.at(normal.ravel(), pairs, (block.T @ block).ravel())
        # A shift of all station terms goes into the event terms, so each row sums to zero.
        np.fill_diagonal(normal, 0.0)
        np.fill_diagonal(normal, -normal.sum(axis=1))
        return normal

    def _sums(self, values: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The weighted Gram matrix of [X y], and each column's sums by event and by station."""
        count, edges = len(self.basis) + 1, np.append(self.starts, len(weights))
        gram, of_events, of_stations = (np.zeros((count, n)) for n in (count, len(self.starts), self.size))
        cuts = np.searchsorted(edges, [*range(0, len(weights), _SUMMED_AT_ONCE), len(weights)])
        for first, stop in pairwise(np.unique(cuts)):
            part, starts = slice(edges[first], edges[stop]), edges[first:stop] - edges[first]
            for k, column in enumerate((*self.basis[:, part], values[part])):
                weighted = column * weights[part]
                gram[k, :k] += self.basis[:k, part] @ weighted
                gram[k, k] += column @ weighted
                of_events[k, first:stop] = np.add.reduceat(weighted, starts)
                of_stations[k] += np.bincount(self.station[part], weighted, self.size)
        return gram + np.tril(gram, -1).T, of_events, of_stations

    def reduce(
        self, values: FloatArray, weights: FloatArray, piece: IntArray | None = None
    ) -> tuple[FloatArray, FloatArray, FloatArray, IntArray]:
        """One frequency's Gram matrix, station terms and lengths of [X y], and each station's piece."""
        gram, sums, pulls = self._sums(values, weights)
        means = sums / np.maximum(self.by_event(weights), 1e-300)
        scale, gram = np.sqrt(np.diag(gram)), gram - sums @ means.T
        if self.sites == NO_SITES:
            return gram, np.zeros_like(pulls.T), scale, np.zeros(self.size, dtype=np.intp)
        normal = self.station_normal(weights)
        piece = _pieces(normal) if piece is None else piece
        pointers = np.append(self.starts, len(weights))
        pulls -= means @ sparse.csr_array((weights, self.station, pointers), (len(self.starts), self.size))
        terms = linalg.cho_solve(levelled(normal, piece), pulls.T, check_finite=False)
        return gram - pulls @ terms, terms, scale, piece


def _pieces(normal: FloatArray) -> IntArray:
    linked = np.flatnonzero(np.triu(normal != 0))
    pointers = np.searchsorted(linked, len(normal) * np.arange(len(normal) + 1))
    graph = sparse.csr_array((np.ones(len(linked)), linked % len(normal), pointers), normal.shape)
    return connected_components(graph, directed=False)[1]


def levelled(normal: FloatArray, piece: IntArray) -> tuple[FloatArray, bool]:
    """A Cholesky factor. Each piece of the network has a free level, which its indicator sets to zero."""
    return linalg.cho_factor(normal + (piece[:, None] == piece), check_finite=False)


@dataclass(frozen=True, eq=False)
class Reduction:
    """A weighted least-squares problem for each frequency, which is the first index of every array.

    `gram` is over the columns [X y], and `scale` is their length before elimination. `sites` holds each
    column's station terms, so that the site terms of a fit are `sites @ [-θ, 1]`. `piece` numbers the
    parts of the network that share no event. `freedom` counts the measured amplitudes beyond the event and
    station terms. Upper limits enter `values` and `weights` as `censoring` sets them for a `sigma`. Until
    then `weights` is `measured` itself, which spares an array of the size of the data.
    """

    network: Network
    values: FloatArray
    weights: FloatArray | BoolArray
    measured: BoolArray
    gram: FloatArray
    sites: FloatArray
    scale: FloatArray
    piece: IntArray
    freedom: IntArray
    sigma: FloatArray | None = None

    def residuals(self, f: int, coefficients: FloatArray) -> tuple[FloatArray, FloatArray]:
        """At one frequency, what these coefficients and their best terms leave, and the event terms."""
        network = self.network
        site = self.sites[f] @ np.r_[-coefficients, 1.0]
        left = -coefficients @ network.basis
        left += self.values[f]
        left -= site.take(network.station)
        means = network.event_means(left, floats(self.weights[f]))
        left -= network.per_record(means)
        return left, means

    def tied(self, f: int) -> BoolArray:
        """The stations in the main piece of the network: the largest, or the reference station's."""
        network, piece = self.network, self.piece[f]
        if network.sites == NO_SITES or (network.size > 1 and not piece.any()):
            return np.ones(network.size, dtype=bool)
        recorded = network.by_station(floats(self.measured[f]))
        main = (
            np.argmax(np.bincount(piece, recorded)) if network.reference is None else piece[network.reference]
        )
        return (piece == main) & (recorded > 0)

    def frequencies(self, chosen: BoolArray) -> "Reduction":
        parts = {name: part[chosen] for name, part in vars(self).items() if isinstance(part, np.ndarray)}
        return Reduction(self.network, **parts)


def reduce_network(grid: AmplitudeGrid, basis: FloatArray, sites: str = ZERO_MEAN) -> Reduction:
    """Reduce the measured amplitudes. `sites` is `zero-mean`, `none`, or a reference station."""
    network = Network(grid, basis, sites)
    values = network.along_records(grid.log10_amplitude)
    measured = np.isfinite(values)
    values.ravel()[np.flatnonzero(~measured)] = 0.0
    parts = map(network.reduce, values, map(floats, measured))
    gram, terms, scale, piece = map(np.array, zip(*parts, strict=True))
    fitted = floats([np.count_nonzero(np.logical_or.reduceat(own, network.starts)) for own in measured])
    if sites != NO_SITES:
        fitted += network.size - 1 - piece.max(axis=1)
    freedom = (measured.sum(axis=1) - fitted).astype(np.intp)
    return Reduction(network, values, measured, measured, gram, terms, scale, piece, freedom)
