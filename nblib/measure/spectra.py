"""Spectra of the shear window and of the noise before it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from nblib.arrays import FloatArray, floats, numbers
from nblib.data.dataset import SECONDS_AFTER_ORIGIN
from nblib.errors import InputError, Rejected
from nblib.measure.fourier import (
    TAPER_S,
    band_means,
    fourier_band_means,
    independent_values,
    log10_bias,
    noise_power,
    stacked,
    welch_band_means,
)
from nblib.measure.one_pass import Columns
from nblib.measure.record import Motion, Record
from nblib.models.source import corner_frequency_hz, seismic_moment_nm

_DECADE = (1.0, 1.25, 1.6, 2.0, 2.5, 3.15, 4.0, 5.0, 6.3, 8.0)
THIRD_OCTAVES_HZ = (0.2, 0.25, 0.315, 0.4, 0.5, 0.63, 0.8, *_DECADE, 10.0, 12.5, 16.0, 20.0, 25.0, 30.0)
BANDS_HZ = (*THIRD_OCTAVES_HZ, 40.0, 50.0, 63.0, 80.0, 100.0)
FEWEST_CYCLES = 2.0
# The lowest band is 0.046 Hz wide, and its mean needs several steps.
FINE_STEP_HZ = 1 / 160
SHORTEST_TAPER_S = 0.05


@lru_cache(maxsize=64)
def _source_duration_s(magnitude: float) -> float:
    return float(np.nan_to_num(1 / corner_frequency_hz(seismic_moment_nm(magnitude), 100.0, 3.5)))


@dataclass(frozen=True)
class ShearWindow:
    """From just before S until `length_s` + `length_s_km` × R + twice the source duration after it.

    The growth with distance keeps the reflected phases and Lg, down to 2.6 km/s, in the window. Within
    `near_km`, where S is brief and the rest would be coda, noise or the next shock of a swarm, `length_s`
    shrinks evenly to a half. With `fixed_s`, the window ends that long after S at every distance.
    """

    lead_s: float = 1.0
    length_s: float = 8.0
    length_s_km: float = 0.1
    near_km: float = 20.0
    fixed_s: float | None = None

    def __call__(self, record: Record) -> tuple[float, float]:
        if math.isnan(record.s_s):
            raise Rejected("no S time: the event or the station has no coordinates")
        # A predicted arrival may be late by a few per cent; no window reaches back to the P wave.
        lead = self.lead_s + (0.0 if record.s_picked else 0.05 * record.s_s)
        start = record.s_s - min(lead, 0.6 * (record.s_s - record.p_s))
        share = (1 + record.distance_km / self.near_km) / 2 if record.distance_km < self.near_km else 1.0
        source_s = _source_duration_s(record.event.magnitude)
        length = share * self.length_s + self.length_s_km * record.distance_km + 2 * source_s
        first_crustal_s = record.distance_km / 3.7 if record.event.depth_km < 35 else 0.0
        return start, max(record.s_s, first_crustal_s) + (self.fixed_s or length)

    def taper_s(self, record: Record) -> float:
        """Half a second, or less near the source, so that the taper is over before S arrives."""
        return min(TAPER_S, max(0.7 * (record.s_s - self(record)[0]), SHORTEST_TAPER_S))


def shear_window(window_s: float | str | None = None) -> ShearWindow:
    """The window that ends `window_s` seconds after S, or the usual one if that is empty."""
    if not (given := numbers(window_s, "window_s")):
        return ShearWindow()
    if len(given) != 1 or not 0.2 <= given[0] <= SECONDS_AFTER_ORIGIN:
        raise InputError(
            f"window_s must be one length from 0.2 to {SECONDS_AFTER_ORIGIN:g} s; got {window_s!r}."
        )
    return ShearWindow(fixed_s=given[0])


@dataclass(frozen=True)
class ShearSpectra:
    """Measures the table `spectra`: rms amplitudes of acceleration in bands of `band_decades`.

    `fourier` and `fourier_noise` are in m/s, the noise scaled to the signal's length. `welch` and
    `welch_noise` are square roots of power densities. Nothing is subtracted or cut here. Noise is NaN
    where it is unknown, and bands outside the sensor's usable range are left out. `horizontal` is the
    rms of the two horizontals, which does not depend on their direction. Without `welch` its two
    columns are NaN, and measuring is somewhat quicker. `log10_bias` is how far the logarithm of `fourier`
    is expected to lie below that of the rms spectrum, as it does where a band holds few independent values.
    """

    frequency_hz: tuple[float, ...] = BANDS_HZ
    band_decades: float = 0.1
    window: ShearWindow = ShearWindow()
    welch: bool = True

    def __call__(self, record: Record) -> dict[str, Columns | list[Columns]]:
        start_s, end_s = self.window(record)
        windows, problems = {}, {}
        for name, motion in record.motions.items():
            try:
                windows[name] = motion.cut(start_s, end_s)
            except Rejected as why:
                problems[name] = str(why)
        if not windows:
            raise Rejected(next(iter(problems.values())))
        powers = self._powers(windows, self.window.taper_s(record))
        horizontals = [power for name, power in powers.items() if name != "vertical"]
        if len(horizontals) == 2:
            powers["horizontal"] = (horizontals[0] + horizontals[1]) / 2
        elif set(powers) <= {"horizontal-1", "horizontal-2"}:
            raise Rejected(next(iter(problems.values()), "it has one horizontal, of unknown direction"))
        biases = self._biases(windows)
        noises = [motion.noise for motion in record.motions.values() if motion.noise is not None]
        return {
            "spectra": [
                self._columns(name, power, biases[name]) for name, power in powers.items() if "-" not in name
            ],
            "record": {
                "window_start_s": start_s,
                "window_end_s": end_s,
                "noise_s": min((noise.duration_s for noise in noises), default=0.0),
                "notes": "; ".join(f"{name}: {why}" for name, why in problems.items()),
            },
        }

    def _bands_hz(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        centre = floats(self.frequency_hz)
        return centre / 10 ** (self.band_decades / 2), centre, centre * 10 ** (self.band_decades / 2)

    def _biases(self, windows: Mapping[str, Motion]) -> dict[str, FloatArray]:
        """The two horizontals share one envelope, which then does not depend on their direction."""
        low, _, high = self._bands_hz()
        counts = {}
        if "vertical" in windows:
            counts["vertical"] = independent_values([windows["vertical"]], high - low)
        if names := [name for name in windows if name != "vertical"]:
            each = independent_values([windows[name] for name in names], high - low)
            counts |= dict.fromkeys(names, each) | {"horizontal": 2 * each}
        return dict(zip(counts, log10_bias(list(counts.values())), strict=True))

    def _powers(self, windows: Mapping[str, Motion], taper_s: float) -> dict[str, FloatArray]:
        """Components of one length and band, as nearly all are, are transformed together."""
        alike: dict[object, list[str]] = defaultdict(list)
        for name, one in windows.items():
            alike[one.count, one.interval_s, one.band_hz, one.noise and one.noise.count].append(name)
        powers: dict[str, FloatArray] = {}
        for names in alike.values():
            powers.update(zip(names, self._band_powers([windows[n] for n in names], taper_s), strict=True))
        return {name: powers[name] for name in windows}

    def _band_powers(self, windows: Sequence[Motion], taper_s: float) -> FloatArray:
        """Indexed by window, by the four estimates, and by band."""
        (low, centre, high), window = self._bands_hz(), stacked(windows)
        edges_hz = tuple(low.tolist()), tuple(high.tolist())
        powers = np.full((len(windows), 4, len(centre)), np.nan)
        powers[:, 0] = fourier_band_means(window, edges_hz, taper_s, FINE_STEP_HZ)
        if window.noise is not None:
            powers[:, 1] = band_means(*noise_power(window.noise, window.duration_s, taper_s), low, high)
        for row, part in ((2, window), (3, window.noise)):
            if self.welch and part is not None:
                powers[:, row] = welch_band_means(part, edges_hz)
        if window.noise is not None:
            powers[:, 1::2, centre * window.noise.duration_s < FEWEST_CYCLES] = np.nan
        usable = (low >= window.band_hz[0]) & (high <= window.band_hz[1])
        return np.where(usable & (centre * window.duration_s >= FEWEST_CYCLES), powers, np.nan)

    def _columns(self, component: str, powers: FloatArray, bias: FloatArray) -> Columns:
        kept = np.isfinite(powers[0])
        amplitudes = zip(
            ("fourier", "fourier_noise", "welch", "welch_noise"), np.sqrt(powers[:, kept]), strict=True
        )
        names = {"component": component, "frequency_hz": floats(self.frequency_hz)[kept]}
        return {**names, **dict(amplitudes), "log10_bias": bias[kept]}
