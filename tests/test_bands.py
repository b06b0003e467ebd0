"""The band measurer, against SciPy's filters, signals with known answers and spoilt recordings."""

import numpy as np
import one_station
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from nblib.errors import InputError, NotApplicable
from nblib.measure.band_filter import band_gain, band_traces, bandwidth_hz
from nblib.measure.band_tables import Envelopes, measure_bands
from nblib.measure.bands import BandMeasurer
from nblib.measure.fourier import stacked
from nblib.measure.record import Motion

S_S = 14.3
NOISE_M_S = 1e-8


def motion(samples, rate):
    return Motion(0.0, 1 / rate, len(samples), (0.05, 0.4 * rate), lambda order: samples)


def times(rate=100.0):
    return np.arange(-30.0, 120.0, 1 / rate)


def shaking(letter, rate=100.0, second_s=None, size_m_s=1e-4):
    """White noise that decays from S with an amplitude time constant of 15 s, on steady noise."""
    time, random = times(rate), np.random.default_rng(ord(letter))
    envelope = size_m_s * (time > S_S) * np.exp(-(time - S_S) / 15)
    if second_s is not None:
        envelope += 2 * size_m_s * (time > second_s) * np.exp(-np.abs(time - second_s) / 3)
    return envelope * random.standard_normal(len(time)) + random.normal(0, NOISE_M_S, len(time))


def recorded(folder, velocities, rate=100.0, start_s=-30.0):
    first = round((start_s + 30) * rate)
    traces = [
        one_station.trace("HH" + letter, velocity[first:] * one_station.GAIN, rate, start_s)
        for letter, velocity in velocities.items()
    ]
    folder.mkdir(exist_ok=True)
    return one_station.dataset(folder, traces)


def test_gain_is_that_of_two_eight_pole_butterworth_filters():
    frequency = np.geomspace(0.5, 40, 4000)
    pair = (
        signal.butter(8, corner, kind, analog=True)
        for corner, kind in ((4 / 2**0.5, "high"), (4 * 2**0.5, "low"))
    )
    expected = np.prod([np.abs(signal.freqs(*one, frequency)[1]) for one in pair], axis=0)
    np.testing.assert_allclose(band_gain(frequency, 4.0), expected, rtol=1e-6)
    assert bandwidth_hz(4.0) == pytest.approx(np.trapezoid(expected**2, frequency), rel=1e-4)


@given(st.sampled_from([1.0, 3.0, 8.0, 16.0]), st.sampled_from([62.5, 100.0, 99.99999]), st.integers(0, 999))
def test_decimated_peak_and_energy_match_a_finely_sampled_filter(centre, rate, seed):
    time = np.arange(2000) / rate
    samples = np.random.default_rng(seed).standard_normal(2000) * np.exp(-(((time - 10) / 2) ** 2))
    fine = 16 * np.fft.irfft(np.fft.rfft(samples) * band_gain(np.fft.rfftfreq(2000, 1 / rate), centre), 32000)
    (trace,) = band_traces(motion(samples, rate), [centre])
    assert trace.peak_m_s(2.0, 18.0) == pytest.approx(np.abs(fine).max(), rel=0.01)
    energy = np.diff(trace.energy_until(np.array([0.0, 19.0])))[0]
    assert energy == pytest.approx(np.sum(fine**2) / (16 * rate), rel=0.005)


def test_a_steady_tone_gives_its_amplitude_and_seven_tenths_of_its_length(tmp_path):
    time = times()
    tone = 1e-5 * np.sin(2 * np.pi * 4 * time) * np.clip(np.minimum(time - 15, 36 - time), 0, 1)
    row = measure_bands(recorded(tmp_path, {"Z": tone + shaking("Z", size_m_s=0)})).at(4.0).iloc[0]
    assert row["peak_m_s"] == pytest.approx(1e-5, rel=0.01)
    assert row["peak_rms_m_s"] == pytest.approx(1e-5 / 2**0.5, rel=0.01)
    assert row["duration_s"] == pytest.approx(0.7 * (19 + 2 / 3), abs=0.05)
    assert row["noise_m_s"] == pytest.approx(NOISE_M_S * np.sqrt(bandwidth_hz(4.0) / 50), rel=0.15)


def test_fourier_amplitude_is_the_reports_transform_of_the_duration_window(tmp_path):
    velocity, time = shaking("Z"), times()
    for row in (
        measure_bands(recorded(tmp_path, {"Z": velocity})).table.query("frequency_hz >= 4").itertuples()
    ):
        window = velocity[(time >= row.duration_start_s) & (time < row.duration_start_s + row.duration_s)]
        inside = np.abs(np.log2(np.fft.rfftfreq(len(window), 0.01)[1:] / row.frequency_hz)) <= 0.5
        expected = 0.01 * np.sqrt(np.mean(np.abs(np.fft.rfft(window)[1:][inside]) ** 2))
        assert row.fourier_m == pytest.approx(expected, rel=0.05)


def test_horizontal_energy_does_not_depend_on_direction(tmp_path):
    north, east = shaking("N"), 0.3 * shaking("E")
    turned = {"N": 0.6 * north + 0.8 * east, "E": 0.6 * east - 0.8 * north}
    one, other = (
        measure_bands(recorded(tmp_path / name, pair), "horizontal")
        for name, pair in (("a", {"N": north, "E": east}), ("b", turned))
    )
    np.testing.assert_allclose(one.envelopes.power, other.envelopes.power, rtol=1e-4)
    np.testing.assert_allclose(one.table["duration_s"], other.table["duration_s"], rtol=0.01)


def test_bands_past_the_nyquist_limit_are_left_out(tmp_path):
    bands = measure_bands(recorded(tmp_path, {"Z": shaking("Z", 20.0)}, rate=20.0))
    assert bands.envelopes.frequency_hz.tolist() == [1, 2, 3, 4, 5]
    fast = measure_bands(recorded(tmp_path / "fast", {"Z": shaking("Z", 250.0)}, rate=250.0))
    assert fast.envelopes.frequency_hz[-1] == 64


def test_bands_and_distances_can_be_limited(tmp_path):
    dataset = recorded(tmp_path, {"Z": shaking("Z")})
    assert measure_bands(dataset, band_hz="2, 4").envelopes.frequency_hz.tolist() == [2, 3, 4]
    with pytest.raises(NotApplicable, match="distance_range_km"):
        measure_bands(dataset, distance_range_km=(200, 300))


def test_envelopes_read_back_from_their_table_and_from_other_steps(tmp_path):
    ours = measure_bands(recorded(tmp_path, {"Z": shaking("Z")})).envelopes
    table = ours.table()
    again = Envelopes.from_table(table)
    np.testing.assert_allclose(again.power, ours.power[..., ours.s_step :], rtol=1e-4)
    np.testing.assert_allclose(again.noise_power, ours.noise_power)
    start = np.delete(np.arange(0.0, 60.0, 0.2), 150)
    columns = {"event": "a", "station": "b", "distance_km": 35.0, "frequency_hz": 4.0, "rms": 3.0}
    broken = Envelopes.from_table(pd.DataFrame(columns | {"start_s": start, "end_s": start + 0.2}))
    np.testing.assert_allclose(broken.power[0, 0, :9], [9.0] * 8 + [np.nan])
    with pytest.raises(InputError, match="lacks rms"):
        Envelopes.from_table(table.drop(columns="rms"))


@pytest.mark.parametrize("letters", ["Z", "ZNE"])
def test_an_uncatalogued_earthquake_ends_the_coda_and_leaves_the_rest_alone(tmp_path, letters):
    clean, spoilt = (
        measure_bands(recorded(tmp_path / str(second_s), {c: shaking(c, second_s=second_s) for c in letters}))
        for second_s in (None, 70.0)
    )
    assert clean.records["second_event_s"].isna().all()
    assert 62 < spoilt.records["second_event_s"][0] < 70
    assert "second earthquake" in spoilt.records["notes"][0]
    assert spoilt.envelopes.edges_s.max() < 70
    for column in ("peak_m_s", "duration_s", "fourier_m"):
        np.testing.assert_allclose(spoilt.table[column], clean.table[column], rtol=0.02)


def test_the_noise_rule_and_unknown_noise(tmp_path):
    with pytest.raises(NotApplicable, match="below 3 in every band"):
        measure_bands(recorded(tmp_path / "weak", {"Z": shaking("Z", size_m_s=NOISE_M_S)}))
    late = recorded(tmp_path / "late", {"Z": shaking("Z")}, start_s=8.0)
    with pytest.raises(NotApplicable, match="unknown"):
        measure_bands(late)
    kept = measure_bands(late, keep_unknown_snr=True).table
    assert len(kept) == 12
    assert kept["snr"].isna().all()


def test_a_short_horizontal_ends_only_the_horizontal_envelope(tmp_path):
    velocities = {"Z": shaking("Z"), "N": shaking("N")[:9000], "E": shaking("E")}
    dataset = recorded(tmp_path, velocities)
    for component, end_s in (("vertical", 120.0), ("horizontal", 60.0)):
        envelopes = measure_bands(dataset, component).envelopes
        assert end_s - 2.5 < envelopes.edges_s[0, 1:][np.isfinite(envelopes.power[0, 0])].max() <= end_s


def test_missing_components_and_bad_settings(tmp_path):
    vertical = recorded(tmp_path, {"Z": shaking("Z")})
    with pytest.raises(NotApplicable, match="horizontal"):
        measure_bands(vertical, "horizontal")
    with pytest.raises(NotApplicable, match="no band fits"):
        measure_bands(vertical, measurer=BandMeasurer((60.0,)))
    with pytest.raises(InputError, match="component"):
        measure_bands(vertical, "radial")
    for centres in ((), (4.0, 2.0), (0.0, 1.0), (float("nan"),)):
        with pytest.raises(InputError, match="centres"):
            BandMeasurer(centres)


@given(st.integers(0, 2**32 - 1), st.sampled_from([1.0, 5.0, 16.0]))
def test_components_filtered_together_give_what_each_gives_alone(seed, centre):
    rows = np.random.default_rng(seed).standard_normal((3, 2000)) * [[1.0], [1e-4], [30.0]]
    motions, edges_s = [motion(row, 100.0) for row in rows], np.linspace(0.0, 19.0, 7)
    (together,) = band_traces(stacked(motions), [centre])
    alone = [next(band_traces(one, [centre])) for one in motions]
    np.testing.assert_allclose(together.peak_m_s(2.0, 18.0), [one.peak_m_s(2.0, 18.0) for one in alone])
    np.testing.assert_allclose(together.energy_until(edges_s), [one.energy_until(edges_s) for one in alone])
