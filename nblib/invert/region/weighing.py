"""How far a region's large earthquakes leave the hosts: each part by what small ones tell of it.

Regions differ from the hosts' by a spread s, and a measurement stands for large earthquakes with an error e.
The best value is then host + w (measured - host), with w = s² / (s² + e²), and its own spread is s √(1 - w).
The spreads are round numbers read from the studies cited, and the same for every data set.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from nblib.arrays import FloatArray, floats
from nblib.estimate import ASSUMED, FITTED, FIXED, NORMAL_HALF_WIDTH, SUSPECT, Estimate
from nblib.invert.bootstrap import FEWEST_EVENTS
from nblib.invert.path.fit import PathFit, measured_distances_km
from nblib.invert.region.decay import MIDDLE_HZ, Decay, restated
from nblib.invert.source import SourceFits
from nblib.models.crust import CURVE_HZ
from nblib.models.hosts import Hosts
from nblib.models.logic_tree import Branch, LogicTree
from nblib.models.path import PathModel, Spreading, TabulatedQ
from nblib.models.stochastic import (
    EASTERN_NORTH_AMERICA,
    Amplification,
    BruneSource,
    Crust,
    StochasticModel,
)

# log10. Intraplate stress is about twice that at plate boundaries (Allmann & Shearer, 2009). That of small
# earthquakes differs between methods by a factor of two or more (Cochran et al., 2024), and most find it
# rising with magnitude (Abercrombie & Baltay, 2025): so its error grows with each unit below M 6, where the
# hosts' own is set. Beyond the data, the region's may drift from the hosts' by the last number for each unit.
STRESS_SPREAD, STRESS_ERROR, STRESS_ERROR_PER_MAGNITUDE, STRESS_SLOPE_SPREAD = 0.2, 0.3, 0.15, 0.05
HOST_STRESS_MAGNITUDE = 6.0
# Models of large earthquakes start as R^-1 to R^-1.3. Small earthquakes give both in California alone (Raoof
# et al., 1999; Yenier & Atkinson, 2015): their decay close in holds radiation that a rupture averages out.
NEAR_SPREAD, NEAR_ERROR = 0.15, 0.3
# Farther out, the crust sets the spreading for every size: from R^0.2 (Atkinson, 2004) to about R^-1.
FAR_SPREAD, UNSEEN_SPREAD = 0.4, 0.25
# Shares of the hosts' 1/Q, and of the region's. Q at a few hertz runs from half of California's to four times
# it (Raoof et al., 1999; Atkinson, 2004). However well a network's is known, other paths in its region
# differ.
Q_SPREAD, Q_LATERAL = 0.7, 0.12
# s. Rock has from 0.005 (Atkinson & Boore, 2006) to 0.06, and methods differ (Ktenidou et al., 2014).
KAPPA_SPREAD, KAPPA_ERROR = 0.02, 0.005
# log10. A network may stand on any ground, so a level that independent Mw give is taken whole, with their own
# error of about 0.05 in Mw. Without them it cannot be told from the moments, and stays the reference site's.
LEVEL_SPREAD, ANCHOR_ERROR = 0.15, 0.075
LEVEL_UP_TO_HZ = 2.0
# Near the middle of the hosts' own records. Spreading turns about this distance if no level is measured.
PIVOT_KM = 30.0
BRANCH_PAIRS = 20
MOVES = ("stress", "stress_slope", "near_spreading", "far_spreading", "loss", "level", "kappa")
_CURVE_HZ = floats(CURVE_HZ)


@dataclass(frozen=True)
class Part:
    """One parameter, on the scale on which it is weighed: log10 if `log`. `spread` is what is left of it."""

    host: float
    measured: float
    weight: float
    spread: float
    why: str
    status: str
    log: bool = False

    @property
    def used(self) -> float:
        return self.host + (self.weight and self.weight * (self.measured - self.host))

    def row(self) -> dict[str, object]:
        reach = NORMAL_HALF_WIDTH * self.spread
        values = floats([self.host, self.measured, self.used, self.used - reach, self.used + reach])
        host, measured, *used = (10**values if self.log else values).tolist()
        named = dict(zip(("used", "used_low", "used_high"), used, strict=True))
        return {
            "host": host,
            "measured": measured,
            "weight": self.weight,
            **named,
            "status": self.status,
            "why": self.why,
        }


def standard_error(estimate: Estimate, log: bool = False) -> float:
    low, high = np.log10([estimate.low, estimate.high]) if log else (estimate.low, estimate.high)
    return float(high - low) / (2 * NORMAL_HALF_WIDTH)


def weighed(
    host: float, estimate: Estimate, spread: float, error: float, why: str, log: bool = False
) -> Part:
    """A choice of the user's counts in full, and what is assumed, suspect or of unknown error not at all."""
    measured = math.log10(estimate.value) if log and estimate.resolved else estimate.value
    if estimate.status == FIXED:
        return Part(host, measured, 1.0, 0.0, "fixed by choice", FIXED, log)
    if estimate.status != FITTED or not math.isfinite(error):
        cause = "suspect" if estimate.status == SUSPECT else "not constrained"
        shown = measured if estimate.status in (FITTED, SUSPECT) else math.nan
        return Part(host, shown, 0.0, spread, f"the hosts', as the data's is {cause}", ASSUMED, log)
    weight = spread**2 / (spread**2 + error**2)
    status = FITTED if weight >= 0.5 else ASSUMED
    return Part(
        host, measured, weight, spread * math.sqrt(1 - weight), f"weight {weight:.2f}: {why}", status, log
    )


def _exponent(decay: Decay, k: int) -> Part:
    host, estimate, error = (
        float(decay.host_exponents[k]),
        decay.exponents[k],
        float(decay.exponent_errors[k]),
    )
    if k:
        return weighed(host, estimate, FAR_SPREAD, error, "the crust sets it for every size")
    why = "small earthquakes decay faster close in than ruptures do"
    return weighed(host, estimate, NEAR_SPREAD, math.hypot(error, NEAR_ERROR), why)


def _moved(part: Part, move: float) -> float:
    """A loss moves by factors, so that it stays positive."""
    return part.used * math.exp(move * min(part.spread / part.used, 0.5)) if part.used > 0 else 0.0


class WeighedPath:
    """The path of large earthquakes, for any moves of its parts away from their best values."""

    def __init__(self, fit: PathFit, imposed: PathModel | None, host: PathModel) -> None:
        self.host, self.hinges_km = host, (imposed or fit.model).spreading.hinges_km
        self.distance_km = measured_distances_km(fit.separation.grid)
        decay = restated(fit, imposed, host, (math.hypot(NEAR_SPREAD, NEAR_ERROR), FAR_SPREAD))
        self.exponents = [_exponent(decay, k) for k in range(len(decay.exponents))]
        self.losses = [
            weighed(1.0, Estimate(value, status=decay.loss_status), Q_SPREAD, error, decay.why)
            for value, error in zip(decay.loss.tolist(), decay.loss_error.tolist(), strict=True)
        ]

    def q(self, move: float) -> TabulatedQ:
        losses = [
            _moved(
                replace(part, spread=math.hypot(part.spread, Q_LATERAL * part.used * (part.status != FIXED))),
                move,
            )
            for part in self.losses
        ]
        return TabulatedQ(CURVE_HZ, tuple((self.host.q(_CURVE_HZ) / np.maximum(losses, 1e-6)).tolist()))

    def __call__(self, moves: Mapping[str, float]) -> PathModel:
        """The hosts' spreading, bent towards the data's over the distances that show it."""
        host, near, far = self.host.spreading, self.distance_km.min(), self.distance_km.max()
        hinges = np.unique([*host.hinges_km, *self.hinges_km, near, far])
        inside = np.sqrt(np.r_[hinges[0] / 2, hinges] * np.r_[hinges, 2 * hinges[-1]])
        exponents = floats(host.exponents)[np.searchsorted(host.hinges_km, inside)]
        for n, (distance, k) in enumerate(zip(inside, np.searchsorted(self.hinges_km, inside), strict=True)):
            part = self.exponents[k]
            if part.status == FIXED:
                exponents[n] = part.measured
            elif distance > far:
                exponents[n] += moves.get("far_spreading", 0.0) * UNSEEN_SPREAD
            else:
                exponents[n] += (part.used - part.host) * (distance > near)
                exponents[n] += moves.get("far_spreading" if k else "near_spreading", 0.0) * part.spread
        spreading = Spreading(tuple(exponents.tolist()), tuple(hinges.tolist()))
        level = float(host.log10_amplitude(PIVOT_KM) - spreading.log10_amplitude(PIVOT_KM))
        return PathModel(
            replace(spreading, log10_level=level), self.q(moves.get("loss", 0.0)), self.host.beta_km_s
        )


class Weighing:
    """The target model, for any moves of its parts. `sources` were fitted with the best weighed `path`."""

    def __init__(
        self, path: WeighedPath, sources: SourceFits, stress: Estimate, kappa: Estimate, host: StochasticModel
    ) -> None:
        self.path, self.sources, self.host = path, sources, host
        self.distance_km = np.quantile(path.distance_km, np.linspace(0.01, 0.99, 50))[:, None]
        self.largest_mw = float(sources.table["mw"].max())
        self.stress, self.kappa, self.level = self._stress(stress), self._kappa(kappa), self._level()

    def _stress(self, stress: Estimate) -> Part:
        assert isinstance(self.host.source, BruneSource)
        own = self.sources.table.dropna(subset="stress_drop_bar")
        smaller = max(HOST_STRESS_MAGNITUDE - own["mw"].median(), 0.0)
        error = math.hypot(
            np.log10(own["stress_drop_bar"]).sem(), STRESS_ERROR, STRESS_ERROR_PER_MAGNITUDE * smaller
        )
        why = "small earthquakes tell little of the stress of large ones"
        return weighed(
            math.log10(self.host.source.stress_drop_bar), stress, STRESS_SPREAD, error, why, log=True
        )

    def _kappa(self, kappa: Estimate) -> Part:
        why = "κ belongs to the site"
        if kappa.status == ASSUMED and self.sources.applied_kappa_s == 0:
            return weighed(
                self.host.kappa_s, Estimate(0.0), KAPPA_SPREAD, KAPPA_ERROR, "the spectra show no loss"
            )
        if kappa.status == ASSUMED and self.sources.anchors.count:
            why = "assumed, and the one that the site was measured with"
            return Part(self.sources.applied_kappa_s, math.nan, 0.0, KAPPA_SPREAD, why, ASSUMED)
        error = math.hypot(np.nan_to_num(standard_error(kappa)), KAPPA_ERROR)
        return weighed(self.host.kappa_s, kappa, KAPPA_SPREAD, error, why)

    def _level(self) -> Part:
        shift = self.sources.anchors.mw_shift
        if shift.status != FITTED:
            cause = "the level that they give is suspect" if shift.resolved else "no event has one"
            why = f"the reference site's, as it takes independent Mw and {cause}"
            return Part(0.0, -1.5 * shift.value, 0.0, LEVEL_SPREAD, why, ASSUMED, log=True)
        measured = self._site_seen(self.path({}))[1] - 1.5 * shift.value
        spread = math.hypot(1.5 * standard_error(shift), ANCHOR_ERROR)
        why = f"weight 1: measured against {self.sources.anchors.count} independent Mw"
        return Part(0.0, measured, 1.0, spread, why, FITTED, log=True)

    def _site_seen(self, path: PathModel) -> tuple[FloatArray, float]:
        """The shape and the level that the records leave on the reference site, if this is their path.

        The shape is at `CURVE_HZ`. It fades out over the two octaves below the data, and stays level above.
        """
        sources, site = self.sources, self.sources.mean_site
        frequency = sources.frequency_hz[(sources.weights > 0).sum(axis=0) >= FEWEST_EVENTS]
        left = np.log10(site(frequency) / sources.calibration.amplification(frequency))
        own, other = (p.log10_amplitude(self.distance_km, frequency) for p in (sources.path, path))
        left += np.mean(own - other, axis=0)
        level = float(left[frequency <= max(LEVEL_UP_TO_HZ, frequency[2])].mean())
        nodes = np.log(np.r_[frequency[0] / 4, frequency])
        return np.interp(np.log(_CURVE_HZ), nodes, np.r_[0.0, left - level]), level

    def target(self, moves: Mapping[str, float]) -> StochasticModel:
        """The host region with these parts. It keeps its durations and the rock at its sources."""
        path, calibration, host = self.path(moves), self.sources.calibration, self.host
        shape, level = self._site_seen(path)
        anchored = -1.5 * np.nan_to_num(self.sources.anchors.mw_shift.value)
        impedance = calibration.beta_km_s * calibration.density_g_cm3 / (host.beta_km_s * host.density_g_cm3)
        site = np.log10(calibration.amplification(_CURVE_HZ) / math.sqrt(impedance)) - anchored
        site += self.level.weight * (level + anchored) + moves.get("level", 0.0) * self.level.spread
        site += max(self.level.weight, self.kappa.weight) * shape
        stress = 10 ** (self.stress.used + moves.get("stress", 0.0) * self.stress.spread)
        source = BruneSource(stress, moves.get("stress_slope", 0.0) * STRESS_SLOPE_SPREAD, self.largest_mw)
        return replace(
            host,
            source=source,
            path=path,
            amplification=Amplification(CURVE_HZ, tuple((10**site).tolist())),
            kappa_s=_moved(self.kappa, moves.get("kappa", 0.0)),
        )

    def parts(self) -> pd.DataFrame:
        slope = Part(0.0, math.nan, 0.0, STRESS_SLOPE_SPREAD, "the hosts' scaling with magnitude", ASSUMED)
        named = {f"b{k}": part for k, part in enumerate(self.path.exponents, 1)}
        loss, reach = self.path.losses[int(np.argmin(np.abs(_CURVE_HZ - MIDDLE_HZ)))], NORMAL_HALF_WIDTH
        named |= {"q_5hz": loss, "level": self.level, "kappa_s": self.kappa, "stress_bar": self.stress}
        rows = {name: part.row() for name, part in (named | {"stress_slope": slope}).items()}
        host_q = float(self.host.path.q(MIDDLE_HZ))
        rows["q_5hz"] |= {"host": host_q, "measured": host_q / max(loss.measured, 1e-6)}
        for name, move in {"used": 0.0, "used_low": -reach, "used_high": reach}.items():
            rows["q_5hz"][name] = float(self.path.q(-move)(MIDDLE_HZ))
            rows["kappa_s"][name] = _moved(self.kappa, move)
        return pd.DataFrame([{"part": name, **row} for name, row in rows.items()])

    def tree(self, hosts: Hosts, crust: Crust | None) -> LogicTree:
        """Unless `crust` is given, it is stable if Q is nearer eastern North America's than the hosts'."""
        shares = {
            name: share for name, share in zip(hosts.names, hosts.shares.tolist(), strict=True) if share
        }
        each = math.ceil(BRANCH_PAIRS / len(shares))
        names = [name for name in shares for _ in range(2 * each)]
        branches = []
        for name, row in zip(names, balanced_moves(each * len(shares), len(MOVES)).tolist(), strict=True):
            moves = dict(zip(MOVES, row, strict=True))
            branches.append(Branch(shares[name] / (2 * each), name, self.target(moves), moves))
        own, west, east = (
            q(MIDDLE_HZ) for q in (self.path.q(0.0), self.host.path.q, EASTERN_NORTH_AMERICA.path.q)
        )
        likely: Crust = "stable" if own**2 > west * east else "active"
        return LogicTree(hosts, self.target({}), tuple(branches), self.parts(), crust or likely)


def balanced_moves(pairs: int, count: int) -> FloatArray:
    """A Latin hypercube of normal deviates, each row followed by its opposite, with uncorrelated columns.

    So few rows then have the mean and the variance of the whole tree. It is the same for every model.
    """
    random = np.random.default_rng(0)
    sizes = special.ndtri(0.5 + (np.arange(pairs) + 0.5) / (2 * pairs))
    half = random.permuted(np.tile(sizes, (count, 1)), axis=1).T * random.choice([-1, 1], (pairs, count))
    left, _, right = np.linalg.svd(half, full_matrices=False)
    half = math.sqrt(pairs) * left @ right
    return np.stack([half, -half], axis=1).reshape(-1, count).round(4)
