"""Errors that belong to events, to stations or to repeated paths: a sandwich clustered both ways.

Records of one earthquake share its location and radiation. Records of one station share the crust on the
way to it, so paths that repeat lie within a station's cluster. Each grouping's excess over independent
records is added (after Cameron, Gelbach & Miller, 2011), with the correction for leverage and the degrees of
freedom of Bell & McCaffrey (2002), since a few distant stations often carry a whole estimate.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from nblib.arrays import BoolArray, FloatArray, IntArray, floats
from nblib.estimate import CONFIDENCE, NORMAL_HALF_WIDTH
from nblib.invert.separation.elimination import NO_SITES, Reduction

FEWEST_CLUSTERS = 3
# Past these counts, clusters and records are taken several at a time, which loses nothing that matters.
_MOST_CLUSTERS = 200
_MOST_RECORDS = 1000
_TAIL = (1 + CONFIDENCE) / 2


@dataclass(frozen=True, eq=False)
class ClusteredErrors:
    """How far each event, station, record and assumption moves some estimates: a row for each of them.

    The other axes are those of the estimates. `freedom` has a row for the events and one for the stations.
    """

    events: FloatArray
    stations: FloatArray
    records: FloatArray
    assumed: FloatArray
    freedom: FloatArray

    def mapped(self, linear: Callable[[FloatArray], FloatArray], freedom: FloatArray) -> "ClusteredErrors":
        """The errors of a linear function of these estimates, which is given all rows at once."""
        parts = self.events, self.stations, self.records, self.assumed
        rows = np.split(linear(np.concatenate(parts)), np.cumsum([len(part) for part in parts])[:-1])
        return ClusteredErrors(rows[0], rows[1], rows[2], rows[3], freedom)

    def scaled(self, factor: ArrayLike) -> "ClusteredErrors":
        """The errors of each estimate times a factor, flattened to one axis."""
        flat = self.freedom.reshape(2, -1)
        return self.mapped(lambda rows: rows.reshape(len(rows), -1) * floats(factor), flat)

    def combined(self, weights: FloatArray) -> "ClusteredErrors":
        """The errors of `estimates @ weights`."""
        shares = np.nan_to_num(weights * self.standard[:, None]) ** 2 + 1e-300
        freedom = 1 / ((1 / self.freedom) @ shares / shares.sum(axis=0))
        return self.mapped(lambda rows: np.nan_to_num(rows) @ weights, freedom)

    def assuming(self, rows: FloatArray) -> "ClusteredErrors":
        """With more rows: the change that one standard deviation of each assumed value makes."""
        return replace(self, assumed=np.concatenate([self.assumed, rows]))

    @property
    def standard(self) -> FloatArray:
        """Standard errors if records were independent and assumptions true: steady enough to weigh by."""
        return np.sqrt(_squares(self.records))

    @property
    def half_width(self) -> FloatArray:
        """Half of each estimate's interval; NaN if there are too few events and too few stations."""
        if max(len(self.events), len(self.stations)) < FEWEST_CLUSTERS:
            return np.full(self.records.shape[1:], np.nan)
        independent = _squares(self.records)
        excess = np.maximum([_squares(self.events) - independent, _squares(self.stations) - independent], 0.0)
        variance = independent + excess.sum(axis=0)
        doubt = np.sum(excess * (excess + independent) / self.freedom, axis=0)
        doubt += independent**2 / np.maximum(self.freedom.prod(axis=0), 2.0)
        freedom = np.clip(variance**2 / np.maximum(doubt, 1e-300), FEWEST_CLUSTERS - 1, 1e6)
        squared = special.stdtrit(freedom, _TAIL) ** 2 * variance + NORMAL_HALF_WIDTH**2 * _squares(
            self.assumed
        )
        return np.sqrt(squared)

    def draws(self, count: int, seed: int, alike: bool = False) -> FloatArray:
        """Random errors with these correlations, whose central 90 % span each estimate's interval.

        `alike` stretches all by one factor, which keeps the relations between nearly collinear estimates.
        """
        rows = np.concatenate([self.events / 2, self.stations / 2, self.records / np.sqrt(2), self.assumed])
        half = np.random.default_rng(seed).standard_normal(((count + 1) // 2, len(rows)))
        draws = np.tensordot(half, rows, axes=1)
        draws = np.concatenate([draws, -draws])[:count]
        if count < 2:
            return draws * np.nan
        spread = np.quantile(draws, _TAIL, axis=0)
        stretch = self.half_width / np.where(spread > 0, spread, np.inf)
        return draws * (np.median(stretch[spread > 0]) if alike and (spread > 0).any() else stretch)


def _squares(rows: FloatArray) -> FloatArray:
    return np.sum(rows**2, axis=0)


def score_errors(
    reduction: Reduction, free: BoolArray, known: FloatArray | None = None, penalty: FloatArray | None = None
) -> ClusteredErrors:
    """Errors of the last column of each Gram matrix, Xᵀy, indexed [frequency, free column].

    They come from the residuals of each frequency's own fit of the `free` columns, with the others at their
    `known` coefficients. `penalty` is added to the normal matrix of that fit.
    """
    network = reduction.network
    fixed = np.zeros(len(free)) if known is None else np.where(free, 0.0, known)
    active = np.asarray(reduction.weights.any(axis=0))
    groups = [_Clusters(index, active) for index in (network.event, network.station)]
    record = np.arange(len(active)) % _MOST_RECORDS
    shape = len(reduction.gram), int(free.sum())
    rows = [np.zeros((count, *shape)) for count in (*(g.count for g in groups), len(record[:_MOST_RECORDS]))]
    freedom = np.ones((2, *shape))
    for f, weights in enumerate(map(floats, reduction.weights) if free.any() else ()):
        normal = reduction.gram[f, :-1, :-1][free][:, free] + (0.0 if penalty is None else penalty)
        whiten, colour = _roots(normal, reduction.scale[f, :-1][free])
        columns = network.basis[free] - reduction.sites[f, :, :-1].T[free].take(network.station, axis=1)
        columns -= network.per_record(network.event_means(columns, weights))
        columns = whiten @ columns * np.sqrt(weights)
        left = reduction.residuals(f, fixed)[0] * np.sqrt(weights)
        left -= (columns @ left) @ columns
        # A residual is smaller than its error by the record's share of its event's and its station's term.
        of_event = 1 - weights / network.per_record(np.maximum(network.by_event(weights), 1e-300))
        of_station = np.ones(len(weights))
        if network.sites != NO_SITES:
            of_station -= weights / np.maximum(network.by_station(weights), 1e-300)[network.station]
        for k, (group, kept) in enumerate(zip(groups, (of_station, of_event), strict=True)):
            scores, freedom[k, f] = group.scores(columns, left / np.sqrt(np.maximum(kept, 0.1)), whiten)
            rows[k][:, f] = scores @ colour
        left /= np.sqrt(np.maximum(of_event * of_station - np.sum(columns**2, axis=0), 0.1))
        rows[2][:, f] = floats([np.bincount(record, column * left) for column in columns]).T @ colour
    return ClusteredErrors(rows[0], rows[1], rows[2], np.zeros((0, *shape)), freedom)


def _roots(normal: FloatArray, scale: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A matrix that makes the columns orthonormal, and the one that takes their scores back."""
    length = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(normal / np.outer(length, length))
    root = np.sqrt(np.where(values > 1e-10, values, 0.0))[:, None]
    return vectors.T / length / np.where(root > 0, root, np.inf), vectors.T * length * root


class _Clusters:
    """The records of each event, or of each station. With too few of those there are no clusters."""

    def __init__(self, index: IntArray, active: BoolArray) -> None:
        present = np.flatnonzero(np.bincount(index[active]))
        self.count = min(len(present), _MOST_CLUSTERS) if len(present) >= FEWEST_CLUSTERS else 0
        cluster = np.searchsorted(present, index) * self.count // max(len(present), 1)
        self.order = np.argsort(cluster, kind="stable")
        self.edges = np.searchsorted(cluster[self.order], np.arange(self.count + 1))

    def scores(
        self, columns: FloatArray, left: FloatArray, whiten: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Each cluster's pull on orthonormal columns, and the degrees of freedom behind each coefficient."""
        if not self.count:
            return np.zeros((0, len(columns))), np.ones(len(columns))
        both = np.vstack([columns, left]).take(self.order, axis=1)
        parts = np.split(both[:, : self.edges[-1]], self.edges[1:-1], axis=1)
        products = floats([part[:-1] @ part.T for part in parts])
        leverage, scores = products[..., :-1], products[..., -1]
        values, vectors = np.linalg.eigh(leverage)
        along = np.einsum("cij,ci->cj", vectors, scores) / np.sqrt(np.maximum(1 - values, 0.02))
        information = np.sum((leverage @ whiten) * whiten, axis=1)
        shares = information / np.maximum(information.sum(axis=0), 1e-300)
        freedom = 1 / np.maximum(np.sum(shares**2, axis=0), 1 / self.count) - 1
        return np.einsum("cij,cj->ci", vectors, along), np.maximum(freedom, 1.0)
