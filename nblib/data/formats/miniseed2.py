"""A quick way into the commonest file: a short, sound miniSEED 2 file of counts. ObsPy reads all others."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from obspy import Stream, Trace, UTCDateTime

from nblib.data._contents import COUNTS, Span

_CODES = ("network", "station", "location", "channel")
_LARGEST_BYTES = 1 << 20
_FIRST_HEADER = re.compile(rb"\d{6}[DRQM][ \0][A-Z0-9 ]{12}")
_SOURCE = re.compile(r"FDSN:([A-Z0-9]*)_([A-Z0-9]+)_([A-Z0-9]*)_([A-Z0-9])_([A-Z0-9])_([A-Z0-9])")
# A file of several events is opened for each, and would be decoded in vain every time.
_not_plain: set[tuple[Path, int, int]] = set()


class _Segment(NamedTuple):
    codes: tuple[str, ...]
    start_ns: int
    sampling_hz: float
    npts: int
    samples: NDArray[np.int32]


def plain_spans(path: Path, content: bytes = b"") -> list[Span]:
    """The time that each channel covers, or nothing if the file is not plain. `content` spares reading it."""
    segments = _plain_segments(content, headonly=True) if content else _segments(path, headonly=True)
    return sorted(
        Span(".".join(codes), start_ns / 1e9, (start_ns + round((npts - 1) / rate * 1e9)) / 1e9, COUNTS)
        for codes, start_ns, rate, npts, _ in segments
    )


def read_plain(path: Path, headonly: bool = False) -> Stream | None:
    """A trace for each channel, or None if the file is not plain."""
    traces = []
    for codes, start_ns, rate, npts, samples in _segments(path, headonly):
        header = {"starttime": UTCDateTime(ns=start_ns), "sampling_rate": rate, "npts": npts}
        traces.append(Trace(samples, header | dict(zip(_CODES, codes, strict=True))))
    return Stream(traces) if traces else None


def _segments(path: Path, headonly: bool) -> list[_Segment]:
    with path.open("rb", buffering=0) as file:
        status = os.fstat(file.fileno())
        size, stamp = status.st_size, (path, status.st_size, status.st_mtime_ns)
        if size > _LARGEST_BYTES or stamp in _not_plain:
            return []
        segments = _plain_segments(file.readall(), headonly)
    if not segments:
        _not_plain.add(stamp)
    return segments


def _plain_segments(content: bytes, headonly: bool) -> list[_Segment]:
    """A plain file has one unbroken run of integers for each channel; any other gives none."""
    import pymseed

    if len(content) % 128 or not _FIRST_HEADER.match(content):
        return []
    segments = []
    with pymseed.MS3TraceList() as channels:
        try:
            channels.add_buffer(content, unpack_data=not headonly, record_list=headonly)
        except (pymseed.MiniSEEDError, ValueError):
            return []
        if pymseed.get_error_messages():
            return []
        for channel in channels:
            codes, segment = _SOURCE.fullmatch(channel.sourceid), channel[0]
            if not (codes and len(channel) == 1 and segment.samplecnt and segment.samprate > 0):
                return []
            try:
                if (segment.sample_size_type[1] if headonly else segment.sampletype) != "i":
                    return []
            except ValueError:
                return []
            samples = np.empty(0, np.int32) if headonly else segment.take_np_datasamples()
            names = (*codes.groups()[:3], "".join(codes.groups()[3:]))
            segments.append(_Segment(names, segment.starttime, segment.samprate, segment.samplecnt, samples))
    return segments
