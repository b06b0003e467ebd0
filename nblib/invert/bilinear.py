"""The faulting thesis's route from normalised amplitudes to a path: binned means, two lines, then Q."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from nblib.arrays import FloatArray, fit_line, parabolic_minimum
from nblib.errors import InputError, NotApplicable
from nblib.estimate import Displayed, Estimate, percentile_interval
from nblib.invert.bootstrap import event_weights, widened
from nblib.invert.grid import AmplitudeGrid
from nblib.invert.path.defaults import PLAUSIBLE_LATER_EXPONENT, checked_exponent
from nblib.invert.quality import QualityFit, fit_quality
from nblib.invert.separation.gram import solve_gram
from nblib.models.crust import MOHO_KM
from nblib.models.path import PathModel, Spreading, anelastic_decay, hinge_basis

FEWEST_RECORDS = 3
FEWEST_BINS = 3


@dataclass(frozen=True, eq=False)
class BinnedMeans:
    """Mean value and mean log10 distance, indexed [sample, frequency, bin]; NaN in a thin bin.

    Sample 0 is the data as they are, and the others resample events by `event_weights`.
    """

    grid: AmplitudeGrid
    values: FloatArray
    log10_distance: FloatArray
    event_weights: FloatArray

    def at(self, column: int) -> tuple[FloatArray, FloatArray]:
        """Distances in km and means of one frequency's filled bins."""
        known = np.isfinite(self.values[0, column])
        return 10 ** self.log10_distance[0, column, known], self.values[0, column, known]


def binned_means(
    grid: AmplitudeGrid, bin_decades: float = 0.08, resamples: int = 0, seed: int = 0
) -> BinnedMeans:
    """Average the grid's values in bins of log distance, one of whose edges is at 60 km."""
    if not bin_decades >= 0.005:
        raise InputError(f"bin_decades must be at least 0.005; got {bin_decades}.")
    if len(grid) == 0:
        raise NotApplicable("There is no record to put in distance bins.")
    log_distance = np.log10(grid.distance_km)
    position = np.floor((log_distance - math.log10(60.0)) / bin_decades).astype(np.intp)
    position -= position.min()
    weights = event_weights(grid, resamples, seed)
    drawn = np.vstack([np.ones(len(grid.events)), weights])
    shape = len(grid.events), position.max() + 1
    means = np.empty((2, len(drawn), len(grid.frequency_hz), shape[1]))
    for f, values in enumerate(grid.log10_amplitude.T):
        known = np.isfinite(values)
        cells = grid.event_index[known], position[known]
        count, *sums = (
            drawn @ sparse.csr_array((column[known], cells), shape).toarray()
            for column in (np.ones(len(grid)), values, log_distance)
        )
        means[:, :, f] = sums / np.where((count > 0) & (count[0] >= FEWEST_RECORDS), count, np.nan)
    return BinnedMeans(grid, means[0], means[1], weights)


def _two_lines(distance_km: FloatArray, values: FloatArray, hinge_km: float) -> tuple[FloatArray, FloatArray]:
    """The intercept and two exponents along the last axis, and the sum of squares left."""
    design = np.concatenate(
        [np.ones_like(values)[..., None], -hinge_basis(distance_km, [hinge_km]), values[..., None]], -1
    )
    design = np.where(np.isfinite(design).all(axis=-1, keepdims=True), design, 0.0)
    gram = design.swapaxes(-1, -2) @ design
    solution, known = solve_gram(gram, np.sqrt(np.einsum("...ii->...i", gram)))
    return known, gram[..., -1, -1] - np.sum(solution * gram[..., :-1, -1], axis=-1)


@dataclass(frozen=True, eq=False)
class BilinearFit(Displayed):
    """`lines` holds the intercept at 1 km and the two apparent exponents, by [sample, frequency, term].

    The forward model is `near_exponent` and `quality` inside the hinge and `far_exponent` beyond it.
    `best_hinge_km` is where the means would put the hinge; the fits use `hinge_km`.
    """

    bins: BinnedMeans
    hinge_km: float
    best_hinge_km: Estimate
    lines: FloatArray
    near_exponent: float
    quality: QualityFit
    far_exponent: Estimate
    beta_km_s: float

    @property
    def q(self) -> QualityFit:
        return self.quality

    @property
    def path(self) -> PathModel | None:
        """The forward model, if Q is resolved; it has no hinge where nothing is known beyond one."""
        if self.quality.power_law is None:
            return None
        spreading = Spreading((self.near_exponent,))
        farthest_km = self.hinge_km
        if self.far_exponent.resolved:
            spreading = Spreading((self.near_exponent, self.far_exponent.value), (self.hinge_km,))
            farthest_km = float(self.bins.grid.distance_km.max())
        ranges = float(self.bins.grid.distance_km.min()), farthest_km
        return PathModel(spreading, self.quality.power_law, self.beta_km_s, "forward model", ranges)

    def line(self, column: int, distance_km: FloatArray) -> FloatArray:
        """The two straight lines of one frequency; NaN beyond the hinge if the second is unresolved."""
        level, near, far = self.lines[0, column]
        inside, beyond = hinge_basis(distance_km, [self.hinge_km]).T
        return level - near * inside - np.where(beyond > 0, far * beyond, 0.0)

    def table(self) -> pd.DataFrame:
        low, high = percentile_interval(self.lines[1:])
        columns = {"frequency_hz": self.bins.grid.frequency_hz}
        for k, name in ((1, "near_slope"), (2, "far_slope")):
            columns |= {name: self.lines[0, :, k], f"{name}_low": low[:, k], f"{name}_high": high[:, k]}
        return pd.DataFrame(columns).assign(**self.quality.table())

    def summary(self) -> dict[str, object]:
        has_frequencies = np.isfinite(self.bins.grid.frequency_hz).all()
        return {
            "b inside the hinge": Estimate.assumed(self.near_exponent, "as the method requires"),
            "hinge (km)": Estimate.assumed(self.hinge_km, "as the method requires"),
            "hinge that fits best (km)": self.best_hinge_km,
            "b beyond the hinge": self.far_exponent,
        } | (self.quality.summary() if has_frequencies else {"Q": "the amplitudes have no frequencies"})


def fit_bilinear(
    bins: BinnedMeans, hinge_km: float = 60.0, near_exponent: float = 1.0, beta_km_s: float = 3.6
) -> BilinearFit:
    """Two lines through each frequency's means, each bin counting once, and the thesis's forward model.

    With spreading assumed inside the hinge, the decay left there is Q (equation 11). With that Q, the
    decay left beyond the hinge is the second exponent.
    """
    if not (hinge_km > 0 and beta_km_s > 0):
        raise InputError(f"The hinge and β must be positive; got {hinge_km} km and {beta_km_s} km/s.")
    distance, frequency = 10**bins.log10_distance, bins.grid.frequency_hz
    near, far = distance <= hinge_km, distance > hinge_km
    enough = near[0].sum(axis=-1) >= FEWEST_BINS
    if not enough.any():
        raise NotApplicable(
            f"The bilinear fit needs {FEWEST_BINS} bins of {FEWEST_RECORDS} records inside {hinge_km:g} km."
        )
    # One bin beyond the hinge would set the second line with no check on it.
    values = np.where(
        enough[:, None] & (near | (far[0].sum(axis=-1, keepdims=True) >= 2)), bins.values, np.nan
    )
    inside, beyond = np.moveaxis(hinge_basis(distance, [hinge_km]), -1, 0)
    lines = widened(_two_lines(distance, values, hinge_km)[0], bins.event_weights)
    unspread = values + near_exponent * inside
    decay = anelastic_decay(distance, frequency[:, None], beta_km_s)
    inverse_q = widened(fit_line(-decay, np.where(near, unspread, np.nan))[1], bins.event_weights)
    quality = fit_quality(frequency, inverse_q[0], inverse_q[1:])
    if math.isinf(quality.q0.high):
        unbounded = Estimate.unresolved("these data allow no anelastic loss at all")
        quality = replace(quality, q0=unbounded, exponent=unbounded)
    far_exponent = Estimate.unresolved("it needs Q")
    if quality.q0.resolved:
        laws = np.vstack([[1 / quality.q0.value, quality.exponent.value], quality.power_law_samples])
        loss = decay * (laws[:, :1] * frequency ** -laws[:, 1:])[..., None]
        exponents = fit_line(-beyond, unspread + loss)[1]
        known = np.isfinite(exponents[0]) & (frequency >= frequency[quality.used][0])
        far_exponent = Estimate.unresolved("fewer than two bins lie beyond the hinge")
        if known.any():
            mean = np.ma.masked_invalid(exponents[:, known]).mean(axis=1).filled(np.nan)
            far_exponent = Estimate.from_samples(mean[0], mean[1:])
    if far_exponent.value < PLAUSIBLE_LATER_EXPONENT[0]:
        why = "this Q leaves amplitudes that grow beyond the hinge; likely steeper spreading inside it"
        quality, far_exponent = quality.suspect(why), far_exponent.suspect(why)
    else:
        far_exponent = checked_exponent(far_exponent, 1)
    return BilinearFit(
        bins, hinge_km, _best_hinge(bins), lines, near_exponent, quality.checked(), far_exponent, beta_km_s
    )


def _best_hinge(bins: BinnedMeans) -> Estimate:
    distance = 10**bins.log10_distance
    filled = np.isfinite(distance[0]).any(axis=0)
    centres = np.nanmean(distance[0][:, filled], axis=0)
    if len(centres) < 2 * FEWEST_BINS:
        return Estimate.unresolved("there are too few bins")
    trials = np.geomspace(centres[FEWEST_BINS - 1], centres[-2], 30)
    misfits = [_two_lines(distance, bins.values, hinge)[1].sum(axis=-1) for hinge in trials]
    # The trials lie further apart than the hinge's error, so each minimum is sought between them.
    best = np.exp(widened(parabolic_minimum(np.log(trials), np.transpose(misfits))[0], bins.event_weights))
    hinge = Estimate.from_samples(best[0], best[1:])
    if np.fmin(hinge.value, hinge.low) < trials[1] or np.fmax(hinge.value, hinge.high) > trials[-2]:
        return Estimate.unresolved("the hinge may lie at an end of the data, or be absent")
    if hinge.value < MOHO_KM:
        return hinge.suspect(
            "too near for Moho reflections; likely radiation, or the paths of a few stations"
        )
    return hinge
