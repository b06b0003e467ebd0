"""The one path's decay with distance, restated so that it can be compared with the hosts' part by part.

Spreading and Q trade: a constant added to f/Q is a decay that all frequencies share, which the exponents can
take up as well, and a hinge in another place than the true one moves much between them. So the exponents and
Q of two studies cannot be compared as they stand. Here the constant is moved to where the hosts' path and the
spread between regions make it likeliest. The decay over the data's distances stays as it was fitted.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from nblib.arrays import FloatArray, fit_line, floats
from nblib.estimate import ASSUMED, FITTED, FIXED, NORMAL_HALF_WIDTH, SUSPECT, Estimate
from nblib.invert.path.defaults import NEUTRAL_Q, Q0_DOUBT_FACTOR, checked_exponent
from nblib.invert.path.fit import PathFit, measured_distances_km
from nblib.invert.quality import FEWEST_FREQUENCIES
from nblib.models.crust import CURVE_HZ
from nblib.models.path import PathModel, anelastic_decay

MIDDLE_HZ = 5.0
# Exponents of Q that differ by 0.2, as regions' do, look like a constant of this share of f/Q at 5 Hz.
_CONSTANT_SPREAD = 0.4
# Straight segments follow a real decay to about this where the records are, and less well where they are few.
_FORM_ERROR_LOG10 = 0.03


@dataclass(frozen=True, eq=False)
class Decay:
    """For each segment of the path: its exponent, that one's standard error, and the hosts' over the same
    distances. `loss` is f/Q at `CURVE_HZ` as a multiple of the hosts', with its error, status and origin."""

    exponents: list[Estimate]
    exponent_errors: FloatArray
    host_exponents: FloatArray
    loss: FloatArray
    loss_error: FloatArray
    loss_status: str
    why: str = "Q belongs to the crust, and not to the source"


def restated(fit: PathFit, imposed: PathModel | None, host: PathModel, spreads: tuple[float, float]) -> Decay:
    """`spreads` are how far the first exponent and the later ones may lie from the hosts'."""
    model, distance = imposed or fit.model, measured_distances_km(fit.separation.grid)
    edges = np.r_[1.0, model.spreading.hinges_km, 1000.0]
    ends = np.clip(np.percentile(distance, [1, 99])[:, None], edges[:-1], edges[1:])
    seen = ends[1] > ends[0]
    ends = np.where(seen, ends, edges[:-1] * floats([[1.0], [1.1]]))
    decades = np.diff(np.log10(ends), axis=0)[0]
    host_exponents = -np.diff(host.spreading.log10_amplitude(ends), axis=0)[0] / decades
    frequency = np.clip(CURVE_HZ, *model.frequency_range_hz)
    loss = host.q(frequency) * host.beta_km_s / (model.q(frequency) * model.beta_km_s)
    if imposed is not None:
        exponents = [Estimate.fixed(b, "by choice") for b in model.spreading.exponents]
        return Decay(exponents, 0 * decades, host_exponents, loss, 0 * loss, FIXED)
    errors = np.nanmedian(fit.separation.errors.half_width, axis=0) / NORMAL_HALF_WIDTH
    loss_error = errors[-1] * host.q(frequency) / frequency
    decay = Decay(list(fit.exponents), errors[:-1], host_exponents, loss, loss_error, fit.q.q0.status)
    if decay.loss_status == ASSUMED and model.q != NEUTRAL_Q:
        doubt = math.log(Q0_DOUBT_FACTOR) * np.maximum(loss, 1.0)
        return replace(
            decay, loss_error=doubt, loss_status=FITTED, why="coda Q stands in for that of direct waves"
        )
    free = all(b.status != FIXED for b in fit.exponents) and fit.q.used.sum() >= FEWEST_FREQUENCIES
    if not (free and decay.loss_status in (FITTED, SUSPECT)):
        return decay
    per_constant = seen * anelastic_decay(ends[1] - ends[0], 1.0, fit.beta_km_s) / decades
    segment = np.searchsorted(model.spreading.hinges_km, distance)
    presence = np.sqrt(np.bincount(segment, minlength=len(seen)).clip(0.5) / len(distance))
    spread = np.r_[spreads[0], np.full(len(seen) - 1, spreads[1])]
    decay = _with_constant_moved(decay, fit, host, per_constant, spread / presence)
    return replace(
        decay, exponent_errors=np.hypot(decay.exponent_errors, _FORM_ERROR_LOG10 / (decades * presence))
    )


def _with_constant_moved(
    decay: Decay, fit: PathFit, host: PathModel, per_constant: FloatArray, spread: FloatArray
) -> Decay:
    """`per_constant` is what a unit of the constant adds to each exponent."""
    frequency, used, errors = fit.q.frequency_hz[fit.q.used], fit.q.used, fit.separation.errors
    host_loss = frequency / host.q(frequency) * fit.beta_km_s / host.beta_km_s
    of_shape = (_CONSTANT_SPREAD * MIDDLE_HZ / host.q(MIDDLE_HZ)) ** -2
    weights = (fit.q.standard_error * fit.q.frequency_hz + 0 * fit.q.frequency_hz)[used].clip(1e-9) ** -2.0
    inside = np.log(np.clip(CURVE_HZ, frequency[0], frequency[-1]))

    def moved(coefficients: FloatArray) -> FloatArray:
        """The exponents and then the loss, from coefficients indexed [..., frequency, column]."""
        exponents, loss = np.nanmean(coefficients[..., used, :-1], axis=-2), coefficients[..., used, -1]
        pull = np.sum(per_constant * (decay.host_exponents - exponents) / spread**2, axis=-1)
        constant = of_shape * fit_line(host_loss, loss, weights)[0] + pull
        constant = np.asarray(constant / (of_shape + np.sum((per_constant / spread) ** 2)))[..., None]
        level, slope = fit_line(np.log(frequency), (loss - constant) / host_loss, weights * host_loss**2)
        return np.concatenate(
            [exponents + constant * per_constant, level[..., None] + slope[..., None] * inside], -1
        )

    best, count = fit.separation.coefficients, len(per_constant)
    values, freedom = moved(best), np.nanmedian(errors.freedom.reshape(2, -1), axis=1, keepdims=True)
    changes = errors.mapped(lambda rows: moved(best + np.nan_to_num(rows)) - values, freedom + 0 * values)
    error = changes.half_width / NORMAL_HALF_WIDTH
    exponents = [
        checked_exponent(Estimate(float(values[k])), k) if per_constant[k] else b
        for k, b in enumerate(decay.exponents)
    ]
    return Decay(
        exponents, error[:count], decay.host_exponents, values[count:].clip(0), error[count:], FITTED
    )
