"""Ridgecrest from files to spectra, against a plain ObsPy loop; each on one core with a cold cache.

Both are timed by CPU time, imports included. Ours is the book's own call, which also screens each record and
makes a Welch estimate and noise spectra. The loop is given our windows, so that the amplitudes can be
compared. CI.ISA's east channel is left out of that: it points to 74°, and the loop does not rotate. It takes
three minutes.
"""

import compileall
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from _timing import cold_run, ridgecrest_folder, side_by_side

KEYS = ["event", "station", "component", "frequency_hz"]


def ours(folder: Path) -> None:
    import nblib

    data = nblib.open_dataset(ridgecrest_folder())
    amplitudes = nblib.shear_amplitudes(data)
    print(time.process_time())
    if not (folder / "records.parquet").exists():
        nblib.measure.run.measure(data, nblib.measure.spectra.ShearSpectra())["spectra"].to_parquet(
            folder / "ours.parquet"
        )
        amplitudes.records.merge(data.events[["event", "time"]]).to_parquet(folder / "records.parquet")


def plain_obspy(folder: Path) -> None:
    import obspy

    windows = pd.read_parquet(folder / "records.parquet").dropna(subset="window_start_s")
    windows = windows.set_index(["event", "station"])
    centres = np.unique(pd.read_parquet(folder / "ours.parquet")["frequency_hz"])
    inventory = obspy.read_inventory(ridgecrest_folder() / "data/stations.xml")
    rows = []
    for path in sorted(ridgecrest_folder().glob("data/waveforms/*/*")):
        trace = obspy.read(path)[0]
        key = path.parent.name, f"{trace.stats.network}.{trace.stats.station}"
        trace.detrend().remove_response(inventory, "VEL", water_level=None, pre_filt=(0.025, 0.05, 40, 48))
        if key not in windows.index:
            continue
        origin, s_s, start_s, end_s = windows.loc[key, ["time", "s_s", "window_start_s", "window_end_s"]]
        trace.trim(obspy.UTCDateTime(origin + start_s), obspy.UTCDateTime(origin + end_s) - trace.stats.delta)
        if trace.stats.npts < 100:
            continue
        trace.taper(None, max_length=min(0.5, 0.7 * (s_s - start_s)))
        frequency = np.fft.rfftfreq(2**16, trace.stats.delta)
        power = (np.abs(np.fft.rfft(trace.data, 2**16)) * trace.stats.delta * 2 * np.pi * frequency) ** 2
        component = {"Z": "vertical", "N": "north", "E": "east"}[trace.stats.channel[-1]]
        total = np.cumsum(power) - power / 2
        low, high = centres / 10**0.05, centres * 10**0.05
        means = (
            (np.interp(high, frequency, total) - np.interp(low, frequency, total))
            * frequency[1]
            / (high - low)
        )
        rows += [(*key, component, *band) for band in zip(centres, np.sqrt(means), strict=True)]
    print(time.process_time())
    pd.DataFrame(rows, columns=[*KEYS, "obspy"]).to_parquet(folder / "obspy.parquet")


def main() -> None:
    os.environ["NBLIB_JOBS"] = "1"
    # Installing does this, and did it for ObsPy.
    compileall.compile_dir(Path(__file__).parents[1] / "nblib", quiet=1)
    with tempfile.TemporaryDirectory() as scratch:
        cold_run(__file__, "ours", scratch)
        our_s, their_s = side_by_side(
            lambda: float(cold_run(__file__, "ours", scratch)[1]),
            lambda: float(cold_run(__file__, "plain_obspy", scratch)[1]),
        )
        both = pd.read_parquet(f"{scratch}/ours.parquet").merge(pd.read_parquet(f"{scratch}/obspy.parquet"))
    both = both[(both["station"] != "CI.ISA") | (both["component"] != "east")]
    both = both[both["fourier"] > 2 * both["fourier_noise"]]
    difference = (both["fourier"] / both["obspy"] - 1).abs()
    print(f"Ours {our_s:.1f} s, ObsPy loop {their_s:.1f} s: {their_s / our_s:.1f} times (target 15)")
    for name, part in (("all bands", difference), ("from 1 Hz up", difference[both["frequency_hz"] >= 1])):
        print(
            f"{name}: {len(part):,} amplitudes, {(part < 0.01).mean():.2%} within 1 %; median "
            f"{part.median():.3%}, 99th percentile {part.quantile(0.99):.2%}, worst {part.max():.1%}"
        )


if __name__ == "__main__":
    globals()[sys.argv[1]](Path(sys.argv[2])) if len(sys.argv) > 1 else main()
