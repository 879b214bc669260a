"""The rules on long decelerations and on repetitive ones."""

from collections import Counter

import numpy as np

from ctgcad.assessment import Finding
from ctgcad.interpretation.decelerations import Deceleration
from ctgcad.interpretation.excursions import PROLONGED, Excursion
from ctgcad.interpretation.figo.wording import minutes
from ctgcad.interpretation.grid import SAMPLES_PER_MINUTE, median
from ctgcad.interpretation.morphology import RECENT_MIN, REVIEWED_MIN, Morphology
from ctgcad.interpretation.variability import longest_reduced_s
from ctgcad.recording import SAMPLE_RATE_HZ, Signal
from ctgcad.thresholds import (
    FLAT_AND_LATE_FOR_MINUTES,
    LATE_FOR_MINUTES,
    LOWEST_NORMAL_BPM,
    PATHOLOGICAL_BELOW_BPM,
    PATHOLOGICAL_DECELERATION_MINUTES,
    REDUCED_BELOW_BPM,
)

_PATHOLOGICAL = PATHOLOGICAL_DECELERATION_MINUTES * SAMPLES_PER_MINUTE
_FOLLOWED_BACK_MIN = 60
_LONGEST_PAUSE = 10 * SAMPLES_PER_MINUTE
_MOSTLY = 0.8
_FEWEST_REPEATS = 3
# Over half of the 15 contractions that half an hour can hold without tachysystole.
_REPETITIVE_BY_COUNT = 8
_USUAL_INTERVAL = 200 * SAMPLE_RATE_HZ
_SHORTEST_RECOVERY = 5 * SAMPLE_RATE_HZ


def judge_decelerations(trace: Morphology, variability_bpm: float | None) -> list[Finding]:
    reviewed_from = trace.minutes_ago(REVIEWED_MIN)
    reviewed = [each for each in trace.decelerations if each.shape.end > reviewed_from]
    findings = [_judge_prolonged(trace, each.shape) for each in reviewed if each.type == "prolonged"]
    if all(each.category != "pathological" for each in findings):
        findings += _judge_broken_bradycardia(trace)
    is_flat = variability_bpm is not None and variability_bpm < REDUCED_BELOW_BPM
    findings += _judge_lasting_late(trace, is_flat=is_flat) or _judge_repetitive(trace)
    if findings:
        return findings
    text = f"Decelerations are not repetitive: {_by_type(reviewed)}." if reviewed else "No decelerations."
    if reviewed and _is_under_way(trace, reviewed[-1].shape):
        text += " The heart rate is down now: watch for its recovery."
    return [trace.finding("no_repetitive_decelerations", "normal", text, reviewed_from)]


def _judge_prolonged(trace: Morphology, dip: Excursion) -> Finding:
    rates = trace.fhr[dip.start : dip.end]
    text = f"Prolonged deceleration to about {median(rates):.0f} bpm for {minutes(dip.end - dip.start)}"
    if _is_under_way(trace, dip):
        text += ", not yet recovered"
    if dip.end - dip.start > _PATHOLOGICAL:
        return trace.finding("deceleration_over_5_min", "pathological", f"{text}.", dip.start, dip.end)
    if longest_reduced_s(trace.usable_fhr[dip.start : dip.end]) > PROLONGED / SAMPLE_RATE_HZ:
        text += ", with reduced variability for over 3 minutes."
        return trace.finding("reduced_variability_in_deceleration", "pathological", text, dip.start, dip.end)
    return trace.finding("prolonged_deceleration", "suspicious", f"{text}.", dip.start, dip.end)


def _judge_broken_bradycardia(trace: Morphology) -> list[Finding]:
    """Gaps and moments of recovery can cut a bradycardia into decelerations too short to count."""
    start = trace.minutes_ago(RECENT_MIN)
    rates = trace.fhr[start:]
    low = int(np.count_nonzero(rates < PATHOLOGICAL_BELOW_BPM))
    is_mostly_low = low > max(_PATHOLOGICAL, _MOSTLY * _recorded(rates))
    if not is_mostly_low or (trace.baseline_bpm or 0) < LOWEST_NORMAL_BPM:
        return []
    text = f"Bradycardia: below {PATHOLOGICAL_BELOW_BPM} bpm for {minutes(low)} of the last {RECENT_MIN}."
    return [trace.finding("bradycardia", "pathological", text, start)]


def _is_under_way(trace: Morphology, dip: Excursion) -> bool:
    """Also when the signal was lost before any recovery was seen."""
    return _recorded(trace.fhr[dip.end :]) < _SHORTEST_RECOVERY


def _judge_lasting_late(trace: Morphology, *, is_flat: bool) -> list[Finding]:
    grave = _latest_series(trace)
    limit_min = FLAT_AND_LATE_FOR_MINUTES if is_flat else LATE_FOR_MINUTES
    if not _repeats(trace, grave, trace.minutes_ago(limit_min)):
        return []
    end = grave[-1].shape.end
    for dip, _, _ in grave:
        if end - dip.start <= limit_min * SAMPLES_PER_MINUTE:
            break
        if words := _repeats(trace, grave, dip.start):
            flat = " and reduced variability" if is_flat else ""
            text = (
                f"Repetitive late or prolonged decelerations{flat} for {minutes(end - dip.start)}: {words}."
            )
            return [trace.finding("repetitive_late_decelerations", "pathological", text, dip.start, end)]
    return []


def _latest_series(trace: Morphology) -> list[Deceleration]:
    """The late and prolonged decelerations that have come, until now, with no pause of 10 minutes."""
    series: list[Deceleration] = []
    reached = trace.grid.end
    for each in reversed(trace.decelerations):
        if each.shape.end < max(reached - _LONGEST_PAUSE, trace.minutes_ago(_FOLLOWED_BACK_MIN)):
            break
        if each.type in ("late", "prolonged"):
            series.append(each)
            reached = each.shape.start
    return series[::-1]


def _judge_repetitive(trace: Morphology) -> list[Finding]:
    for looked_back_min in (LATE_FOR_MINUTES, FLAT_AND_LATE_FOR_MINUTES):
        start = trace.minutes_ago(looked_back_min)
        dips = [each.shape for each in trace.decelerations if each.shape.end > start]
        if words := _repeats(trace, trace.decelerations, start):
            text = f"Repetitive decelerations: {words}."
            return [
                trace.finding("repetitive_decelerations", "suspicious", text, dips[0].start, dips[-1].end)
            ]
    # A noisy toco shows contractions that never were, which must not water down a run of decelerations.
    reviewed = [each for each in trace.decelerations if each.shape.end > trace.minutes_ago(REVIEWED_MIN)]
    if len(reviewed) >= _REPETITIVE_BY_COUNT:
        text = f"Repetitive decelerations: {_by_type(reviewed)}."
        start, end = reviewed[0].shape.start, reviewed[-1].shape.end
        return [trace.finding("repetitive_decelerations", "suspicious", text, start, end)]
    return []


def _repeats(trace: Morphology, decelerations: list[Deceleration], start: int) -> str | None:
    """In words, if those since `start` came with over half of the contractions.

    Where the toco shows nothing for minutes, contractions are taken to carry on at the usual pace.
    """
    since = [each for each in decelerations if each.shape.end > start]
    if len(since) < _FEWEST_REPEATS:
        return None
    causes = {each.contraction for each in since}
    prolonged = [each.shape for each in since if each.type == "prolonged"]
    answered = unanswered = 0
    is_unseen = ~np.isnan(trace.fhr)
    for contraction in trace.uterus.contractions:
        peak = contraction.peak
        is_unseen[max(peak - _USUAL_INTERVAL, 0) : peak + _USUAL_INTERVAL] = False
        if contraction in causes or (peak >= start and any(dip.start < peak < dip.end for dip in prolonged)):
            answered += 1
        elif peak >= start and _shows_response(trace, peak):
            unanswered += 1
    untimed = sum(bool(is_unseen[each.shape.peak]) for each in since)
    assumed = max(np.count_nonzero(is_unseen[start:]) / _USUAL_INTERVAL, untimed)
    if answered + untimed < _FEWEST_REPEATS or 2 * (answered + untimed) <= answered + unanswered + assumed:
        return None
    if untimed:
        return f"{_by_type(since)}, with too few contractions recorded to compare"
    return f"{_by_type(since)}, with {answered} of {answered + unanswered} contractions"


def _shows_response(trace: Morphology, peak: int) -> bool:
    """A contraction counts as free of decelerations only if the minute after its peak was recorded."""
    return 2 * _recorded(trace.fhr[peak : peak + SAMPLES_PER_MINUTE]) > SAMPLES_PER_MINUTE


def _recorded(rates: Signal) -> int:
    return len(rates) - int(np.count_nonzero(np.isnan(rates)))


def _by_type(decelerations: list[Deceleration]) -> str:
    counts = Counter(each.type for each in decelerations)
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())
