"""How often and how long the uterus contracts. FIGO leaves both out of the category."""

import numpy as np

from ctgcad.assessment import Finding
from ctgcad.interpretation.contractions import FAINT
from ctgcad.interpretation.figo.wording import minutes
from ctgcad.interpretation.grid import EPOCHS_PER_MINUTE, SAMPLES_PER_EPOCH, SAMPLES_PER_MINUTE, median
from ctgcad.interpretation.morphology import RECENT_MIN, REVIEWED_MIN, Morphology
from ctgcad.recording import SAMPLE_RATE_HZ
from ctgcad.spans import runs
from ctgcad.thresholds import MOST_CONTRACTIONS_IN_10_MINUTES

_HYPERTONUS = 5 * SAMPLES_PER_MINUTE
_FEWEST_FOR_A_HEIGHT = 3
_RESTS = 5
_RIDING_SHARE = 0.3


def contractions_per_10min(trace: Morphology) -> float | None:
    """Over the monitored part of the last 30 minutes, if that includes half of the last 10."""
    start = trace.minutes_ago(REVIEWED_MIN)
    if _monitored_min(trace, trace.minutes_ago(RECENT_MIN)) < RECENT_MIN / 2:
        return None
    return round(10 * _count(trace, start, trace.grid.end) / _monitored_min(trace, start), 1)


def longest_contraction_s(trace: Morphology) -> float | None:
    span = _longest_contraction(trace)
    return None if span is None else (span[1] - span[0]) / SAMPLE_RATE_HZ


def judge_contractions(trace: Morphology) -> list[Finding]:
    findings = _judge_tachysystole(trace)
    start, end = _longest_contraction(trace) or (0, 0)
    if end - start >= _HYPERTONUS:
        text = (
            f"A contraction of {minutes(end - start)}. Feel the uterus, since a moved belt can look the same."
        )
        findings.append(trace.advice("long_contraction", text, start, end))
    return findings


def _longest_contraction(trace: Morphology) -> tuple[int, int] | None:
    """Of those that reach into the last 10 minutes, measured at half of the usual height."""
    uterus, recent = trace.uterus, trace.minutes_ago(RECENT_MIN) // SAMPLES_PER_EPOCH
    hour = max(recent - 50 * EPOCHS_PER_MINUTE, 0)
    contractions = [each for each in uterus.contractions if each.start > hour * SAMPLES_PER_EPOCH]
    if len(contractions) < _FEWEST_FOR_A_HEIGHT:
        return None
    height = median(np.array([each.amplitude for each in contractions]))
    if height < FAINT:
        return None
    rest = median(uterus.pressure[[each.start // SAMPLES_PER_EPOCH for each in contractions[-_RESTS:]]])
    pressure = uterus.pressure[: trace.grid.end // SAMPLES_PER_EPOCH]
    longest = (0, 0)
    for start, end in zip(*(edges.tolist() for edges in runs(pressure > rest + height / 2)), strict=True):
        if end > recent and end - start > longest[1] - longest[0] and uterus.is_monitored[start:end].all():
            top = median(pressure[start:end])
            # Contractions that ride on top of it show that the belt has moved.
            if pressure[start:end].max() - top < max(height, top - rest) * _RIDING_SHARE:
                longest = start, end
    return longest[0] * SAMPLES_PER_EPOCH, longest[1] * SAMPLES_PER_EPOCH


def _judge_tachysystole(trace: Morphology) -> list[Finding]:
    bounds = [trace.minutes_ago(ago_min) for ago_min in (30, 20, 10, 0)]
    first, second, third = (_count(trace, *bounds[index : index + 2]) for index in range(3))
    if first + second + third > 3 * MOST_CONTRACTIONS_IN_10_MINUTES:
        start, words = bounds[0], f"{first + second + third} contractions in"
    elif min(second, third) > MOST_CONTRACTIONS_IN_10_MINUTES:
        start, words = bounds[1], f"{second + third} contractions in"
    else:
        return []
    text = f"Tachysystole: {words} {(trace.grid.end - start) / SAMPLES_PER_MINUTE:.0f} minutes."
    return [trace.advice("tachysystole", text, start)]


def _count(trace: Morphology, start: int, end: int) -> int:
    return sum(start <= contraction.peak < end for contraction in trace.uterus.contractions)


def _monitored_min(trace: Morphology, start: int) -> float:
    return int(np.count_nonzero(trace.uterus.is_monitored[start // SAMPLES_PER_EPOCH :])) / EPOCHS_PER_MINUTE
