"""Spells under 100 bpm. They need no baseline, so they show in a trace's first minutes, and through gaps."""

from typing import NamedTuple

import numpy as np

from ctgcad.interpretation.grid import (
    EPOCHS_PER_MINUTE,
    SAMPLES_PER_EPOCH,
    SAMPLES_PER_MINUTE,
    median,
)
from ctgcad.spans import Values, runs, totals_before
from ctgcad.thresholds import EVENT_BPM, LOWEST_NORMAL_BPM, PATHOLOGICAL_BELOW_BPM, PROLONGED_MINUTES


class _Tolerance(NamedTuple):
    """What a spell survives, in epochs, and what it must show."""

    gap: int
    normal_rate: int
    partial_recovery: int
    least_low_share: float
    highest_bpm: float
    acute_minutes: float


_UNBROKEN = _Tolerance(2 * EPOCHS_PER_MINUTE, 0, 1, 0.95, PATHOLOGICAL_BELOW_BPM, PROLONGED_MINUTES)
# Decelerations of the second stage run into each other, so a broken spell must be deeper and longer.
_BROKEN = _Tolerance(4 * EPOCHS_PER_MINUTE, 8, 12, 0.8, 85, 4.5)
_LONGEST_SLOPE = 5
_SLOPES_COUNTED = 3
_SHORTEST = 4
_LEAST_SEEN_SHARE = 0.25


class LowSpell(NamedTuple):
    """Positions are samples. It includes the fall and the recovery."""

    start: int
    end: int
    rate_bpm: float
    is_acute_bradycardia: bool

    @property
    def length(self) -> int:
        return self.end - self.start


def find_low_spells(epochs: Values, baseline_epochs: Values) -> list[LowSpell]:
    """In order. An unbroken spell may also be part of a longer, broken one."""
    is_low = epochs < PATHOLOGICAL_BELOW_BPM
    if np.count_nonzero(is_low) < _SHORTEST:
        return []
    lows = np.array(runs(is_low)).T.tolist()
    masks = (is_low, epochs >= PATHOLOGICAL_BELOW_BPM, epochs >= LOWEST_NORMAL_BPM)
    totals = [totals_before(mask).tolist() for mask in masks]
    is_down = (epochs < baseline_epochs - EVENT_BPM).tolist()
    spells = []
    for tolerance in (_UNBROKEN, _BROKEN):
        for start, end in _find_spans(lows, totals, tolerance):
            rate_bpm = median(epochs[start:end])
            is_acute = (end - start + _SLOPES_COUNTED) / EPOCHS_PER_MINUTE >= tolerance.acute_minutes
            first = start - _count_leading(is_down[max(start - _LONGEST_SLOPE, 0) : start][::-1])
            last = end + _count_leading(is_down[end : end + _LONGEST_SLOPE])
            first, last = first * SAMPLES_PER_EPOCH, last * SAMPLES_PER_EPOCH
            is_acute &= last - first >= tolerance.acute_minutes * SAMPLES_PER_MINUTE
            if rate_bpm < tolerance.highest_bpm and (is_acute or tolerance is _UNBROKEN):
                spells.append(LowSpell(first, last, rate_bpm, is_acute))
    return sorted(set(spells), key=lambda spell: (spell.end, spell.length))


def _find_spans(
    lows: list[list[int]], totals: list[list[float]], tolerance: _Tolerance
) -> list[tuple[int, int]]:
    """Joins the runs of low epochs. `totals` count the low, other and normal epochs before a position."""
    low, above, normal = totals
    spans: list[tuple[int, int]] = []
    for start, end in lows:
        if spans and (
            start - (last := spans[-1][1]) <= tolerance.gap
            and normal[start] - normal[last] <= tolerance.normal_rate
            and above[start] - above[last] <= tolerance.partial_recovery
        ):
            start = spans.pop()[0]
        spans.append((start, end))
    return [
        (start, end)
        for start, end in spans
        if (count := low[end] - low[start]) >= max(_SHORTEST, _LEAST_SEEN_SHARE * (end - start))
        and count >= tolerance.least_low_share * (count + above[end] - above[start])
    ]


def _count_leading(flags: list[bool]) -> int:
    return [*flags, False].index(False)
