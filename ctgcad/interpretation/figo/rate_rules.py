"""The rules on baseline, variability and the sinusoidal pattern."""

import numpy as np

from ctgcad.assessment import Category, Finding
from ctgcad.interpretation.figo.wording import minutes, rate
from ctgcad.interpretation.grid import SAMPLES_PER_MINUTE, median
from ctgcad.interpretation.morphology import RECENT_MIN, REVIEWED_MIN, Morphology
from ctgcad.spans import Mask
from ctgcad.thresholds import (
    BASELINE_RISE_BPM,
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
_FAST_MIN = 5
_FLAT_MIN = 3
_BARELY_NORMAL_BPM = 8
# FIGO's 3 to 5 a minute, with room for the error of measuring it.
_SINUSOIDAL_CYCLES = (2.85, 5.15)
_FIRST_BASELINE_AFTER_MIN = 20
_MINUTES_TO_OUTWEIGH_A_LAPSE = 3
_LAPSES_THAT_END_A_SPELL = 3
_LEAST_SHOWN_SHARE = 1 / 3
# The edges of gaps and decelerations widen a minute, so wide ones prove less than narrow ones.
_LEAST_WIDE_SHARE = 0.6


def judge_baseline(trace: Morphology) -> list[Finding]:
    baseline_bpm = trace.baseline_bpm
    if baseline_bpm is None:
        return []
    start = trace.minutes_ago(RECENT_MIN)
    level = rate(baseline_bpm, PATHOLOGICAL_BELOW_BPM, LOWEST_NORMAL_BPM, HIGHEST_NORMAL_BPM)
    if LOWEST_NORMAL_BPM <= baseline_bpm <= HIGHEST_NORMAL_BPM:
        return _judge_earlier_tachycardia(trace) or [
            trace.finding("baseline_normal", "normal", f"Normal baseline of {level}.", start)
        ]

    category: Category = "suspicious"
    if baseline_bpm > HIGHEST_NORMAL_BPM:
        code, text = "tachycardia", f"Tachycardia: the baseline is {level}, above {HIGHEST_NORMAL_BPM}."
        is_usual = trace.baseline[:start] <= HIGHEST_NORMAL_BPM
    else:
        limit_bpm = LOWEST_NORMAL_BPM
        if trace.has_low_baseline:
            category, limit_bpm = "pathological", PATHOLOGICAL_BELOW_BPM
        code, text = "bradycardia", f"Bradycardia: the baseline is {level}, below {limit_bpm}."
        is_usual = trace.baseline[:start] >= limit_bpm
    return [trace.finding(code, category, text, int(is_usual.nonzero()[0].max(initial=-1)) + 1)]


def _judge_earlier_tachycardia(trace: Morphology) -> list[Finding]:
    """It counts for the half hour, as a deceleration does, so a baseline near 160 does not flicker."""
    start = trace.minutes_ago(REVIEWED_MIN)
    is_fast = (trace.baseline[start : len(trace.fhr)] > HIGHEST_NORMAL_BPM) & ~np.isnan(trace.fhr[start:])
    fast = start + is_fast.nonzero()[0]
    if len(fast) < _FAST_MIN * SAMPLES_PER_MINUTE:
        return []
    text = (
        f"The baseline was above {HIGHEST_NORMAL_BPM} bpm for {minutes(len(fast))}, "
        f"and is now {trace.baseline_bpm:.0f}."
    )
    return [trace.finding("recent_tachycardia", "suspicious", text, fast.item(0), fast.item(-1))]


def first_baseline_bpm(trace: Morphology) -> float | None:
    """Over the first 10 minutes of signal in view, once 10 more have settled it."""
    levels = trace.baseline[: len(trace.fhr)][~np.isnan(trace.fhr)]
    if len(levels) < _FIRST_BASELINE_AFTER_MIN * SAMPLES_PER_MINUTE:
        return None
    return round(median(levels[: RECENT_MIN * SAMPLES_PER_MINUTE]), 1)


def judge_rise(trace: Morphology, first_bpm: float | None) -> tuple[float | None, list[Finding]]:
    """How far the baseline is above the first one, or above the first of the last hour."""
    if trace.baseline_bpm is None or first_bpm is None:
        return None, []
    start = trace.minutes_ago(_FOLLOWED_BACK_MIN)
    levels = trace.baseline[start : len(trace.fhr)][~np.isnan(trace.fhr[start:])]
    # Coming up from a bradycardia is a recovery.
    from_bpm = max(min(first_bpm, median(levels[: RECENT_MIN * SAMPLES_PER_MINUTE])), LOWEST_NORMAL_BPM)
    rise_bpm = round(max(trace.baseline_bpm - from_bpm, 0), 1)
    if rise_bpm < BASELINE_RISE_BPM:
        return rise_bpm, []
    text = f"The baseline has risen from {from_bpm:.0f} to {trace.baseline_bpm:.0f} bpm."
    return rise_bpm, [trace.advice("rising_baseline", text, start)]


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
        start = _spell_start(trace, widths_bpm > INCREASED_ABOVE_BPM, is_measured, _LEAST_WIDE_SHARE)
    elif (
        variability_bpm < _BARELY_NORMAL_BPM
        and (flat_min := int(np.count_nonzero(widths_bpm[-REVIEWED_MIN:] < REDUCED_BELOW_BPM))) >= _FLAT_MIN
    ):
        text = (
            f"Variability is {width}, and was under {REDUCED_BELOW_BPM} "
            f"in {flat_min} of the last {REVIEWED_MIN} minutes."
        )
        return [trace.finding("borderline_variability", "suspicious", text, trace.minutes_ago(REVIEWED_MIN))]
    else:
        text = f"Normal variability of {width}."
        return [trace.finding("variability_normal", "normal", text, trace.minutes_ago(RECENT_MIN))]
    if start is None:
        return [trace.finding(code, "suspicious", f"{words}.", trace.minutes_ago(RECENT_MIN))]
    return [_lasting(trace, code, words + ",", start, limit_min)]


def judge_sinusoidal(trace: Morphology) -> list[Finding]:
    """A spell of under 10 minutes is passed over: a fetus that sucks or breathes makes such waves."""
    if trace.waves is None:
        return []
    end_min = len(trace.bandwidth_bpm)
    hour = slice(max(end_min - _FOLLOWED_BACK_MIN, 0), end_min)
    is_wave, is_measured = trace.waves.is_wave[hour], trace.waves.is_measured[hour]
    start = _spell_start(trace, is_wave, is_measured)
    if start is None:
        return []
    start = max([start, *(acceleration.end for acceleration in trace.accelerations[-1:])])
    if trace.signal_end - start <= RECENT_MIN * SAMPLES_PER_MINUTE:
        return []
    cycles = median(trace.waves.cycles_per_minute[hour][is_wave])
    if not _SINUSOIDAL_CYCLES[0] < cycles < _SINUSOIDAL_CYCLES[1]:
        text = (
            f"A smooth, regular wave with no accelerations for {minutes(trace.signal_end - start)}. "
            f"At {cycles:.1f} cycles a minute it is not FIGO's sinusoidal pattern, but it may mean the same."
        )
        return [trace.finding("nearly_sinusoidal", "suspicious", text, start, trace.signal_end)]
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


def _spell_start(
    trace: Morphology, shows: Mask, is_measured: Mask, least_share: float = _LEAST_SHOWN_SHARE
) -> int | None:
    """Where the pattern that the last minutes show began, forgiving a lapse now and then."""
    latest_first, lapses = shows[::-1], (is_measured & ~shows)[::-1]
    if not shows.any() or lapses[: latest_first.argmax()].sum() >= _LAPSES_THAT_END_A_SPELL:
        return None
    support = (latest_first - _MINUTES_TO_OUTWEIGH_A_LAPSE * lapses).cumsum()
    # Minutes that are mostly gaps prove no duration.
    is_possible = latest_first & (latest_first.cumsum() >= least_share * np.arange(1, len(shows) + 1))
    if not is_possible.any():
        return None
    length_min = int(np.where(is_possible, support, -np.inf).argmax()) + 1
    return max(len(trace.fhr) - length_min * SAMPLES_PER_MINUTE, trace.grid.start)
