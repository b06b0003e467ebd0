"""Coda Q: the decay of coda amplitude, A ∝ t^-1 exp(-πft / Qc) (Aki & Chouet, 1975)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nblib.data.dataset import Dataset
from nblib.errors import NotApplicable
from nblib.estimate import SUSPECT
from nblib.invert.bootstrap import EventDraws
from nblib.invert.quality import QualityFit, fit_quality
from nblib.measure.band_tables import COMPONENTS, Bands, Envelopes, coda_bands, envelopes_of
from nblib.measure.window_energies import FEWEST_RECORDS, NO_CODA, TWICE_THE_S_TIME, CodaWindow


class CodaQ(QualityFit):
    """Coda Q by frequency, with its power law."""

    @property
    def q(self) -> QualityFit:
        """Itself, under the name that every fit gives its Q."""
        return self


def fit_coda_q(
    envelopes: Bands | Envelopes | pd.DataFrame,
    window: CodaWindow = TWICE_THE_S_TIME,
    spreading: float = 1.0,
    resamples: int = 1000,
    seed: int = 0,
) -> CodaQ:
    """Coda Q in each band and its power law, from A ∝ t^-spreading exp(-πft / Qc) (Aki & Chouet, 1975).

    Each record has a free offset, so neither a response nor a second component is needed. Bands without coda
    are left out.

    Parameters
    ----------
    envelopes : from `measure_bands`, or a DataFrame as `Envelopes.from_table` describes it.
    window : a `CodaWindow` (s); by default from twice the S time until the coda falls to twice the noise.
    spreading : 1 for singly scattered body waves, 0.75 for diffusion and 0.5 for surface waves.
    resamples : bootstrap draws for the intervals.
    seed : of those draws.

    Examples
    --------
    >>> fit = fit_coda_q(nblib.measure_bands(nblib.open_dataset("grsn")), resamples=0)
    >>> 200 < fit.q.q0.value < 600
    True
    """
    envelopes = envelopes_of(envelopes)
    time_s, log10_rms = window.log10_rms(envelopes)
    coda = np.isfinite(log10_rms)
    held = coda.any(axis=(0, 2))
    if not held.any():
        raise NotApplicable(NO_CODA)
    coda, time = coda[:, held], np.maximum(time_s, 1e-3)[:, None]
    ln_amplitude = np.where(coda, np.log(10) * log10_rms[:, held] + spreading * np.log(time), 0.0)
    middle = np.sum(coda * time, axis=-1, keepdims=True) / np.maximum(coda.sum(axis=-1, keepdims=True), 1)
    lag = coda * (time - middle)
    draws = EventDraws.of_records(
        envelopes.records["event"], resamples, seed, envelopes.records.get("station")
    )
    products, squares = (np.sum(lag * other, axis=-1) for other in (ln_amplitude, lag))
    frequency, total = envelopes.frequency_hz[held], draws.totals(squares)
    slopes = draws.totals(products) / np.where(total > 0, total, np.nan)
    rows = np.column_stack([draws.spread(slopes[:, k], squares[:, k] > 0) for k in range(held.sum())])
    error = np.linalg.norm(products - slopes[0] * squares, axis=0) / total[0]
    inverse_q = -rows / (np.pi * frequency)
    fit = fit_quality(frequency, inverse_q[0], inverse_q[1:], errors=error / (np.pi * frequency))
    return CodaQ(**vars(doubted(fit)))


def doubted(fit: QualityFit, why: str = "") -> QualityFit:
    """A Q from the coda, marked as suspect for a given reason or if its power law is implausible."""
    if not why and fit.checked().q0.status == SUSPECT:
        why = "no crust is known to have this Q; noise, aftershocks or ringing sediments may fill the coda"
    return fit.suspect(why) if why else fit


def coda_q_by_lapse_time(
    envelopes: Envelopes,
    starts_s: Sequence[float] = (10.0, 20.0, 40.0, 60.0, 80.0, 100.0, 130.0, 160.0, 190.0, 220.0, 250.0),
    length_s: float = 30.0,
    window: CodaWindow = TWICE_THE_S_TIME,
    resamples: int = 200,
    seed: int = 0,
) -> pd.DataFrame:
    """Coda Q in windows that start at each lapse time, from the records whose coda has begun by then.

    The columns are those of `QualityFit.table`, after `lapse_time_s`, the middle of the window.
    """
    begins_s = window.start_s(envelopes.records["s_s"].to_numpy())
    tables = []
    for start_s in starts_s:
        if np.count_nonzero(begins_s <= start_s) < FEWEST_RECORDS:
            continue
        part = replace(window, earliest_s=start_s, length_s=length_s)
        try:
            fit = fit_coda_q(envelopes.chosen(begins_s <= start_s), part, resamples=resamples, seed=seed)
        except NotApplicable:
            continue
        tables.append(fit.table())
        tables[-1].insert(0, "lapse_time_s", start_s + length_s / 2)
    columns = ["lapse_time_s", "frequency_hz", "q", "q_low", "q_high"]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns, dtype=float)


def coda_quality(dataset: Dataset, component: str = "vertical", seed: int = 0) -> QualityFit:
    """Coda Q of a data set, from twice the S time until the coda fades."""
    return fit_coda_q(coda_bands(dataset, component), seed=seed)


def dataset_coda_quality(dataset: Dataset) -> QualityFit:
    """The data set's one coda Q, which the coda chapter prints by default and other chapters fall back on.

    It is measured on the vertical, or on the horizontals if the vertical gives no power law. Raises
    `NotApplicable` if neither does.
    """
    reasons = []
    for component in COMPONENTS:
        try:
            fit = coda_quality(dataset, component)
        except NotApplicable as why:
            reasons.append(str(why))
            continue
        if fit.q0.resolved:
            return fit
        reasons.insert(0, f"The coda gives no power law of Q ({fit.q0.note}).")
    raise NotApplicable(reasons[0])
