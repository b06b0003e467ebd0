"""One pass over an event's traces, on behalf of any number of measurers."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nblib.data.dataset import Gather
from nblib.errors import reason_for
from nblib.measure.arrivals import Arrivals
from nblib.measure.prepare import Site, prepare_sites
from nblib.measure.record import Record
from nblib.measure.settings import Preparation

Columns = Mapping[str, ArrayLike]
Tables = dict[str, NDArray[Any]]


class Measurer(Protocol):
    """A frozen dataclass of settings that measures one record; its `repr` is part of the cache key.

    It returns named tables as columns, among which scalars are repeated, or raises `Rejected`. The
    scalars of the table `record` become extra columns of the table of records; `notes` there is
    added to the record's own. A list of such column sets is joined end to end. A measurer whose
    `accepts_counts` is true is also offered records that have no response, after any that have one.
    """

    def __call__(self, record: Record) -> Mapping[str, Columns | Sequence[Columns]]: ...


def measure_gather(gather: Gather, measurers: Sequence[Measurer], settings: Preparation) -> list[Tables]:
    """Each measurer's tables for one event, as structured arrays; `row` points into `records`."""
    rows: list[dict[str, list[Columns]]] = [defaultdict(list) for _ in measurers]
    for index, site in enumerate(prepare_sites(gather, settings)):
        for measurer, tables in zip(measurers, rows, strict=True):
            for name, parts in _measure_site(gather, site, measurer).items():
                tables[name] += [{**part, "row": index} for part in parts]
    return [{name: _stacked(parts) for name, parts in tables.items()} for tables in rows]


def _measure_site(gather: Gather, site: Site, measurer: Measurer) -> dict[str, list[Columns]]:
    row: dict[str, Any] = {"event": gather.event.id, "station": site.station}
    row |= {"distance_km": site.ray.distance_km, "status": "rejected", "reason": ""}
    row |= {"epicentral_km": site.ray.epicentral_km, "azimuth_deg": site.ray.azimuth_deg}
    row |= {"magnitude": gather.event.magnitude, "depth_km": gather.event.depth_km}
    row |= {"sensor": "", "sampling_hz": math.nan, **_arrival_columns(site.times)}
    row |= {"notes": "", "doubts": "", "in_counts": False}
    problems = list(site.problems)
    records = site.records + (site.uncalibrated if getattr(measurer, "accepts_counts", False) else ())
    for tried, record in enumerate(records, 1):
        try:
            measured = measurer(record)
        except Exception as error:
            why = reason_for(error)
            problems.append(f"{record.sensor}: {why}" if len(records) > 1 else why)
            continue
        tables = {name: [t] if isinstance(t, Mapping) else list(t) for name, t in measured.items()}
        extra = dict(tables.pop("record", [{}])[0])
        notes = [*problems, *record.doubts, str(extra.pop("notes", ""))]
        notes += [f"{other.sensor}: another sensor was preferred" for other in records[tried:]]
        row |= _described(record) | extra | {"status": "used", "notes": "; ".join(filter(None, notes))}
        return tables | {"records": [row]}
    described = _described(records[0]) if records else {}
    return {"records": [row | described | {"reason": "; ".join(problems)}]}


def _arrival_columns(times: Arrivals) -> dict[str, Any]:
    def source(picked: bool) -> str:
        return "pick" if picked else "" if math.isnan(times.s_s) else "predicted"

    return {
        "p_s": times.p_s,
        "s_s": times.s_s,
        "p_source": source(times.p_picked),
        "s_source": source(times.s_picked),
        "p_residual_s": times.p_residual_s,
        "s_residual_s": times.s_residual_s,
    }


def _described(record: Record) -> dict[str, Any]:
    return {
        "sensor": record.sensor,
        "sampling_hz": 1 / next(iter(record.motions.values())).interval_s,
        "doubts": "; ".join(record.doubts),
        "in_counts": record.in_counts,
    }


def _stacked(parts: Sequence[Columns]) -> NDArray[Any]:
    """Column sets joined into one structured array; a column that a set lacks is NaN or empty text."""
    sizes = [next((np.size(v) for v in part.values() if _is_column(v)), 1) for part in parts]
    names = dict.fromkeys(name for part in parts for name in part)
    columns = {name: _joined([part.get(name) for part in parts], sizes) for name in names}
    table = np.empty(sum(sizes), dtype=[(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table


def _is_column(values: Any) -> bool:
    return not isinstance(values, str | float | int) and np.ndim(values) > 0


def _joined(pieces: list[Any], sizes: list[int]) -> NDArray[Any]:
    if any(piece is None for piece in pieces):
        is_text = any(np.asarray(piece).dtype.kind == "U" for piece in pieces)
        pieces = [("" if is_text else math.nan) if piece is None else piece for piece in pieces]
    if not any(map(_is_column, pieces)):
        return np.repeat(pieces, sizes)
    return np.concatenate(
        [p if np.shape(p) == (n,) else np.broadcast_to(p, n) for p, n in zip(pieces, sizes, strict=True)]
    )
