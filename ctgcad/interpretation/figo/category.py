"""Gathers the findings of every rule, and lets the gravest decide."""

import math
from collections.abc import Sequence

from ctgcad.assessment import Category, Figo, Finding, Measures, Quality
from ctgcad.dangers import COLLAPSE
from ctgcad.interpretation.fetuses import Fetus
from ctgcad.interpretation.figo.deceleration_rules import judge_decelerations
from ctgcad.interpretation.figo.hypoxia_rules import judge_hypoxia
from ctgcad.interpretation.figo.monitor_rules import judge_unconfirmed
from ctgcad.interpretation.figo.rate_rules import (
    first_baseline_bpm,
    judge_baseline,
    judge_rise,
    judge_sinusoidal,
    judge_variability,
)
from ctgcad.interpretation.figo.signal_rules import LONGEST_LOSS_S, judge_signal
from ctgcad.interpretation.figo.source_rules import judge_source
from ctgcad.interpretation.figo.uterine_rules import (
    contractions_per_10min,
    judge_contractions,
    longest_contraction_s,
)
from ctgcad.interpretation.morphology import RECENT_MIN, Morphology
from ctgcad.memory import FetusMemory
from ctgcad.thresholds import REDUCED_BELOW_BPM

_GRAVEST_FIRST: tuple[Category, ...] = ("pathological", "uninterpretable", "suspicious", "normal")
_SUSPICIOUS_STANDS_FOR_S = 5 * 60
_HELD_FOR_S: dict[Category, float] = {"pathological": 10 * 60, "suspicious": 3 * 60}
_NEEDS_A_GOOD_SIGNAL = ("variability_unknown", "increased_variability", "fall_within_normal_range")
_TWIN_OFFSET = (
    "The monitor's twin offset is on, so one twin's true rate may be 20 bpm lower than is shown here. "
    "Switch the offset off."
)


def judge(
    trace: Morphology, quality: Quality, fetus: Fetus, with_doubted: Sequence[Finding] = ()
) -> tuple[Figo, Measures]:
    """Once the signal is lost, the rules judge the trace as it was last seen.

    `with_doubted` are the findings if the samples that the monitor doubts are believed.
    """
    lost_s = quality.signal_lost_for_s
    is_lost = lost_s >= LONGEST_LOSS_S
    seen = trace.until(trace.last_seen) if is_lost else trace
    doubts = [*judge_source(seen, fetus.memory.findings), *judge_signal(trace, quality, fetus)]
    variability_bpm = seen.variability_bpm
    is_flat = variability_bpm is not None and variability_bpm < REDUCED_BELOW_BPM
    remembered_bpm = fetus.memory.first_baseline_bpm if trace.grid.first_sample else None
    first_bpm = remembered_bpm or first_baseline_bpm(seen)
    rise_bpm, rise = judge_rise(seen, first_bpm)
    clinical = [
        *judge_hypoxia(seen, is_flat=is_flat),
        *judge_baseline(seen),
        *(judge_sinusoidal(seen) or judge_variability(seen, variability_bpm, has_signal=not doubts)),
        *judge_decelerations(seen, is_flat=is_flat),
    ]
    if lost_s >= 60 * RECENT_MIN and fetus.memory.findings:
        # The window is sliding off what was last seen.
        clinical = [each for each in fetus.memory.findings if each.category in ("pathological", "suspicious")]
        doubts = doubts[-1:]
    else:
        clinical += _hold(clinical, fetus.memory, trace.grid.time_s(trace.grid.end))
    doubts = [*judge_unconfirmed(with_doubted, clinical), *doubts]
    category = _decide(clinical, doubts, lost_s)

    findings, reasons = _in_order([*doubts, *clinical], category)
    advice = [
        *([] if doubts else rise),
        *judge_contractions(trace),
        *(trace.advice("possibly_unmonitored_twin", text, trace.minutes_ago(5)) for text in fetus.cautions),
        *([trace.advice("twin_offset", _TWIN_OFFSET, trace.minutes_ago(1))] if fetus.may_be_offset else []),
    ]
    figo = Figo(
        category=category, reasons=[*reasons, *map(_with_times, advice)], findings=[*findings, *advice]
    )

    measures = Measures(
        contractions_per_10min=contractions_per_10min(trace),
        tachysystole=any(each.code == "tachysystole" for each in advice),
        sinusoidal=any(each.code == "sinusoidal" for each in findings),
        first_baseline_bpm=first_bpm,
        longest_contraction_s=longest_contraction_s(trace),
    )
    if trace.baseline_bpm is None and is_lost:
        return figo, measures
    current = {
        "variability_bpm": variability_bpm if trace.baseline_bpm else None,
        "stv_ms": trace.stv_ms() if trace.baseline_bpm else None,
        "reduced_variability_s": _lasted_s(clinical, "reduced_variability"),
        "increased_variability_s": _lasted_s(clinical, "increased_variability"),
        "sinusoidal_s": _lasted_s(clinical, "sinusoidal", "possibly_sinusoidal"),
        "acute_bradycardia_s": _lasted_s(clinical, *COLLAPSE),
        "baseline_rise_bpm": rise_bpm,
    }
    return figo, measures.model_copy(update=current)


def _in_order(found: list[Finding], category: Category) -> tuple[list[Finding], list[str]]:
    """The findings to show, with the cause of the category first, and their sentences."""
    findings = [each for each in found if each.category != "normal" or category == "normal"]
    findings.sort(key=lambda each: (each.category != category, _GRAVEST_FIRST.index(each.category)))
    reasons = [_with_times(each) for each in findings]
    if category == "uninterpretable" and (last := _last_clinical(findings)):
        reasons[0] = f"Last seen: {_with_times(last)} {reasons[0]}"
        findings[0] = findings[0].model_copy(update={"text": f"Last seen: {last.text} {findings[0].text}"})
    return findings, reasons


def _hold(clinical: list[Finding], memory: FetusMemory, now_s: float) -> list[Finding]:
    """A category worsens at once, but improves only when its cause has stayed away. That steadies it."""
    for category, held_s in _HELD_FOR_S.items():
        if any(each.category == category for each in clinical):
            break
        code = f"recently_{category}"
        cause = next((each for each in memory.findings if each.category == category), None)
        # The same moment may be assessed again with samples that came late, and is then judged afresh.
        if cause and cause.code != code and now_s > memory.assessed_at_s:
            text = f"The trace was {category} at minute {math.ceil(memory.assessed_at_s / 60)}: {cause.text}"
            cause = cause.model_copy(
                update={"code": code, "text": text, "end_s": memory.assessed_at_s, "is_danger": False}
            )
        if cause and cause.code == code and 0 <= now_s - cause.end_s <= held_s:
            return [cause]
    return []


def _decide(clinical: list[Finding], doubts: list[Finding], lost_s: float) -> Category:
    """A poor signal never hides a danger, and never passes for normal."""
    if not doubts:
        return min((each.category for each in clinical), key=_GRAVEST_FIRST.index)
    if lost_s >= 60 * RECENT_MIN:
        return "uninterpretable"
    if any(each.category == "pathological" for each in clinical):
        return "pathological"
    codes = {each.code for each in clinical if each.category == "suspicious"} - {*_NEEDS_A_GOOD_SIGNAL}
    is_only_sparse = all(each.code in ("signal_poor", "signal_lost") for each in doubts)
    if codes and lost_s < _SUSPICIOUS_STANDS_FOR_S and (is_only_sparse or codes & {*COLLAPSE}):
        return "suspicious"
    return "uninterpretable"


def _last_clinical(findings: list[Finding]) -> Finding | None:
    clinical = (each for each in findings if each.category in ("pathological", "suspicious"))
    return next((each for each in clinical if each.code != "variability_unknown"), None)


def _lasted_s(findings: list[Finding], *codes: str) -> float:
    return max((each.end_s - each.start_s for each in findings if each.code in codes), default=0.0)


def _with_times(finding: Finding) -> str:
    first_min, last_min = math.floor(finding.start_s / 60), math.ceil(finding.end_s / 60)
    if first_min == last_min:
        return finding.text
    sentence, _, rest = finding.text.removesuffix(".").partition(". ")
    return f"{sentence} (minutes {first_min} to {last_min})." + (f" {rest}." if rest else "")
