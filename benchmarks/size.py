"""Measuring at ten times the Ridgecrest set: growth of time, memory per worker, and two cores against one.

The large set is Ridgecrest copied ten times, each copy a month later, so no file repeats another.
"""

import os
import resource
import sys
import tempfile
from pathlib import Path

from _timing import cold_run, ridgecrest_folder

SHIFT_S = 30 * 86400.0


def write_copies(folder: Path, copies: int) -> None:
    import obspy

    source = ridgecrest_folder() / "data"
    events = {path.name for path in (source / "waveforms").iterdir()}
    catalogue = obspy.read_events(source / "events56.csz", check_compression=False)
    rows = ["event,time,latitude,longitude,depth_km,magnitude"]
    for event in catalogue:
        name, origin = str(event.resource_id).split("/")[-1], event.origins[0]
        if name not in events:
            continue
        streams = {path.name: obspy.read(path, "MSEED") for path in (source / "waveforms" / name).iterdir()}
        for copy in range(copies):
            place = f"{origin.latitude},{origin.longitude},{origin.depth / 1e3}"
            rows.append(f"{name}-{copy},{origin.time + copy * SHIFT_S},{place},{event.magnitudes[0].mag}")
            (folder / f"{name}-{copy}").mkdir(parents=True)
            for file, stream in streams.items():
                stream.write(folder / f"{name}-{copy}" / file, "MSEED")
                for trace in stream:
                    trace.stats.starttime += SHIFT_S
    (folder / "events.csv").write_text("\n".join(rows))
    inventory = obspy.read_inventory(source / "stations.xml")
    for channel in (c for network in inventory for station in network for c in station):
        if channel.end_date and channel.end_date > obspy.UTCDateTime(2019, 7, 18):
            channel.end_date = None
    inventory.write(folder / "stations.xml", "STATIONXML")


def measure_folder(folder: str, jobs: int) -> None:
    from nblib.datasets import open_dataset
    from nblib.measure.run import measure
    from nblib.measure.spectra import ShearSpectra

    os.environ["NBLIB_JOBS"] = str(jobs)
    records = measure(open_dataset(folder), ShearSpectra()).records
    peaks = [
        resource.getrusage(who).ru_maxrss / 1024 for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    ]
    used = (records["status"] == "used").sum()
    print(
        f"{used:,} records used; peak memory {peaks[0]:.0f} MB" + f", {peaks[1]:.0f} MB a worker" * (jobs > 1)
    )


def main() -> None:
    seconds = {}
    with tempfile.TemporaryDirectory() as scratch:
        for copies, jobs in ((1, 1), (10, 1), (10, 2)):
            folder = Path(scratch) / str(copies)
            if not folder.exists():
                write_copies(folder, copies)
            seconds[copies, jobs], output = cold_run(__file__, folder, jobs)
            print(
                f"{copies:2d} × Ridgecrest on {jobs} core(s): {seconds[copies, jobs]:.1f} s, {output.strip()}"
            )
    print(f"ten times the data takes {seconds[10, 1] / seconds[1, 1]:.1f} times as long (target at most 11)")
    print(f"two cores are {seconds[10, 1] / seconds[10, 2]:.2f} times as fast as one (target 1.6)")


if __name__ == "__main__":
    measure_folder(sys.argv[1], int(sys.argv[2])) if len(sys.argv) > 1 else main()
