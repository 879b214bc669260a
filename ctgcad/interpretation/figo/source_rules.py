"""When a rate that looks well may be the mother's pulse, or twice the true rate."""

import math

import numpy as np

from ctgcad.assessment import Finding
from ctgcad.cleaning.stretches import JUMP_BPM
from ctgcad.interpretation.contractions import Contraction
from ctgcad.interpretation.grid import (
    EPOCHS_PER_MINUTE,
    SAMPLES_PER_EPOCH,
    SAMPLES_PER_MINUTE,
    median,
    quantile,
)
from ctgcad.interpretation.low_spells import LowSpell
from ctgcad.interpretation.morphology import Morphology
from ctgcad.recording import SAMPLE_RATE_HZ
from ctgcad.spans import Values, moving_mean
from ctgcad.thresholds import EVENT_BPM

_SHORTEST_COLLAPSE = 45 * SAMPLE_RATE_HZ
_SHORTEST_BEFORE_MOTHER = 75 * SAMPLE_RATE_HZ
_LONG_COLLAPSE = 2 * SAMPLES_PER_MINUTE
_EDGE = 5 * SAMPLE_RATE_HZ
_LONGEST_DOUBLING_GAP = 15 * SAMPLE_RATE_HZ
_RATIO_TOLERANCE = 0.07
_SHORTEST_DOUBLED = 2 * EPOCHS_PER_MINUTE
_DOUBLED_SPREAD_BPM = 14
_SHORTEST_MATERNAL = 12
_HIGHEST_MATERNAL_BPM = 130
_OTHER_LEVEL_BPM = 15
_BACK_FOR = 2 * EPOCHS_PER_MINUTE
_PUSHING_MIN = 15
_FEWEST_PUSHES = 4
_LEAST_PUSH_SHARE = 0.75
_LEAST_CORRELATION = 0.6
_PUSH_BPM = 12

_DOUBLED = (
    "The heart rate jumped from about {low:.0f} bpm to twice that, and has stayed there. The monitor may be "
    "doubling a bradycardia. Listen to the fetal heart now."
)
_MOTHER_AFTER_COLLAPSE = (
    "After a fall to about {low:.0f} bpm the heart rate jumped to a new level, and has not returned to the "
    "earlier baseline. This may be the mother's pulse. Confirm the fetal heart rate now."
)
_MOTHER = (
    "The heart rate rises with each contraction, as the mother's pulse does. "
    "Confirm the fetal heart rate by other means."
)


def judge_source(trace: Morphology, earlier: list[Finding]) -> list[Finding]:
    """`earlier` are the findings of the last update, whose cause may have left the window since."""
    for spell in reversed(trace.low_spells):
        if spell.length >= _SHORTEST_COLLAPSE and (found := _judge_recovery(trace, spell)):
            return found
    return _carry_on(trace, earlier) or _judge_rises(trace, earlier)


def _judge_recovery(trace: Morphology, spell: LowSpell) -> list[Finding]:
    """A heart climbs back from a collapse. A monitor that has found something else jumps."""
    seen = spell.start + (~np.isnan(trace.usable_fhr[spell.start :])).nonzero()[0]
    rates = trace.usable_fhr[seen]
    jumps = (np.diff(rates) > JUMP_BPM).nonzero()[0] + 1
    jumps = jumps[np.abs(jumps - seen.searchsorted(spell.end)) <= 2 * SAMPLES_PER_EPOCH]
    if not len(jumps):
        return []
    at = jumps.item(-1)
    low_bpm, high_bpm = median(rates[max(at - _EDGE, 0) : at]), median(rates[at : at + _EDGE])
    if low_bpm > spell.rate_bpm + EVENT_BPM:
        return []
    after = _recorded(trace.epochs[seen[at] // SAMPLES_PER_EPOCH + 1 :])
    # After a long collapse the doubt comes sooner, and a gap does not lift it.
    is_long = spell.length >= _LONG_COLLAPSE
    if (
        (is_long or seen[at] - seen[at - 1] <= _LONGEST_DOUBLING_GAP)
        and abs(high_bpm / low_bpm / 2 - 1) < _RATIO_TOLERANCE
        and len(after) >= _SHORTEST_DOUBLED / (2 if is_long else 1)
        and _stays_level(trace, after, seen[at])
    ):
        text = _DOUBLED.format(low=low_bpm)
        return [trace.finding("suspected_doubling", "uninterpretable", text, spell.start)]
    before = _recorded(trace.epochs[: spell.start // SAMPLES_PER_EPOCH])[-10 * EPOCHS_PER_MINUTE :]
    if len(before) >= EPOCHS_PER_MINUTE and len(after) >= _SHORTEST_MATERNAL:
        limit_bpm = min(median(before) - _OTHER_LEVEL_BPM, _HIGHEST_MATERNAL_BPM)
        is_clear_of_the_fall = quantile(after, 0.1) > low_bpm + JUMP_BPM
        if (
            spell.length >= _SHORTEST_BEFORE_MOTHER
            and is_clear_of_the_fall
            and _stays_below(after, limit_bpm)
        ):
            text = _MOTHER_AFTER_COLLAPSE.format(low=spell.rate_bpm)
            return [trace.finding("maternal_after_collapse", "uninterpretable", text, spell.start)]
    return []


def _carry_on(trace: Morphology, earlier: list[Finding]) -> list[Finding]:
    """A doubt ends on evidence, not because its cause has grown old."""
    settled_from = trace.grid.start + 10 * SAMPLES_PER_MINUTE
    for finding in earlier:
        if finding.code in ("suspected_doubling", "maternal_after_collapse") and (
            trace.grid.first_sample and finding.start_s < trace.grid.time_s(settled_from)
        ):
            after = _recorded(trace.epochs[settled_from // SAMPLES_PER_EPOCH :])
            if not len(after) or (
                _stays_level(trace, after, settled_from)
                if finding.code == "suspected_doubling"
                else _stays_below(after, median(after[: 10 * EPOCHS_PER_MINUTE]) + _OTHER_LEVEL_BPM)
            ):
                return [finding.model_copy(update={"end_s": trace.grid.time_s(trace.grid.end)})]
    return []


def _stays_level(trace: Morphology, after: Values, since: int) -> bool:
    """A fetus whose heart has slowed that much neither accelerates nor decelerates further."""
    if any(rise.start > since for rise in trace.accelerations):
        return False
    drift = moving_mean(after, 2 * EPOCHS_PER_MINUTE)
    return bool(np.abs(moving_mean(after, 2) - drift).max() < _DOUBLED_SPREAD_BPM)


def _stays_below(after: Values, limit_bpm: float) -> bool:
    """The mother's pulse rises with a contraction too, but not for minutes."""
    is_above = (after > limit_bpm).astype(np.float64)
    return bool(moving_mean(is_above, _BACK_FOR).max() < 0.8 and is_above.mean() < 0.6)


def _judge_rises(trace: Morphology, earlier: list[Finding]) -> list[Finding]:
    """A fetus may do so too, so the rate must also be low enough for the mother. A doubt is slow to end."""
    start, level_bpm = trace.minutes_ago(_PUSHING_MIN), trace.baseline_bpm
    if level_bpm is None or level_bpm > _HIGHEST_MATERNAL_BPM:
        return []
    answers = [_rises_with(trace, each) for each in trace.uterus.contractions if each.start >= start]
    rises = answers.count(True)
    ease = 2 if any(each.code == "suspected_maternal" for each in earlier) else 1
    if rises < max(_FEWEST_PUSHES, _LEAST_PUSH_SHARE * (rises + answers.count(False))) / ease:
        return []
    return [trace.finding("suspected_maternal", "uninterpretable", _MOTHER, start)]


def _rises_with(trace: Morphology, contraction: Contraction) -> bool | None:
    """`None` if too little was recorded to tell."""
    first = max(contraction.start // SAMPLES_PER_EPOCH - 6, 0)
    around = slice(first, contraction.end // SAMPLES_PER_EPOCH + 6)
    rate, pressure = trace.epochs[around], trace.uterus.pressure[around]
    is_recorded = ~np.isnan(rate)
    if (
        2 * np.count_nonzero(is_recorded) < len(rate)
        or contraction.end > trace.grid.end - SAMPLES_PER_EPOCH * 4
    ):
        return None
    rate, pressure = rate[is_recorded], pressure[is_recorded]
    if rate.max() - trace.baseline[contraction.peak] < _PUSH_BPM:
        return False
    rate, pressure = rate - rate.mean(), pressure - pressure.mean()
    return bool(rate @ pressure > _LEAST_CORRELATION * math.sqrt((rate @ rate) * (pressure @ pressure)))


def _recorded(epochs: Values) -> Values:
    return epochs[~np.isnan(epochs)]
