"""The path as a reduced problem: solving it under constraints, and choosing those that the data need."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nblib.arrays import BoolArray, FloatArray, fit_line, floats
from nblib.estimate import ASSUMED, FITTED, NORMAL_HALF_WIDTH, SUSPECT, Estimate
from nblib.invert.grid import AmplitudeGrid
from nblib.invert.path import defaults
from nblib.invert.path.defaults import NOT_APART, Exponents, Given
from nblib.invert.path.fit import PathFit, bounded_spreading, measured_distances_km
from nblib.invert.quality import FEWEST_FREQUENCIES, QualityFit, fit_quality
from nblib.invert.separation.censoring import with_limits
from nblib.invert.separation.clustered import ClusteredErrors, score_errors
from nblib.invert.separation.elimination import Reduction
from nblib.invert.separation.gram import eliminate, misfit, residual_weights, restrict, solve_gram
from nblib.invert.separation.terms import CENSORED, with_terms
from nblib.measure.amplitudes import Amplitudes
from nblib.models.path import NEUTRAL_SPREADING


def solve_spreading(
    gram: FloatArray,
    scale: FloatArray,
    exponents: FloatArray,
    free: BoolArray,
    shared: bool,
    loss: FloatArray | None = None,
) -> tuple[FloatArray, FloatArray]:
    """Exponents [sample, frequency, segment] and the total misfit, with f/Q given as `loss` or left free."""
    if loss is None:
        gram, scale = eliminate(gram, scale, len(exponents))
    else:
        change = np.tile(np.delete(np.eye(gram.shape[-1]), -2, axis=1), (len(loss), 1, 1))
        change[:, -2, -1] = -loss
        gram, scale = change.mT @ gram @ change, np.delete(scale, -2, axis=-1)
    if shared:
        gram, scale = gram.sum(axis=1, keepdims=True), np.linalg.norm(scale, axis=0, keepdims=True)
    gram, scale = restrict(gram, scale, np.eye(len(free))[:, free], np.where(free, 0.0, exponents))
    solution, held = solve_gram(gram, scale)
    values = np.tile(exponents, (*gram.shape[:2], 1))
    values[..., free] = held
    return values, misfit(gram, solution).sum(axis=1)


@dataclass(frozen=True, eq=False)
class _Trial:
    """A solution under one set of constraints. `coefficients` are the exponents and f/Q at each frequency."""

    given: Given
    reduction: Reduction
    coefficients: FloatArray
    errors: ClusteredErrors


@dataclass(frozen=True, eq=False)
class PathSystem:
    """A path problem with its event and station terms eliminated, which makes each further fit quick."""

    grid: AmplitudeGrid
    hinges_km: tuple[float, ...]
    beta_km_s: float
    sites: str
    reduction: Reduction
    resamples: int = 0
    seed: int = 0
    method: str = CENSORED
    outliers: pd.DataFrame = field(default_factory=pd.DataFrame)
    amplitudes: Amplitudes | None = None

    def fit(
        self,
        exponents: Exponents | None = None,
        shared: bool = True,
        lowest_hz: float = 1.0,
        fixed_q: object = "",
    ) -> PathFit:
        """Fit the exponents given as None, once for all frequencies if `shared`, and 1/Q at each.

        What the data cannot constrain is assumed, and its estimate says why. The power law for Q is fitted
        from `lowest_hz` up. See `fit_path`.
        """
        given = defaults.given_exponents(self.grid, self.hinges_km, exponents)
        given = replace(given, law=defaults.fixed_law(fixed_q, self.amplitudes))
        lowest_hz = min(lowest_hz, float(self.grid.frequency_hz[-3:][0]))
        careful = shared and self.method == CENSORED
        trial = (
            self._chosen(given, lowest_hz) if careful else self._trial(self.determined(given, shared), shared)
        )
        return self._finished(trial, shared, lowest_hz)

    def trade_off(self, fit: PathFit, b1_values: ArrayLike) -> pd.DataFrame:
        """Q0, its exponent and the rms residual when b1 is held at each value and the rest is refitted.

        Q0 is left empty where it would be an extrapolation from high frequencies.
        """
        others = [None if b.status in (FITTED, SUSPECT) else b for b in fit.exponents[1:]]
        gram, rows = self.reduction.gram[None], []
        for b1 in floats(b1_values):
            best = self.coefficients(gram, Given(self.hinges_km, (Estimate(b1), *others)))[0]
            q = (fit.measured_q or fit.q).refitted(best[:, -1] / self.grid.frequency_hz)
            rms = np.sqrt(misfit(gram[0], np.nan_to_num(best)).sum() / self.freedom)
            rows.append((b1, *((np.nan, np.nan) if q.q0.note else (q.q0.value, q.exponent.value)), rms))
        return pd.DataFrame(rows, columns=["b1", "q0", "q_exponent", "rms_log10"])

    @property
    def freedom(self) -> float:
        """Amplitudes beyond the event and station terms, with an upper limit counted by its weight."""
        reduction = self.reduction
        return float(reduction.freedom.sum() + reduction.weights.sum() - reduction.measured.sum())

    def coefficients(self, gram: FloatArray, given: Given, shared: bool = True) -> FloatArray:
        """Exponents and f/Q, indexed [sample, frequency, column]."""
        scale, frequency = self.reduction.scale, self.grid.frequency_hz
        loss = None if given.law is None else frequency ** (1 - given.law[1].value) / given.law[0].value
        exponents = solve_spreading(gram, scale, given.values, given.free, shared, loss)[0]
        exponents = np.broadcast_to(exponents, (*gram.shape[:2], len(given.free)))
        if loss is None:
            others = residual_weights(np.concatenate([exponents, np.zeros((*gram.shape[:2], 1))], axis=-1))
            pivot = np.where(gram[..., -2, -2] > 1e-8 * scale[:, -2] ** 2, gram[..., -2, -2], np.nan)
            loss = np.sum(gram[..., -2, :] * others, axis=-1) / pivot
        return np.concatenate([exponents, np.broadcast_to(loss, gram.shape[:2])[..., None]], axis=-1)

    def settled(self, given: Given, shared: bool = True) -> Reduction:
        """The problem with its upper limits weighed at the solution under these constraints."""
        return with_limits(
            self.reduction, self.grid, lambda now: self.coefficients(now.gram[None], given, shared)[0]
        )

    def determined(self, given: Given, shared: bool = True) -> Given:
        while True:
            solved = self.coefficients(self.reduction.gram[None], given, shared)[0, :, :-1]
            undetermined = np.flatnonzero(np.isnan(solved).all(axis=0) & given.free)
            if len(undetermined) == 0:
                return given
            given = given.neutral(undetermined[-1], "it cannot be told from the other terms")

    def _trial(self, given: Given, shared: bool = True) -> _Trial:
        reduction, free = self.settled(given, shared), np.r_[given.free, True]
        best = self.coefficients(reduction.gram[None], given, shared)[0]
        scores = score_errors(reduction, free, np.r_[given.values, 0.0])

        def moved(pulls: FloatArray) -> FloatArray:
            return self.coefficients(pulled(reduction.gram, pulls, free), given, shared) - best

        freedom = np.ones((2, *best.shape))
        freedom[..., free] = scores.freedom
        if shared:
            freedom[..., :-1] = np.median(freedom[..., :-1], axis=1, keepdims=True)
        doubts = [
            self.coefficients(reduction.gram[None], other, shared)[0] - best for other in _doubted(given)
        ]
        return _Trial(
            given,
            reduction,
            best,
            scores.mapped(moved, freedom).assuming(floats(doubts).reshape(-1, *best.shape)),
        )

    def _constrained(self, given: Given) -> _Trial:
        """A trial in which no exponent is fitted that is known less well than it was beforehand."""
        limits = np.r_[
            defaults.LOOSEST_FIRST_EXPONENT, [defaults.LOOSEST_LATER_EXPONENT] * len(self.hinges_km)
        ]
        while True:
            trial = self._trial(self.determined(given))
            loose = np.flatnonzero(NORMAL_HALF_WIDTH * trial.errors.standard[0, :-1] > limits)
            if len(loose) == 0:
                return trial
            given = trial.given.neutral(loose[-1], "the records constrain it too loosely")

    def _chosen(self, given: Given, lowest_hz: float) -> _Trial:
        """Fit spreading and Q if they can be told apart; otherwise assume Q, and spreading if need be."""
        near, middle, far = np.percentile(measured_distances_km(self.grid), [5, 50, 95])
        local = middle <= (*self.hinges_km, NEUTRAL_SPREADING.hinges_km[0])[0]
        at_stake = local and (given.exponents[0] is None or given.exponents[0].status == ASSUMED)
        short = at_stake and np.log10(far / near) < defaults.SHORTEST_APERTURE_DECADES
        if given.law is not None:
            return self._constrained(
                given.neutral(given.free & short, "the records span too little distance")
            )
        if not short:
            trial = self._constrained(given)
            q = self._measured_q(trial, np.zeros((0, *trial.coefficients.shape)), lowest_hz)
            apart = not (at_stake and trial.given.exponents[0] is not None)
            if apart and (q.q0.status == FITTED or len(q.frequency_hz) < FEWEST_FREQUENCIES):
                return trial
        coda = defaults.coda_law(self.amplitudes)
        if coda is None and not short and apart and q.q0.resolved:
            return trial
        stand_in = "coda Q of the same recordings" if coda else "a Q between those of active and stable crust"
        given = replace(
            given, law=defaults.assumed_law(coda or defaults.NEUTRAL_Q, f"{stand_in}, as {NOT_APART}")
        )
        if not short:
            # Decay that neutral spreading and this Q cannot explain is kept, over the distances that show it.
            trial = self._constrained(given)
            shown = np.abs(trial.coefficients[0, :-1] - given.values) > trial.errors.half_width[0, :-1]
            return self._trial(given.neutral(~shown, NOT_APART))
        return self._trial(given.neutral(given.free, NOT_APART))

    def _measured_q(self, trial: _Trial, draws: FloatArray, lowest_hz: float) -> QualityFit:
        frequency = self.grid.frequency_hz
        errors = trial.errors.mapped(lambda rows: rows[..., -1] / frequency, trial.errors.freedom[..., -1])
        inverse_q = trial.coefficients[:, -1] / frequency
        return fit_quality(
            frequency, inverse_q, inverse_q + draws[..., -1] / frequency, lowest_hz, errors
        ).checked()

    def _finished(self, trial: _Trial, shared: bool, lowest_hz: float) -> PathFit:
        given, best, frequency = trial.given, trial.coefficients, self.grid.frequency_hz
        draws = trial.errors.draws(self.resamples, self.seed)
        rows = np.concatenate([best[None], best + draws])[..., :-1]
        spreading = np.ma.median(np.ma.masked_invalid(rows), axis=1).filled(np.nan)
        exponents = tuple(
            b or defaults.checked_exponent(Estimate.from_samples(spreading[0, k], spreading[1:, k]), k)
            for k, b in enumerate(given.exponents)
        )
        fitted = (given.law is None) + given.free.sum() / (len(frequency) if shared else 1)
        terms = with_terms(
            self.grid,
            trial.reduction,
            np.nan_to_num(best),
            best,
            trial.errors,
            method=self.method,
            resamples=self.resamples,
            seed=self.seed,
            fitted=fitted,
            draws=draws,
        )
        level = bounded_spreading(
            spreading[0], exponents, self.hinges_km, measured_distances_km(self.grid)
        ).log10_level
        terms = replace(terms, log10_source=terms.log10_source - level)
        if given.law is None:
            q, measured = self._measured_q(trial, draws, lowest_hz), None
        else:
            q = _given_q(given.law, frequency, best[:, -1], draws[..., -1], lowest_hz)
            own = self._trial(Given(self.hinges_km, tuple(Estimate.fixed(b.value, "") for b in exponents)))
            measured = self._measured_q(own, own.errors.draws(self.resamples, self.seed), lowest_hz)
        return PathFit(
            exponents, self.hinges_km, self.beta_km_s, q, terms, spreading[1:], measured, self.outliers
        )


def pulled(gram: FloatArray, pulls: FloatArray, free: BoolArray) -> FloatArray:
    """A Gram matrix for each row of changes in Xᵀy."""
    grams = np.repeat(gram[None], len(pulls), axis=0)
    columns = np.flatnonzero(free)
    grams[..., columns, -1] += pulls
    grams[..., -1, columns] += pulls
    return grams


def _doubted(given: Given) -> list[Given]:
    """The constraints with each assumed value in turn moved by one standard deviation."""
    estimates, others = [*given.exponents, *(given.law or ())], []
    for k, estimate in enumerate(estimates):
        if estimate is not None and estimate.status == ASSUMED and np.isfinite(estimate.low):
            moved = [
                *estimates[:k],
                Estimate(estimate.value + (estimate.low - estimate.value) / NORMAL_HALF_WIDTH),
                *estimates[k + 1 :],
            ]
            count = len(given.exponents)
            others.append(Given(given.hinges_km, tuple(moved[:count]), tuple(moved[count:]) or None))  # type: ignore[arg-type]
    return others


def _given_q(
    law: defaults.Law, frequency_hz: FloatArray, loss: FloatArray, draws: FloatArray, lowest_hz: float
) -> QualityFit:
    """A fixed or assumed law at each frequency. Its doubt is a factor, so draws count as logarithms."""
    changes = np.nan_to_num(draws) / loss
    level, slope = (np.nan_to_num(part) for part in fit_line(np.log(frequency_hz), changes))
    laws = np.column_stack([np.exp(level) / law[0].value, law[1].value - slope])
    samples = laws[:, :1] * frequency_hz ** -laws[:, 1:]
    used = np.ones(len(frequency_hz), dtype=bool)
    return QualityFit(frequency_hz, loss / frequency_hz, samples, used, *law, laws, lowest_hz)
