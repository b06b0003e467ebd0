"""What one file holds, in a form that is stored as JSON."""

import datetime
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from nblib.data.dataset import Event

# Samples that are ground motion already, in a unit that their file does not state.
UNSTATED = "?"
# Whole numbers, as a digitiser writes them.
COUNTS = "counts"
# The location code of a response that holds for a channel at any location.
ANY_LOCATION = "*"
_NAMED_IN_A_NOTE = 3


class Span(NamedTuple):
    """The time that a channel covers in a file. `units` is empty if the samples do not show what they are."""

    seed_id: str
    start: float
    end: float
    units: str = ""
    recording: str = ""


class Epoch(NamedTuple):
    """What one source says about a channel, or about all of a station if `seed_id` is `NET.STA`."""

    seed_id: str
    latitude: float = math.nan
    longitude: float = math.nan
    elevation_m: float = math.nan
    azimuth_deg: float = math.nan
    dip_deg: float = math.nan
    start: float = -math.inf
    end: float = math.inf
    fingerprint: str = ""
    depth_m: float = math.nan
    vs30_m_s: float = math.nan
    lowest_hz: float = 0.0
    highest_hz: float = math.inf
    note: str = ""


class Pick(NamedTuple):
    """An arrival time that a file gives apart from its event, perhaps in a block with that event's others."""

    station: str
    phase: str
    time: float
    event: str = ""
    first_of_event: float = math.nan


class Stated(NamedTuple):
    """What the header of one trace says. `responses` pairs a fingerprint with its stored text."""

    epoch: Epoch | None = None
    event: Event | None = None
    picks: tuple[Pick, ...] = ()
    units: str = ""
    recording: str = ""
    responses: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    origin_error_s: float = 0.0
    origin_is_reference: bool = False


@dataclass
class Contents:
    """`reason` says why a file is of no use; it is `broken` if it is seismic data that cannot be read.

    A header's origin may be off by `origin_error_s`. If `origin_is_reference`, it is also the file's zero of
    time or first sample, and so may be no origin at all. `hemispheres` is `unstated` or `from a heading`
    where the epicentres have no signs of their own.
    """

    format: str = ""
    sha256: str = ""
    reason: str = ""
    broken: bool = False
    notes: list[str] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    epochs: list[Epoch] = field(default_factory=list)
    responses: dict[str, str] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    picks: list[Pick] = field(default_factory=list)
    origin_error_s: float = 0.0
    origin_is_reference: bool = False
    hemispheres: str = ""

    @property
    def is_headers(self) -> bool:
        """Whether its other facts are those of waveform headers, not of an inventory or a catalogue."""
        return bool(self.spans) and self.format not in ("SEED", "ASDF")

    def add(self, other: "Contents") -> None:
        for name in ("notes", "spans", "epochs", "events", "picks"):
            getattr(self, name).extend(getattr(other, name))
        self.responses |= other.responses

    def stored(self) -> dict[str, Any]:
        # An event's last field, its earlier neighbours, is not known until all files are read.
        fields = vars(self) | {"events": [list(vars(event).values())[:-1] for event in self.events]}
        return {name: value for name, value in fields.items() if value}

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "Contents":
        kinds = {"spans": Span, "epochs": Epoch, "events": Event, "picks": Pick}
        rows = {name: [kind(*row) for row in stored[name]] for name, kind in kinds.items() if name in stored}
        fields: dict[str, Any] = stored | rows
        return cls(**fields)


class Notes(list[str]):
    """Sentences for the user; `assumed` has those that state an assumption."""

    def __init__(self) -> None:
        super().__init__()
        self.assumed: list[str] = []

    def assume(self, sentence: str) -> None:
        self.append(sentence)
        self.assumed.append(sentence)


def some(names: Iterable[str], separator: str = ", ") -> str:
    """The first few names, and how many more there are."""
    listed = list(dict.fromkeys(names))
    more = len(listed) - _NAMED_IN_A_NOTE
    return separator.join(listed[:_NAMED_IN_A_NOTE]) + (f" and {more} more" if more > 0 else "")


def seed_id_of(*codes: object) -> str:
    """`NET.STA` or `NET.STA.LOC.CHA` from its codes, with the usual spellings of a blank made blank."""
    cleaned = [str(code or "").strip().replace(".", "_") for code in codes]
    return ".".join("" if code in ("--", "??", "__", "-12345") else code for code in cleaned)


def number(value: Any) -> float:
    """A float, or NaN for anything else."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def fortran_number(text: str, decimals: int) -> float:
    """A fixed-width field as Fortran reads it: blank is zero, and digits with no point imply `decimals`."""
    text = text.strip().upper().replace("D", "E") or "0"
    if not re.fullmatch(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+ ]?\d{1,2})?", text):
        raise ValueError(f"{text!r} is not a number")
    return float(text.replace(" ", "+")) / (1 if "." in text else 10**decimals)


def posix_time(*parts: float) -> float:
    """The time of a year, month, day, hour, minute and perhaps second, which may be past 60."""
    year, month, day, hour, minute, second = (*parts, 0.0)[:6]
    if not (1800 <= year < 3000 and hour <= 24 and minute <= 60 and abs(second) < 1000):
        raise ValueError(f"{' '.join(f'{part:g}' for part in parts)} is not a date and time")
    midnight = datetime.datetime(int(year), int(month), int(day), tzinfo=datetime.UTC)
    return midnight.timestamp() + 3600 * hour + 60 * minute + second


def sample_range(stats: Any, span: tuple[Any, Any] | None) -> tuple[int, int]:
    """The first sample of a trace within a span of ObsPy times, and the one after the last."""
    if span is None:
        return 0, stats.npts
    first, last = (round((time.ns - stats.starttime.ns) / 1e9 * stats.sampling_rate) for time in span)
    first = min(max(0, first), stats.npts)
    return first, min(max(first, last + 1), stats.npts)


def known(*values: float) -> float:
    """The first value that is not NaN."""
    return next((value for value in values if not math.isnan(value)), math.nan)
