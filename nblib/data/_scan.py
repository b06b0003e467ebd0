"""Find out what one file holds, by trying each format that it may have until one reads it."""

import hashlib
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from nblib.data import _catalogues, _cells, _stations, limits
from nblib.data._amplitude_columns import AMPLITUDE_COLUMNS, COORDINATES
from nblib.data._contents import Contents
from nblib.data.formats import (
    agencies,
    bulletins,
    calibrations,
    hypo71,
    inventories,
    miniseed2,
    sacpz,
    volumes,
)
from nblib.data.formats.headers import read_headers
from nblib.data.formats.identify import HEAD_BYTES, Format, candidates
from nblib.data.tables import Aliases, match_columns, read_table, table_header
from nblib.errors import InputError

# What stands in `Contents.format` for files that have no ObsPy format name.
ARCHIVE, AMPLITUDES, TABLE, LINES, CATALOGUE = "ARCHIVE", "AMPLITUDES", "TABLE", "LINES", "CATALOGUE"
_SEISMIC_SUFFIXES = {".mseed", ".miniseed", ".ms", ".seed", ".sac", ".dataless", ".gse", ".quakeml", ".qml"}
_ANY_COLUMNS = {
    **AMPLITUDE_COLUMNS, **_stations.STATION_COLUMNS, **_catalogues.PICK_COLUMNS, **_catalogues.EVENT_COLUMNS
}  # fmt: skip
_READERS: dict[str, Callable[[Path], Contents | None]] = {
    "ASDF": volumes.read_asdf_volume,
    "SEED": volumes.read_seed_volume,
    "SCML": volumes.read_seiscomp,
    "CSZ": bulletins.read_csz,
    "JSON": agencies.read_json_events,
    LINES: agencies.read_origin_lines,
    "ISC CSV": agencies.read_isc_csv,
    "SCEDC": agencies.read_scedc,
    "KOERI": agencies.read_koeri,
    "HYPO71": hypo71.read_hypo71,
    "SACPZ": sacpz.read_sacpz,
    "GSE response": calibrations.read_gse_responses,
    "SEISAN response": calibrations.read_seisan_response,
}
_READERS_BY_KIND = {
    "waveform": read_headers,
    "inventory": inventories.read_inventory,
    "event": bulletins.read_bulletin,
}
_PARSED_TEXT = ("ESM", "SAF", "ISC CSV", "SCEDC", "KOERI", LINES, "HYPO71", "GSE response", "SEISAN response")


def scan(path: Path) -> Contents:
    """The contents of any file. One that cannot be read comes back `broken`, with the cause."""
    try:
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            head = stream.read(HEAD_BYTES)
            contents = _first_reading(path, head)
            if not contents.reason:
                digest = hashlib.sha256(head)
                while block := stream.read(HEAD_BYTES):
                    digest.update(block)
                contents.sha256 = digest.hexdigest()
    except OSError as error:
        return _broken(path, Format("other"), error)
    contents.broken |= bool(contents.reason) and path.suffix.lower() in _SEISMIC_SUFFIXES
    return contents


def _first_reading(path: Path, head: bytes) -> Contents:
    """If no candidate reads the file, the reason is that of the first whose mark it bears."""
    verdict: Contents | None = None
    for found in candidates(path, head):
        # Cut at its spaces, a damaged fixed-width bulletin could pass for a table, with the wrong columns.
        if verdict and found == Format("table", "text", sure=False) and _separator(head) == " ":
            continue
        try:
            contents = _read(path, found, head)
        except Exception as error:
            is_told = found.sure or isinstance(error, InputError)
            contents = _broken(path, found, error) if is_told else None
        if contents and not contents.reason:
            return contents
        verdict = verdict or contents
    return verdict or _unknown(_cells.decode(head))


def _separator(head: bytes) -> str:
    return _cells.layout(_cells.decode(head), lambda row: len(match_columns(row, _ANY_COLUMNS)))[0]


def _unknown(text: str) -> Contents:
    if _cells.is_binary(text):
        return Contents(reason="not a known format; if it holds waveforms, export them as miniSEED")
    rows = [re.split(r"\s*[,;|]\s*|\s+", line.strip()) for line in text.split("\n")[:20] if line.strip()]
    if rows and len(set(map(len, rows))) == 1 and all(_cells.count_numbers(row) > 1 for row in rows):
        return Contents(
            reason="a table with no header row; add one that names its columns, such as time, lat, lon, "
            "depth and mag, or station, lat and lon, or give `columns` for amplitudes"
        )
    return Contents(reason="not waveforms, responses, or a table of events, stations or picks")


def _broken(path: Path, found: Format, error: Exception) -> Contents:
    cause = " ".join(str(error).split())[:400] or type(error).__name__
    if isinstance(error.__context__, SyntaxError):
        cause = str(error.__context__)
    if isinstance(error, InputError):
        reason = cause.removeprefix(path.name).lstrip(":, ")
    else:
        reason = f"cannot be read as {found.name}: {cause}" if found.name else f"cannot be read: {cause}"
    return Contents(CATALOGUE if found.kind == "event" else "", reason=reason, broken=True)


def _read(path: Path, found: Format, head: bytes) -> Contents | None:
    """None if the file turns out not to have this format."""
    if found.kind in ("other", "unread"):
        return Contents(reason=found.name, broken=found.kind == "unread")
    if found.kind == "archive":
        return Contents(ARCHIVE)
    if found.kind == "table":
        return _read_table(path, table_header(path, _ANY_COLUMNS))
    limits.check_bytes(path.name, path.stat().st_size, _limit_bytes(found), f"one {found.name} file")
    whole = head if len(head) < HEAD_BYTES else b""
    if found.name == "MSEED" and (spans := miniseed2.plain_spans(path, whole)):
        return Contents(found.name, spans=spans)
    reader = _READERS.get(found.name)
    contents = reader(path) if reader else _READERS_BY_KIND[found.kind](path, found.name)
    if contents and (contents.spans or contents.epochs or contents.events or contents.picks):
        contents.format = found.name
        return contents
    reason = f"{found.name} without samples, stations or located events"
    return Contents(reason=reason) if contents and found.sure else None


def _limit_bytes(found: Format) -> int:
    if found.name == "ASDF":
        return limits.VOLUME_BYTES
    if found.name in _PARSED_TEXT:
        return limits.TEXT_FILE_BYTES
    is_waveform = found.kind == "waveform" or found.name == "SEED"
    return limits.WAVEFORM_FILE_BYTES if is_waveform else limits.METADATA_FILE_BYTES


def _read_table(path: Path, header: Sequence[str]) -> Contents | None:
    def has(aliases: Aliases, *names: str) -> bool:
        return set(names) <= set(match_columns(header, aliases).values())

    events, stations, picks = _catalogues.EVENT_COLUMNS, _stations.STATION_COLUMNS, _catalogues.PICK_COLUMNS
    named = stations | {"station": (*stations["station"], "name", "id")}
    is_timed = has(events, "time") or has(events, "date") or has(events, "year", "month", "day")
    is_sized = has(events, "magnitude")
    ways_to_distance = ("distance_km",), ("epicentral_km",), (*COORDINATES, "amplitude")
    if has(picks, "station", "phase", "time"):
        contents = _catalogues.pick_table(read_table(path, picks))
    elif any(has(AMPLITUDE_COLUMNS, "event", "station", *names) for names in ways_to_distance):
        return Contents(AMPLITUDES)
    elif has(events, "latitude", "longitude") and is_timed and (is_sized or not has(stations, "station")):
        try:
            contents = _catalogues.catalogue_table(read_table(path, events))
        except ValueError as error:
            return _broken(path, Format("event", "a catalogue"), error)
    elif (
        has(named, "station", "latitude", "longitude") or has(named, "station", "vs30_m_s")
    ) and not is_sized:
        contents = _stations.station_list(read_table(path, named))
    elif has(events, "event") and (
        match_columns(header, {name: events[name] for name in ("rake_deg", "style")} | {"mw": ()})
        or (is_sized and not has(events, "latitude"))
    ):
        contents = _catalogues.fact_table(read_table(path, events))
    elif has(events, "latitude", "longitude") and not _cells.count_numbers(header):
        reason = "a table of places with no column for an origin time or a station"
        is_catalogue = is_sized or has(events, "depth_km")
        return Contents(CATALOGUE if is_catalogue else "", reason=reason, broken=is_catalogue)
    else:
        return None
    contents.format = TABLE
    if not (contents.epochs or contents.events or contents.picks):
        contents.reason = "a table without a row that can be used"
    return contents
