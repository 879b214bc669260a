"""The rules on baseline, variability and the sinusoidal pattern."""

import numpy as np

from ctgcad.assessment import Category, Finding
from ctgcad.interpretation.figo.wording import minutes, rate
from ctgcad.interpretation.grid import SAMPLES_PER_MINUTE
from ctgcad.interpretation.morphology import RECENT_MIN, REVIEWED_MIN, Morphology
from ctgcad.interpretation.variability import sinusoidal_by_minute
from ctgcad.spans import Mask
from ctgcad.thresholds import (
    HIGHEST_NORMAL_BPM,
    INCREASED_ABOVE_BPM,
    INCREASED_FOR_MINUTES,
    LOWEST_NORMAL_BPM,
    PATHOLOGICAL_BELOW_BPM,
    REDUCED_BELOW_BPM,
    REDUCED_FOR_MINUTES,
    SINUSOIDAL_FOR_MINUTES,
)

_FOLLOWED_BACK_MIN = 60
_SHORTEST_LOW_RATE = 5 * SAMPLES_PER_MINUTE
_MINUTES_TO_OUTWEIGH_A_LAPSE = 3
_LAPSES_THAT_END_A_SPELL = 3
_LEAST_SHOWN_SHARE = 1 / 3


def judge_baseline(trace: Morphology) -> list[Finding]:
    baseline_bpm = trace.baseline_bpm
    if baseline_bpm is None:
        return []
    start = trace.minutes_ago(RECENT_MIN)
    level = rate(baseline_bpm, PATHOLOGICAL_BELOW_BPM, LOWEST_NORMAL_BPM, HIGHEST_NORMAL_BPM)
    if LOWEST_NORMAL_BPM <= baseline_bpm <= HIGHEST_NORMAL_BPM:
        return [trace.finding("baseline_normal", "normal", f"Normal baseline of {level}.", start)]

    category: Category = "suspicious"
    if baseline_bpm > HIGHEST_NORMAL_BPM:
        code, text = "tachycardia", f"Tachycardia: the baseline is {level}, above {HIGHEST_NORMAL_BPM}."
        is_usual = trace.baseline[:start] <= HIGHEST_NORMAL_BPM
    else:
        limit_bpm = LOWEST_NORMAL_BPM
        is_seen = np.count_nonzero(~np.isnan(trace.fhr[start:])) > _SHORTEST_LOW_RATE
        if baseline_bpm < PATHOLOGICAL_BELOW_BPM and is_seen:
            category, limit_bpm = "pathological", PATHOLOGICAL_BELOW_BPM
        code, text = "bradycardia", f"Bradycardia: the baseline is {level}, below {limit_bpm}."
        is_usual = trace.baseline[:start] >= limit_bpm
    return [trace.finding(code, category, text, int(is_usual.nonzero()[0].max(initial=-1)) + 1)]


def judge_variability(trace: Morphology, variability_bpm: float | None, *, has_signal: bool) -> list[Finding]:
    if variability_bpm is None:
        if not has_signal:
            return []
        text = "Variability cannot be judged: the heart rate has not settled between events and gaps."
        return [trace.finding("variability_unknown", "suspicious", text, trace.minutes_ago(REVIEWED_MIN))]

    widths_bpm = trace.bandwidth_bpm[-_FOLLOWED_BACK_MIN:]
    is_measured = ~np.isnan(widths_bpm)
    width = rate(variability_bpm, REDUCED_BELOW_BPM, INCREASED_ABOVE_BPM)
    if variability_bpm < REDUCED_BELOW_BPM:
        code, limit_min = "reduced_variability", REDUCED_FOR_MINUTES
        words = f"Reduced variability: {width}, under {REDUCED_BELOW_BPM}"
        start = _spell_start(trace, widths_bpm < REDUCED_BELOW_BPM, is_measured)
    elif variability_bpm > INCREASED_ABOVE_BPM:
        code, limit_min = "increased_variability", INCREASED_FOR_MINUTES
        words = f"Increased variability: {width}, over {INCREASED_ABOVE_BPM}"
        start = _spell_start(trace, widths_bpm > INCREASED_ABOVE_BPM, is_measured)
    else:
        text = f"Normal variability of {width}."
        return [trace.finding("variability_normal", "normal", text, trace.minutes_ago(RECENT_MIN))]
    if start is None:
        return [trace.finding(code, "suspicious", f"{words}.", trace.minutes_ago(RECENT_MIN))]
    return [_lasting(trace, code, words + ",", start, limit_min)]


def judge_sinusoidal(trace: Morphology) -> list[Finding]:
    """A spell of under 10 minutes is passed over: a fetus that sucks or breathes makes such waves."""
    # The last minutes rule out nearly every trace, at a fraction of the cost.
    if not sinusoidal_by_minute(trace.fhr[-RECENT_MIN * SAMPLES_PER_MINUTE :])[0].any():
        return []
    is_wave, is_measured = sinusoidal_by_minute(trace.fhr[-_FOLLOWED_BACK_MIN * SAMPLES_PER_MINUTE :])
    start = _spell_start(trace, is_wave, is_measured)
    if start is None:
        return []
    start = max([start, *(acceleration.end for acceleration in trace.accelerations[-1:])])
    if trace.signal_end - start <= RECENT_MIN * SAMPLES_PER_MINUTE:
        return []
    is_proven = trace.signal_end - start > SINUSOIDAL_FOR_MINUTES * SAMPLES_PER_MINUTE
    code, name = ("sinusoidal", "Sinusoidal") if is_proven else ("possibly_sinusoidal", "Possibly sinusoidal")
    words = f"{name} pattern: a smooth, regular wave with no accelerations"
    return [_lasting(trace, code, words, start, SINUSOIDAL_FOR_MINUTES)]


def _lasting(trace: Morphology, code: str, words: str, start: int, limit_min: int) -> Finding:
    """Time since the signal was lost adds nothing to a spell."""
    length = trace.signal_end - start
    category: Category = "pathological" if length > limit_min * SAMPLES_PER_MINUTE else "suspicious"
    bound = "at least " if start <= trace.minutes_ago(_FOLLOWED_BACK_MIN - 1) else ""
    return trace.finding(code, category, f"{words} for {bound}{minutes(length)}.", start, trace.signal_end)


def _spell_start(trace: Morphology, shows: Mask, is_measured: Mask) -> int | None:
    """Where the pattern that the last minutes show began, forgiving a lapse now and then."""
    latest_first, lapses = shows[::-1], (is_measured & ~shows)[::-1]
    if not shows.any() or lapses[: latest_first.argmax()].sum() >= _LAPSES_THAT_END_A_SPELL:
        return None
    support = (latest_first - _MINUTES_TO_OUTWEIGH_A_LAPSE * lapses).cumsum()
    # Minutes that are mostly gaps prove no duration.
    is_possible = latest_first & (latest_first.cumsum() >= _LEAST_SHOWN_SHARE * np.arange(1, len(shows) + 1))
    if not is_possible.any():
        return None
    length_min = int(np.where(is_possible, support, -np.inf).argmax()) + 1
    return max(len(trace.fhr) - length_min * SAMPLES_PER_MINUTE, trace.grid.start)
