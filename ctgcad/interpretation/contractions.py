"""Finds contractions in the toco or pressure channel, whose zero and gain are arbitrary."""

from typing import NamedTuple

import numpy as np

from ctgcad.interpretation.grid import EPOCHS_PER_MINUTE, SAMPLES_PER_EPOCH, block_means
from ctgcad.recording import SAMPLE_RATE_HZ, Signal
from ctgcad.spans import Mask, Values, bridge, moving_mean

FAINT = 20
"""A rise under this, in the usual toco scale of 0 to 100, is as often a movement as a contraction."""

_SMOOTHING_REACH = 2
_LEAST_RISE = 6
_RISE_PER_DEVIATION = 0.8
_SURROUNDINGS = 5 * EPOCHS_PER_MINUTE
_EDGE_SHARE = 0.15
_CREST_SHARE = 0.8
_LONGEST_FLANK = 2 * EPOCHS_PER_MINUTE
_SHORTEST = 38 * SAMPLE_RATE_HZ
_LEAST_LIVE_DEVIATION = 0.1
_LARGEST_VALUE = 1e4


class Contraction(NamedTuple):
    """Positions are samples."""

    start: int
    end: int
    peak: int
    amplitude: float


class UterineActivity(NamedTuple):
    contractions: list[Contraction]
    is_monitored: Mask
    """For each epoch: the channel is there and is not a flat line."""
    pressure: Values
    """For each epoch, smoothed, in the channel's own units."""


def read_uterine_activity(uc: Signal) -> UterineActivity:
    epochs = block_means(uc.clip(-_LARGEST_VALUE, _LARGEST_VALUE))
    is_present = ~np.isnan(epochs)
    if not is_present.any():
        return UterineActivity([], is_present, np.zeros(len(epochs)))
    smooth = moving_mean(moving_mean(bridge(epochs), _SMOOTHING_REACH), _SMOOTHING_REACH)
    is_monitored = is_present & (_moving_deviation(smooth, 2 * EPOCHS_PER_MINUTE) > _LEAST_LIVE_DEVIATION)
    least_rise = np.maximum(_RISE_PER_DEVIATION * _moving_deviation(smooth, _SURROUNDINGS), _LEAST_RISE)
    curve: list[float] = smooth.tolist()
    found = (_describe(curve, *hill) for hill in _hills(smooth, least_rise))
    contractions = [
        each
        for each in found
        if each.end - each.start >= _SHORTEST and is_present[each.peak // SAMPLES_PER_EPOCH]
    ]
    return UterineActivity(contractions, is_monitored, smooth)


def _moving_deviation(values: Values, reach: int) -> Values:
    return np.sqrt(np.maximum(moving_mean(values**2, reach) - moving_mean(values, reach) ** 2, 0))


def _hills(smooth: Values, least_rise: Values) -> list[tuple[int, int, int]]:
    """The trough, top and next trough of each swing up and down by at least `least_rise`."""
    is_rising = smooth[1:] > smooth[:-1]
    turns = np.append((is_rising[1:] != is_rising[:-1]).nonzero()[0] + 1, len(smooth) - 1)
    extremes = []
    held_at, held, direction = 0, smooth.item(0), -1
    for at, height, rise in zip(
        turns.tolist(), smooth[turns].tolist(), least_rise[turns].tolist(), strict=True
    ):
        change = (height - held) * direction
        if change < -rise:
            extremes.append(held_at)
            held_at, held, direction = at, height, -direction
        elif change > 0:
            held_at, held = at, height
    extremes.append(held_at)
    return list(zip(extremes[0::2], extremes[1::2], extremes[2::2], strict=False))


def _describe(curve: list[float], before: int, top: int, after: int) -> Contraction:
    feet = (
        min(curve[max(before, top - _LONGEST_FLANK) : top + 1]),
        min(curve[top : min(after, top + _LONGEST_FLANK) + 1]),
    )
    height = curve[top]
    # Each side is measured from its own foot, since the belt shifts the resting tone.
    start = _descend(curve, top, -1, feet[0] + _EDGE_SHARE * (height - feet[0]))
    end = _descend(curve, top, 1, feet[1] + _EDGE_SHARE * (height - feet[1]))
    # The middle of the crest is steadier than its highest point, and right when the channel saturates.
    crest = max(feet) + _CREST_SHARE * (height - max(feet))
    peak = (_descend(curve, top, -1, crest) + _descend(curve, top, 1, crest)) / 2
    first, last, middle = (round((at + 0.5) * SAMPLES_PER_EPOCH) for at in (start, end, peak))
    return Contraction(first, last, middle, height - sum(feet) / 2)


def _descend(curve: list[float], at: int, step: int, level: float) -> float:
    """Where the curve first comes down to `level`, going from `at` in the direction of `step`."""
    if curve[at] <= level:
        return at
    while curve[at + step] > level:
        at += step
    return at + step * (curve[at] - level) / (curve[at] - curve[at + step])
