"""Konno-Ohmachi smoothing of many spectra at once, and H/V ratios made with it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from nblib.arrays import FloatArray, floats
from nblib.errors import InputError
from nblib.measure.fourier import cosine_taper, linear_trends

HORIZONTALS = ("squared", "geometric")
COARSEST_STEP_HZ = 0.003125
_CENTRES_AT_ONCE = 12
_SAMPLES_AT_ONCE = 150_000


def konno_ohmachi(
    frequency_hz: ArrayLike, spectra: ArrayLike, centre_hz: ArrayLike, bandwidth: float = 40.0
) -> FloatArray:
    """Means along the last axis under the window (sin x / x)⁴, x = bandwidth × log10(f / centre).

    The window of Konno & Ohmachi (1998) is cut at its first zero, and holds 99.7 % of its weight inside.
    Frequencies must rise. The result is NaN where a window holds no frequency.
    """
    if not 0 < bandwidth < np.inf:
        raise InputError(f"The smoothing bandwidth must be positive; got {bandwidth}.")
    values = floats(spectra)
    blocks = _weights(floats(frequency_hz).tobytes(), floats(centre_hz).tobytes(), float(bandwidth))
    return np.concatenate([values[..., span] @ weights for span, weights in blocks], axis=-1)


@lru_cache(maxsize=16)
def _weights(frequency_bytes: bytes, centre_bytes: bytes, bandwidth: float) -> list[tuple[slice, FloatArray]]:
    """The banded matrix of weights, as small dense blocks that matrix products are quick on."""
    frequency, centres = np.frombuffer(frequency_bytes), np.frombuffer(centre_bytes)
    reach, blocks = 10 ** min(np.pi / bandwidth, 10), []
    for first in range(0, len(centres), _CENTRES_AT_ONCE):
        centre = centres[first : first + _CENTRES_AT_ONCE]
        low, high = np.searchsorted(frequency, [centre.min() / reach, centre.max() * reach])
        span = slice(low, max(high, low + 1)) if low < len(frequency) else slice(-1, None)
        lobes = bandwidth / np.pi * np.log10(frequency[span, None] / centre)
        window = np.where(np.abs(lobes) < 1, np.square(np.square(np.sinc(lobes))), 0.0)
        total = window.sum(axis=0)
        blocks.append((span, window / np.where(total > 0, total, np.nan)))
    return blocks


class WindowRatios(NamedTuple):
    """H/V of the first horizontal, of the second, and of the two combined."""

    first: FloatArray
    second: FloatArray
    mean: FloatArray


def window_ratios(
    windows: ArrayLike,
    interval_s: float,
    centre_hz: ArrayLike,
    bandwidth: float = 40.0,
    horizontal: str = "squared",
    taper_share: float = 0.1,
    fft_size: int = 0,
) -> WindowRatios:
    """H/V, indexed [window, frequency], of motions indexed [window, (vertical, horizontal ×2), time].

    Each is detrended and tapered over `taper_share` of its length. As in Geopsy and hvsrpy, the horizontal
    amplitudes are combined (`squared`: their rms) before smoothing. `fft_size` overrides the zero padding.
    """
    if horizontal not in HORIZONTALS:
        raise InputError(f"horizontal must be one of {', '.join(HORIZONTALS)}; got {horizontal!r}.")
    motions, centre = floats(windows), floats(centre_hz)
    count = motions.shape[-1]
    # An amplitude spectrum varies twice as fast as the transform, so the padding at least doubles the length.
    padded = fft.next_fast_len(max(2 * count, round(1 / (COARSEST_STEP_HZ * interval_s))), real=True)
    size = max(count, fft_size or padded)
    frequency = fft.rfftfreq(size, interval_s)
    frequency = frequency[frequency <= centre.max() * 10 ** min(np.pi / max(bandwidth, 1e-9), 10)]
    taper = cosine_taper(count, round(taper_share * count / 2))
    trends = linear_trends(count)
    ratios = np.empty((3, len(motions), len(centre)))
    step = 4 * max(1, _SAMPLES_AT_ONCE // (4 * size))  # The FFT takes four rows in one vector operation.
    # Single precision halves the time; it is safe once the offset and the scale are gone.
    single = np.zeros((min(step, len(motions)), 3, size), np.float32)
    for start in range(0, len(motions), step):
        part = motions[start : start + step]
        tapered = part @ trends.T @ trends
        np.subtract(part, tapered, out=tapered)
        tapered *= taper
        peak = np.maximum(tapered.max(axis=(1, 2), keepdims=True), -tapered.min(axis=(1, 2), keepdims=True))
        np.multiply(tapered, 1 / peak, out=single[: len(part), :, :count])
        amplitude = np.abs(fft.rfft(single[: len(part)])[..., : len(frequency)])
        first, second = amplitude[:, 1], amplitude[:, 2]
        both = np.sqrt((first**2 + second**2) / 2 if horizontal == "squared" else first * second)
        rows = np.concatenate([amplitude[:, 0], first, second, both], dtype=np.float64)
        smooth = konno_ohmachi(frequency, rows, centre, bandwidth).reshape(4, len(part), -1)
        ratios[:, start : start + step] = smooth[1:] / smooth[0]
    return WindowRatios(*ratios)
