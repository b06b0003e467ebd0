"""From counts to ground motion, with each response evaluated once per channel epoch.

There is no water level, which would damp real signal and pass for attenuation. The response is
inverted inside a usable band and tapered to nothing outside it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np
from numpy import fft

from nblib.arrays import ComplexArray, FloatArray
from nblib.data.dataset import Channel
from nblib.errors import Rejected
from nblib.measure.fourier import linear_trends
from nblib.measure.record import Motion
from nblib.measure.screening import Stretch
from nblib.measure.sensitivity import checked_response, counts_per_velocity
from nblib.special import fast_length

LOWEST_HZ = 0.05
NYQUIST_SHARE = 0.8
WEAKEST_GAIN = 0.03
EXTENSION_S = 10.0
_LARGEST_KEPT_SIZE = 2**16


@dataclass(frozen=True, eq=False)
class Correction:
    """Ground velocity per count on a grid of frequencies, tapered outside the usable band."""

    frequency_hz: FloatArray
    velocity_per_count: ComplexArray
    band_hz: tuple[float, float]
    doubts: tuple[str, ...] = ()

    def motion(self, stretch: Stretch, s_s: float = math.nan) -> Motion:
        """A stretch as ground motion. Its noise and shear waves are corrected without the rest of it."""
        start_s, interval_s, samples = stretch[:3]

        def first(count: int, corrected: int, early: Motion | None) -> Motion:
            series = self.series(samples[:corrected], interval_s)
            bounds = stretch.ends_at, stretch.starts_at
            return Motion(start_s, interval_s, count, self.band_hz, series, None, *bounds, early)

        early = None
        if math.isfinite(s_s):
            count = round((1.5 * s_s + 15.0 - start_s) / interval_s)
            # Rounded up, so that records share the sizes of their transforms.
            with_margin = 1024 * math.ceil((count + 2 * EXTENSION_S / interval_s) / 1024)
            early = first(count, with_margin, None) if with_margin < 0.7 * len(samples) else None
        return first(len(samples), len(samples), early)

    def series(self, samples: FloatArray, interval_s: float) -> Callable[[int], FloatArray]:
        """A function that gives velocity (order 1) or acceleration (order 2), computed on first use."""
        extension = min(round(EXTENSION_S / interval_s), len(samples) - 1)
        size = fast_length(len(samples) + 3 * extension)
        is_short = size <= _LARGEST_KEPT_SIZE
        computed: dict[int, FloatArray] = {}

        def motion(order: int) -> FloatArray:
            if order not in computed:
                # Two rows of a transform take hardly longer than one, but long traces are spared the memory.
                orders, weights = ((1, 2), _kept_weights) if is_short else ((order,), _weights)
                spectrum = fft.rfft(_extended(samples, extension, size))
                rows = fft.irfft(spectrum * weights(self, size, interval_s, orders), size)
                computed.update(zip(orders, rows[:, extension : extension + len(samples)], strict=True))
            return computed[order]

        return motion


def _weights(inverse: Correction, size: int, interval_s: float, orders: tuple[int, ...]) -> ComplexArray:
    frequency_hz = fft.rfftfreq(size, interval_s)
    weights = np.interp(frequency_hz, inverse.frequency_hz, inverse.velocity_per_count)
    return np.array([weights * (2j * np.pi * frequency_hz) if order == 2 else weights for order in orders])


_kept_weights = lru_cache(maxsize=128)(_weights)


@lru_cache(maxsize=16)
def _fade(count: int) -> FloatArray:
    return np.sin(np.linspace(0.0, np.pi / 2, count)) ** 2


_kept_trends = lru_cache(maxsize=16)(linear_trends)


def _extended(samples: FloatArray, extension: int, size: int) -> FloatArray:
    """Detrended samples with a fading mirror image at each end, so that no real sample is tapered."""
    count, extended = len(samples), np.zeros(size)
    trends = _kept_trends(count) if count <= _LARGEST_KEPT_SIZE else linear_trends(count)
    level = np.subtract(samples, trends @ samples @ trends, out=extended[extension : extension + count])
    fade = _fade(extension)
    extended[:extension] = level[extension:0:-1] * fade
    extended[extension + count : 2 * extension + count] = level[-2 : -extension - 2 : -1] * fade[::-1]
    return extended


def epoch_at(epochs: Sequence[Channel], time: float) -> Channel:
    """The one epoch in force at this time. Raises `Rejected` if there is none, or several that differ."""
    if not epochs:
        raise Rejected("no metadata: give a response file, or `units` if the trace is already physical")
    current = [e for e in epochs if e.start <= time < e.end]
    current = [e for e in current if e.response is not None or e.units] or current
    if not current:
        raise Rejected(f"no response for {_day(time)} in the station file; its epochs are {_listed(epochs)}")
    if len({(e.fingerprint, e.units) for e in current}) > 1 and not _agree(current):
        raise Rejected(f"overlapping epochs disagree on the response; keep one of {_listed(epochs)}")
    return current[0]


def _listed(epochs: Sequence[Channel]) -> str:
    return ", ".join(f"{_day(e.start)} to {_day(e.end)}" for e in epochs)


def _day(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d}" if -2e9 < time < 1e10 else "open"


def _agree(epochs: Sequence[Channel]) -> bool:
    """One response may be stored twice in different forms; 3 % covers a missing digital filter."""
    probe_hz = np.array([0.2, 1.0, 3.0])
    first, *others = (np.abs(counts_per_velocity(epoch, probe_hz)) for epoch in epochs)
    return all(np.allclose(other, first, rtol=0.03, atol=0) for other in others)


_corrections: dict[tuple[object, ...], Correction] = {}


def correction(channel: Channel, interval_s: float) -> Correction:
    """The inverse response of a channel at this sampling. Raises `Rejected` if it cannot be trusted."""
    key = channel.fingerprint, channel.units, channel.seed_id[-3:-1], channel.passband_hz, interval_s
    if channel.problem or (channel.response is not None and not channel.fingerprint):
        return _inverted(channel, interval_s)
    if key not in _corrections:
        _corrections[key] = _inverted(channel, interval_s)
    return _corrections[key]


def _inverted(channel: Channel, interval_s: float) -> Correction:
    nyquist_hz = 0.5 / interval_s
    if NYQUIST_SHARE * nyquist_hz <= 2 * LOWEST_HZ:
        raise Rejected(f"sampled too slowly ({1 / interval_s:g} Hz)")
    knee_hz = max(nyquist_hz / 10, LOWEST_HZ)
    frequency = np.r_[np.geomspace(LOWEST_HZ / 2, knee_hz, 400)[:-1], np.linspace(knee_hz, nyquist_hz, 600)]
    response, doubts = checked_response(channel, frequency)
    low, high = _usable_band_hz(frequency, np.abs(response), nyquist_hz)
    stop = min(1.2 * high, 0.97 * nyquist_hz)
    taper = np.sin(np.pi / 2 * np.interp(frequency, [low / 2, low, high, stop], [0, 1, 1, 0])) ** 2
    inverse = np.divide(taper, response, out=np.zeros_like(response), where=(taper > 0) & (response != 0))
    band_hz = max(low, channel.passband_hz[0]), min(high, channel.passband_hz[1])
    return Correction(frequency, inverse, band_hz, doubts)


def _usable_band_hz(frequency_hz: FloatArray, gain: FloatArray, nyquist_hz: float) -> tuple[float, float]:
    """Where the gain is within 30 dB of its plateau, for the kind of motion with the widest plateau."""
    frequency = np.geomspace(LOWEST_HZ, NYQUIST_SHARE * nyquist_hz, 200)
    even = np.interp(frequency, frequency_hz, gain)
    if not even.max() > 0:
        raise Rejected("broken response: its gain is zero")
    shapes = np.array([even * frequency**power for power in (0, -1, 1)])
    levels, others = shapes[:, :, None], shapes[:, None, :]
    widths = np.count_nonzero((others > levels / 1.2) & (others < levels * 1.2), axis=-1)
    kind, plateau = np.unravel_index(np.argmax(widths), widths.shape)
    strong = frequency[shapes[kind] >= WEAKEST_GAIN * shapes[kind, plateau]]
    return float(strong[0]), float(strong[-1])
