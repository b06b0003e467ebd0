"""The one separation, against the full matrix solved by NumPy and against other people's results."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from nblib.datasets import open_dataset
from nblib.errors import InputError
from nblib.estimate import percentile_interval
from nblib.invert.distance_curve import fit_distance_curve, node_basis, second_differences
from nblib.invert.grid import AmplitudeGrid
from nblib.invert.separation import separate, without_outliers


def network(seed, events=12, stations=6, share=0.8):
    random = np.random.default_rng(seed)
    pairs = [
        (e, s) for e in range(events) for s in range(stations) if s < 2 or e < 2 or random.random() < share
    ]
    event, station = np.array(pairs).T
    distance = random.uniform(10, 300, len(pairs))
    log10 = random.normal(size=events)[event] + random.normal(0, 0.2, stations)[station] - np.log10(distance)
    columns = {"event": [f"e{e:03d}" for e in event], "station": [f"s{s:02d}" for s in station]}
    amplitude = 10 ** (log10 + random.normal(0, 0.1, len(pairs)))
    return pd.DataFrame(columns).assign(distance_km=distance, frequency_hz=1.0, amplitude=amplitude)


def basis_of(grid):
    return np.column_stack([np.log10(grid.distance_km), grid.distance_km])


def full_matrix(grid, event_weights=None):
    design = np.hstack(
        [
            basis_of(grid),
            np.eye(len(grid.stations))[grid.station_index],
            np.eye(len(grid.events))[grid.event_index],
        ]
    )
    root = np.ones(len(grid)) if event_weights is None else np.sqrt(event_weights[grid.event_index])
    terms = np.linalg.lstsq(design * root[:, None], grid.log10_amplitude[:, 0] * root)[0]
    site = terms[2 : 2 + len(grid.stations)]
    return terms[:2], site - site.mean(), grid.log10_amplitude[:, 0] - design @ terms


@given(st.integers(0, 10**6), st.integers(4, 20), st.integers(3, 70), st.floats(0.02, 1))
def test_it_is_least_squares_on_the_full_matrix(seed, events, stations, share):
    grid = AmplitudeGrid.from_table(network(seed, events, stations, share))
    fit = separate(grid, basis_of(grid))
    coefficients, site, residuals = full_matrix(grid)
    np.testing.assert_allclose(fit.coefficients[0], coefficients, rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(fit.log10_site[0], site, atol=1e-6)
    np.testing.assert_allclose(fit.residuals[:, 0], residuals, atol=1e-6)
    assert fit.sigma[0] ** 2 == pytest.approx(residuals @ residuals / (len(grid) - events - stations - 1))


@given(st.integers(0, 10**6))
def test_the_order_of_rows_does_not_matter_and_the_table_is_not_changed(seed):
    table = network(seed)
    shuffled = table.sample(frac=1, random_state=seed)
    kept = shuffled.copy()
    first, second = (AmplitudeGrid.from_table(rows) for rows in (table, shuffled))
    np.testing.assert_array_equal(first.log10_amplitude, second.log10_amplitude)
    pd.testing.assert_frame_equal(shuffled, kept)


def censored(table, share, seed=0):
    floor = np.quantile(table["amplitude"], share) * 10 ** np.random.default_rng(seed).normal(
        0, 0.1, len(table)
    )
    lost = table["amplitude"] < floor
    return table.assign(amplitude=table["amplitude"].mask(lost), upper_limit=np.where(lost, floor, np.nan))


def test_limits_give_the_maximum_of_tobins_likelihood_when_terms_are_well_known():
    table = network(11, 3, 400, 1.0)
    table["amplitude"] = 10 ** np.random.default_rng(1).normal(0, 0.25, len(table)) / table["distance_km"]
    grid = AmplitudeGrid.from_table(censored(table, 0.4))
    design = np.column_stack([np.log10(grid.distance_km), np.eye(3)[grid.event_index]])
    y, limit = grid.log10_amplitude[:, 0], grid.log10_limit[:, 0]

    def cost(unknowns):
        mean, sigma = design @ unknowns[:-1], np.exp(unknowns[-1])
        return -np.where(
            np.isnan(y), stats.norm.logcdf(limit, mean, sigma), stats.norm.logpdf(y, mean, sigma)
        ).sum()

    best = optimize.minimize(cost, [-1, 0, 0, 0, -1]).x
    fit, plain = (separate(grid, design[:, 0], sites="none", method=m) for m in ("censored", "least-squares"))
    # Ours differs by its allowance for the four terms fitted to 1,200 records.
    assert (fit.coefficients[0, 0], fit.sigma[0]) == pytest.approx((best[0], np.exp(best[-1])), rel=0.005)
    assert plain.coefficients[0, 0] > -0.85


@given(st.integers(0, 10**6), st.floats(0.05, 0.6))
def test_a_constant_offset_moves_only_the_sources_of_a_censored_fit(seed, share):
    grid = AmplitudeGrid.from_table(censored(network(seed, 20, 10), share))
    first, second = (separate(grid, basis_of(grid), np.full(len(grid), level)) for level in (0.0, 3.0))
    np.testing.assert_allclose(first.coefficients, second.coefficients, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(first.log10_source - 3, second.log10_source, atol=1e-3)


def test_with_independent_records_the_errors_are_those_of_the_full_matrix():
    grid = AmplitudeGrid.from_table(network(1, 250, 30, 1.0))
    fit = separate(grid, basis_of(grid), resamples=400)
    design = np.hstack([basis_of(grid), np.eye(30)[grid.station_index], np.eye(250)[grid.event_index]])
    covariance = fit.sigma[0] ** 2 * np.linalg.pinv(design.T @ design, hermitian=True)
    np.testing.assert_allclose(fit.errors.standard[0], np.sqrt(np.diag(covariance)[:2]), rtol=0.07)
    low, high = percentile_interval(fit.coefficient_samples)
    np.testing.assert_allclose((high - low) / 2, fit.errors.half_width)
    mean_site = np.eye(30) - 1 / 30
    of_sites = np.sqrt(np.diag(mean_site @ covariance[2:32, 2:32] @ mean_site))
    assert np.mean(fit.site_samples.std(axis=0) / of_sites) == pytest.approx(1, abs=0.05)


def test_events_that_say_nothing_of_distance_do_not_count_towards_its_interval():
    table = network(9, 40, share=1.0)
    table["distance_km"] = np.where(table["event"] < "e008", table["distance_km"], 50.0)
    grid = AmplitudeGrid.from_table(table)
    shares = table.groupby("event")["distance_km"].var()
    found = separate(grid, grid.distance_km, sites="none").errors.freedom[0, 0, 0]
    assert found + 1 == pytest.approx(shares.sum() ** 2 / (shares**2).sum())


def test_variability_is_that_of_the_events_the_sites_and_the_records():
    table = network(12, 300, 200, 0.1)
    grid = AmplitudeGrid.from_table(table.assign(magnitude=table["event"].str[1:].astype(int) % 7))
    found = separate(grid, basis_of(grid)).variability().iloc[0]
    assert found[["tau_log10", "phi_s2s_log10", "phi_ss_log10"]].tolist() == pytest.approx(
        [1, 0.2, 0.1], rel=0.1
    )


@pytest.mark.parametrize(("factor", "under_noise"), [(221, False), (1 / 30, False), (1e-3, True)])
def test_a_gross_outlier_is_listed_and_does_not_steer(factor, under_noise):
    table = (
        network(13, 12, 6, 1.0)
        .drop(columns="frequency_hz")
        .merge(pd.DataFrame({"frequency_hz": [1, 2, 4]}), how="cross")
    )
    bad = (table["event"] == "e004") & (table["station"] == "s02")
    spoilt = table.assign(amplitude=table["amplitude"] * np.where(bad, factor, 1))
    if under_noise:
        spoilt = spoilt.assign(
            upper_limit=spoilt["amplitude"].where(bad), amplitude=spoilt["amplitude"].mask(bad)
        )
    grid, clean = AmplitudeGrid.from_table(spoilt), AmplitudeGrid.from_table(table[~bad])
    screened, listed = without_outliers(grid, basis_of(grid))
    assert listed[["event", "station"]].to_numpy().tolist() == [["e004", "s02"]]
    assert listed["residual_log10"][0] == pytest.approx(np.log10(factor), abs=0.35)
    np.testing.assert_allclose(
        separate(screened, basis_of(grid)).coefficients, separate(clean, basis_of(clean)).coefficients
    )
    assert without_outliers(clean, basis_of(clean))[1].empty


def test_the_grid_leaves_out_nameless_rows_and_refuses_mixed_components():
    table = network(14)
    assert (
        len(AmplitudeGrid.from_table(table.assign(station=table["station"].mask(table.index == 3))))
        == len(table) - 1
    )
    with pytest.raises(InputError, match="mixes the components"):
        AmplitudeGrid.from_table(table.assign(component=np.resize(["vertical", "east"], len(table))))


def test_blocks_of_events_and_records_in_any_order_give_the_same(monkeypatch):
    grid = AmplitudeGrid.from_table(network(2, 200, 30, 0.2))
    whole = separate(grid, basis_of(grid))
    monkeypatch.setattr("nblib.invert.separation.elimination._BLOCK_EVENTS", 8)
    monkeypatch.setattr("nblib.invert.separation.elimination._SUMMED_AT_ONCE", 5)
    order = np.random.default_rng(0).permutation(len(grid))
    blocked = separate(grid.records(order), basis_of(grid)[order])
    np.testing.assert_allclose(blocked.log10_site, whole.log10_site, atol=1e-9)
    np.testing.assert_allclose(blocked.residuals, whole.residuals[order], atol=1e-9)


def test_a_reference_station_moves_only_the_level():
    grid = AmplitudeGrid.from_table(network(3))
    mean, reference = (separate(grid, basis_of(grid), sites=sites) for sites in ("zero-mean", "s02"))
    shift = mean.log10_site[0, 2]
    np.testing.assert_allclose(reference.log10_site, mean.log10_site - shift, atol=1e-12)
    np.testing.assert_allclose(reference.log10_source, mean.log10_source + shift, atol=1e-12)
    with pytest.raises(InputError, match="nowhere"):
        separate(grid, basis_of(grid), sites="nowhere")


def test_a_network_in_pieces_gives_terms_for_the_main_piece_only():
    island = network(5, 4, 3)
    island[["event", "station"]] = "x" + island[["event", "station"]]
    grid = AmplitudeGrid.from_table(pd.concat([network(4), island]))
    fit = separate(grid, basis_of(grid), resamples=20)
    assert fit.untied_stations() == ["xs00", "xs01", "xs02"]
    assert not fit.source_table()["event"].str.startswith("x").any()
    assert fit.site_table()["log10_site"].sum() == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose(fit.coefficients[0], full_matrix(grid)[0], rtol=1e-6)


def test_distance_that_is_a_property_of_the_station_is_unresolved():
    table = network(6)
    table["distance_km"] = 20.0 + 30.0 * table["station"].str[1:].astype(int)
    grid = AmplitudeGrid.from_table(table)
    fit = separate(grid, basis_of(grid))
    assert np.isnan(fit.coefficients).all()
    assert fit.site_table().empty


@pytest.mark.parametrize(("stations", "has_interval"), [(12, True), (2, False)])
def test_one_event_gets_its_interval_from_its_stations(stations, has_interval):
    grid = AmplitudeGrid.from_table(network(7, 1, stations))
    fit = separate(grid, np.log10(grid.distance_km), sites="none", resamples=20)
    assert np.isfinite(fit.coefficients).all()
    assert np.isfinite(percentile_interval(fit.coefficient_samples)).all() == has_interval


def test_a_response_of_the_wrong_kind_is_flagged_though_it_is_right_at_one_frequency():
    frequency = pd.DataFrame({"frequency_hz": np.geomspace(0.2, 30, 12)})
    table = network(8).drop(columns="frequency_hz").merge(frequency, how="cross")
    table["amplitude"] *= np.where(table["station"] == "s03", table["frequency_hz"] / 30, 1)
    grid = AmplitudeGrid.from_table(table)
    assert separate(grid, basis_of(grid)).suspect_stations() == ["s03"]


def test_a_wrong_gain_is_flagged_and_does_not_move_the_sources():
    table = network(8)
    sound = AmplitudeGrid.from_table(table)
    table.loc[table["station"] == "s03", "amplitude"] *= 100
    grid = AmplitudeGrid.from_table(table)
    fit, true = separate(grid, basis_of(grid)), separate(sound, basis_of(sound))
    assert fit.suspect_stations() == ["s03"]
    assert fit.site_table().set_index("station")["status"]["s03"] == "suspect"
    np.testing.assert_allclose(fit.log10_source, true.log10_source - true.log10_site[0, 3] / 5)


@given(st.lists(st.floats(0.1, 50), min_size=3, max_size=10))
def test_nodes_reproduce_a_straight_line_without_penalty(steps):
    nodes = np.cumsum(steps)
    at = np.linspace(nodes[0], nodes[-1], 17)
    np.testing.assert_allclose(node_basis(at, nodes) @ (3 * nodes + 1), 3 * at + 1)
    np.testing.assert_allclose(second_differences(nodes) @ (3 * nodes + 1), 0, atol=1e-8)


@given(st.lists(st.floats(-1e3, 1e3) | st.just(np.nan), min_size=1, max_size=40))
def test_percentile_interval_is_numpys(values):
    enough = 2 * np.isfinite(values).sum() >= len(values)
    expected = np.nanpercentile(values, [5, 95]) if enough else [np.nan, np.nan]
    np.testing.assert_allclose(percentile_interval(values), expected, atol=1e-9)


def test_yellowstone_against_holt_et_al_2022(shared):
    folder = shared / "data/yellowstone-amplitudes"
    table = folder / "catalogs/amplitudes/yellowstone.amps.clean.geobalanced.csv"
    data = open_dataset(table, columns="event=Evid, station=Net+Sta, distance_km=Rhyp, amplitude=halfAmpH")
    curve = fit_distance_curve(AmplitudeGrid.from_table(data.amplitudes))
    stem = str(folder / "mlinversion/final/YPML-model-MLi-4-Sj-1-{}-CORR.csv")
    theirs = pd.read_csv(stem.format("STA"), index_col=0)["Sj"]
    ours = curve.separation.site_table().set_index("station")["log10_site"]
    site_error = (ours + theirs - theirs.mean()).abs()
    distance_km, log_a0 = pd.read_csv(stem.format("DIST")).to_numpy().T
    inside = (distance_km >= 9) & (distance_km <= 150)
    curve_rms = np.std(curve(distance_km[inside])[0] - log_a0[inside])
    print(f"Yellowstone: worst station term {site_error.max():.3f}, distance curve {curve_rms:.3f} rms")
    assert site_error.count() == 20
    assert site_error.max() < 0.03
    assert curve_rms < 0.04
