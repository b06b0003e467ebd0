"""Energy transport in a uniform whole space that absorbs and scatters equally in all directions.

The coda is the approximation of Paasschens (1997) as Qopen implements it. Attenuation coefficients are
losses of energy per kilometre, 2πf / (Qβ); energy densities are per km³ for a source of unit energy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.machinery import SourceFileLoader
from importlib.metadata import distribution
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from nblib.arrays import FloatArray, floats
from nblib.models.path import DEFAULT_BETA_KM_S, QModel

# The coda has an integrable spike just behind the direct wave. Gauss-Legendre points that crowd there
# as the fourth power integrate a window to 0.2 % or better.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_SHARES, _SHARE_WEIGHTS = (_POINTS + 1) / 2, _WEIGHTS / 2


@cache
def _qopen_coda() -> Callable[[FloatArray, FloatArray, float, FloatArray], FloatArray]:
    """`qopen.rt.rt3d_coda`, loaded alone: importing the whole package takes two seconds."""
    module = ModuleType("qopen.rt")
    SourceFileLoader("qopen.rt", str(distribution("qopen").locate_file("qopen/rt.py"))).exec_module(module)
    return module.rt3d_coda


def attenuation_per_km(frequency_hz: ArrayLike, q: ArrayLike, beta_km_s: float) -> FloatArray:
    """2πf / (Qβ). The relation is its own inverse: given a coefficient in place of Q, it returns Q."""
    return 2 * np.pi * floats(frequency_hz) / (floats(q) * beta_km_s)


@dataclass(frozen=True)
class ScatteringMedium:
    """Intrinsic and scattering Q as functions of frequency."""

    intrinsic_q: QModel
    scattering_q: QModel
    beta_km_s: float = DEFAULT_BETA_KM_S

    def intrinsic_per_km(self, frequency_hz: ArrayLike) -> FloatArray:
        return attenuation_per_km(frequency_hz, self.intrinsic_q(frequency_hz), self.beta_km_s)

    def scattering_per_km(self, frequency_hz: ArrayLike) -> FloatArray:
        return attenuation_per_km(frequency_hz, self.scattering_q(frequency_hz), self.beta_km_s)


def direct_energy(
    distance_km: ArrayLike, scattering_per_km: ArrayLike, intrinsic_per_km: ArrayLike, beta_km_s: float
) -> FloatArray:
    """Energy density of the unscattered wave, integrated over time (s/km³). Arguments broadcast."""
    distance = floats(distance_km)
    loss = (floats(scattering_per_km) + floats(intrinsic_per_km)) * distance
    return np.exp(-loss) / (4 * np.pi * distance**2 * beta_km_s)


def coda_energy_density(
    distance_km: ArrayLike,
    time_s: ArrayLike,
    scattering_per_km: ArrayLike,
    intrinsic_per_km: ArrayLike,
    beta_km_s: float,
) -> FloatArray:
    """Scattered energy density at a lapse time; zero until the direct wave passes. Arguments broadcast."""
    distance, time = floats(distance_km), floats(time_s)
    arrived = time * beta_km_s > distance * (1 + 1e-12)
    time = np.where(arrived, time, 2 * distance / beta_km_s + 1)
    lossless = _qopen_coda()(distance, time, beta_km_s, floats(scattering_per_km))
    return arrived * lossless * np.exp(-floats(intrinsic_per_km) * beta_km_s * time)


def coda_quadrature(
    distance_km: ArrayLike, start_s: ArrayLike, end_s: ArrayLike, beta_km_s: float
) -> tuple[FloatArray, FloatArray]:
    """Lapse times and weights, on a new last axis, that integrate the coda over a window."""
    arrival = (floats(distance_km) / beta_km_s)[..., None]
    low, high = (np.maximum(floats(time)[..., None] - arrival, 0.0) ** 0.25 for time in (start_s, end_s))
    root = low + (high - low) * _SHARES
    return arrival + root**4, 4 * root**3 * (high - low) * _SHARE_WEIGHTS


def window_energy(
    distance_km: ArrayLike,
    start_s: ArrayLike,
    end_s: ArrayLike,
    scattering_per_km: ArrayLike,
    intrinsic_per_km: ArrayLike,
    beta_km_s: float,
) -> FloatArray:
    """Energy density integrated between two lapse times, with the direct wave if it falls between them."""
    distance, scattering, intrinsic = floats(distance_km), floats(scattering_per_km), floats(intrinsic_per_km)
    time, weights = coda_quadrature(distance, start_s, end_s, beta_km_s)
    coda = coda_energy_density(
        distance[..., None], time, scattering[..., None], intrinsic[..., None], beta_km_s
    )
    arrival = distance / beta_km_s
    holds_direct = (floats(start_s) <= arrival) & (arrival < floats(end_s))
    direct = direct_energy(distance, scattering, intrinsic, beta_km_s)
    return np.sum(coda * weights, axis=-1) + holds_direct * direct
