"""Two checks on the fits: spectral ratios, which need no path or site, and κ from each record's slope."""

from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd

from nblib.arrays import FloatArray, fit_line, floats, parabolic_minimum
from nblib.errors import NotApplicable
from nblib.estimate import NORMAL_HALF_WIDTH, Displayed, Estimate
from nblib.invert.bootstrap import FEWEST_EVENTS, small_sample_factor
from nblib.invert.grid import AmplitudeGrid
from nblib.invert.separation import NO_SITES, separate
from nblib.invert.source import trends
from nblib.invert.source.brune import LOG10_CORNERS, LOSS_PER_HZ_S, log10_shape
from nblib.invert.source.events import kappa_checked
from nblib.invert.source.fits import SourceFits
from nblib.invert.source.inputs import FEWEST_RECORDS, usable_band

# The smaller event must be a tenth of the moment or less, or the two corners cannot be told apart.
SMALLEST_MW_GAP = 0.67
MOST_NEIGHBOURS, MOST_TARGETS = 5, 200
_SMALLEST_RATIO_DROP_LOG10 = 0.5
_EARTH_RADIUS_KM = 6371.0

KAPPA_FROM_HZ, NARROWEST_KAPPA_BAND_HZ, FEWEST_KAPPA_BANDS = 5.0, 8.0, 4
# Twice the corner and up, a Brune spectrum of acceleration is within a fifth of its level.
_ABOVE_CORNER = 2.0
_SMALLEST_DISTANCE_SPREAD_KM = 4.0


def spectral_ratios(fits: SourceFits, farthest_km: float = 8.0) -> pd.DataFrame:
    """Corners from the ratio of an event's spectra to those of smaller events within `farthest_km` of it.

    At one station the two share their path and site, which cancel (Hough, 1997). What is left is

        M1 (1 + (f/f2)²) / (M2 (1 + (f/f1)²)).

    `ratio_corner_hz` is the geometric mean of f1 over an event's `pairs`, beside the fits' own `corner_hz`.
    """
    grid, facts = fits.inputs.grid, fits.inputs.events.loc[fits.table["event"]]
    latitude, longitude = np.radians(floats(facts[["latitude", "longitude"]])).T
    up = np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )
    place = up * (_EARTH_RADIUS_KM - floats(facts["depth_km"]))[:, None]
    size, records = (
        fits.best.log10_moment / 1.5,
        pd.Series(grid.event_index).groupby(grid.event_index).indices,
    )

    def spectra(row: int) -> pd.DataFrame:
        own = records[grid.events.get_loc(facts.index[row])]
        return pd.DataFrame(grid.log10_amplitude[own]).groupby(grid.station_index[own]).mean()

    rows = []
    for target in sorted(np.argsort(-size)[:MOST_TARGETS].tolist()):
        apart = np.linalg.norm(place - place[target], axis=1)
        near = np.flatnonzero((apart <= farthest_km) & (size <= size[target] - SMALLEST_MW_GAP))
        near = near[np.argsort(apart[near], kind="stable")[:MOST_NEIGHBOURS]]
        corners = floats(
            [_larger_corner(grid.frequency_hz, spectra(target) - spectra(other)) for other in near.tolist()]
        )
        if len(found := corners[np.isfinite(corners)]):
            corner = astuple(trends.geometric_mean(found))[:3]
            rows.append((facts.index[target], len(found), *corner, fits.table["corner_hz"].iloc[target]))
    if not rows:
        raise NotApplicable(
            "Spectral ratios need an event with its corner inside the band, and one of a tenth of its "
            f"moment or less within {farthest_km:g} km."
        )
    names = ["ratio_corner_hz", "ratio_corner_hz_low", "ratio_corner_hz_high"]
    return pd.DataFrame(rows, columns=["event", "pairs", *names, "corner_hz"])


def _larger_corner(frequency_hz: FloatArray, log10_ratios: pd.DataFrame) -> float:
    """Of the mean ratio over stations; NaN unless that falls threefold from a plateau in the band."""
    count = log10_ratios.count().to_numpy()
    # Near the noise only the small event's stronger records are measured, which would tilt the ratio.
    used = count >= 0.75 * count.max(initial=0)
    complete = log10_ratios.loc[:, used].dropna()
    (low,), (high,), (wide,) = usable_band(frequency_hz, used[None])
    if not wide or len(complete) < FEWEST_RECORDS:
        return np.nan
    ratio, shapes = (
        floats(complete.mean()),
        log10_shape(frequency_hz[used], 10 ** LOG10_CORNERS[:, None]),
    )
    models = shapes[:, None] - shapes
    smaller, cost = parabolic_minimum(LOG10_CORNERS, np.var(ratio - models, axis=-1))
    corner, best = float(10 ** parabolic_minimum(LOG10_CORNERS, cost)[0]), np.argmin(cost)
    fitted = shapes[best] - log10_shape(frequency_hz[used], 10 ** smaller[best])
    return (
        corner
        if 1.5 * low <= corner <= high / 1.5 and fitted[0] - fitted[-1] >= _SMALLEST_RATIO_DROP_LOG10
        else np.nan
    )


def ratio_factor(ratios: pd.DataFrame) -> Estimate:
    """The corners of `spectral_ratios` over those of the fits, as a geometric mean."""
    gaps = (ratios["ratio_corner_hz"] / ratios["corner_hz"]).dropna()
    if gaps.empty:
        return Estimate.unresolved("no event has a corner by both methods")
    return trends.geometric_mean(gaps, f"{len(gaps)} event{'s' * (len(gaps) > 1)}")


@dataclass(frozen=True, eq=False)
class RecordKappas(Displayed):
    """`records` has each record's `kappa_s` and band, and `stations` each station's `kappa0_s`.

    `kappa0_s` is the mean over stations, and `slope_s_km` the growth with hypocentral distance.
    """

    records: pd.DataFrame
    stations: pd.DataFrame
    kappa0_s: Estimate
    slope_s_km: Estimate

    def summary(self) -> dict[str, object]:
        return {"records": len(self.records), "mean κ0 (s)": self.kappa0_s, "slope (s/km)": self.slope_s_km}


def record_kappas(fits: SourceFits, resamples: int = 200, seed: int = 0) -> RecordKappas:
    """κ = κ0(station) + slope × R, from the decay exp(-π κ f) above the corner (Anderson & Hough, 1984).

    Nothing is taken out of the records first, and the fits only say where each event's corner lies. The
    slope comes from stations that recorded events at several distances; failing those, from the path's Q.
    """
    grid, frequency = fits.inputs.grid, fits.frequency_hz
    corner = (
        pd.Series(fits.best.corner_hz, fits.table["event"]).reindex(grid.events).to_numpy()[grid.event_index]
    )
    band = np.isfinite(grid.log10_amplitude) & (
        frequency >= np.maximum(_ABOVE_CORNER * corner, KAPPA_FROM_HZ)[:, None]
    )
    low, high, _ = usable_band(frequency, band)
    wide = (band.sum(axis=1) >= FEWEST_KAPPA_BANDS) & (high - low >= NARROWEST_KAPPA_BAND_HZ)
    if wide.sum() < FEWEST_RECORDS:
        raise NotApplicable(
            f"A record's κ needs {NARROWEST_KAPPA_BAND_HZ:g} Hz of signal above {KAPPA_FROM_HZ:g} Hz and "
            "above twice the corner, and too few records have that."
        )
    grid, band = grid.records(wide), band[wide]
    kappa = -fit_line(frequency, grid.log10_amplitude, band)[1] / LOSS_PER_HZ_S
    names = {"event": grid.events[grid.event_index], "station": grid.stations[grid.station_index]}
    records = pd.DataFrame(names).assign(
        distance_km=grid.distance_km, kappa_s=kappa, band_low_hz=low[wide], band_high_hz=high[wide]
    )
    spread = records["distance_km"] - records.groupby("station")["distance_km"].transform("mean")
    if spread.std() >= _SMALLEST_DISTANCE_SPREAD_KM and records["event"].nunique() >= FEWEST_EVENTS:
        # The one separation, with a term for each station and none for events.
        swapped = grid.stations, grid.events, grid.station_index, grid.event_index, grid.distance_km
        fit = separate(
            AmplitudeGrid(*swapped, np.ones(1), kappa[:, None]),
            grid.distance_km,
            None,
            None,
            NO_SITES,
            resamples,
            seed,
        )
        slope = Estimate.from_samples(fit.coefficients[0, 0], fit.coefficient_samples[:, 0, 0])
        slope = (
            slope.suspect("κ cannot fall with distance; likely the sources' own fall-off")
            if slope.value < 0
            else slope
        )
    else:
        value = (
            float(np.mean(fit_line(frequency, frequency / fits.path.q(frequency), band)[1]))
            / fits.path.beta_km_s
        )
        slope = Estimate.assumed(
            value, "from the path's Q, as no station spans enough distance", value / 2, value * 2
        )
    stations = _station_kappas(records, slope)
    scatter = trends.mean_of(stations["kappa0_s"])
    half = (
        float(np.hypot(scatter.high - scatter.low, (slope.high - slope.low) * records["distance_km"].mean()))
        / 2
    )
    return RecordKappas(
        records,
        stations,
        kappa_checked(Estimate(scatter.value, scatter.value - half, scatter.value + half)),
        slope,
    )


def _station_kappas(records: pd.DataFrame, slope: Estimate) -> pd.DataFrame:
    own = records.assign(left=records["kappa_s"] - slope.value * records["distance_km"]).groupby("station")
    count, kappa0 = own.size(), own["left"].mean()
    scatter = NORMAL_HALF_WIDTH * small_sample_factor(count) * own["left"].std(ddof=0) / np.sqrt(count)
    half = np.hypot(scatter, (slope.high - slope.low) / 2 * own["distance_km"].mean())
    checked = [kappa_checked(Estimate(value)) for value in kappa0]
    table = {
        "kappa0_s": kappa0,
        "kappa0_s_low": kappa0 - half,
        "kappa0_s_high": kappa0 + half,
        "records": count,
    }
    return (
        pd.DataFrame(table)
        .assign(status=[e.status for e in checked], note=[e.note for e in checked])
        .reset_index()
    )
