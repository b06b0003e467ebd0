"""The one bootstrap: how often each event is drawn, and how resampled estimates are widened."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nblib.arrays import FloatArray, IntArray, floats
from nblib.estimate import CONFIDENCE, NORMAL_HALF_WIDTH, percentile_interval
from nblib.invert.grid import AmplitudeGrid
from nblib.invert.released import released_names
from nblib.special import student_half_width

FEWEST_EVENTS = 3
__getattr__ = released_names(effective_events="reduction")


def draw_weights(count: int, resamples: int, seed: int) -> FloatArray:
    """How often each of `count` items is drawn in each resample; row 0 is the data as they are."""
    draws = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), resamples)
    return np.vstack([np.ones(count), draws])


def event_weights(grid: AmplitudeGrid, resamples: int, seed: int) -> FloatArray:
    """How often each event is drawn in each bootstrap resample; never, if there are too few to resample."""
    present = np.bincount(grid.event_index, minlength=len(grid.events)) > 0
    count = int(present.sum())
    weights = np.zeros((resamples, len(present)))
    if count >= FEWEST_EVENTS:
        weights[:, present] = draw_weights(count, resamples, seed)[1:]
    return weights


def small_sample_factor(count: ArrayLike) -> FloatArray:
    """How much wider an interval from resampling `count` items must be; NaN if they are too few.

    Resampling n items understates the variance by (n - 1)/n, and takes it as known. Undoing both at
    the book's confidence level widens an interval by 45 % for 5 items and by 2 % for 63.
    """
    n = np.where(floats(count) >= FEWEST_EVENTS, floats(count), np.nan)
    t = [student_half_width(one - 1, CONFIDENCE) for one in n.ravel().tolist()]
    return np.sqrt(n / (n - 1)) * np.reshape(t, n.shape) / NORMAL_HALF_WIDTH


def widened(estimates: FloatArray, weights: FloatArray, effective: FloatArray | None = None) -> FloatArray:
    """Row 0 and its resamples, with the resamples spread out by `small_sample_factor`.

    Where a few events carry an estimate, `effective` gives their number in place of all that were drawn.
    """
    drawn = weights[0].sum() if len(weights) else 0
    events = drawn if effective is None else np.minimum(np.maximum(effective, FEWEST_EVENTS), drawn)
    return np.concatenate(
        [estimates[:1], estimates[0] + small_sample_factor(events) * (estimates[1:] - estimates[0])]
    )


@dataclass(frozen=True, eq=False)
class EventDraws:
    """`weights` says how often each event is drawn; its row 0 is the data as they are.

    With `stations`, `totals` adds a row for each resample of the stations, and `spread` keeps for each
    estimate the wider of the two sets.
    """

    event_index: IntArray
    weights: FloatArray
    stations: "EventDraws | None" = None

    @classmethod
    def of(cls, events: pd.Series, resamples: int, seed: int) -> "EventDraws":
        """Draws for records that belong to these events."""
        index, names = pd.factorize(events, sort=True)
        return cls(index, draw_weights(len(names), resamples, seed))

    @classmethod
    def of_records(
        cls, events: pd.Series, resamples: int, seed: int, stations: pd.Series | None = None
    ) -> "EventDraws":
        """As `of`, but where there are too few events to resample, each record stands for one."""
        enough = events.nunique() >= FEWEST_EVENTS
        draws = cls.of(events if enough else pd.Series(range(len(events))), resamples, seed)
        if stations is None or stations.nunique() < FEWEST_EVENTS:
            return draws
        return replace(draws, stations=cls.of(stations, resamples, seed + 1))

    def by_event(self, values: FloatArray) -> FloatArray:
        """Sum values, indexed by record first, within each event."""
        order = np.argsort(self.event_index, kind="stable")
        events, starts = np.unique(self.event_index[order], return_index=True)
        sums = np.zeros((events[-1] + 1, *values.shape[1:]))
        sums[events] = np.add.reduceat(floats(values)[order], starts)
        return sums

    def totals(self, values: FloatArray) -> FloatArray:
        """Sum values, indexed by record first, in the data and in each resample."""
        totals = np.tensordot(self.weights, self.by_event(values), axes=1)
        return totals if self.stations is None else np.concatenate([totals, self.stations.totals(values)[1:]])

    def spread(self, estimates: FloatArray, contributing: ArrayLike) -> FloatArray:
        """An estimate and its resamples, widened for the number of events among the contributing records.

        The resamples are NaN if there are too few events to resample.
        """
        events = len(np.unique(self.event_index[np.asarray(contributing)]))
        rows = widened(estimates[: len(self.weights)], np.ones((1, events)))
        if self.stations is None:
            return rows
        others = self.stations.spread(
            np.delete(estimates, np.s_[1 : len(self.weights)], axis=0), contributing
        )
        ours, theirs = (np.nan_to_num(np.ptp(percentile_interval(r[1:]), axis=0)) for r in (rows, others))
        return np.where(theirs > ours, others, rows)
