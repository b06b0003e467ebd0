"""Read the samples of one gather."""

import math
import re
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from obspy import Stream, Trace, UTCDateTime

from nblib.data._contents import sample_range
from nblib.data.dataset import SECONDS_AFTER_ORIGIN, SECONDS_BEFORE_ORIGIN, Gather, WaveformFile
from nblib.data.formats.traces import read_traces as read_file

UNREACHABLE = "cannot be read from its disk"


def read_traces(path: Path, format_name: str, **options: Any) -> Stream:
    """A file's traces with tidy codes, under ObsPy's options `starttime`, `endtime` and `headonly`."""
    stream = read_file(path, format_name, headonly=bool(options.get("headonly")))
    start, end = options.get("starttime"), options.get("endtime")
    return stream if start is None and end is None else stream.trim(start, end)


def read_gather(gather: Gather) -> Stream:
    """The raw samples that can be read; see `read_gather_with_problems`."""
    return read_gather_with_problems(gather)[0]


def read_gather_with_problems(gather: Gather) -> tuple[Stream, dict[str, str]]:
    """The raw samples around a gather's origin, and the reason for each channel that gave none.

    Samples are counts, or physical values in `Channel.units`. Pieces that abut or repeat exactly are
    joined; gaps, and overlaps that disagree, are left as separate traces.
    """
    start, end = gather.start, gather.end
    if math.isnan(start):
        start, end = gather.event.time - SECONDS_BEFORE_ORIGIN, gather.event.time + SECONDS_AFTER_ORIGIN
    pieces: dict[str, list[Trace]] = defaultdict(list)
    problems: dict[str, str] = {}
    span = UTCDateTime(start), UTCDateTime(end)
    for file in gather.files:
        traces, failed = _read_span(file, *span)
        problems |= failed
        for trace in traces:
            if trace.stats.calib != 1:
                is_physical = any(epoch.units for epoch in gather.channels.get(trace.id, ()))
                # SAC's scale is the sensor's sensitivity, which is no factor to multiply by.
                if is_physical and not file.format.startswith("SAC"):
                    trace.data = trace.data * float(trace.stats.calib)
                trace.stats.calib = 1.0
            pieces[trace.id].append(trace)
    stream = Stream([trace for seed_id in sorted(pieces) for trace in _joined(pieces[seed_id])])
    absent = sorted({seed_id for file in gather.files for seed_id in file.seed_ids} - set(pieces))
    return stream, {seed_id: problems.get(seed_id, "no samples near the origin time") for seed_id in absent}


def _read_span(
    file: WaveformFile, start: UTCDateTime, end: UTCDateTime
) -> tuple[list[Trace], dict[str, str]]:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            stream = read_file(file.path, file.format, (start, end))
    except Exception as error:
        return [], dict.fromkeys(file.seed_ids, _failure(file.path, error))
    reports = (re.match(r"(\S+)_\w: Warning: Data integrity", str(report.message)) for report in caught)
    corrupt = {report[1].replace("_", ".") for report in reports if report}
    renamed, traces, problems = dict(file.renamed), [], {}
    for trace in stream:
        seed_id = renamed.get(as_filed := trace.id, as_filed)
        if as_filed in corrupt:
            problems[seed_id] = f"{file.path.name} is damaged: its samples fail the format's integrity check"
        elif trace.data.dtype.kind not in "iuf":
            problems[seed_id] = "not ground motion: its samples are text"
        elif seed_id in file.seed_ids and trace.stats.sampling_rate > 0 and _cut(trace, start, end):
            if seed_id != as_filed:
                trace.id = seed_id
            traces.append(trace)
    return traces, problems


def _failure(path: Path, error: Exception) -> str:
    """Some readers hide that a file could not be opened at all."""
    try:
        path.open("rb").close()
    except OSError as unopened:
        error = unopened
    failure = UNREACHABLE if getattr(error, "errno", None) else "cannot be read"
    return f"{path.name} {failure}: {' '.join(str(error).split())[:200]}"


def _cut(trace: Trace, start: UTCDateTime, end: UTCDateTime) -> int:
    """Keep the samples from start to end, and count them."""
    stats = trace.stats
    first, stop = sample_range(stats, (start, end))
    if first or stop < stats.npts:
        stats.starttime += first * stats.delta
        trace.data = trace.data[first:stop].copy()
    return len(trace.data)


def _joined(pieces: list[Trace]) -> list[Trace]:
    if len(pieces) == 1:
        return pieces
    by_rate: dict[float, Stream] = defaultdict(Stream)
    dtype = np.result_type(*{piece.data.dtype for piece in pieces})
    for piece in pieces:
        piece.data = piece.data.astype(dtype, copy=False)
        by_rate[piece.stats.sampling_rate].append(piece)
    joined = [trace for stream in by_rate.values() for trace in stream.merge(method=-1)]
    return sorted(joined, key=lambda trace: trace.stats.starttime)
