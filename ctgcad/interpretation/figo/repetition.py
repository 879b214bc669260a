"""Whether decelerations are repetitive: with over half of the contractions."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ctgcad.interpretation.contractions import FAINT
from ctgcad.interpretation.decelerations import Deceleration
from ctgcad.interpretation.grid import SAMPLES_PER_MINUTE
from ctgcad.interpretation.morphology import Morphology
from ctgcad.recording import SAMPLE_RATE_HZ

_FEWEST_REPEATS = 3
_USUAL_INTERVAL = 200 * SAMPLE_RATE_HZ
# A noisy toco shows contractions that never were, which must not water down a run of decelerations.
_SHORTEST_INTERVAL = 120 * SAMPLE_RATE_HZ
_LONGEST_PAUSE = 10 * SAMPLES_PER_MINUTE
_FOLLOWED_BACK_MIN = 60


class Run(NamedTuple):
    start: int
    end: int
    words: str

    @property
    def length(self) -> int:
        return self.end - self.start


def repeats(
    trace: Morphology, decelerations: list[Deceleration], start: int, end: int, share: float = 0.5
) -> Run | None:
    """Those between `start` and `end`, if they came with over this share of the contractions.

    Where the toco shows nothing for minutes, contractions are taken to carry on at the usual pace.
    """
    within = [each for each in decelerations if each.shape.end > start and each.shape.start < end]
    if len(within) < _FEWEST_REPEATS:
        return None
    start = max(start, trace.grid.start)
    causes = {each.contraction for each in within}
    answered = unanswered = 0
    is_unseen = ~np.isnan(trace.fhr)
    recorded = np.count_nonzero(is_unseen[start:end])
    for contraction in trace.uterus.contractions:
        if contraction.amplitude < FAINT and contraction not in causes:
            continue
        peak = contraction.peak
        is_unseen[max(peak - _USUAL_INTERVAL, 0) : peak + _USUAL_INTERVAL] = False
        if contraction in causes or (
            start <= peak < end and any(each.shape.start < peak < each.shape.end for each in within)
        ):
            answered += 1
        elif start <= peak < end and _shows_response(trace, peak):
            unanswered += 1
    untimed = sum(bool(is_unseen[each.shape.peak]) for each in within)
    assumed = max(np.count_nonzero(is_unseen[start:end]) / _USUAL_INTERVAL, untimed)
    words = by_type(within)
    if answered + untimed >= _FEWEST_REPEATS and answered + untimed > share * (
        answered + unanswered + assumed
    ):
        if untimed:
            words += ", with too few contractions recorded to compare"
        else:
            words += f", with {answered} of {answered + unanswered} contractions"
    elif len(within) <= share * recorded / _SHORTEST_INTERVAL:
        return None
    return Run(within[0].shape.start, within[-1].shape.end, words)


def lasting_run(trace: Morphology, decelerations: list[Deceleration], minutes: float) -> Run | None:
    """The longest time over `minutes` for which they have been repetitive, with no pause of 10 minutes."""
    series: list[Deceleration] = []
    reached = trace.grid.end
    for each in reversed(decelerations):
        if each.shape.end < max(reached - _LONGEST_PAUSE, trace.minutes_ago(_FOLLOWED_BACK_MIN)):
            break
        series.insert(0, each)
        reached = each.shape.start
    if not series:
        return None
    end, least = series[-1].shape.end, round(minutes * SAMPLES_PER_MINUTE)
    starts = [each.shape.start for each in series if end - each.shape.start > least]
    if not starts or not repeats(trace, series, end - least, end):
        return None
    return next(filter(None, (repeats(trace, series, start, end) for start in starts)), None)


def by_type(decelerations: list[Deceleration]) -> str:
    counts = Counter(each.type for each in decelerations)
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())


def _shows_response(trace: Morphology, peak: int) -> bool:
    """A contraction counts as free of decelerations only if the minute after its peak was recorded."""
    return 2 * trace.recorded(peak, peak + SAMPLES_PER_MINUTE) > SAMPLES_PER_MINUTE
