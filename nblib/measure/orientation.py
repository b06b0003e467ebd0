"""From channels as installed to vertical, east and north."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nblib.arrays import FloatArray
from nblib.data.dataset import Channel
from nblib.errors import Rejected
from nblib.measure.record import Motion

_NAMED_DIRECTIONS = {"UD": "Z", "NS": "N", "EW": "E"}
# SEED's second letter, for the instruments that often stand beside a seismometer.
_OTHER_INSTRUMENTS = {"D": "pressure", "M": "mass position", "K": "temperature", "J": "rotation"}
_AXES = {"east": (1.0, 0.0, 0.0), "north": (0.0, 1.0, 0.0), "vertical": (0.0, 0.0, 1.0)}
# What is added to each stated dip; NaN leaves only the names.
_READINGS = (
    (0.0, ""),
    (-90.0, "its dips are read as angles from the vertical, as only that gives perpendicular axes"),
    (90.0, "its angles from the vertical are read as dips, as only that gives perpendicular axes"),
    (math.nan, "its dips give no perpendicular axes, so its channels' names are believed"),
)
ALIGNED_DEG = 1.0
LARGEST_SKEW_SAMPLES = 0.1
_ALIGNED_SHARE = math.cos(math.radians(ALIGNED_DEG))


class Oriented(NamedTuple):
    """A motion with the direction of its channel; the azimuth may be NaN."""

    motion: Motion
    azimuth_deg: float
    dip_deg: float

    @property
    def direction(self) -> FloatArray:
        """Unit vector in east, north and up."""
        return _unit_vector(self.azimuth_deg, self.dip_deg)


def _unit_vector(azimuth_deg: float, dip_deg: float) -> FloatArray:
    azimuth, dip = math.radians(azimuth_deg), math.radians(dip_deg)
    if abs(dip_deg) > 90 - ALIGNED_DEG:
        return np.array([0.0, 0.0, -np.sign(dip)])
    return np.array([math.sin(azimuth) * math.cos(dip), math.cos(azimuth) * math.cos(dip), -math.sin(dip)])


def split_channel_code(code: str) -> tuple[str, str]:
    """The part of a channel code that names the sensor, and the letter of its direction."""
    if code[:2].upper() in _NAMED_DIRECTIONS:
        return code[2:], _NAMED_DIRECTIONS[code[:2].upper()]
    return code[:-1], code[-1:].upper()


def check_ground_motion(code: str) -> None:
    """Reject a channel that its code shows to be no seismometer, whatever response or unit it has."""
    if len(code) == 3 and code[:2].upper() not in _NAMED_DIRECTIONS and code[1] in _OTHER_INSTRUMENTS:
        raise Rejected(f"not ground motion: its code stands for {_OTHER_INSTRUMENTS[code[1]]}")


def sensor_directions(
    channels: Sequence[Channel], back_azimuth_deg: float
) -> tuple[list[tuple[float, float]], str]:
    """Azimuth and dip of each channel of a sensor, and a remark unless that is what its metadata say.

    Writers confuse the dip with the angle from the vertical, or leave both at zero. The first reading that
    gives perpendicular axes is taken; one that the names contradict needs all three axes to support it.
    """
    letters = [split_channel_code(channel.seed_id.rpartition(".")[2])[1] for channel in channels]
    named = {"N": 0.0, "E": 90.0, "R": back_azimuth_deg + 180, "T": back_azimuth_deg + 270}
    stated = {letter: (c.azimuth_deg, c.dip_deg) for letter, c in zip(letters, channels, strict=True)}
    unset = "N" in stated and stated["N"] == stated.get("E")
    azimuths = [
        named.get(letter, math.nan) if unset or math.isnan(channel.azimuth_deg) else channel.azimuth_deg
        for letter, channel in zip(letters, channels, strict=True)
    ]
    for shift_deg, remark in _READINGS:
        given = [channel.dip_deg + shift_deg for channel in channels]
        dips = [
            (-90.0 if letter == "Z" else 0.0) if math.isnan(dip) else dip
            for letter, dip in zip(letters, given, strict=True)
        ]
        if not _are_axes(letters, azimuths, dips):
            continue
        if any((abs(dip) > 45) != (x == "Z") for x, dip in zip(letters, dips, strict=True) if x in "ZNERT"):
            if len(channels) != 3 or math.isnan(sum(given)):
                continue
            remark = "its dips contradict its channels' names, and are believed"
        return list(zip(azimuths, dips, strict=True)), remark
    listed = ", ".join(f"{x} {channel.dip_deg:g}" for x, channel in zip(letters, channels, strict=True))
    raise Rejected(
        f"no reading of its dips ({listed.replace('nan', 'unknown')}) gives perpendicular directions; "
        "mend them in the station file"
    )


def channel_direction(channel: Channel, back_azimuth_deg: float) -> tuple[float, float]:
    """The same for a channel by itself."""
    return sensor_directions([channel], back_azimuth_deg)[0][0]


def _are_axes(letters: Sequence[str], azimuths: Sequence[float], dips: Sequence[float]) -> bool:
    if any(abs(dip) > 90 + ALIGNED_DEG for dip in dips):
        return False
    verticals, horizontals = sum(abs(dip) > 80 for dip in dips), sum(abs(dip) < 10 for dip in dips)
    if verticals + horizontals < len(dips):
        vectors = np.array([_unit_vector(*direction) for direction in zip(azimuths, dips, strict=True)])
        return bool(np.abs(vectors @ vectors.T - np.eye(len(dips))).max() < 0.3)
    return verticals == 1 or (verticals == 0 and (horizontals < 3 or set(letters) <= set("NERT")))


def geographic_motions(channels: Sequence[Oriented]) -> dict[str, Motion]:
    """Rotate where directions are known; otherwise keep the horizontals under neutral names."""
    verticals = [c for c in channels if abs(c.dip_deg) > 80]
    horizontals = [c for c in channels if abs(c.dip_deg) < 10]
    if len(verticals) + len(horizontals) < len(channels):
        rotated = _rotated(channels, _AXES) if len(channels) == 3 else None
        if rotated is None:
            raise Rejected("tilted channels need all three components and their directions")
        return rotated
    motions = {"vertical": verticals[0].motion} if verticals else {}
    aligned = {
        name: c.motion
        for name, share in (("east", math.sin), ("north", math.cos))
        for c in horizontals
        if abs(share(math.radians(c.azimuth_deg))) * math.cos(math.radians(c.dip_deg)) > _ALIGNED_SHARE
    }
    if len(aligned) == min(len(horizontals), 2):
        return motions | aligned
    pair = horizontals[:2]
    rotated = _rotated(pair, {name: _AXES[name] for name in ("east", "north")}) if len(pair) == 2 else None
    return motions | (rotated or {f"horizontal-{n}": c.motion for n, c in enumerate(pair, 1)})


def _rotated(channels: Sequence[Oriented], axes: Mapping[str, tuple[float, ...]]) -> dict[str, Motion] | None:
    projection = np.array([[c.direction @ axis for axis in axes.values()] for c in channels])
    if not np.isfinite(projection).all() or abs(np.linalg.det(projection)) < 0.5:
        return None
    mixed = [_mixed([c.motion for c in channels], weights) for weights in np.linalg.inv(projection)]
    motions = {name: motion for name, motion in zip(axes, mixed, strict=True) if motion is not None}
    return motions if len(motions) == len(axes) else None


def _mixed(motions: Sequence[Motion], weights: FloatArray) -> Motion | None:
    """A weighted sum over the time that all share; None unless their samples coincide."""
    latest, shortest = max(motions, key=lambda m: m.start_s), min(motions, key=lambda m: m.end_s)
    offsets = np.array([(latest.start_s - m.start_s) / m.interval_s for m in motions])
    firsts = np.round(offsets).astype(int)
    count = min(m.count - int(first) for m, first in zip(motions, firsts, strict=True))
    if count < 2 or np.abs(offsets - firsts).max() > LARGEST_SKEW_SAMPLES:
        return None

    def series(order: int) -> FloatArray:
        parts = [m.series(order)[first : first + count] for m, first in zip(motions, firsts, strict=True)]
        return weights @ np.array(parts)

    earlies = [m.early for m in motions if m.early is not None]
    noises = [m.noise for m in motions if m.noise is not None]
    return replace(
        latest,
        count=count,
        series=series,
        band_hz=(max(m.band_hz[0] for m in motions), min(m.band_hz[1] for m in motions)),
        noise=_mixed(noises, weights) if len(noises) == len(motions) else None,
        ends_at=shortest.ends_at,
        early=_mixed(earlies, weights) if len(earlies) == len(motions) else None,
    )
