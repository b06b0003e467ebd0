"""Checks on raw samples: gaps, filled or not, overlaps, spikes, dead channels and clipping."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from obspy import Trace

from nblib.arrays import BoolArray, FloatArray, IntArray
from nblib.errors import Rejected
from nblib.measure.record import TRACE_START

PADDING_S = 1.0
PADDING_SAMPLES = 20
# A shorter straight run is a fill if noise as rough as its neighbours would make one this seldom.
LOG10_CHANCE_OF_FILL = -12.0
# A spike bends the trace this many times more than all but a few of the samples around it.
SPIKE_RATIO = 8.0
SPIKE_BENDS = 6
# Anything longer is ambient noise, of which it is better to lose a window than all but the longest piece.
LONGEST_SPIKE_SEARCH_S = 900.0
FULL_SCALE_24_BIT = 2.0**23
# Broadband sensors saturate softly from about 80 % of a 24-bit digitiser's range, and its filter
# overshoots the rail. Larger counts come from a digitiser with more bits.
SATURATION_RANGE = (0.8, 1.4)
# A channel that stays near its noise while another of its sensor moves this many times more is dead.
DEAD_RATIO = 30.0
RISE_ABOVE_NOISE = 3.0
SHAKING_S = 20.0
CLASH = "an overlap with different samples"
_NEIGHBOURS = 32
_SHORTEST_FILL, _CROSSING_BENDS = 6, 4
# A spike hides a smaller one close by until it is taken away.
_SEARCHES = 3
# The bend that rounding to single precision can give a straight line, as a share of its values.
_ROUNDING = 2.4e-7


class Stretch(NamedTuple):
    """Unbroken raw samples, and what lies at each end of them; `start_s` counts from the origin."""

    start_s: float
    interval_s: float
    samples: FloatArray
    ends_at: str
    starts_at: str = TRACE_START

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.samples) * self.interval_s


class _Fault(NamedTuple):
    first: int
    stop: int
    cause: str


def unbroken_stretches(traces: Sequence[Trace], origin: float) -> list[Stretch]:
    """Split one channel's traces at gaps, disagreeing overlaps, NaN, padding, filled gaps and spikes.

    Traces that abut or repeat each other are joined. Nothing is filled in.
    """
    stretches, causes = [], set()
    pieces, before = _joined(traces, origin), TRACE_START
    for number, (start_s, interval_s, samples, clashes) in enumerate(pieces, 1):
        end = _Fault(len(samples), len(samples), "a gap" if number < len(pieces) else "the end of the trace")
        first = 0
        for fault in (*sorted(clashes + _faults(samples, interval_s)), end):
            if fault.first - first >= PADDING_SAMPLES:
                sound = samples[first : fault.first]
                stretches.append(
                    Stretch(start_s + first * interval_s, interval_s, sound, fault.cause, before)
                )
            if fault.stop > first:
                first, before = fault.stop, fault.cause
            causes.add(fault.cause)
    if CLASH in causes and not stretches:
        raise Rejected(
            "two traces under this name overlap and differ: if they are two sensors, give each a location "
            "code, and otherwise take one file away"
        )
    if not stretches:
        raise Rejected("dead channel: its samples are constant, NaN or too few")
    return stretches


def _joined(traces: Sequence[Trace], origin: float) -> list[tuple[float, float, FloatArray, list[_Fault]]]:
    pieces: list[tuple[float, float, FloatArray, list[_Fault]]] = []
    for trace in sorted(traces, key=lambda t: t.stats.starttime.timestamp):
        start_s, interval_s = trace.stats.starttime.timestamp - origin, float(trace.stats.delta)
        samples = trace.data.astype(np.float64)
        if isinstance(samples, np.ma.MaskedArray):
            samples = samples.filled(np.nan)
        offset = round((start_s - pieces[-1][0]) / interval_s) if pieces else 0
        if not pieces or offset > len(pieces[-1][2]):
            pieces.append((start_s, interval_s, samples, []))
            continue
        start_s, interval_s, earlier, clashes = pieces.pop()
        shared = min(len(earlier) - offset, len(samples))
        if not np.array_equal(earlier[offset : offset + shared], samples[:shared], equal_nan=True):
            clashes.append(_Fault(offset, offset + shared, CLASH))
        pieces.append((start_s, interval_s, np.r_[earlier, samples[shared:]], clashes))
    return pieces


def _runs(mask: BoolArray, shortest: int = 1) -> IntArray:
    """Start and stop of each run of True."""
    padded = np.zeros(len(mask) + 2, dtype=bool)
    padded[1:-1] = mask
    runs = (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] >= shortest]


def _faults(samples: FloatArray, interval_s: float) -> list[_Fault]:
    """What no ground motion looks like. Both a fill and a spike show in the second difference, or bend."""
    if len(samples) < PADDING_SAMPLES:
        return []
    faults = []
    if not math.isfinite(samples @ samples):
        finite = np.isfinite(samples)
        faults = [_Fault(first, stop, "NaN samples") for first, stop in _runs(~finite).tolist()]
        samples = np.where(finite, samples, np.nan)
    steps = samples[1:] - samples[:-1]
    bend = steps[1:] - steps[:-1]
    np.abs(bend, out=bend)
    some = samples[:: 1 + len(samples) // 200]
    if (some != np.rint(some)).any():
        typical = np.sort(np.abs(np.nan_to_num(some)))[len(some) // 2]
        bend[bend <= _ROUNDING * np.maximum(np.abs(samples[1:-1]), typical)] = 0.0
    # One count, in whatever unit the samples now have.
    thinned = bend[:: 1 + len(bend) // 2000]
    quantum = float(thinned.min(where=thinned > 0, initial=np.inf))
    faults += _fills(samples, bend, quantum, max(PADDING_SAMPLES, round(PADDING_S / interval_s)))
    if len(samples) * interval_s > LONGEST_SPIKE_SEARCH_S:
        return faults
    edges = [edge for fault in faults for edge in fault[:2]]
    for _ in range(_SEARCHES):
        if not (spikes := list(_spikes(bend, quantum))):
            break
        for spike in spikes:
            bend[spike.first : spike.stop - 2] = 0.0
        faults += [s for s in spikes if not any(s.first - 3 <= edge <= s.stop + 3 for edge in edges)]
    return faults


def _fills(samples: FloatArray, bend: FloatArray, quantum: float, padding: int) -> Iterator[_Fault]:
    """Straight runs: padding, detrended or not, and gaps that were closed with a constant or a line."""
    # A line cut to whole counts bends by one count, and by two only where it crosses zero.
    tolerance = 2.5 * quantum
    straight = bend <= tolerance
    if b"\1" * _SHORTEST_FILL not in straight.tobytes():
        return
    runs = _runs(straight, _SHORTEST_FILL)
    side = _NEIGHBOURS // 2
    starts = runs + np.array([-2 - side, 2])
    sums = np.fmax(bend.take(starts[..., None] + np.arange(side), mode="clip"), 0.0).sum(axis=-1)
    beside = np.where((starts >= 0) & (starts + side <= len(bend)), sums / side, np.inf).min(axis=1)
    contrast = np.maximum(np.where(np.isfinite(beside), beside, 0.0) / tolerance, 1.0)
    unlikely = (contrast > 2) & ((runs[:, 0] - runs[:, 1]) * np.log10(contrast) < LOG10_CHANCE_OF_FILL)
    filled = [
        (first, stop)
        for first, stop in runs[unlikely].tolist()
        if np.count_nonzero(bend[first:stop] > 1.5 * quantum) <= _CROSSING_BENDS
        and not _is_clipped_peak(samples, first, stop)
    ]
    for first, stop in (*filled, *_runs(bend == 0, padding - 2).tolist()):
        is_constant = samples[first + 1] == samples[stop]
        cause = "constant padding" if is_constant else "a gap or padding that was filled with a straight line"
        yield _Fault(first, stop + 2, cause)


def _is_clipped_peak(samples: FloatArray, first: int, stop: int) -> bool:
    low, high = np.nanmin(samples), np.nanmax(samples)
    level = samples[first + 1 : stop + 1].mean()
    return bool(level != 0 and min(high - level, level - low) < 0.02 * (high - low))


def _spikes(bend: FloatArray, quantum: float) -> Iterator[_Fault]:
    """A few wild samples, or a jump. A wave, however sharp, is followed by more than a few like it."""
    span = 2 * _NEIGHBOURS
    if len(bend) <= span:
        return
    starts = np.arange(0, len(bend) - _NEIGHBOURS, span)
    suspect = np.maximum.reduceat(bend, starts) > 0.09 * np.add.reduceat(bend, starts)
    if not suspect.any():
        return
    offsets = np.arange(span + _NEIGHBOURS)
    peaks = starts[suspect] + bend.take(starts[suspect, None] + offsets, mode="clip").argmax(axis=1)
    firsts = np.minimum(np.maximum(peaks - _NEIGHBOURS, 0), len(bend) - span)
    around = np.fmax(bend[firsts[:, None] + offsets[:span]], 0.0)
    usual = np.maximum(np.partition(around, -1 - SPIKE_BENDS, axis=1)[:, -1 - SPIKE_BENDS], quantum)
    wild = around > SPIKE_RATIO * usual[:, None]
    for row in wild.any(axis=1).nonzero()[0]:
        found = firsts[row] + wild[row].nonzero()[0]
        yield _Fault(int(found[0]), int(found[-1]) + 3, "a spike")


class Activity(NamedTuple):
    """The rms step between raw samples, in the shaking and before it; NaN where there is no noise."""

    shaking: float
    noise: float

    def is_dead_beside(self, others: Sequence["Activity"]) -> bool:
        """A loose cable leaves the digitiser's own noise, which is neither constant nor ground motion."""
        is_faint = DEAD_RATIO * self.shaking < max(other.shaking for other in others)
        return is_faint and not self.shaking > RISE_ABOVE_NOISE * self.noise


def activity(stretch: Stretch, s_s: float, noise_ends_s: float) -> Activity:
    """From the S wave on, or of the whole stretch if there is no S time."""

    def rms_step(start_s: float, end_s: float) -> float:
        first, last = (max(0, round((t - stretch.start_s) / stretch.interval_s)) for t in (start_s, end_s))
        part = stretch.samples[first:last]
        steps = part[1:] - part[:-1]
        return math.sqrt(steps @ steps / len(steps)) if len(steps) >= PADDING_SAMPLES else math.nan

    if math.isnan(s_s):
        return Activity(rms_step(stretch.start_s, stretch.end_s), math.nan)
    return Activity(rms_step(s_s, s_s + SHAKING_S), rms_step(noise_ends_s - SHAKING_S, noise_ends_s))


def clipping(samples: FloatArray, in_counts: bool) -> str:
    """Why these raw samples look clipped, or an empty string. An offset alone is not clipping."""
    thinned = samples[:: max(1, len(samples) // 1000)].copy()
    thinned.partition(len(thinned) // 2)
    centre = float(thinned[len(thinned) // 2])
    peaks = float(samples.max()) - centre, centre - float(samples.min())
    excursion = max(peaks)
    low, high = SATURATION_RANGE
    if in_counts and low <= excursion / FULL_SCALE_24_BIT <= high:
        return "clipped: it fills the range of a 24-bit digitiser"
    for sign, peak in zip((1, -1), peaks, strict=True):
        if peak <= 0.05 * excursion:
            continue
        level = centre + sign * 0.55 * peak
        high_at = (samples > level if sign > 0 else samples < level).nonzero()[0]
        heights = np.abs(samples[high_at] - centre)
        at_peak, top = high_at[heights == peak], high_at[heights > 0.85 * peak]
        # The extreme value recurs, and is reached too steeply for rounding to explain that.
        is_flat = len(at_peak) >= 3 and not (in_counts and peak < 500)
        is_flat = is_flat and (sign * (samples[np.maximum(at_peak - 1, 0)] - centre)).min() < 0.98 * peak
        # Far more samples lie just under the peak than further down; even a sine gives only 1.3 times.
        piles_up = 20 <= len(top) < 0.1 * len(samples) and len(top) > 4 * (len(high_at) - len(top))
        if is_flat or (piles_up and np.count_nonzero(np.diff(top) > 1) >= 2):
            return "clipped: its peaks are flat"
    return ""
