"""The thesis's forward model and table, and its twin from waveforms to exponents and sources."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from nblib.datasets import open_dataset
from nblib.errors import NotApplicable
from nblib.invert.bilinear import binned_means, fit_bilinear
from nblib.invert.coda.shape import coda_normalised, fit_coda_shape
from nblib.invert.grid import AmplitudeGrid, as_grid
from nblib.invert.source import fit_sources
from nblib.invert.source.checks import spectral_ratios
from nblib.invert.source.trends import apparent_source, fit_trend
from nblib.invert.styles import compare_styles, event_styles
from nblib.measure.amplitudes import shear_amplitudes
from nblib.measure.band_tables import measure_bands
from nblib.measure.window_energies import TWENTY_SECONDS_AFTER_S
from nblib.models.published_paths import FAULTING_THESIS
from nblib.models.published_tables import published_table
from nblib.simulate.twins.faulting import TWIN


def exact_means(nearest_km=8.0, farthest_km=130.0, exponent_change=0.0):
    distance, frequency = np.meshgrid(np.geomspace(nearest_km, farthest_km, 400), [1.0, 2.0, 4.0, 8.0, 16.0])
    table = pd.DataFrame({"distance_km": distance.ravel(), "frequency_hz": frequency.ravel(), "station": ""})
    table["event"] = np.arange(len(table)) % 400 % 7
    table["amplitude"] = (FAULTING_THESIS.amplitude(distance, frequency) * distance**exponent_change).ravel()
    return binned_means(AmplitudeGrid.from_table(table), resamples=20)


def test_the_forward_model_gives_back_the_thesis_path():
    fit = fit_bilinear(exact_means())
    assert fit.quality.q0.value == pytest.approx(660, rel=0.005)
    assert fit.quality.exponent.value == pytest.approx(0.35, abs=0.002)
    assert fit.path.spreading.exponents == pytest.approx((1.0, -0.5), abs=0.002)
    assert fit.best_hinge_km.value == pytest.approx(60, rel=0.05)


def test_the_best_hinges_interval_covers_the_truth_and_is_not_tied_to_the_trials():
    hinges = []
    for seed in range(100):
        random = np.random.default_rng(seed)
        distance, scatter = np.exp(random.uniform(np.log(8), np.log(130), 600)), random.normal(0, 0.1, 600)
        records = pd.DataFrame({"event": np.arange(600) // 10, "station": np.arange(600) % 10})
        table = pd.concat(
            records.assign(
                distance_km=distance,
                frequency_hz=frequency,
                amplitude=FAULTING_THESIS.amplitude(distance, frequency) * 10**scatter,
            )
            for frequency in (2.0, 8.0)
        )
        bins = binned_means(AmplitudeGrid.from_table(table), resamples=100, seed=seed)
        hinges.append(fit_bilinear(bins).best_hinge_km)
    print("hinge coverage", coverage := np.mean([hinge.covers(60.0) for hinge in hinges]))
    assert 0.85 <= coverage <= 0.95
    assert all(hinge.low < hinge.value < hinge.high for hinge in hinges)


def test_a_bend_too_near_for_moho_reflections_is_suspect():
    table = pd.DataFrame({"distance_km": np.geomspace(6, 40, 400), "frequency_hz": 8.0, "station": ""})
    table["event"], distance = np.arange(400) % 7, table["distance_km"]
    table["amplitude"] = 1 / distance / np.maximum(distance / 17, 1)
    hinge = fit_bilinear(binned_means(AmplitudeGrid.from_table(table), resamples=20)).best_hinge_km
    assert (hinge.value, hinge.status) == (pytest.approx(17, rel=0.05), "suspect")
    assert fit_bilinear(exact_means()).best_hinge_km.status == "fitted"


def test_steep_spreading_that_passes_for_a_low_q_is_suspect():
    sound, steep = (fit_bilinear(exact_means(exponent_change=change)) for change in (0.0, -0.6))
    assert (sound.q.q0.status, sound.far_exponent.status) == ("fitted", "fitted")
    assert steep.q.q0.value < 660 / 3
    assert (steep.q.q0.status, steep.far_exponent.status) == ("suspect", "suspect")
    assert "steeper spreading" in steep.q.q0.note


def test_what_the_means_do_not_constrain_is_unresolved():
    near = fit_bilinear(exact_means(farthest_km=55.0))
    assert not near.far_exponent.resolved and near.path.spreading.hinges_km == ()
    assert np.isnan(near.line(0, np.array([80.0]))).all()
    rising = fit_bilinear(exact_means(exponent_change=0.5))
    assert rising.path is None and not rising.far_exponent.resolved
    with pytest.raises(NotApplicable, match="inside 60 km"):
        fit_bilinear(exact_means(nearest_km=50.0))


def test_the_table_gives_the_thesis_magnitude_relation():
    table = published_table("source_parameters").query("md >= 1.6")
    line = fit_trend(table["md"], table["mw"])
    assert (line.count, round(line.slope.value, 4), round(line.intercept.value, 4)) == (119, 0.7344, 0.9411)
    standard_error = line.sigma / (table["md"].std() * np.sqrt(118))
    assert line.slope.high - line.slope.low == pytest.approx(2 * 1.66 * standard_error, rel=0.2)


def test_a_line_needs_events_of_more_than_one_size():
    with pytest.raises(NotApplicable):
        fit_trend(np.ones(9), np.arange(9))


def test_missed_kappa_lowers_corners_and_the_band_caps_them():
    corner_hz = np.array([3.0, 10.0, 80.0])
    moment, read_hz = apparent_source(1e13, corner_hz, 0.0, (1.0, 30.0))
    assert read_hz == pytest.approx([3, 10, 30], rel=0.01)
    assert moment[:2] == pytest.approx(1e13, rel=0.01)
    assert np.all(apparent_source(1e13, corner_hz, 0.02, (1.0, 30.0))[1] < 0.8 * read_hz)


@pytest.fixture(scope="module")
def twin():
    return open_dataset("faulting-twin")


def test_the_twins_waveforms_give_back_its_sources(twin):
    fits = fit_sources(twin, beta_km_s=TWIN.path.beta_km_s, density_g_cm3=2.8, anchors=False)
    found, truth = fits.table.set_index("event"), TWIN.sources()
    mw_error, corner_error = found["mw"] - truth["mw"], (found["corner_hz"] / truth["corner_hz"] - 1).abs()
    print(f"Mw: mean {mw_error.mean():.3f}, sd {mw_error.std():.3f}, worst {mw_error.abs().max():.3f}")
    print(f"{corner_error.count()} corners: worst {corner_error.max():.3f}")
    print(f"kappa {fits.kappa_s}; stress {fits.stress_drop_bar}")
    assert mw_error.count() == TWIN.events and abs(mw_error.mean()) <= 0.05
    assert mw_error.std() <= 1.25 * TWIN.scatter_log10 / np.sqrt(TWIN.stations) / 1.5
    ratios = spectral_ratios(fits).set_index("event")["ratio_corner_hz"] / truth["corner_hz"]
    assert ratios.count() >= 15 and ratios.mean() == pytest.approx(1.0, abs=0.07)
    assert corner_error.max() <= 0.2
    assert found["corner_hz"][truth["corner_hz"] < 25].notna().all()
    beyond = found["stress_drop_bar"][truth["corner_hz"] > 35]
    assert len(beyond) > 0 and beyond.isna().all()
    assert fits.kappa_s.value == pytest.approx(TWIN.kappa_s, abs=0.002)


def test_the_twins_waveforms_give_back_both_exponents(twin):
    grid = as_grid(shear_amplitudes(twin))
    result = compare_styles(grid, event_styles(twin), TWIN.q)
    print(f"reverse {result.reverse}, strike-slip {result.strike_slip}, p {result.p_value}")
    assert result.reverse.value == pytest.approx(1.1, abs=0.1)
    assert result.strike_slip.value == pytest.approx(0.75, abs=0.1)
    assert result.difference.covers(0.35)
    wrong = compare_styles(grid, event_styles(twin), replace(TWIN.q, q0=TWIN.q.q0 / 2), resamples=0)
    print(f"with half the true Q: reverse {wrong.reverse}, strike-slip {wrong.strike_slip}")
    assert wrong.reverse.value < result.reverse.value - 0.1 and "assumed Q" in wrong.reverse.note
    assert wrong.difference.value == pytest.approx(result.difference.value, abs=0.02)


@pytest.mark.xfail(strict=True, reason="22 events of each style are too few at the twin's scatter; p is 0.06")
def test_the_twins_styles_differ_significantly(twin):
    assert (
        compare_styles(as_grid(shear_amplitudes(twin)), event_styles(twin), TWIN.q, resamples=0).p_value
        < 0.01
    )


@pytest.fixture(scope="module")
def coda_residuals(twin):
    """Coda-normalised amplitudes minus the true path, by frequency and tenth of a decade."""
    bands = measure_bands(twin, "horizontal")
    table = coda_normalised(bands, fit_coda_shape(bands.envelopes, TWENTY_SECONDS_AFTER_S))
    distance, frequency = table["distance_km"], table["frequency_hz"]
    left = np.log10(table["normalised_fourier_s"]) - TWIN.path.log10_amplitude(distance, frequency)
    left -= left.groupby(frequency).transform("mean")
    return left.groupby([frequency, np.log10(distance).round(1)]).agg(["mean", "count"]).query("count >= 3")


def test_the_twins_coda_normalised_means_follow_its_path(coda_residuals):
    rms = np.sqrt(np.average(coda_residuals["mean"] ** 2, weights=coda_residuals["count"]))
    print(f"D(r): rms {rms:.3f} over all records")
    assert rms <= 0.05


@pytest.mark.xfail(strict=True, reason="the nearest bins lie low, and the lowest bands have few records")
def test_they_follow_it_in_every_band_with_each_bin_counted_once(coda_residuals):
    assert coda_residuals["mean"].groupby("frequency_hz").std().max() <= 0.05
