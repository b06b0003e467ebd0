"""Event terms, station terms and the coefficients of a distance term, with their errors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg

from nblib.arrays import BoolArray, FloatArray, IntArray, floats
from nblib.errors import InputError
from nblib.estimate import FITTED, SUSPECT, Displayed, percentile_interval
from nblib.invert.bootstrap import event_weights, small_sample_factor
from nblib.invert.grid import AmplitudeGrid
from nblib.invert.separation.censoring import with_limits
from nblib.invert.separation.clustered import ClusteredErrors, score_errors
from nblib.invert.separation.elimination import (
    NO_SITES,
    ZERO_MEAN,
    Network,
    Reduction,
    levelled,
    reduce_network,
)
from nblib.invert.separation.gram import normal_inverse, residual_weights, solve_gram

CENSORED, LEAST_SQUARES = METHODS = ("censored", "least-squares")
SUSPECT_SITE_LOG10 = 1.0
SITE_SAMPLES = 200


@dataclass(frozen=True, eq=False)
class Separation(Displayed):
    """Terms in log10, indexed by frequency first; NaN marks what the data do not constrain.

    Samples add a first axis; their spread holds the errors of events, stations and repeated paths.
    `residuals` is laid out like the grid, and is NaN under the noise and for an event's only record.
    `sigma` allows for the terms fitted and for upper limits. Site and source terms are given for the main
    piece of the network only. `event_weights` is a bootstrap of events, for what is made of source terms.
    """

    grid: AmplitudeGrid
    coefficients: FloatArray
    log10_site: FloatArray
    log10_source: FloatArray
    residuals: FloatArray
    sigma: FloatArray
    count: IntArray
    coefficient_samples: FloatArray
    site_samples: FloatArray
    event_weights: FloatArray
    sites: str
    _errors: Callable[[], ClusteredErrors] | ClusteredErrors | None = None

    @cached_property
    def errors(self) -> ClusteredErrors:
        """The errors of the coefficients, which need no resampling."""
        assert self._errors is not None
        return self._errors() if callable(self._errors) else self._errors

    @cached_property
    def _terms(self) -> FloatArray:
        return self.log10_source.T[self.grid.event_index] + self.log10_site.T[self.grid.station_index]

    @cached_property
    def normalised(self) -> FloatArray:
        """Amplitudes minus their event and station terms: the path as observed, laid out like the grid."""
        return np.where(np.isfinite(self.residuals), self.grid.log10_amplitude - self._terms, np.nan)

    @cached_property
    def normalised_limits(self) -> FloatArray:
        """The same for the upper limits."""
        return (np.nan if self.grid.log10_limit is None else self.grid.log10_limit) - self._terms

    @property
    def overall_sigma(self) -> float:
        held = np.isfinite(self.sigma)
        return (
            float(np.sqrt(np.average(self.sigma[held] ** 2, weights=self.count[held])))
            if held.any()
            else np.nan
        )

    def site_table(self) -> pd.DataFrame:
        low, high = percentile_interval(self.site_samples)
        columns = {"log10_site": self.log10_site, "log10_site_low": low, "log10_site_high": high}
        table = self._table("station", self.grid.stations, columns)
        return table.assign(status=np.where(table["station"].isin(self.suspect_stations()), SUSPECT, FITTED))

    def source_table(self) -> pd.DataFrame:
        return self._table("event", self.grid.events, {"log10_source": self.log10_source})

    def _table(self, key: str, names: pd.Index, columns: dict[str, FloatArray]) -> pd.DataFrame:
        frequency = self.grid.frequency_hz
        table = pd.DataFrame(
            {key: names.repeat(len(frequency)), "frequency_hz": np.tile(frequency, len(names))}
        )
        table = table.assign(**{name: values.T.ravel() for name, values in columns.items()})
        return table.dropna(subset=next(iter(columns)), ignore_index=True)

    def suspect_stations(self) -> list[str]:
        """Stations a factor of eight off the median station overall, and off by three in most of the band.

        Ground seldom does that, and a wrong gain or a wrong kind of response does.
        """
        return [str(name) for name in self.grid.stations[_far_off(self.log10_site)]]

    def variability(self) -> pd.DataFrame:
        """τ, φS2S and φSS in log10 by frequency (Al Atik et al., 2010), each without the others' share.

        τ is the spread of source terms about a trend with magnitude, and is empty without magnitudes.
        """
        grid, suspect, rows = self.grid, _far_off(self.log10_site), []
        magnitude = np.full(len(grid.events), np.nan) if grid.magnitude is None else grid.magnitude
        for f, phi in enumerate(self.sigma):
            measured = np.isfinite(grid.log10_amplitude[:, f])
            of_event = np.bincount(grid.event_index, measured, len(grid.events))
            of_station = np.bincount(grid.station_index, measured, len(grid.stations))
            site = np.where(suspect, np.nan, self.log10_site[f])
            tau = _true_spread(self.log10_source[f], magnitude, 2, phi**2 / np.maximum(of_event, 1))
            phi_s2s = _true_spread(site, np.zeros(len(site)), 0, phi**2 / np.maximum(of_station, 1))
            rows.append((grid.frequency_hz[f], tau, np.nan if self.sites == NO_SITES else phi_s2s, phi))
        return pd.DataFrame(rows, columns=["frequency_hz", "tau_log10", "phi_s2s_log10", "phi_ss_log10"])

    def untied_stations(self) -> list[str]:
        """Stations that share no event with the main piece of the network at any frequency."""
        recorded = np.bincount(self.grid.station_index, minlength=len(self.grid.stations)) > 0
        return [str(name) for name in self.grid.stations[recorded & np.isnan(self.log10_site).all(axis=0)]]

    def summary(self) -> dict[str, object]:
        return {
            "records": len(self.grid),
            "frequencies": len(self.grid.frequency_hz),
            "site constraint": self.sites,
            "residual sigma (log10)": self.overall_sigma,
            "resamples": len(self.coefficient_samples),
        }


def _true_spread(terms: FloatArray, x: FloatArray, degree: int, error_variance: FloatArray) -> float:
    """Standard deviation about a polynomial in x, with one degree for five terms, minus the terms' errors."""
    known = np.isfinite(terms + x)
    if known.sum() < 4:
        return np.nan
    design = np.vander(x[known] - x[known].mean(), min(degree, max(known.sum() // 5, 1)) + 1)
    trend, _, rank, _ = np.linalg.lstsq(design, terms[known])
    variance = np.sum((terms[known] - design @ trend) ** 2) / (known.sum() - rank)
    return float(np.sqrt(np.maximum(variance - error_variance[known].mean(), 0.0)))


def _far_off(log10_site: FloatArray) -> BoolArray:
    terms = pd.DataFrame(log10_site.T)
    offset = terms - terms.median()
    low, middle, high = offset.quantile([0.25, 0.5, 0.75], axis=1).to_numpy()
    return (np.abs(middle) > 0.9 * SUSPECT_SITE_LOG10) & (np.fmax(low, -high) > SUSPECT_SITE_LOG10 / 2)


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}; got {method!r}.")


def separate(
    grid: AmplitudeGrid,
    basis: ArrayLike,
    offset: ArrayLike | None = None,
    penalty: ArrayLike | None = None,
    sites: str = ZERO_MEAN,
    resamples: int = 0,
    seed: int = 0,
    method: str = CENSORED,
) -> Separation:
    """Fit each frequency, with the distance term `offset` + `basis` @ coefficients.

    `basis` has a row per record and may have no column. `offset` is the known part, per record or per
    record and frequency. Each row of `penalty` is an extra equation, row @ coefficients = 0. `sites`
    is `zero-mean`, `none`, or a reference station. `resamples` draws of the errors follow `seed`; no fitted
    value depends on either. The `censored` method uses the grid's upper limits and keeps stations with a
    suspect gain out of the mean site; the papers' `least-squares` does neither.
    """
    check_method(method)
    grid = replace(grid, log10_limit=None) if method == LEAST_SQUARES else grid
    columns = np.column_stack([floats(basis)])
    rows = np.zeros((0, columns.shape[1])) if penalty is None else np.atleast_2d(floats(penalty))
    shifted = grid if offset is None else grid.shifted(offset)
    reduction, solution, held = solved_reduction(shifted, columns, sites, rows.T @ rows)
    errors = partial(_coefficient_errors, reduction, rows.T @ rows, held)
    return with_terms(grid, reduction, solution, held, errors, method=method, resamples=resamples, seed=seed)


def solved_reduction(
    grid: AmplitudeGrid, basis: FloatArray, sites: str, penalty: FloatArray | float = 0.0
) -> tuple[Reduction, FloatArray, FloatArray]:
    """The reduced problem, its solution, and the same with NaN where measured amplitudes leave it open."""
    added = np.pad(penalty + np.zeros((basis.shape[1],) * 2), (0, 1))
    reduction = reduce_network(grid, basis, sites)
    held = solve_gram(reduction.gram + added, reduction.scale)[1]
    reduction = with_limits(reduction, grid, lambda now: solve_gram(now.gram + added, now.scale)[0])
    solution = solve_gram(reduction.gram + added, reduction.scale)[0]
    return reduction, solution, solution + 0 * held


def _coefficient_errors(reduction: Reduction, penalty: FloatArray, held: FloatArray) -> ClusteredErrors:
    scores = score_errors(reduction, np.ones(len(penalty), dtype=bool), penalty=penalty)
    inverse = normal_inverse(reduction.gram + np.pad(penalty, (0, 1)), reduction.scale)
    return scores.mapped(lambda pulls: np.einsum("fij,rfj->rfi", inverse, pulls) + 0 * held, scores.freedom)


def with_terms(
    grid: AmplitudeGrid,
    reduction: Reduction,
    solution: FloatArray,
    held: FloatArray,
    errors: Callable[[], ClusteredErrors] | ClusteredErrors,
    *,
    method: str,
    resamples: int,
    seed: int,
    fitted: float | None = None,
    draws: FloatArray | None = None,
) -> Separation:
    """Recover the station and event terms that go with solved coefficients; `held` is what is reported.

    `fitted` counts the coefficients that each frequency pays for, and `draws` are their errors, if known.
    """
    network = reduction.network
    tied = np.array([reduction.tied(f) for f in range(len(solution))])
    site = np.einsum("fsk,fk->fs", reduction.sites, residual_weights(solution))
    source = np.full((len(solution), len(grid.events)), np.nan)
    residuals, squares = np.empty(reduction.values.shape), np.zeros(len(solution))
    for f, measured in enumerate(reduction.measured):
        left, means = reduction.residuals(f, solution[f])
        left *= measured
        residuals[f], squares[f] = left, left @ left
        compared = network.per_record(network.by_event(floats(reduction.weights[f])) > 1)
        residuals[f, np.flatnonzero(~(measured & compared))] = np.nan
        known = np.logical_or.reduceat(measured & tied[f].take(network.station), network.starts)
        source[f, network.event[network.starts[known]]] = means[known]
    # A coefficient that the data leave open leaves open the terms that would trade against it.
    open_terms = (np.isnan(held) & (reduction.scale[:, :-1] > 0)).any(axis=-1)
    site = np.where(tied & ~np.reshape(open_terms, (-1, 1)), site, np.nan)
    source[open_terms] = np.nan
    reference = _reference_weights(network, site, method)
    level = np.sum(reference * np.nan_to_num(site), axis=1, keepdims=True)
    freedom = reduction.freedom - (np.isfinite(held).sum(axis=-1) if fitted is None else fitted)
    sigma = np.sqrt(squares / np.where(freedom >= 1, freedom, np.nan))
    if reduction.sigma is not None:
        sigma = np.where(
            np.count_nonzero(reduction.weights, axis=1) > reduction.measured.sum(axis=1),
            reduction.sigma + 0 * sigma,
            sigma,
        )
    if draws is None:
        if resamples and callable(errors):
            errors = errors()
        draws = np.zeros((0, *held.shape)) if callable(errors) else errors.draws(resamples, seed)
    moves = _site_errors(reduction, reference, sigma, draws[:SITE_SAMPLES], seed)
    return Separation(
        grid,
        held,
        site - level,
        source + level,
        network.like_grid(residuals),
        sigma,
        reduction.measured.sum(axis=1),
        held + draws,
        site - level + moves,
        event_weights(grid, resamples, seed),
        network.sites,
        errors,
    )


def _reference_weights(network: Network, site: FloatArray, method: str) -> FloatArray:
    """At each frequency, the weights of the stations whose mean term is zero."""
    chosen = np.isfinite(site)
    if network.reference is not None:
        chosen &= np.arange(network.size) == network.reference
    elif method == CENSORED and network.sites != NO_SITES:
        chosen &= ~_far_off(site)
    return chosen / np.maximum(chosen.sum(axis=1, keepdims=True), 1)


def _site_errors(
    reduction: Reduction, reference: FloatArray, sigma: FloatArray, draws: FloatArray, seed: int
) -> FloatArray:
    """A site term moves with the distance term, and with the scatter of its own records."""
    network = reduction.network
    moves = -np.einsum("fsk,bfk->bfs", reduction.sites[..., :-1], np.nan_to_num(draws))
    if network.sites == NO_SITES or not len(draws):
        return moves
    moves -= np.sum(moves * reference, axis=-1, keepdims=True)
    own = np.random.default_rng([seed, 1]).standard_normal(((len(draws) + 1) // 2, network.size))
    own = np.concatenate([own, -own])[: len(draws)]
    for f, weights in enumerate(map(floats, reduction.weights)):
        factor = levelled(network.station_normal(weights), reduction.piece[f])
        covariance = linalg.cho_solve(factor, np.eye(network.size), check_finite=False)
        against = covariance @ reference[f]
        variance = np.maximum(np.diag(covariance) - 2 * against + against @ reference[f], 0.0)
        moves[:, f] += own * np.sqrt(variance) * sigma[f] * small_sample_factor(reduction.freedom[f])
    return moves
