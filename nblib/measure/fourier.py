"""Fourier amplitudes and Welch densities of windows of ground motion."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy import fft
from numpy.typing import ArrayLike, NDArray

from nblib.arrays import FloatArray, floats
from nblib.measure.record import Motion
from nblib.special import digamma, fast_length

# The lower edges of some bands, and their upper edges.
BandEdges = tuple[tuple[float, ...], tuple[float, ...]]

TAPER_S = 0.5
COARSEST_STEP_HZ = 0.025
WELCH_SEGMENT = 256
WELCH_POINTS = 1024
_HAMMING = np.hamming(WELCH_SEGMENT)
_HAMMING_POWER = float(_HAMMING @ _HAMMING)
# A window with this few independent values is one clean pulse, and one with this many is random motion.
PULSE_VALUES, RANDOM_VALUES = 2.5, 5.0
# Lags, in samples, are summed in bins that widen with the lag, which is all that a smooth kernel needs.
_LAG_EDGES = np.unique(np.r_[0, np.geomspace(1, 1e9, 240).astype(np.intp)])


def stacked(windows: Sequence[Motion]) -> Motion:
    """Windows of one length and sampling as the rows of one, which the functions here take in one call."""
    first, noises = windows[0], [window.noise for window in windows if window.noise is not None]

    def series(order: int) -> FloatArray:
        if order == 1:
            return np.array([window.velocity_m_s for window in windows])
        # Acceleration serves Welch's method, whose leakage is far above the rounding of single precision.
        return np.array([window.acceleration_m_s2 for window in windows], np.float32)

    noise = stacked(noises) if noises else None
    return Motion(first.start_s, first.interval_s, first.count, first.band_hz, series, noise)


@lru_cache(maxsize=64)
def _rise(ramp: int) -> FloatArray:
    return np.sin(np.pi / 2 * (np.arange(ramp) + 0.5) / max(ramp, 1)) ** 2


def cosine_taper(count: int, ramp: int) -> FloatArray:
    """Ones, with a half-cosine of `ramp` samples at each end."""
    rise = _rise(min(ramp, count // 2))
    taper = np.ones(count)
    taper[: len(rise)], taper[count - len(rise) :] = rise, rise[::-1]
    return taper


def linear_trends(count: int) -> FloatArray:
    """A constant and a ramp, as orthonormal rows."""
    ramp = np.arange((1 - count) / 2, count / 2)
    return np.array([np.full(count, count**-0.5), ramp / math.sqrt(ramp @ ramp)])


def _squares(spectrum: NDArray[Any]) -> FloatArray:
    """The squared modulus, made at the cost of the spectrum itself."""
    parts = spectrum.view(spectrum.real.dtype)
    parts *= parts
    return parts[..., ::2] + parts[..., 1::2]


def fourier_power(
    window: Motion, taper_s: float = TAPER_S, step_hz: float = COARSEST_STEP_HZ
) -> tuple[FloatArray, FloatArray]:
    """Frequencies and the square of `fourier_amplitude`."""
    size = _padded_size(window, step_hz)
    frequency = floats(fft.rfftfreq(size, window.interval_s))
    return frequency, _velocity_power(window, taper_s, size) * _to_acceleration(frequency)


def _padded_size(window: Motion, step_hz: float) -> int:
    return fast_length(max(window.count, round(1 / (step_hz * window.interval_s))))


def _velocity_power(window: Motion, taper_s: float, points: int) -> FloatArray:
    taper = cosine_taper(window.count, round(taper_s / window.interval_s)) * window.interval_s
    # Rows that are padded already are transformed two at a time.
    padded = np.zeros((*window.velocity_m_s.shape[:-1], points))
    np.multiply(window.velocity_m_s, taper, out=padded[..., : window.count])
    return _squares(fft.rfft(padded))


def _to_acceleration(frequency_hz: FloatArray) -> FloatArray:
    return (2 * np.pi * frequency_hz) ** 2


def fourier_amplitude(
    window: Motion, taper_s: float = TAPER_S, step_hz: float = COARSEST_STEP_HZ
) -> tuple[FloatArray, FloatArray]:
    """Frequencies and |∫ a(t) exp(-2πift) dt| in m/s, the Fourier amplitude of acceleration.

    It is velocity that is tapered and transformed, then multiplied by 2πf. An acceleration spectrum
    rises as f², so cutting acceleration would leak its strong high frequencies into the weak low ones.
    The window is padded so that frequencies are at most `step_hz` apart.
    """
    frequency, power = fourier_power(window, taper_s, step_hz)
    return frequency, np.sqrt(power)


def noise_power(noise: Motion, signal_s: float, taper_s: float = TAPER_S) -> tuple[FloatArray, FloatArray]:
    """Frequencies and the square of `noise_amplitude`."""
    frequency, power = fourier_power(noise, taper_s)

    def effective_s(duration_s: float) -> float:
        return duration_s - 1.25 * min(taper_s, duration_s / 2)  # each ramp keeps 3/8 of its energy

    power *= effective_s(signal_s) / effective_s(noise.duration_s)
    return frequency, power


def noise_amplitude(
    noise: Motion, signal_s: float, taper_s: float = TAPER_S
) -> tuple[FloatArray, FloatArray]:
    """The Fourier amplitude that this noise would have in a window of `signal_s`, tapered alike."""
    frequency, power = noise_power(noise, signal_s, taper_s)
    return frequency, np.sqrt(power)


def welch_density(window: Motion) -> tuple[FloatArray, FloatArray]:
    """One-sided power density of acceleration as Zandieh & Pezeshk (2010) estimate it, in (m/s²)²/Hz.

    Hamming segments of 256 samples overlap by half and are padded to 1024. A window shorter than one
    segment gives NaN.
    """
    frequency = floats(fft.rfftfreq(WELCH_POINTS, window.interval_s))
    return frequency, _mean_periodogram(window, WELCH_POINTS) * _one_sided(frequency)


def _mean_periodogram(window: Motion, points: int) -> FloatArray:
    if window.count < WELCH_SEGMENT:
        return np.full(points // 2 + 1, np.nan)
    samples, half = window.acceleration_m_s2, WELCH_SEGMENT // 2
    halves = samples[..., : window.count // half * half].reshape(*samples.shape[:-1], -1, half)
    segments = np.zeros((*halves.shape[:-2], halves.shape[-2] - 1, points), samples.dtype)
    hamming = _HAMMING.astype(samples.dtype)
    np.multiply(halves[..., :-1, :], hamming[:half], out=segments[..., :half])
    np.multiply(halves[..., 1:, :], hamming[half:], out=segments[..., half:WELCH_SEGMENT])
    # NumPy keeps to single precision only where it has a scale to apply.
    parts = fft.rfft(segments, norm="ortho").view(samples.dtype)
    squares = floats(np.einsum("...sk,...sk->...k", parts, parts))
    scale = points * window.interval_s / (segments.shape[-2] * _HAMMING_POWER)
    return (squares[..., ::2] + squares[..., 1::2]) * scale


def _one_sided(frequency_hz: FloatArray) -> FloatArray:
    return np.pad(np.full(len(frequency_hz) - 2, 2.0), 1, constant_values=1.0)


def band_means(
    frequency_hz: FloatArray, values: FloatArray, low_hz: ArrayLike, high_hz: ArrayLike
) -> FloatArray:
    """Mean of evenly sampled spectra over each band, counting part of a bin at the band's edges."""
    step, count = frequency_hz[1] - frequency_hz[0], values.shape[-1]
    edges_hz = np.empty((*np.broadcast(low_hz, high_hz).shape, 2))
    edges_hz[..., 0], edges_hz[..., 1] = low_hz, high_hz
    position = np.minimum(np.maximum((edges_hz - frequency_hz[0]) / step + 0.5, 0), count)
    index = np.minimum(position.astype(np.intp), count - 1)
    parts = (position - index) * values[..., index]
    # Each band is summed by itself, so a weak one is not lost in the rounding of a strong one.
    whole = np.add.reduceat(values, index.ravel(), axis=-1)[..., ::2].reshape(parts.shape[:-1])
    total = whole * (index[..., 1] > index[..., 0]) + parts[..., 1] - parts[..., 0]
    return np.maximum(total, 0.0) * step / (edges_hz[..., 1] - edges_hz[..., 0])


def fourier_band_means(window: Motion, edges_hz: BandEdges, taper_s: float, step_hz: float) -> FloatArray:
    """The `band_means` of `fourier_power`, without its long transform."""
    dt, points, padded = window.interval_s, _twice(window.count), _padded_size(window, step_hz)
    if points >= padded:
        return band_means(*fourier_power(window, taper_s, step_hz), *edges_hz)
    shares = _band_shares(points, padded, dt, _to_acceleration, edges_hz)
    return np.maximum(_velocity_power(window, taper_s, points) @ shares, 0.0)


def welch_band_means(window: Motion, edges_hz: BandEdges) -> FloatArray:
    """The `band_means` of `welch_density`, likewise."""
    shares = _band_shares(2 * WELCH_SEGMENT, WELCH_POINTS, window.interval_s, _one_sided, edges_hz)
    return np.maximum(_mean_periodogram(window, 2 * WELCH_SEGMENT) @ shares, 0.0)


def _twice(count: int) -> int:
    """Points enough for an autocorrelation, rounded up so that windows share the sizes of transforms."""
    return 1024 * fast_length(math.ceil(2 * count / 1024))


@lru_cache(maxsize=32)
def _band_shares(
    points: int, padded: int, interval_s: float, gain: Callable[[FloatArray], FloatArray], edges_hz: BandEdges
) -> FloatArray:
    """The matrix from a power spectrum of `points` to the band means of the `padded` one times a `gain`.

    A signal that fills half of `points` or less has the same autocorrelation in both, so the weights of
    each band are carried over from one grid of frequencies to the other by way of lags.
    """
    by_lag = _band_weights_by_lag(padded, interval_s, gain, edges_hz)[:, : points // 2]
    by_bin = fft.irfft(by_lag, points)[:, : points // 2 + 1]
    return (by_bin * _one_sided(by_bin[0])).T


@lru_cache(maxsize=4)
def _band_weights_by_lag(
    padded: int, interval_s: float, gain: Callable[[FloatArray], FloatArray], edges_hz: BandEdges
) -> FloatArray:
    frequency, (low, high) = floats(fft.rfftfreq(padded, interval_s)), floats(edges_hz)[..., None]
    bin_low, bin_high = frequency - frequency[1] / 2, frequency + frequency[1] / 2
    overlap_hz = np.maximum(np.minimum(bin_high, high) - np.maximum(bin_low, low), 0.0)
    return fft.rfft(overlap_hz / (high - low) * gain(frequency), padded).real.copy()


@lru_cache(maxsize=16)
def _lag_kernel(interval_s: float, bandwidth_hz: tuple[float, ...]) -> FloatArray:
    lag_s = interval_s * (_LAG_EDGES[:-1] + _LAG_EDGES[1:] - 1) / 2
    return np.sinc(np.outer(lag_s, bandwidth_hz)) ** 2


def independent_values(windows: Sequence[Motion], bandwidth_hz: ArrayLike) -> FloatArray:
    """How many independent spectral values a band of each width holds, in one of these components.

    A burst of duration T has a spectrum that varies over 1 / T, however long the window round it. With R
    the autocorrelation of the energy envelope of acceleration, 1 / count = Σ R(τ) sinc²(bandwidth × τ).
    The count is infinite for one clean pulse, whose spectrum is not random at all.
    """
    count, widths = min(window.count for window in windows), floats(bandwidth_hz)
    rows = np.zeros((len(windows) + 1, _twice(count)))
    for row, window in zip(rows, windows, strict=False):
        row[: count - 1] = window.velocity_m_s[1:count] - window.velocity_m_s[: count - 1]
        rows[-1] += row**2
    powers = _squares(fft.rfft(rows))
    powers[-2] = powers[:-1].sum(axis=0)
    carrier, envelope = fft.irfft(powers[-2:], rows.shape[1])[:, :count]
    if not envelope[0] > 0:
        return np.full(widths.shape, np.inf)
    coherence = (carrier / carrier[0]) ** 2
    # Squared random motion is also correlated through its carrier (Isserlis, 1918), which is taken out.
    weights = np.maximum(envelope, 0.0) / (1 + 2 / len(windows) * coherence)
    weights[0] /= 2
    weights /= weights.sum()
    randomness = min((0.5 / float(weights @ coherence) - PULSE_VALUES) / (RANDOM_VALUES - PULSE_VALUES), 1.0)
    if randomness <= 0:
        return np.full(widths.shape, np.inf)
    binned = np.add.reduceat(weights, _LAG_EDGES[count > _LAG_EDGES])
    kernel = _lag_kernel(windows[0].interval_s, tuple(widths.tolist()))
    return 1 / (randomness * (binned @ kernel[: len(binned)]))


def log10_bias(count: ArrayLike) -> FloatArray:
    """Mean log10 of the rms of `count` independent spectral values, minus log10 of their true rms."""
    values = np.minimum(floats(count), 1e9)
    return np.round((digamma(values) - np.log(values)) / (2 * np.log(10)), 4) + 0.0
