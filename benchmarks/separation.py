"""The separation on synthetic tables, on one core, by CPU time.

First 1,000 draws of the errors against a bootstrap that refits the full matrix. Then a million records
against SciPy's sparse LSQR with scaled columns, which is timed at three of the thirty frequencies, each after
a whole run of ours, and stopped at the loosest tolerance that agrees with the direct solution to 1e-6; and
the same with 30 % under the noise, against release 0.1.0 on the uncensored ones. Between them, the memory of
a path from 4 events on 1,000 stations.
"""

import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import lsqr
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from nblib.invert.grid import AmplitudeGrid
from nblib.invert.path import fit_path, path_basis
from nblib.invert.separation import Separation, separate
from nblib.models.published_paths import ZANDIEH_PEZESHK_2010 as PATH
from nblib.simulate.twins.new_madrid import TWIN

EVENTS, STATIONS, PER_EVENT, FREQUENCIES = 20_000, 500, 50, 30


def basis_of(grid: AmplitudeGrid) -> np.ndarray:
    return path_basis(grid.distance_km, (70.0, 140.0), 3.5)


def full_matrix(grid: AmplitudeGrid) -> sparse.csr_array:
    stations = sparse.eye_array(len(grid.stations), format="csr")[grid.station_index]
    events = sparse.eye_array(len(grid.events), format="csr")[grid.event_index]
    return sparse.hstack([sparse.csr_array(basis_of(grid)), stations, events], format="csr")


def bootstrap() -> None:
    records = TWIN.records().assign(frequency_hz=5.0)
    scatter = np.random.default_rng(0).normal(0, 0.2, len(records))
    grid = AmplitudeGrid.from_table(
        records.assign(amplitude=PATH.amplitude(records["distance_km"], 5) * 10**scatter)
    )
    separate(grid, basis_of(grid), resamples=10)
    start = time.process_time()
    fit = separate(grid, basis_of(grid), resamples=1000)
    our_s = time.process_time() - start
    design, start, refits = full_matrix(grid).toarray(), time.process_time(), []
    for weights in fit.event_weights:
        rows = np.repeat(np.arange(len(grid)), weights[grid.event_index].astype(int))
        refits.append(np.linalg.lstsq(design[rows], grid.log10_amplitude[rows, 0])[0][0])
    their_s = time.process_time() - start
    print(f"bootstrap: {our_s * 1e3:.1f} ms against {their_s * 1e3:.0f} ms", end=", ")
    print(f"{their_s / our_s:.0f} times faster (target 30)", end="; ")
    print(f"b1 spreads by {fit.coefficient_samples[:, 0, 0].std():.3f} against {np.std(refits):.3f}")


def million_records() -> AmplitudeGrid:
    """Each event is seen by 50 of its 100 nearest stations, and each frequency loses its own tenth."""
    random = np.random.default_rng(0)
    epicentral, near = KDTree(random.uniform(0, 1000, (STATIONS, 2))).query(
        random.uniform(0, 1000, (EVENTS, 2)), 100
    )
    chosen = np.argsort(random.random(near.shape))[:, :PER_EVENT]
    station, epicentral = (np.take_along_axis(a, chosen, 1).ravel() for a in (near, epicentral))
    event, distance = np.arange(EVENTS).repeat(PER_EVENT), np.hypot(epicentral, 10.0)
    frequency = np.geomspace(0.5, 20, FREQUENCIES)
    log10 = PATH.log10_amplitude(distance[:, None], frequency)
    log10 += (random.normal(size=EVENTS)[event] + random.normal(0, 0.2, STATIONS)[station])[:, None]
    log10 += random.normal(0, 0.2, log10.shape)
    log10[random.random(log10.shape) < 0.1] = np.nan
    names = [pd.Index([f"{n:05d}" for n in range(count)]) for count in (EVENTS, STATIONS)]
    return AmplitudeGrid(names[0], names[1], event, station, distance, frequency, log10)


def lsqr_seconds(grid: AmplitudeGrid, fit: Separation, f: int) -> float:
    held = np.isfinite(grid.log10_amplitude[:, f])
    matrix = full_matrix(grid)[held]
    scale = matrix.power(2).sum(axis=0) ** -0.5
    matrix = (matrix * scale).tocsr()
    for tolerance in np.logspace(-7, -12, 6):
        start = time.process_time()
        terms = lsqr(matrix, grid.log10_amplitude[held, f], atol=tolerance, btol=tolerance)[0] * scale
        elapsed, site = time.process_time() - start, terms[4 : 4 + STATIONS]
        errors = np.r_[terms[:3] - fit.coefficients[f, :3], site - site.mean() - fit.log10_site[f]]
        if np.abs(errors).max() < 1e-6:
            return elapsed
    raise SystemExit("LSQR never agreed with the direct solution")


def peak_gb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def timed(grid: AmplitudeGrid) -> tuple[Separation, float]:
    start = time.process_time()
    return separate(grid, basis_of(grid)), time.process_time() - start


def release_seconds() -> float:
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.tar")
        subprocess.run(
            ["git", "archive", "-o", archive, "a21955c"], cwd=Path(__file__).parents[1], check=True
        )
        with tarfile.open(archive) as files:
            files.extractall(folder, filter="data")
        command = [sys.executable, __file__, "plain"]
        return float(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": folder}))


def large() -> None:
    grid = million_records()
    runs_s = []
    for f in (0, 15, 29):
        fit, our_s = timed(grid)
        runs_s.append((our_s, FREQUENCIES * lsqr_seconds(grid, fit, f)))
        del fit
    our_s, their_s = np.mean(runs_s, axis=0)
    print(f"{len(grid):,} records at {FREQUENCIES} frequencies: {our_s:.1f} s, {peak_gb():.2f} GB (limit 4)")
    print(
        f"LSQR with scaled columns: {their_s:.0f} s, so ours is {their_s / our_s:.1f} times faster (target 5)"
    )
    y = grid.log10_amplitude
    noise = np.nanquantile(y[::50], 0.3, axis=0) + np.random.default_rng(1).normal(0, 0.15, (len(grid), 1))
    grid = replace(
        grid, log10_amplitude=np.where(y > noise, y, np.nan), log10_limit=np.where(y <= noise, noise, np.nan)
    )
    del y, noise
    censored_s, released_s = timed(grid)[1], release_seconds()
    print(f"30 % censored: {censored_s:.0f} s, {peak_gb():.2f} GB (limit 4)", end="; ")
    print(f"{censored_s / released_s:.1f} times the release's {released_s:.1f} s (limit 5)")


def many_stations() -> None:
    random = np.random.default_rng(0)
    event, station = np.divmod(np.arange(4000), 1000)
    distance, frequency = random.uniform(10, 300, 4000), np.geomspace(0.5, 20, 17)
    log10 = PATH.log10_amplitude(distance[:, None], frequency) + random.normal(0, 0.2, (4000, 17))
    fit_path(AmplitudeGrid(pd.RangeIndex(4), pd.RangeIndex(1000), event, station, distance, frequency, log10))
    print(f"4 events on 1,000 stations: {peak_gb():.2f} GB for the whole process (limit 1)")


if __name__ == "__main__":
    with threadpool_limits(1):
        if sys.argv[1:] == ["plain"]:
            print(timed(million_records())[1])
        else:
            bootstrap()
            many_stations()
            large()
