"""How often the uterus contracts. Tachysystole is reported, but FIGO leaves it out of the category."""

import numpy as np

from ctgcad.assessment import Finding
from ctgcad.interpretation.grid import EPOCHS_PER_MINUTE, SAMPLES_PER_EPOCH, SAMPLES_PER_MINUTE
from ctgcad.interpretation.morphology import RECENT_MIN, REVIEWED_MIN, Morphology
from ctgcad.thresholds import MOST_CONTRACTIONS_IN_10_MINUTES


def contractions_per_10min(trace: Morphology) -> float | None:
    """Over the monitored part of the last 30 minutes, if that includes half of the last 10."""
    start = trace.minutes_ago(REVIEWED_MIN)
    if _monitored_min(trace, trace.minutes_ago(RECENT_MIN)) < RECENT_MIN / 2:
        return None
    return round(10 * _count(trace, start, trace.grid.end) / _monitored_min(trace, start), 1)


def judge_contractions(trace: Morphology) -> list[Finding]:
    bounds = [trace.minutes_ago(minutes) for minutes in (30, 20, 10, 0)]
    first, second, third = (_count(trace, *bounds[index : index + 2]) for index in range(3))
    if first + second + third > 3 * MOST_CONTRACTIONS_IN_10_MINUTES:
        start, words = bounds[0], f"{first + second + third} contractions in"
    elif min(second, third) > MOST_CONTRACTIONS_IN_10_MINUTES:
        start, words = bounds[1], f"{second + third} contractions in"
    else:
        return []
    text = f"Tachysystole: {words} {(trace.grid.end - start) / SAMPLES_PER_MINUTE:.0f} minutes."
    return [trace.finding("tachysystole", "normal", text, start)]


def _count(trace: Morphology, start: int, end: int) -> int:
    return sum(start <= contraction.peak < end for contraction in trace.uterus.contractions)


def _monitored_min(trace: Morphology, start: int) -> float:
    return int(np.count_nonzero(trace.uterus.is_monitored[start // SAMPLES_PER_EPOCH :])) / EPOCHS_PER_MINUTE
