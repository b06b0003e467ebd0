"""What a waveform file says: spans, and for some formats also places, responses, events and picks."""

import math
import re
from pathlib import Path

import numpy as np
from obspy import Stream, Trace

from nblib.data._cells import decode
from nblib.data._contents import COUNTS, UNSTATED, Contents, Epoch, Span, Stated, number
from nblib.data.dataset import Event
from nblib.data.formats import calibrations, sac
from nblib.data.formats.traces import read_traces

# Pieces of a channel closer than this are indexed as one span; the gap shows when they are read.
_BRIDGED_GAP_S = 60.0
_EARLIEST_TIME, _LATEST_TIME = -6.2e10, 2.5e11
_KNET_ORIENTATIONS = {"E": (90.0, 0.0), "N": (0.0, 0.0), "Z": (0.0, -90.0)}
# K-NET headers drop the seconds of the origin, and give no depth for a borehole, which is at least this.
_KNET_ORIGIN_ERROR_S = 65.0
_KNET_BOREHOLE_M = 100.0
_OBSPY_OUTPUTS = {"DISP": "m", "VEL": "m/s", "ACC": "m/s**2"}


def read_headers(path: Path, format_name: str) -> Contents:
    """miniSEED integers are left undecoded; other files need their samples to show what they hold."""
    stream = read_traces(path, format_name, headonly=True)
    if format_name == "MSEED" and any(
        "FLOAT" in t.stats.get("mseed", {}).get("encoding", "") for t in stream
    ):
        stream = read_traces(path, format_name)
    contents = stream_contents(stream)
    if format_name == "MSEED" and path.stat().st_size % 128:
        contents.notes.append("is cut off; its last record is left out")
    if format_name == "GSE2":
        calibrations.add_gse_responses(contents, decode(path.read_bytes()))
    return contents


def stream_contents(stream: Stream) -> Contents:
    """The spans of these traces, and all that their headers state."""
    contents = Contents()
    traces = [trace for trace in stream if trace.stats.npts and trace.stats.sampling_rate > 0]
    for trace in sorted(traces, key=lambda trace: (trace.id, trace.stats.starttime.ns)):
        stated = _stated(trace)
        contents.epochs += [stated.epoch._replace(seed_id=trace.id)] if stated.epoch else []
        contents.events += [stated.event] if stated.event else []
        contents.picks += stated.picks
        contents.responses |= dict(stated.responses)
        contents.notes += [note for note in stated.notes if note not in contents.notes]
        contents.origin_error_s = stated.origin_error_s
        contents.origin_is_reference = stated.origin_is_reference
        times = trace.stats.starttime.timestamp, trace.stats.endtime.timestamp
        if not _EARLIEST_TIME <= times[0] <= times[1] < _LATEST_TIME:
            raise ValueError("its samples' times lie outside the years 1 to 9999")
        span = Span(trace.id, *times, _units(trace, stated.units), stated.recording)
        last = contents.spans[-1] if contents.spans else None
        if last and last.seed_id == span.seed_id and span.start - last.end < _BRIDGED_GAP_S:
            contents.spans[-1] = last._replace(end=max(last.end, span.end))
        else:
            contents.spans.append(span)
    return contents


def _stated(trace: Trace) -> Stated:
    stats = trace.stats
    if "sac" in stats:
        return sac.stated_in(trace)
    if knet := stats.get("knet"):
        azimuth_deg, dip_deg = _KNET_ORIENTATIONS.get(trace.id[-1], (math.nan, math.nan))
        epoch = Epoch("", knet.stla, knet.stlo, knet.stel, azimuth_deg, dip_deg)
        if stats.location:
            # A borehole sensor's horizontals point wherever it came to rest.
            epoch = epoch._replace(azimuth_deg=math.nan, depth_m=_KNET_BOREHOLE_M)
        event = Event("", knet.evot.timestamp, knet.evla, knet.evlo, knet.evdp, knet.mag, "MJ")
        return Stated(epoch, event, units="m/s**2", origin_error_s=_KNET_ORIGIN_ERROR_S)
    if (gse := stats.get("gse2")) and abs(number(gse.get("lat"))) <= 90 and (gse.lat or gse.lon):
        return Stated(Epoch("", gse.lat, gse.lon))
    return stats.get("stated", Stated())


def _units(trace: Trace, stated: str) -> str:
    """What ObsPy's record of processing or the header states, or else what the samples show."""
    steps = " ".join(map(str, trace.stats.get("processing", ())))
    if outputs := re.findall(r"remove_response\(.*?output='(\w+)'|(integrate|differentiate)\(", steps):
        return _OBSPY_OUTPUTS.get(outputs[-1][0].upper(), UNSTATED)
    if stated not in ("", UNSTATED):
        return stated
    samples = trace.data[np.isfinite(trace.data)] if trace.data.dtype.kind == "f" else np.zeros(1)
    if np.array_equal(samples, np.round(samples)):
        return COUNTS if "sac" in trace.stats or trace.stats.calib == 1 else ""
    # Counts lose their whole numbers when a mean is removed, but they do not shrink below one.
    return UNSTATED if stated or np.abs(samples).max() < 1 else ""
