"""Peaks, durations, Fourier amplitudes and envelopes of band-passed velocity, in one pass over a record."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import ClassVar

import numpy as np

from nblib.arrays import BoolArray, FloatArray, IntArray, floats
from nblib.errors import InputError, Rejected
from nblib.measure.band_filter import HALF_WIDTH, band_traces, bandwidth_hz
from nblib.measure.fourier import stacked
from nblib.measure.one_pass import Columns
from nblib.measure.record import Motion, Record
from nblib.measure.second_event import second_event_step
from nblib.measure.spectra import ShearWindow

# The ten bands of Samiezadé-Yazd et al. (1997), and the 5 Hz band that the faulting thesis adds. Higher ones
# follow up to an edge at 90 Hz; each record is measured in those that its sampling rate allows.
CENTRES_HZ = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 12.0, 14.0, 16.0, 24.0, 32.0, 48.0, 64.0)
DURATION_SHARES = (0.05, 0.75)
_SLICES_PER_STEP = 50
_NOISE_BLOCK_S = 5.0
_NOISE_BURST = 3.0


@dataclass(frozen=True, eq=False)
class _Filtered:
    """One component, indexed by band first. `energy` is cumulative, and NaN off the trace."""

    energy: FloatArray
    squared_peak: FloatArray
    noise_power: FloatArray


@dataclass(frozen=True)
class BandMeasurer:
    """Measures the tables `bands` and `envelopes`; `nblib.measure.band_tables` makes them easy to use.

    Peaks are sought in `window`. Envelopes are mean squares over steps of `step_s`, counted from S, from
    the origin until `longest_s` after S; step 0 also takes in the window's short lead. They end before a
    second earthquake if `find_second_events`. `horizontal` is the rms of the two horizontals. A record
    in counts, or a lone horizontal, is measured too and marked as not `calibrated`.
    """

    accepts_counts: ClassVar[bool] = True

    frequency_hz: tuple[float, ...] = CENTRES_HZ
    step_s: float = 2.5
    longest_s: float = 240.0
    window: ShearWindow = field(default_factory=ShearWindow)
    find_second_events: bool = True

    def __post_init__(self) -> None:
        centres = floats(self.frequency_hz)
        if not (len(centres) and centres[0] > 0 and np.all(np.diff(centres) > 0)):
            raise InputError(f"Band centres must be positive and rising; got {list(self.frequency_hz)} Hz.")
        if not 0 < self.step_s < self.longest_s < np.inf:
            raise InputError(f"Need 0 < step_s < longest_s; got {self.step_s} and {self.longest_s} s.")

    def __call__(self, record: Record) -> dict[str, Columns | list[Columns]]:
        start_s, end_s = self.window(record)
        steps, clock_s = self._clock(record, start_s, end_s)
        filtered: dict[str, _Filtered] = {}
        problems: dict[str, str] = {}
        for names in _simultaneous(record.motions):
            try:
                motions = [record.motions[name] for name in names]
                filtered |= zip(names, self._filtered(motions, clock_s, start_s, end_s), strict=True)
            except Rejected as why:
                problems |= dict.fromkeys(names, str(why))
        components = _components(filtered)
        if not components:
            raise Rejected(next(iter(problems.values()), "there is no component to measure"))
        notes = [f"{name}: {why}" for name, why in problems.items()]
        edges_s = clock_s[::_SLICES_PER_STEP]
        kept = self._steps_before_second_event(list(filtered.values()), edges_s, end_s)
        second_s = float(edges_s[kept]) if kept < len(steps) else np.nan
        if kept < len(steps):
            notes.append(f"the coda is ended at {second_s:.1f} s, before a second earthquake or a burst")
        shear = slice(-steps[0] * _SLICES_PER_STEP, kept * _SLICES_PER_STEP + 1)
        whole = {"vertical": True, "horizontal": len(filtered.keys() - {"vertical"}) == 2}
        return {
            "bands": [
                {
                    **self._bands(name, part, clock_s, shear),
                    "calibrated": whole[name] and not record.in_counts,
                }
                for name, part in components.items()
            ],
            "envelopes": [
                _envelopes(name, part, edges_s[: kept + 1], steps[:kept]) for name, part in components.items()
            ],
            "record": {
                "window_start_s": start_s,
                "window_end_s": end_s,
                "second_event_s": second_s,
                "notes": "; ".join(notes),
            },
        }

    def _clock(self, record: Record, start_s: float, end_s: float) -> tuple[IntArray, FloatArray]:
        """Numbers of the steps, and times that cut each step into equal slices."""
        last_s = min(max(m.end_s for m in record.motions.values()), max(record.s_s + self.longest_s, end_s))
        steps = np.arange(-int(start_s // self.step_s), max(int((last_s - record.s_s) // self.step_s), 1) + 1)
        edges_s = self.step_s * steps + np.where(steps > 0, record.s_s, start_s)
        slices = np.arange((len(steps) - 1) * _SLICES_PER_STEP + 1) / _SLICES_PER_STEP
        return steps[:-1], np.interp(slices, np.arange(len(steps)), edges_s)

    def _filtered(
        self, motions: Sequence[Motion], clock_s: FloatArray, start_s: float, end_s: float
    ) -> Iterator[_Filtered]:
        motion = motions[0]
        motion.samples(start_s, end_s)
        centres, (low, high) = floats(self.frequency_hz), motion.band_hz
        usable = np.flatnonzero((centres / HALF_WIDTH >= low) & (centres * HALF_WIDTH <= high))
        if len(usable) == 0:
            raise Rejected(f"no band fits inside the sensor's usable range of {low:.2f} to {high:.2f} Hz")
        slack = motion.interval_s
        covered = slice(*np.searchsorted(clock_s, [motion.start_s - slack, motion.end_s + slack]))
        peak, noise = np.full((2, len(motions), len(centres)), np.nan)
        energy = np.full((*peak.shape, len(clock_s)), np.nan)
        span_s = max(motion.start_s, clock_s[0] - 5), min(motion.end_s, clock_s[-1] + 5)
        needed = stacked([one.cut(*span_s) for one in motions])
        for band, trace in zip(usable, band_traces(needed, centres[usable].tolist()), strict=True):
            energy[:, band, covered] = trace.energy_until(clock_s[covered])
            peak[:, band] = trace.peak_m_s(start_s, end_s)
        if needed.noise is not None:
            noise[:, usable] = _noise_power(needed.noise, centres[usable])
        return map(_Filtered, energy, peak**2, noise)

    def _steps_before_second_event(
        self, parts: Sequence[_Filtered], edges_s: FloatArray, end_s: float
    ) -> int:
        if not self.find_second_events:
            return len(edges_s) - 1
        power = np.array([np.diff(part.energy[:, ::_SLICES_PER_STEP]) for part in parts]) / np.diff(edges_s)
        independent = bandwidth_hz(self.frequency_hz) * self.step_s
        return second_event_step(power, independent, int(np.searchsorted(edges_s, end_s)))

    def _bands(self, name: str, part: _Filtered, clock_s: FloatArray, shear: slice) -> Columns:
        time_s, energy = clock_s[shear], part.energy[:, shear]
        edges_s, at_edges = time_s[::_SLICES_PER_STEP], energy[:, ::_SLICES_PER_STEP]
        power = (at_edges[:, 2:] - at_edges[:, :-2]) / (edges_s[2:] - edges_s[:-2])
        signal = energy - energy[:, :1] - np.nan_to_num(part.noise_power)[:, None] * (time_s - time_s[0])
        total = np.fmax.reduce(signal, axis=1)
        first, last = (_time_of(signal, share * total, time_s) for share in DURATION_SHARES)
        windowed = (DURATION_SHARES[1] - DURATION_SHARES[0]) * total
        columns = {
            "frequency_hz": floats(self.frequency_hz),
            "peak_m_s": np.sqrt(part.squared_peak),
            "peak_rms_m_s": np.sqrt(np.fmax.reduce(power, axis=1, initial=0.0)),
            "noise_m_s": np.sqrt(part.noise_power),
            "duration_start_s": first,
            "duration_s": last - first,
            # Parseval's theorem gives the rms of the spectrum over the band with no second transform.
            "fourier_m": np.sqrt(windowed / (2 * bandwidth_hz(self.frequency_hz))),
        }
        measured: BoolArray = np.isfinite(part.squared_peak)
        return {"component": name} | {key: values[measured] for key, values in columns.items()}


def _simultaneous(motions: Mapping[str, Motion]) -> list[list[str]]:
    """Components with the same times and band, as nearly all have, are filtered together."""

    def extent(one: Motion | None) -> object:
        return one and (one.start_s, one.interval_s, one.count, one.band_hz, one.starts_at, one.ends_at)

    groups = groupby(motions, lambda name: (extent(motions[name]), extent(motions[name].noise)))
    return [list(names) for _, names in groups]


def _components(filtered: dict[str, _Filtered]) -> dict[str, _Filtered]:
    components = {name: part for name, part in filtered.items() if name == "vertical"}
    pair = [part for name, part in filtered.items() if name != "vertical"]
    if pair:
        components["horizontal"] = _Filtered(
            (pair[0].energy + pair[-1].energy) / 2,
            (pair[0].squared_peak + pair[-1].squared_peak) / 2,
            (pair[0].noise_power + pair[-1].noise_power) / 2,
        )
    return components


def _noise_power(noise: Motion, centres_hz: FloatArray) -> FloatArray:
    """Mean square in each band, leaving out blocks that a burst or a small earthquake has raised."""
    edges_s = np.linspace(noise.start_s, noise.end_s, max(round(noise.duration_s / _NOISE_BLOCK_S), 1) + 1)
    energy = [trace.energy_until(edges_s) for trace in band_traces(noise, centres_hz.tolist())]
    power = np.diff(np.stack(energy, axis=-2)) / np.diff(edges_s)
    quiet = power <= _NOISE_BURST * np.sort(power)[..., [(power.shape[-1] - 1) // 2]]
    mean = (power * quiet).sum(axis=-1) / quiet.sum(axis=-1)
    return np.where((centres_hz * noise.duration_s >= 2) & (mean > 0), mean, np.nan)


def _time_of(energy: FloatArray, level: FloatArray, time_s: FloatArray) -> FloatArray:
    """When each row first passes its level; NaN if it never does."""
    after = np.argmax(energy > level[:, None], axis=1)
    rows = np.arange(len(energy))
    below, above = energy[rows, after - 1], energy[rows, after]
    share = (level - below) / np.where(after > 0, above - below, np.nan)
    return time_s[after - 1] + share * (time_s[after] - time_s[after - 1])


def _envelopes(name: str, part: _Filtered, edges_s: FloatArray, steps: IntArray) -> Columns:
    """A row per step and a column per band, which is a tenth of the rows of a tidy table."""
    power = np.diff(part.energy[:, ::_SLICES_PER_STEP][:, : len(edges_s)]) / np.diff(edges_s)
    columns = {f"power_{band}": row for band, row in enumerate(power)}
    return {"horizontal": name == "horizontal", "step": steps, **columns}
