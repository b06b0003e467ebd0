"""The three functions of SciPy that measuring and the coda fits need, whose import would be a fifth of a
short run. The tests hold each to SciPy's.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from nblib.arrays import FloatArray, floats


@lru_cache(maxsize=4096)
def fast_length(count: int) -> int:
    """The least length from `count` up with no prime factor over 5, at which a Fourier transform is quick."""
    best, fives = 2 * count, 1
    while fives < best:
        odd = fives
        while odd < best:
            best, odd = min(best, odd << ((int(count) - 1) // odd).bit_length()), 3 * odd
        fives *= 5
    return best


def digamma(x: ArrayLike) -> FloatArray:
    """ψ(x) for x > 0 to 1e-6, from its asymptotic series at x + 3 (Abramowitz & Stegun, 1964, 6.3.18)."""
    x = floats(x)
    u = 1 / (x + 3)
    square = u * u
    series = square * (1 / 12 - square * (1 / 120 - square / 252))
    return -np.log(u) - u / 2 - series - 1 / x - 1 / (x + 1) - 1 / (x + 2)


@lru_cache(maxsize=4096)
def student_half_width(freedom: float, confidence: float) -> float:
    """The t for which ±t holds this share of Student's distribution; NaN under one degree of freedom.

    Newton's method on the integral of the density, which is concave, so that no step overshoots.
    """
    if not freedom >= 1:
        return math.nan
    freedom, t = min(freedom, 1e7), 0.0
    peak = math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)) / math.sqrt(freedom * math.pi)
    shares, weights = _quadrature()
    while True:
        density = peak * np.exp(-(freedom + 1) / 2 * np.log1p((t * shares) ** 2 / freedom))
        step = float((confidence - t * (weights @ density)) / (2 * density[-1]))
        t += step
        if not step > 1e-8 * t:
            return t


@lru_cache(maxsize=1)
def _quadrature() -> tuple[FloatArray, FloatArray]:
    """Gauss-Legendre points from 0 to 1 with weights that sum to 2, and then the point 1 with none."""
    points, weights = np.polynomial.legendre.leggauss(32)
    return np.append((points + 1) / 2, 1.0), np.append(weights, 0.0)
