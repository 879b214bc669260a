"""The rules on long decelerations and on repetitive ones."""

from ctgcad.assessment import Finding
from ctgcad.interpretation.decelerations import Deceleration
from ctgcad.interpretation.excursions import PROLONGED, Excursion
from ctgcad.interpretation.figo.repetition import by_type, lasting_run, repeats
from ctgcad.interpretation.figo.wording import minutes
from ctgcad.interpretation.grid import SAMPLES_PER_MINUTE, median, quantile
from ctgcad.interpretation.morphology import RECENT_MIN, REVIEWED_MIN, Morphology
from ctgcad.interpretation.variability import longest_reduced_s
from ctgcad.recording import SAMPLE_RATE_HZ
from ctgcad.thresholds import (
    FLAT_AND_LATE_FOR_MINUTES,
    GRADUAL_S,
    LATE_FOR_MINUTES,
    LOWEST_NORMAL_BPM,
    PATHOLOGICAL_DECELERATION_MINUTES,
    PROLONGED_MINUTES,
    SHALLOW_BPM,
)

_PATHOLOGICAL = PATHOLOGICAL_DECELERATION_MINUTES * SAMPLES_PER_MINUTE
_LOW_QUANTILE = 0.25
_NADIR_QUANTILE = 0.1
_DEEP_FALL_BPM = 50
_REPETITIVE_WITHIN = 20 * SAMPLES_PER_MINUTE
_CLEAR_PER_WIDTH = 3.5
_LOST_BEATS_PER_WIDTH = 12
_NEARLY_EVERY = 0.9


def judge_decelerations(trace: Morphology, *, is_flat: bool) -> list[Finding]:
    reviewed_from = trace.minutes_ago(REVIEWED_MIN)
    reviewed = [each for each in trace.decelerations if each.shape.end > reviewed_from]
    findings = [_judge_prolonged(trace, each.shape) for each in reviewed if each.type == "prolonged"]
    findings += _judge_broken_bradycardias(trace, [each.shape for each in reviewed])
    findings += _judge_lasting_late(trace, is_flat=is_flat) or _judge_repetitive(trace)
    if findings:
        return findings
    text = f"Decelerations are not repetitive: {by_type(reviewed)}." if reviewed else "No decelerations."
    if reviewed and trace.is_under_way(reviewed[-1].shape.end):
        text += " The heart rate is down now: watch for its recovery."
    return [trace.finding("no_repetitive_decelerations", "normal", text, reviewed_from)]


def _judge_prolonged(trace: Morphology, dip: Excursion) -> Finding:
    rates = trace.fhr[dip.start : dip.end]
    low_bpm, usual_bpm = quantile(rates, _LOW_QUANTILE), trace.baseline.item(dip.start)
    length = minutes(dip.length) + (", not yet recovered" if trace.is_under_way(dip.end) else "")
    if low_bpm >= LOWEST_NORMAL_BPM and usual_bpm - low_bpm < _DEEP_FALL_BPM:
        text = (
            f"The heart rate fell from {usual_bpm:.0f} to about {median(rates):.0f} bpm for {length}. "
            "That is in the normal range, and may be a change of baseline."
        )
        return trace.finding("fall_within_normal_range", "suspicious", text, dip.start, dip.end)
    nadir_bpm = quantile(rates, _NADIR_QUANTILE)
    text = f"Prolonged deceleration from {usual_bpm:.0f} to about {nadir_bpm:.0f} bpm for {length}"
    if dip.length > _PATHOLOGICAL:
        return trace.finding("deceleration_over_5_min", "pathological", f"{text}.", dip.start, dip.end)
    if longest_reduced_s(trace.usable_fhr[dip.start : dip.end]) > PROLONGED / SAMPLE_RATE_HZ:
        text += f", with reduced variability for over {PROLONGED_MINUTES} minutes."
        return trace.finding("reduced_variability_in_deceleration", "pathological", text, dip.start, dip.end)
    return trace.finding("prolonged_deceleration", "suspicious", f"{text}.", dip.start, dip.end)


def _judge_broken_bradycardias(trace: Morphology, dips: list[Excursion]) -> list[Finding]:
    """Gaps and moments of recovery can cut a bradycardia into decelerations too short to count."""
    told = [(dip.start, dip.end) for dip in dips if dip.length > _PATHOLOGICAL]
    if trace.has_low_baseline:
        told.append((trace.minutes_ago(RECENT_MIN), trace.grid.end))
    findings = []
    for spell in reversed(trace.low_spells):
        is_long = spell.length > _PATHOLOGICAL and spell.end > trace.minutes_ago(REVIEWED_MIN)
        if is_long and not any(spell.start < end and spell.end > start for start, end in told):
            text = f"Bradycardia of about {spell.rate_bpm:.0f} bpm for {minutes(spell.length)}."
            findings.append(trace.finding("bradycardia", "pathological", text, spell.start, spell.end))
            told.append((spell.start, spell.end))
    return findings


def _judge_lasting_late(trace: Morphology, *, is_flat: bool) -> list[Finding]:
    grave = [
        each
        for each in trace.decelerations
        if each.type in ("late", "prolonged") and each.shape.amplitude_bpm >= SHALLOW_BPM
    ]
    run = lasting_run(trace, grave, FLAT_AND_LATE_FOR_MINUTES if is_flat else LATE_FOR_MINUTES)
    if run is None:
        return []
    flat = " and reduced variability" if is_flat else ""
    text = f"Repetitive late or prolonged decelerations{flat} for {minutes(run.length)}: {run.words}."
    return [trace.finding("repetitive_late_decelerations", "pathological", text, run.start, run.end)]


def _judge_repetitive(trace: Morphology) -> list[Finding]:
    """Over the last half hour or any 20 minutes of it, so that one quiet contraction changes nothing.

    FIGO does not say where variability ends and decelerations begin. Obstetricians count dips that stand
    well out of it, lose many beats together, or come with nearly every contraction.
    """
    reviewed_from, width_bpm = trace.minutes_ago(REVIEWED_MIN), trace.variability_bpm or 0
    reviewed = [each for each in trace.decelerations if each.shape.end > reviewed_from]
    clear = [each for each in reviewed if _stands_out(each, width_bpm)]
    spans = [(reviewed_from, trace.grid.end)]
    spans += [(each.shape.end - _REPETITIVE_WITHIN, each.shape.end) for each in reversed(reviewed)]
    run = repeats(trace, reviewed, trace.grid.end - _REPETITIVE_WITHIN, trace.grid.end, _NEARLY_EVERY)
    for start, end in spans:
        lost_beats = sum(each.shape.lost_beats for each in reviewed if each.shape.overlaps(start, end))
        counted = reviewed if lost_beats >= _LOST_BEATS_PER_WIDTH * width_bpm else clear
        if run := repeats(trace, counted, start, end) or run:
            text = f"Repetitive decelerations: {run.words}."
            return [trace.finding("repetitive_decelerations", "suspicious", text, run.start, run.end)]
    return []


def _stands_out(deceleration: Deceleration, width_bpm: float) -> bool:
    """Variability is quick, so a slow, late dip stands out of it at half the depth."""
    dip = deceleration.shape
    may_be_late = deceleration.type == "late" or deceleration.contraction is None
    is_slow = may_be_late and max(dip.onset_s, dip.return_s) > GRADUAL_S and dip.length > SAMPLES_PER_MINUTE
    return dip.amplitude_bpm > _CLEAR_PER_WIDTH * width_bpm / (2 if is_slow else 1)
