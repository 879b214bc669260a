"""Gathers the findings of every rule, and lets the gravest decide."""

import math

from ctgcad.assessment import Category, Figo, Finding, Measures
from ctgcad.interpretation.figo.deceleration_rules import judge_decelerations
from ctgcad.interpretation.figo.rate_rules import judge_baseline, judge_sinusoidal, judge_variability
from ctgcad.interpretation.figo.uterine_rules import contractions_per_10min, judge_contractions
from ctgcad.interpretation.morphology import RECENT_MIN, Morphology

_GRAVEST_FIRST: tuple[Category, ...] = ("pathological", "uninterpretable", "suspicious", "normal")


def judge(trace: Morphology, doubts: list[Finding]) -> tuple[Figo, Measures]:
    """`doubts` are the reasons, if any, why the end of the trace cannot be read."""
    variability_bpm = trace.variability_bpm()
    findings = [
        *doubts,
        *judge_baseline(trace),
        *(judge_sinusoidal(trace) or judge_variability(trace, variability_bpm, has_signal=not doubts)),
        *judge_decelerations(trace, variability_bpm),
    ]
    # A poor signal never hides a danger that was seen in the last minutes.
    recent_s = trace.grid.time_s(trace.minutes_ago(RECENT_MIN))
    has_recent_pathology = any(each.category == "pathological" and each.end_s > recent_s for each in findings)
    gravest = min((each.category for each in findings), key=_GRAVEST_FIRST.index)
    category: Category = "uninterpretable" if doubts and not has_recent_pathology else gravest

    if category != "normal":
        findings = [each for each in findings if each.category != "normal"]
    findings.sort(key=lambda each: (each.category != category, _GRAVEST_FIRST.index(each.category)))
    findings += judge_contractions(trace)
    codes = {each.code for each in findings}
    is_current = trace.baseline_bpm is not None
    measures = Measures(
        variability_bpm=variability_bpm if is_current else None,
        stv_ms=trace.stv_ms() if is_current else None,
        contractions_per_10min=contractions_per_10min(trace),
        tachysystole="tachysystole" in codes,
        sinusoidal="sinusoidal" in codes,
    )
    return Figo(
        category=category, reasons=[_with_times(each) for each in findings], findings=findings
    ), measures


def _with_times(finding: Finding) -> str:
    first_min, last_min = math.floor(finding.start_s / 60), math.ceil(finding.end_s / 60)
    if first_min == last_min:
        return finding.text
    sentence, _, rest = finding.text.removesuffix(".").partition(". ")
    return f"{sentence} (minutes {first_min} to {last_min})." + (f" {rest}." if rest else "")
