"""From 1/Q at each frequency to a table of Q, a power law and a cubic."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nblib.arrays import BoolArray, FloatArray, floats
from nblib.estimate import FITTED, UNRESOLVED, Displayed, Estimate, drawn, percentile_interval
from nblib.models.path import PolynomialQ, PowerLawQ, TabulatedQ

if TYPE_CHECKING:
    from nblib.invert.separation.clustered import ClusteredErrors

FEWEST_FREQUENCIES = 3
# No crust follows a power law exactly. This much misfit is allowed to every frequency, so that the
# high ones, where 1/Q is best known, do not decide the fit alone.
SHAPE_ERROR = 0.1
# Nearly all published crustal laws lie inside these; the few beyond are mostly from short paths.
PLAUSIBLE_Q0 = (30.0, 3000.0)
PLAUSIBLE_EXPONENT = (-0.05, 1.3)
_WORST_MISFIT = 3.0
_EXPONENTS = np.linspace(-1.0, 2.5, 71)


@dataclass(frozen=True, eq=False)
class QualityFit(Displayed):
    """1/Q by frequency with its resamples, and the power law Q = q0 f^exponent through them.

    `power_law_samples` holds 1/Q0 and the exponent for each resample. `used` marks the frequencies fitted.
    `shows_loss` is false if the errors allow no anelastic loss at any frequency.
    """

    frequency_hz: FloatArray
    inverse_q: FloatArray
    samples: FloatArray
    used: BoolArray
    q0: Estimate
    exponent: Estimate
    power_law_samples: FloatArray
    lowest_hz: float = 1.0
    standard_error: FloatArray | float = 0.0
    shows_loss: bool = True

    @property
    def power_law(self) -> PowerLawQ | None:
        return PowerLawQ(self.q0.value, self.exponent.value) if self.q0.resolved else None

    @property
    def tabulated(self) -> TabulatedQ | None:
        held = self.inverse_q > 0
        values = tuple(self.frequency_hz[held].tolist()), tuple((1 / self.inverse_q[held]).tolist())
        return TabulatedQ(*values) if held.any() else None

    def polynomial(self, degree: int = 3) -> PolynomialQ | None:
        """log10 Q as a polynomial in log10 f through every resolved frequency, weighted by precision."""
        held = self.inverse_q > 0
        if held.sum() < degree + 3:
            return None
        relative = (self.standard_error + 0 * self.inverse_q)[held] / self.inverse_q[held]
        log_frequency, log_q = np.log10(self.frequency_hz[held]), -np.log10(self.inverse_q[held])
        fitted = np.polynomial.polynomial.polyfit(
            log_frequency, log_q, degree, w=1 / np.hypot(relative, SHAPE_ERROR)
        )
        return PolynomialQ(tuple(fitted.tolist()))

    def refitted(self, inverse_q: ArrayLike) -> "QualityFit":
        """The power law through other values of 1/Q, with this fit's band and weights and no intervals."""
        return fit_quality(self.frequency_hz, inverse_q, None, self.lowest_hz, self.standard_error)

    def checked(self) -> "QualityFit":
        """The same, with a power law that no crust is known to have marked as suspect."""
        why = ""
        if self.q0.value < PLAUSIBLE_Q0[0]:
            why = "so low a Q is more likely spreading that is steeper than the one used"
        elif self.q0.value > PLAUSIBLE_Q0[1]:
            why = "so high a Q is more likely spreading that is gentler than the one used"
        elif not PLAUSIBLE_EXPONENT[0] <= self.exponent.value <= PLAUSIBLE_EXPONENT[1]:
            why = "no crust has such an exponent; spreading or the noise is likely leaking into it"
        elif self._misfit() > _WORST_MISFIT:
            why = "1/Q strays far from any power law; a hinge of the spreading is likely misplaced"
        elif not self.shows_loss:
            why = "the errors allow no anelastic loss at all, as the distances span too little"
        return self.suspect(why) if why and self.q0.status == FITTED else self

    def suspect(self, why: str) -> "QualityFit":
        """The same, with its power law marked as implausible for this reason."""
        return replace(self, q0=self.q0.suspect(why), exponent=self.exponent.suspect(why))

    def _misfit(self) -> float:
        """The rms distance of 1/Q from the power law, in its errors with the allowance for shape."""
        if self.power_law is None:
            return np.nan
        law = 1 / self.power_law(self.frequency_hz)
        distance = (self.inverse_q - law) / np.hypot(self.standard_error, SHAPE_ERROR * law)
        return float(np.sqrt(np.mean(distance[self.used] ** 2)))

    def plot(self) -> Any:
        """Q against frequency, with its power law."""
        return drawn("path.quality", self)

    def table(self) -> pd.DataFrame:
        """Q is empty where 1/Q is not positive, and `q_high` where the interval of 1/Q reaches zero."""
        low, high = percentile_interval(self.samples)
        q = _reciprocal(self.inverse_q)
        columns = {
            "frequency_hz": self.frequency_hz,
            "q": q,
            "q_low": _reciprocal(high),
            "q_high": _reciprocal(low),
        }
        table = pd.DataFrame(
            columns | {"inverse_q": self.inverse_q, "inverse_q_low": low, "inverse_q_high": high}
        )
        return table.assign(
            status=np.where(q > 0, self.q0.status if self.q0.resolved else FITTED, UNRESOLVED)
        )

    def summary(self) -> dict[str, object]:
        rows: dict[str, object] = {"Q0": self.q0, "exponent η": self.exponent}
        if self.q0.resolved:
            rows["power law fitted over"] = "{:g} to {:g} Hz".format(*self.frequency_hz[self.used][[0, -1]])
        if (open_hz := self.frequency_hz[~(self.inverse_q > 0)]).size:
            rows["Q unresolved at (Hz)"] = ", ".join(f"{f:g}" for f in open_hz)
        return rows


def fit_quality(
    frequency_hz: ArrayLike,
    inverse_q: ArrayLike,
    samples: ArrayLike | None = None,
    lowest_hz: float = 1.0,
    errors: "ClusteredErrors | ArrayLike | None" = None,
) -> QualityFit:
    """Fit 1/Q = f^-η / Q0 from `lowest_hz` up. Negative 1/Q stays in: dropping it selects on the outcome.

    `errors`, a separation's or plain standard errors of 1/Q, set the weights. `samples` holds resampled 1/Q,
    a row per resample; each is refitted for the intervals, and no value depends on them. Q0 is marked as
    extrapolated if Q has no upper limit at any frequency below 2 Hz.
    """
    frequency, values = floats(frequency_hz), floats(inverse_q)
    draws = np.empty((0, len(frequency))) if samples is None else floats(samples)
    clustered: Any = errors if hasattr(errors, "half_width") else None
    standard = clustered.standard if clustered else floats(0.0 if errors is None else errors)  # type: ignore[arg-type]
    standard = np.nan_to_num(standard, nan=np.nan_to_num(np.fmax.reduce(np.ravel(standard)))) + 0 * frequency
    used = np.isfinite(values) & (frequency >= lowest_hz * 0.999)
    nothing, no_laws = Estimate(np.nan), np.full((len(draws), 2), np.nan)
    blank = QualityFit(frequency, values, draws, used, nothing, nothing, no_laws, lowest_hz, standard)

    def unresolved(why: str) -> QualityFit:
        return replace(blank, q0=Estimate.unresolved(why), exponent=Estimate.unresolved(why))

    if np.count_nonzero(values[used] > 0) < FEWEST_FREQUENCIES:
        return unresolved(
            f"1/Q is positive at fewer than {FEWEST_FREQUENCIES} frequencies from {lowest_hz:g} Hz up"
        )
    log_frequency = np.log(frequency[used])
    weights, (level, eta) = _weighted_law(log_frequency, values[used], standard[used])
    if not (level > 0 and _EXPONENTS[0] < eta < _EXPONENTS[-1]):
        return unresolved("1/Q follows no plausible power law")
    changes, stretches, clear = draws[:, used] - values[used], np.ones(2), True
    lower = percentile_interval(draws)[0]
    if clustered:
        gradient = np.zeros((len(frequency), 3))
        gradient[used] = _law_gradient(log_frequency, weights, level, eta)
        half_width = clustered.combined(gradient).half_width
        clear, lower = not half_width[2] >= 1, values - clustered.half_width
        # The draws were sized for each frequency alone; these size them for Q0 and for the exponent.
        sized = np.ptp(percentile_interval(changes @ gradient[used, :2]), axis=0) / 2
        stretches = half_width[:2] / np.where(sized > 0, sized, np.inf)
    laws = for_exponent = _power_laws(log_frequency, values[used] + stretches[0] * changes, weights)
    if stretches[1] != stretches[0]:
        for_exponent = _power_laws(log_frequency, values[used] + stretches[1] * changes, weights)
    low, high = percentile_interval(laws[:, 0])
    bounded = used & (lower > 0)
    first_hz = frequency[bounded if bounded.any() else used & (values > 0)][0]
    note = f"extrapolated from {first_hz:g} Hz" if first_hz >= 2 else ""
    q0 = Estimate(float(1 / level), float(_reciprocal(high)), np.inf if low <= 0 else float(1 / low), note)
    exponent = _exponent(np.r_[eta, for_exponent[:, 1]])
    return replace(blank, q0=q0, exponent=exponent, power_law_samples=laws, shows_loss=clear)


def _weighted_law(
    log_frequency: FloatArray, values: FloatArray, standard: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The weights and the law, each of which depends on the other through the allowance for shape."""
    law = floats([np.median(np.abs(values) * np.exp(0.5 * log_frequency)), 0.5])
    for _ in range(3):
        typical = abs(law[0]) * np.exp(-np.clip(law[1], 0.0, 1.5) * log_frequency)
        weights = np.hypot(standard, SHAPE_ERROR * typical) ** -2.0
        law = _power_laws(log_frequency, values[None], weights)[0]
    return weights, law


def _law_gradient(log_frequency: FloatArray, weights: FloatArray, level: float, eta: float) -> FloatArray:
    """How 1/Q at each frequency moves ln(1/Q0), the exponent, and ln(1/Q) where that is best known."""
    shape = level * np.exp(-eta * log_frequency)
    root = np.sqrt(weights)
    both = np.linalg.pinv(np.column_stack([shape, -shape * log_frequency]) * root[:, None]).T * root[:, None]
    return np.column_stack([both, weights * shape / np.sum(weights * shape**2)])


def _exponent(fits: FloatArray) -> Estimate:
    """An end of the interval that reaches an end of the search is no limit, so it is left open."""
    low, high = map(float, percentile_interval(fits[1:]))
    return Estimate(
        float(fits[0]), -np.inf if low <= _EXPONENTS[0] else low, np.inf if high >= _EXPONENTS[-1] else high
    )


def _reciprocal(values: FloatArray) -> FloatArray:
    return 1 / np.where(values > 0, values, np.nan)


def _power_laws(log_frequency: FloatArray, rows: FloatArray, weights: FloatArray) -> FloatArray:
    """Level and exponent for each row: the level is linear, so only the exponent is searched for."""
    known = np.isfinite(rows)
    weight, values = known * weights / weights.max(), np.where(known, rows, 0.0)
    enough = known.sum(axis=1) >= FEWEST_FREQUENCIES
    weight[~enough] = 1.0
    shapes = np.exp(-np.outer(_EXPONENTS, log_frequency))
    weighted = weight * values
    best = _EXPONENTS[np.argmax((weighted @ shapes.T) ** 2 / (weight @ shapes.T**2), axis=1)]
    step, moments = _EXPONENTS[1] - _EXPONENTS[0], np.array([np.ones(len(log_frequency)), log_frequency]).T
    for _ in range(26):
        shape = np.exp(best[:, None] * -log_frequency)
        data, model = (weighted * shape) @ moments, (weight * shape**2) @ moments
        level, step = data[:, 0] / model[:, 0], step / 2
        best = best - step * np.sign(level * (data[:, 1] - level * model[:, 1]))
    return np.where(enough[:, None], np.column_stack([level, best]), np.nan)
