"""Octave Butterworth filters applied in the frequency domain, each band at no more samples than it needs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy import fft
from numpy.typing import ArrayLike

from nblib.arrays import FloatArray, floats
from nblib.measure.fourier import cosine_taper
from nblib.measure.record import Motion
from nblib.special import fast_length

POLES = 8
HALF_WIDTH = math.sqrt(2.0)
# The filter is 52 dB down at three times its centre, so nothing is lost by stopping there.
SAMPLES_PER_CYCLE = 6
_PADDING_S = 4.0
# A Lanczos kernel, which gives the trace at 17 points within half a sample of a sample.
_TAPS = np.arange(-8, 9)
_LAGS = _TAPS[:, None] - np.linspace(-0.5, 0.5, 17)
_INTERPOLATOR = np.sinc(_LAGS) * np.sinc(_LAGS / 8.5)


def band_gain(frequency_hz: ArrayLike, centre_hz: ArrayLike) -> FloatArray:
    """Gain of an 8-pole Butterworth high-pass at centre/√2 and low-pass at centre·√2. Arguments broadcast."""
    power = (floats(frequency_hz) / floats(centre_hz)) ** (2 * POLES)
    corner = HALF_WIDTH ** (2 * POLES)
    return np.sqrt(power / (power + 1 / corner) / (1 + power / corner))


def bandwidth_hz(centre_hz: ArrayLike) -> FloatArray:
    """The integral of the squared gain: the width of the box filter that passes as much white noise."""
    edge = (math.pi / (2 * POLES)) / math.sin(math.pi / (2 * POLES))
    return floats(centre_hz) * edge * (HALF_WIDTH - 1 / HALF_WIDTH) / (1 - HALF_WIDTH ** (-4 * POLES))


@dataclass(frozen=True, eq=False)
class BandTrace:
    """Filtered ground velocity, which runs a few seconds past both ends of the motion that it came from.

    It has a row for each component if that motion was `stacked`, and so have the answers.
    """

    start_s: float
    interval_s: float
    velocity_m_s: FloatArray

    def energy_until(self, time_s: FloatArray) -> FloatArray:
        """The integral of squared velocity up to each time, in m²/s."""
        position = (time_s - self.start_s) / self.interval_s - 0.5
        before = position.astype(np.intp)
        squares = np.square(self.velocity_m_s[..., : before.max(initial=0) + 2])
        part = (position - before) * squares.take(before + 1, axis=-1)
        return (squares.cumsum(axis=-1, out=squares).take(before, axis=-1) + part) * self.interval_s

    def peak_m_s(self, start_s: float, end_s: float) -> FloatArray:
        """The largest absolute velocity, sought between the samples too."""
        first, last = (round((time - self.start_s) / self.interval_s) for time in (start_s, end_s))
        rows = np.atleast_2d(self.velocity_m_s)
        size = np.abs(rows[:, first:last])
        row, high = (size >= 0.6 * size.max(axis=1, keepdims=True)).nonzero()
        fine = np.abs(rows[row[:, None], first + high[:, None] + _TAPS] @ _INTERPOLATOR)
        peaks = np.full(len(rows), np.nan)
        np.fmax.at(peaks, row, fine.max(axis=1))
        return peaks if self.velocity_m_s.ndim > 1 else peaks[0]


def band_traces(motion: Motion, centres_hz: Sequence[float]) -> Iterator[BandTrace]:
    """The motion in each band. The filters have the Butterworth gain and no delay, so onsets stay put."""
    dt = motion.interval_s
    padding = math.ceil(max(_PADDING_S, 3 / min(centres_hz)) / dt)
    widths = [(0, 0)] * (motion.velocity_m_s.ndim - 1) + [(padding, padding)]
    padded = np.pad(motion.velocity_m_s, widths, mode="reflect", reflect_type="odd")
    size = 256 * fast_length(-(-padded.shape[-1] // 256))  # few sizes, so gains are reused
    spectrum = fft.rfft(padded * cosine_taper(padded.shape[-1], padding), size)
    for centre in centres_hz:
        count, gain = _decimating_gain(size, dt, centre)
        velocity = fft.irfft(spectrum[..., : len(gain)] * gain, count)
        yield BandTrace(motion.start_s - padding * dt, dt * size / count, velocity)


@lru_cache(maxsize=256)
def _decimating_gain(size: int, interval_s: float, centre_hz: float) -> tuple[int, FloatArray]:
    count = fast_length(math.ceil(SAMPLES_PER_CYCLE * centre_hz * size * interval_s))
    frequency = fft.rfftfreq(size, interval_s)[: count // 2]
    fade = np.clip((SAMPLES_PER_CYCLE / 2 - frequency / centre_hz) / 0.5, 0.0, 1.0)
    return count, band_gain(frequency, centre_hz) * fade * (count / size)
