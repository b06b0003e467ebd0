"""The regional model against large earthquakes, against itself, and against known truths.

    python benchmarks/region.py [friuli] [halves] [left-out] [pulses] [twins] [tripled] [export]

It needs the recordings in NBLIB_DATA and the folder `reference` beside them. Every fit has the defaults, and
no strong-motion record enters one.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from _timing import ridgecrest_folder

import nblib
from nblib.data.observed_psa import read_observed_psa
from nblib.data.tables import write_table
from nblib.exports import spectra_table
from nblib.invert.duration import MEASURED_SHARE
from nblib.invert.region.inputs import region_inputs
from nblib.measure.fourier import fourier_amplitude
from nblib.measure.prepare import load_records
from nblib.measure.psa import record_motions
from nblib.measure.spectra import ShearWindow
from nblib.models import boore_2014
from nblib.simulate.logic_tree import central_table
from nblib.simulate.random_vibration import expected_peak, peak_motions
from nblib.simulate.region import for_large_events, with_gmpe
from nblib.simulate.validation import cross_validate

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from region_tables import HOST, changed, network

REFERENCE = ridgecrest_folder().parents[1] / "reference"
PERIODS_S = [0.0, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 3.0]


def fitted(data):
    return with_gmpe(nblib.fit_region(data, resamples=0).model)


def show(name, values):
    print(f"  {name:<42}", " ".join(f"{value:6.3f}" for value in np.ravel(values)))


def friuli():
    model = fitted(nblib.open_dataset("friuli-2019"))
    records = read_observed_psa(REFERENCE / "friuli/strong_motion.csv")
    size, distance, vs30 = (records[name].to_numpy() for name in ("magnitude", "distance_km", "vs30_m_s"))
    observed = np.log10(records["psa_g"].to_numpy())
    joyner_boore = model.tree.hosts.scenario(size, distance).joyner_boore_km
    residuals = {"BSSA14": observed - boore_2014.log10_median(size, joyner_boore, 0, vs30)[:, 0]}
    for kind in ("referenced", "hybrid") if model.referenced is not None else ("hybrid",):
        rows = np.log10(nblib.predict(model, size, distance, 0, kind, vs30).filter(like="psa_g"))
        residuals[kind] = observed - rows["psa_g"]
    print(f"Friuli, {len(records)} PGA of M 5.1 to 6.4: bias and rms in log10 (targets 0.25 and 0.40)")
    for name, residual in residuals.items():
        show(name, [residual.mean(), np.sqrt(np.mean(residual**2))])
    band = rows.sub(rows["psa_g"], axis=0).assign(psa_g=residuals["hybrid"])
    for ring, means in band.groupby(pd.cut(distance, [0, 20, 50, 111])).mean().iterrows():
        show(f"{ring} km: mean residual, and the band", means)


def halves():
    inputs = region_inputs(nblib.open_dataset("ridgecrest-spectra"))
    events, random, gaps = inputs.magnitudes.index, np.random.default_rng(0), []
    for _ in range(10):
        pair = [fitted(inputs.without(half)) for half in np.split(random.permutation(events), 2)]
        first, second = (model.gmpe.log10_median_g(7, 20, PERIODS_S) for model in pair)
        gaps.append(first - second)
    print(f"Ridgecrest in ten random halves, M 7 at 20 km, at {PERIODS_S} s (target 0.15)")
    show("rms difference", np.sqrt(np.mean(np.square(gaps), axis=0)))


def left_out():
    for name in ("ridgecrest-spectra", "friuli-2019", "webnet-2018"):
        inputs = region_inputs(nblib.open_dataset(name))
        test = cross_validate(inputs, nblib.fit_region(inputs, resamples=0))
        print(f"Events of {name} left out (target: bias within 0.08); period -1 is PGV")
        print(pd.concat([test.pgv, test.by_period]).round(3).to_string(index=False))


def pulses():
    print("PGA and PGV over random vibration of each record's own spectrum and duration, in log10,")
    print("and the share of the velocity's energy in its strongest 0.2 s; means of the horizontals")
    for name in ("ridgecrest", "friuli-2019", "webnet-2018"):
        data, rows = nblib.open_dataset(name), []
        durations_s = record_motions(data).set_index(["event", "station"])["duration_s"].dropna()
        for record in (record for gather in data.gathers for record in load_records(gather)):
            if (duration_s := durations_s.get((record.event.id, record.station))) is not None:
                windows = (motion.cut(*ShearWindow()(record)) for motion in record.horizontals)
                rows += [peakedness(window, duration_s / MEASURED_SHARE) for window in windows]
        show(name, np.mean(rows, axis=0))


def peakedness(window, excitation_s):
    frequency, amplitude = (values[1:] for values in fourier_amplitude(window, 0.05))
    expected = expected_peak(frequency, [amplitude, amplitude / (2 * np.pi * frequency)], excitation_s)
    peaks = np.abs([window.acceleration_m_s2, window.velocity_m_s]).max(axis=1)
    power = window.velocity_m_s**2
    strongest = np.convolve(power, np.ones(round(0.2 / window.interval_s))).max()
    return *np.log10(peaks / expected), strongest / power.sum()


def twins():
    print(f"Synthetic networks, 15 to 150 km, at {PERIODS_S} s: rms and worst error in log10 (target 0.1)")
    distance = np.geomspace(15, 150, 6)
    small, large = (np.array(sizes)[:, None] for sizes in ([3.5, 4.5], [5.0, 6.0, 7.0]))
    cases = [{}] + [{name: factor} for name in ("q", "kappa", "level") for factor in (0.5, 2.0)]
    for seed, case in enumerate(cases):
        truth = changed(HOST, **case)
        model = fitted(network(truth, seed=seed))
        exact = central_table(replace(model.tree, target=for_large_events(truth)), model.vs30_m_s, 300.0)
        ours, theirs = (peak_motions(m, small, distance, PERIODS_S) for m in (model.stochastic, truth))
        gaps = (
            np.log10(ours / theirs),
            model.gmpe.table(large, distance, PERIODS_S) - exact(large, distance, PERIODS_S),
        )
        show(
            f"{case or 'as the hosts'}: small, then large",
            [[np.sqrt(np.mean(g**2)), np.abs(g).max()] for g in gaps],
        )


def tripled():
    published = pd.read_csv(
        REFERENCE / "ridgecrest-published/events.csv", dtype={"event": str}, index_col="event"
    )
    mw = published.query("comcat_type == 'mw'")["comcat_magnitude"]
    data = replace(region_inputs(nblib.open_dataset("ridgecrest-spectra")), mw=mw)
    louder = replace(
        data,
        amplitudes=data.amplitudes.eval("amplitude = 3 * amplitude"),
        limits=data.limits.eval("upper_limit = 3 * upper_limit"),
    )
    print(f"Ridgecrest with nine Mw and tripled amplitudes, M 7 at 20 km, at {PERIODS_S} s (target 3)")
    show(
        "ratio", fitted(louder).gmpe.median_g(7, 20, PERIODS_S) / fitted(data).gmpe.median_g(7, 20, PERIODS_S)
    )


def export():
    print("A data set's export, read back: largest change of any median or end of a band (target 1 %)")
    scenarios = np.array([[3.0], [4.5], [6.0], [7.5]]), [10, 50, 150], PERIODS_S
    for name in ("grsn", "ridgecrest", "friuli-2019", "webnet-2018"):
        data = nblib.open_dataset(name)
        with tempfile.TemporaryDirectory() as folder:
            write_table(spectra_table(nblib.shear_amplitudes(data)), Path(folder) / "spectra.csv")
            again = nblib.open_dataset(Path(folder) / "spectra.csv")
        first, second = (nblib.predict(fitted(d), *scenarios).filter(like="psa_g") for d in (data, again))
        print(f"  {name}: {(second / first - 1).abs().max(axis=None):.1e}")


if __name__ == "__main__":
    checks = {"friuli": friuli, "halves": halves, "left-out": left_out, "pulses": pulses, "twins": twins}
    checks |= {"tripled": tripled, "export": export}
    for chosen in sys.argv[1:] or checks:
        checks[chosen]()
