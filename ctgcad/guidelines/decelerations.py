"""What the tables ask about decelerations: how fast each falls, and how they repeat."""

from typing import NamedTuple

from ctgcad.assessment import Assessment, Event
from ctgcad.thresholds import EVENT_BPM, GRADUAL_S, MOST_CONTRACTIONS_IN_10_MINUTES

_FEWEST_REPEATS = 3
_LONGEST_PAUSE_S = 15 * 60
_USUAL_INTERVAL_S = 200


class Repetition(NamedTuple):
    """Both are 0 where there is no such run."""

    continuing_s: float
    """How long they have kept coming, however seldom."""
    repetitive_s: float
    """How long they have come with over half of the contractions."""


def decelerations(assessment: Assessment) -> list[Event]:
    return [event for event in assessment.events if event.kind == "deceleration"]


def is_abrupt(dip: Event) -> bool:
    """A shallow one never is: it is too small to be a variable deceleration."""
    onset_s = dip.peak_s - dip.start_s if dip.onset_s is None else dip.onset_s
    return onset_s < GRADUAL_S and dip.amplitude >= EVENT_BPM


def within(assessment: Assessment, events: list[Event], last_minutes: float) -> list[Event]:
    """Counted back from the last signal, so that losing it never clears a finding."""
    return [event for event in events if event.end_s > _last_signal_s(assessment) - 60 * last_minutes]


def share_of_contractions(assessment: Assessment, dips: list[Event], last_minutes: float) -> float:
    start_s = max(_last_signal_s(assessment) - 60 * last_minutes, assessment.assessed_from_s)
    return _share_since(assessment, dips, start_s)


def repetition(assessment: Assessment, dips: list[Event]) -> Repetition:
    """Of the run that is still going on."""
    run: list[Event] = []
    for dip in reversed(dips):
        if dip.end_s < (run[0].start_s if run else _last_signal_s(assessment)) - _LONGEST_PAUSE_S:
            break
        run.insert(0, dip)
    if len(run) < _FEWEST_REPEATS:
        return Repetition(0, 0)
    end_s = run[-1].end_s
    starts_s = (dip.start_s for dip in run if _share_since(assessment, run, dip.start_s) > 0.5)
    return Repetition(end_s - run[0].start_s, end_s - next(starts_s, end_s))


def _share_since(assessment: Assessment, dips: list[Event], start_s: float) -> float:
    count = sum(dip.end_s > start_s for dip in dips)
    if count < _FEWEST_REPEATS:
        return 0
    end_s = _last_signal_s(assessment)
    contractions: float = sum(
        event.kind == "contraction" and event.end_s > start_s and event.peak_s < end_s
        for event in assessment.events
    )
    if assessment.measures.contractions_per_10min is None:
        contractions = max(contractions, (end_s - start_s) / _USUAL_INTERVAL_S)
    # A noisy toco shows contractions that never were, which must not water down a run.
    contractions = min(contractions, MOST_CONTRACTIONS_IN_10_MINUTES * (end_s - start_s) / 600)
    return count / max(contractions, count)


def _last_signal_s(assessment: Assessment) -> float:
    return assessment.duration_s - assessment.quality.signal_lost_for_s
