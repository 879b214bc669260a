"""Patterns that need someone at the bed before FIGO's text calls them pathological."""

import numpy as np

from ctgcad.assessment import Finding
from ctgcad.interpretation.decelerations import is_shallow
from ctgcad.interpretation.figo.repetition import lasting_run
from ctgcad.interpretation.figo.wording import minutes
from ctgcad.interpretation.grid import SAMPLES_PER_MINUTE
from ctgcad.interpretation.low_spells import LowSpell
from ctgcad.interpretation.morphology import Morphology
from ctgcad.thresholds import FLAT_AND_LATE_FOR_MINUTES

_JUST_ENDED_MIN = 1.25
_SHORTEST_COLLAPSE = 5 * SAMPLES_PER_MINUTE // 4
_HIGHEST_COLLAPSE_BPM = 90
_SHALLOW_FOR_MIN = 15
_SUBACUTE_MIN = 20
_SUBACUTE_BPM = 30
_SUBACUTE_SHARE = 0.5
_DEEP_BPM = 50
_MARKED_TACHYCARDIA_BPM = 170
_FEWEST_DIPS = 3


def judge_hypoxia(trace: Morphology, *, is_flat: bool) -> list[Finding]:
    return [
        *_judge_collapse(trace),
        *(_judge_shallow_lates(trace) if is_flat else []),
        *(_judge_subacute(trace) or _judge_decompensation(trace, is_flat=is_flat)),
    ]


def _current_low_spell(trace: Morphology) -> LowSpell | None:
    """Also one that has just ended, so that it cannot slip between two updates."""
    recent = [
        each for each in trace.low_spells if each.end > trace.last_seen - _JUST_ENDED_MIN * SAMPLES_PER_MINUTE
    ]
    return max(recent, key=lambda each: (each.is_acute_bradycardia, each.length), default=None)


def _judge_collapse(trace: Morphology) -> list[Finding]:
    spell = _current_low_spell(trace)
    if spell is None:
        return []
    is_under_way = trace.is_under_way(spell.end)
    words = f"about {spell.rate_bpm:.0f} bpm for {minutes(spell.length)}"
    if spell.is_acute_bradycardia:
        text = f"Acute bradycardia: {words}{', not yet recovered' if is_under_way else ''}."
        return [trace.finding("acute_bradycardia", "suspicious", text, spell.start, spell.end)]
    if is_under_way and spell.length >= _SHORTEST_COLLAPSE and spell.rate_bpm < _HIGHEST_COLLAPSE_BPM:
        text = f"A fall to {words}, with no recovery seen."
        return [trace.finding("unrecovered_fall", "suspicious", text, spell.start, spell.end)]
    return []


def _judge_shallow_lates(trace: Morphology) -> list[Finding]:
    """FIGO counts them from 10 bpm. A fetus near death may manage less."""
    lates = [each for each in trace.decelerations if each.type == "late"]
    run = lasting_run(trace, lates, _SHALLOW_FOR_MIN)
    if run is None or not any(is_shallow(each.shape) for each in lates):
        return []
    text = (
        f"Shallow late decelerations on a flat trace for {minutes(run.length)}: {run.words}. "
        "This can mean severe hypoxia."
    )
    return [trace.finding("shallow_late_decelerations", "suspicious", text, run.start, run.end)]


def _judge_subacute(trace: Morphology) -> list[Finding]:
    start, end = trace.minutes_ago(_SUBACUTE_MIN), trace.grid.end
    recorded = trace.recorded(start, end)
    down = np.count_nonzero(trace.fhr[start:end] < trace.baseline[start:end] - _SUBACUTE_BPM)
    count = sum(each.shape.end > start for each in trace.decelerations)
    if (
        count < _FEWEST_DIPS
        or 2 * recorded < _SUBACUTE_MIN * SAMPLES_PER_MINUTE
        or down <= _SUBACUTE_SHARE * recorded
    ):
        return []
    text = (
        f"More time in deep decelerations than at the baseline: {down / recorded:.0%} of the heart rate "
        f"recorded in {_SUBACUTE_MIN} minutes. This can mean quickly worsening hypoxia."
    )
    return [trace.finding("subacute_hypoxia", "suspicious", text, start)]


def _judge_decompensation(trace: Morphology, *, is_flat: bool) -> list[Finding]:
    is_fast = (trace.baseline_bpm or 0) > _MARKED_TACHYCARDIA_BPM
    if not is_fast and not is_flat:
        return []
    deep = [each for each in trace.decelerations if each.shape.amplitude_bpm >= _DEEP_BPM]
    run = lasting_run(trace, deep, FLAT_AND_LATE_FOR_MINUTES)
    if run is None:
        return []
    sign = "reduced variability" if is_flat else "tachycardia"
    text = f"Deep decelerations for {minutes(run.length)}, with {sign} between them: {run.words}."
    return [trace.finding("complicated_decelerations", "suspicious", text, run.start, run.end)]
