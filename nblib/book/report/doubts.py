"""What to distrust, why, and what data would settle it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nblib.book import results
from nblib.book.report.findings import Finding, Row
from nblib.book.report.saved import Saved, as_estimate
from nblib.book.report.words import count, listed, number, reason, sentence, span
from nblib.estimate import ASSUMED, FITTED, SUSPECT, UNRESOLVED, Estimate

FEW_EVENTS, FEW_STATIONS, FEW_RATIOS = 10, 5, 3
FAR_OFF_LOG10, OFTEN_AN_OUTLIER = 1.0, 3
HARD_ROCK_KAPPA_S, HARD_ROCK_VS30_M_S = 0.01, 1000.0
FAR_MAGNITUDES, LARGE_BIAS_FACTOR = 0.5, 1.5
USUAL_STRESS_BAR = (10.0, 300.0)
# An interval, or a disagreement between two methods, of more than this factor is pointed out.
WIDE_FACTOR, APART_FACTOR = 3.0, 2.0
NEAR_1_HZ = 2.0
CAUTION = "caution"
_ORDER = (SUSPECT, UNRESOLVED, ASSUMED, CAUTION)


@dataclass(frozen=True)
class Doubt:
    kind: str
    subject: str
    why: str
    remedy: str = ""


def doubts(saved: Saved, findings: Sequence[Finding]) -> list[Doubt]:
    """The gravest first."""
    found = [
        *_of_the_run(saved),
        *(doubt for finding in findings for doubt in _of_rows(finding.rows)),
        *_of_the_data(saved),
        *_of_attenuation(saved),
        *_of_absorption(saved),
        *_of_sources(saved),
        *_of_the_model(saved),
    ]
    return sorted(found, key=lambda doubt: _ORDER.index(doubt.kind))


def chapters_missing(saved: Saved) -> list[tuple[str, str]]:
    """The subject of each chapter that has not run, failed, was not applicable or ended early, and which."""
    missing, not_run = [], []
    for chapter, subject in results.CHAPTERS.items():
        summary = saved.summaries.get(chapter)
        if chapter == "gmpe":  # it uses no data
            continue
        if failed := results.read_summary(saved.folder / f"{chapter}{results.FAILED_SUFFIX}"):
            earlier = " What is shown is from an earlier run." * (chapter in saved.ended_well)
            missing.append(
                (subject, f"The {chapter} chapter failed. {sentence(failed['reason'][:300])}{earlier}")
            )
        elif summary is None:
            not_run.append(f"{subject} ({chapter})" if subject.lower() != chapter else subject)
        elif summary["reason"]:
            opening = "Ended early." if summary["status"] == results.OK else sentence(summary["status"])
            missing.append((subject, f"{opening} {summary['reason']}"))
    return missing + [("Not run", "; ".join(not_run) + ".")] * bool(not_run)


def _of_rows(rows: Sequence[Row]) -> Iterator[Doubt]:
    """A row with no remedy shares the fate of another, as a power law's exponent does that of its Q₀."""
    for row in rows:
        estimate, name = row.estimate, row.name.removesuffix(" at 1 Hz")
        if not row.remedy:
            continue
        if estimate.status in _ORDER:
            why = reason(estimate) or "no reason was saved"
            if estimate.status == ASSUMED:
                why = f"Taken as {number(estimate.value, row.decimals)}: {why}"
            yield Doubt(estimate.status, name, sentence(why), row.remedy)
        elif estimate.status == FITTED and row.symbol == "Q₀" and _is_wide(estimate):
            why = f"It is loosely constrained: Q₀ may be {span(estimate.low, estimate.high)}."
            yield Doubt(CAUTION, name, why, row.remedy)


def _is_wide(estimate: Estimate) -> bool:
    return math.isfinite(estimate.low) and not estimate.high < WIDE_FACTOR * estimate.low


def _of_the_run(saved: Saved) -> Iterator[Doubt]:
    again = "Running all chapters again, with one set of parameters."
    summaries = saved.ended_well
    if old := list(filter(saved.is_of_first_release, summaries)):
        why = (
            f"The results of {listed(old)} were saved by nblib 0.1. Its Q ignored amplitudes under the "
            "noise, its intervals were too narrow, and its magnitudes and stress drops ran high."
        )
        yield Doubt(SUSPECT, "Results of an earlier release", why, again)
    others = [
        name
        for name, summary in summaries.items()
        if any(_differs(saved, key, entry) for key, entry in summary["path"].items())
    ]
    if others:
        why = (
            f"The path shown is that of the {saved.path_chapter} chapter. With other settings or data, "
            f"{listed(others)} used another."
        )
        yield Doubt(CAUTION, "Chapters on different paths", why, again)


def _differs(saved: Saved, key: str, entry: dict[str, object]) -> bool:
    theirs, ours = as_estimate(entry), saved.path.get(key)
    return bool(theirs and ours and abs(theirs.value - ours.value) > 0.01 * max(abs(ours.value), 1))


def _of_the_data(saved: Saved) -> Iterator[Doubt]:
    events, stations = (
        saved.used[kind].nunique() or len(getattr(saved, f"{kind}s")) for kind in ("event", "station")
    )
    if 0 < events < FEW_EVENTS or 0 < stations < FEW_STATIONS:
        why = (
            f"All of this rests on {count(events, 'earthquake')} and {count(stations, 'station')}, so the "
            "peculiarity of one source or site can pass for a property of the region."
        )
        yield Doubt(CAUTION, "Few data", why, "Twenty or more earthquakes, at ten or more stations.")
    if len(saved.records) > 2 * len(saved.used):
        why = (
            f"Only {len(saved.used):,} of {count(len(saved.records), 'record')} could be "
            f"used{saved.records_purpose}."
        )
        yield Doubt(
            CAUTION, "Most records were rejected", why, "Mending the causes under “What was left out”."
        )
    if (few := int((saved.peaks["count"] < FEW_RATIOS).sum())) > len(saved.peaks) / 2:
        why = (
            f"At {count(few, 'station')} it is the mean of fewer than {FEW_RATIOS} records, so a "
            "peak may be chance."
        )
        yield Doubt(CAUTION, "H/V", why, "Ten earthquakes at each station, or half an hour of noise.")
    check = "The station's response and orientation, checked against its log or a distant earthquake."
    terms = saved.site_terms[0]
    if len(far := terms[(terms - terms.median()).abs() > FAR_OFF_LOG10]):
        factors = listed(f"{station} ({number(10**term)})" for station, term in far.items())
        why = f"Over ten times off the other stations: {factors}. A wrong gain is likelier than such a site."
        yield Doubt(SUSPECT, f"The site term of {count(len(far), 'station')}", why, check)
    if (gains := saved.value("path", "suspect_gain")) and not set(gains.split(", ")) <= set(far.index):
        yield Doubt(SUSPECT, f"The gain of {gains}", "Its site term is far off at all frequencies.", check)
    outliers = saved.table("path", "outliers", "station")["station"].value_counts()
    if len(often := outliers[outliers >= OFTEN_AN_OUTLIER]):
        why = (
            f"Several records of {listed(often.index)} are gross outliers, and are left out. The others "
            "there may share the fault."
        )
        yield Doubt(CAUTION, "Stations that often misfit", why, check)
    if notes := [line for line in saved.overview() if line.startswith("Check ")]:
        yield Doubt(CAUTION, "Station metadata", " ".join(notes), check)


def _apart(first: float, second: float) -> bool:
    return first > APART_FACTOR * second or second > APART_FACTOR * first


def _of_attenuation(saved: Saved) -> Iterator[Doubt]:
    measured = {kind: law for kind, law in saved.laws.items() if law.q0.status in (FITTED, SUSPECT)}
    for law in measured.values():
        if (lowest_hz := law.bounded_hz[0]) > NEAR_1_HZ:
            why = (
                f"Q has an upper limit only from {lowest_hz:g} Hz up, so Q₀ is an "
                "extrapolation of the power law."
            )
            yield Doubt(
                CAUTION, f"{law.name} at low frequencies", why, "Longer paths, over which those decay."
            )
        at_1_hz = law.points[law.points["frequency_hz"].between(0.9, 1.1)].head(1)
        for q, low, high in at_1_hz[["q", "q_low", "q_high"]].to_numpy():
            if _apart(q, law.q0.value) and (law.q0.value < low or law.q0.value > high):
                why = f"It gives {number(law.q0.value)} at 1 Hz, where {number(q)} was measured."
                yield Doubt(CAUTION, f"{law.name} as a power law", f"{why} Use each frequency's own value.")
    if measured and saved.lacks_limits:
        why = (
            "The table lists no amplitudes under the noise. If weak ones were dropped from it, Q is too high."
        )
        yield Doubt(
            CAUTION, "Q from a table", why, "A row with an upper_limit for each amplitude that was dropped."
        )
    direct = measured.get("shear")
    for other in filter(None, [measured.get("coda"), measured.get("horizontal")]):
        if direct and _apart(direct.q0.value, other.q0.value):
            why = (
                f"At 1 Hz they are {number(direct.q0.value)} and {number(other.q0.value)}. They sample "
                "different rock and rest on different spreading, so neither can stand in for the other."
            )
            yield Doubt(CAUTION, f"S-wave Q and {other.name}", why, "Records over a wider range of distance.")
    ranges = [
        f"{kind} Q₀ from {span(found.low, found.high)}"
        for kind in ("intrinsic", "scattering")
        if (found := saved.estimate("coda", f"{kind}_q0_by_windows"))
    ]
    if ranges:
        why = f"It depends on the time windows: other choices give {listed(ranges)}."
        remedy = "No more data of this kind. Compare only with studies that use like windows."
        yield Doubt(CAUTION, "The split into absorption and scattering", why, remedy)
    if caveat := saved.value("lg", "caveat"):
        yield Doubt(CAUTION, "Lg Q", sentence(str(caveat)), "Lg records over a wider range of distance.")
    if saved.value("lg", "one_q_serves") in (False, "no"):
        why = "Groups of paths differ by more than chance, so the one Q is a mean over unlike crust."
        yield Doubt(CAUTION, "One Lg Q for all paths", why, "Enough paths in each province to fit it alone.")


def _of_absorption(saved: Saved) -> Iterator[Doubt]:
    """A direct wave is scattered as well as absorbed, so its Q cannot be above the intrinsic one."""
    direct, intrinsic = saved.path.get("q0"), saved.estimate("coda", "intrinsic_q0")
    if not (direct and intrinsic):
        return
    by_windows = saved.estimate("coda", "intrinsic_q0_by_windows") or intrinsic
    lowest = direct.value if direct.status == ASSUMED else np.fmin(direct.value, direct.low)
    if lowest > np.fmax(intrinsic.high, by_windows.high):
        why = (
            f"At 1 Hz they are {number(direct.value)} and {number(intrinsic.value)}, yet in the same rock a "
            "direct wave loses at least what is absorbed. One of the two is off, or they sample different "
            "depths."
        )
        yield Doubt(CAUTION, "S-wave Q above intrinsic Q", why, "Records over a wider range of distance.")


def _of_sources(saved: Saved) -> Iterator[Doubt]:
    sources = saved.sources
    if sources["mw"].notna().any() and not saved.value("faulting", "anchor_count"):
        why = f"No independent magnitude sets it. The reference site is {reference_site(saved)}."
        if (shift := saved.estimate("faulting", "mw_shift_systematic")) and math.isfinite(shift.low):
            why += f" All magnitudes could move together, by {span(shift.low, shift.high, 2)}."
        remedy = "A moment tensor of any of these earthquakes, or a measured Vs30 at some of the stations."
        yield Doubt(CAUTION, "The level of magnitudes and stress drops", why, remedy)
    stress, q0 = saved.estimate("faulting", "stress_drop_bar"), saved.path.get("q0")
    if stress and stress.status == FITTED:
        causes = []
        if (
            np.fmax(stress.value, stress.high) < USUAL_STRESS_BAR[0]
            or np.fmin(stress.value, stress.low) > USUAL_STRESS_BAR[1]
        ):
            causes.append(
                f"At {number(stress.value)} bar it lies outside the {span(*USUAL_STRESS_BAR)} bar of most "
                "crustal earthquakes. That can be real, but it goes as the cube of the corner frequency, "
                "which the reference site and κ move."
            )
        ratios = saved.estimate("faulting", "ratio_corner_factor")
        if ratios and (ratios.low > 1 or ratios.high < 1):
            causes.append(
                f"Spectral ratios give corners {number(ratios.value)} times the fits', which would make it "
                f"{number(ratios.value**3)} times as large."
            )
        if q0 and q0.status == ASSUMED:
            causes.append("Like κ, it rests on a Q that is assumed.")
        if causes:
            remedy = (
                "Spectral ratios of neighbouring earthquakes, and a velocity profile under a rock station."
            )
            yield Doubt(CAUTION, "The stress drop", " ".join(causes), remedy)
    kappa, vs30 = saved.value("faulting", "kappa_s"), saved.value("faulting", "reference_vs30_m_s")
    if kappa is not None and kappa < HARD_ROCK_KAPPA_S and vs30 and vs30 < HARD_ROCK_VS30_M_S:
        why = (
            f"Its Vs30 is {vs30:.0f} m/s, but κ is that of hard rock. If the rock is hard, magnitudes and "
            "stress drops here are too low, and a model's high frequencies too strong."
        )
        yield Doubt(CAUTION, "The reference site", why, "The stations' own Vs30.")
    if abs(gap := saved.value("faulting", "mw_minus_catalogue") or 0.0) > FAR_MAGNITUDES:
        why = (
            f"They differ by {abs(gap):.2f} on average. Local scales can be that far from M_w, but a wrong "
            "gain or unit looks the same."
        )
        yield Doubt(CAUTION, "Magnitudes against the catalogue's", why, "A moment tensor of any of them.")
    doubtful = sources[sources["status"] == SUSPECT]
    if len(doubtful) and len(sources) > 1:
        why = f"{listed(doubtful['event'])}. The table of earthquakes gives each reason."
        remedy = "A look at their spectra for a second shock, clipping or a wrong location."
        yield Doubt(SUSPECT, f"The source of {count(len(doubtful), 'earthquake')}", why, remedy)


def reference_site(saved: Saved) -> str:
    return str(saved.value("faulting", "reference_site") or "the mean site, taken to amplify nothing")


def _of_the_model(saved: Saved) -> Iterator[Doubt]:
    if "region" not in saved.ended_well:
        return
    remedy = "Strong-motion records of the region's larger earthquakes, to test it against."
    if notice := saved.value("region", "notice"):
        more = "More earthquakes and stations, with spectra to 20 Hz and a few independent moment magnitudes."
        yield Doubt(ASSUMED, "The ground-motion model", str(notice), more)
    if warning := saved.value("region", "departure_warning"):
        yield Doubt(CAUTION, "The model against published ones", str(warning), remedy)
    if (factor := 10 ** (saved.value("region", "largest_bias_log10") or 0.0)) > LARGE_BIAS_FACTOR:
        why = f"It misses even the recorded earthquakes, by a factor of {factor:.1f} at the worst period."
        yield Doubt(CAUTION, "The model's bias", why, "Measured Vs30, and independent moment magnitudes.")
    largest = (
        saved.sources["mw"].max() if saved.sources["mw"].notna().any() else saved.events["magnitude"].max()
    )
    if largest < 7:
        far = saved.distance_range_km[1]
        reach = f" and the farthest record is at {far:.0f} km" if far > 0 else ""
        why = (
            f"The largest earthquake here has magnitude {largest:.1f}{reach}. Beyond that, the "
            "model extrapolates."
        )
        yield Doubt(CAUTION, "Motions of large earthquakes", why, remedy)
