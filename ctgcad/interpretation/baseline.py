"""The baseline: the level that the heart rate keeps returning to."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctgcad.interpretation.grid import EPOCHS_PER_MINUTE, SAMPLES_PER_EPOCH, median
from ctgcad.interpretation.sinking import find_prevailing_dips
from ctgcad.recording import Signal
from ctgcad.spans import Mask, Values, bridge, join_close, moving_mean, moving_sum, ratio, runs
from ctgcad.thresholds import BASELINE_MINUTES, EVENT_BPM, LOWEST_NORMAL_BPM, PATHOLOGICAL_BELOW_BPM

_SHORTEST_SHIFT = BASELINE_MINUTES * EPOCHS_PER_MINUTE
_SHORTEST_STEP = EPOCHS_PER_MINUTE
_STEP_REACH = EPOCHS_PER_MINUTE
_SAME_LEVEL_BPM = 4
_SHORTEST_PLATEAU = 3 * EPOCHS_PER_MINUTE
_PLATEAU_BREAK = 2 * EPOCHS_PER_MINUTE
_PLATEAU_SHARE = 0.85
_BRADYCARDIA_FALL_BPM = 20
_SHORTEST_BRADYCARDIA = 5 * EPOCHS_PER_MINUTE
_LONGEST_MILD_BRADYCARDIA = 45 * EPOCHS_PER_MINUTE
_BRIEF_RECOVERY = EPOCHS_PER_MINUTE // 2

_BROAD_REACH_MIN = 45
_MIDDLE_REACH_MIN = 15
_NARROW_REACH_MIN = 5
_FINE_REACH = 40
_QUANTILE = 0.45
_QUANTILE_SHIFT = 0.35
_LOW_WEIGHT = 0.5
_STEEP_BPM_PER_EPOCH = 3
_FLAT_BPM = 8
_USUAL_ROUGHNESS_BPM = 1.5
_LEAST_FLAT_EPOCHS = 8
_BIN_BPM = 2


def estimate_baseline(epochs: Values) -> Signal:
    """A value for each sample, from the epochs of a cleaned rate. All NaN only if the rate is."""
    if np.isnan(epochs).all():
        return epochs.astype(np.float32).repeat(SAMPLES_PER_EPOCH)
    epochs = epochs.copy()
    _blank_bradycardias(epochs)
    level = _prevailing_level(epochs)
    if (is_dip := find_prevailing_dips(epochs, level)).any() and not np.isnan(epochs[~is_dip]).all():
        epochs[is_dip] = np.nan
        level = _prevailing_level(epochs)
    _follow_shifts(epochs, level)
    # Only where the rate is on the level is the level known. Elsewhere it runs straight, or holds.
    is_known = moving_sum(np.abs(epochs - level) < _FLAT_BPM, EPOCHS_PER_MINUTE) >= _LEAST_FLAT_EPOCHS
    is_known &= ~np.isnan(epochs)
    known = (is_known if is_known.any() else ~np.isnan(epochs)).nonzero()[0]
    levels = np.interp(np.arange(len(epochs) + 1), known + 0.5, level[known]).astype(np.float32)
    fractions = np.arange(SAMPLES_PER_EPOCH, dtype=np.float32) / SAMPLES_PER_EPOCH
    baseline: Signal = (levels[:-1, None] + (levels[1:] - levels[:-1])[:, None] * fractions).ravel()
    return baseline


def _follow_shifts(epochs: Values, level: Values) -> None:
    """A smooth level rounds off a step, which would leave a false event on each side of it."""
    offset = moving_mean(epochs - level, EPOCHS_PER_MINUTE // 4)
    for is_away in (offset > _FLAT_BPM, offset < -_FLAT_BPM):
        starts, ends = runs(is_away)
        is_long = ends - starts > _SHORTEST_STEP
        for start, end in zip(starts[is_long].tolist(), ends[is_long].tolist(), strict=True):
            if end - start > _SHORTEST_SHIFT:
                level[start:end] = _prevailing_level(epochs[start:end])
                continue
            during_bpm = median(epochs[start:end])
            for side in (max(start - _STEP_REACH, 0), min(end + _STEP_REACH, len(level) - 1)):
                if abs(level[side] - during_bpm) < _SAME_LEVEL_BPM:
                    level[min(start, side) : max(end, side)] = level[side]


def _blank_bradycardias(epochs: Values) -> None:
    """Hide each lasting fall to under 110 bpm, so that the baseline carries on above it."""
    smooth = bridge(moving_mean(epochs, EPOCHS_PER_MINUTE // 4))
    if not np.count_nonzero(smooth < LOWEST_NORMAL_BPM):
        return
    # The lower limit finds a fall from a baseline that was already low, and one broken by brief recoveries.
    for limit_bpm, longest_break in ((LOWEST_NORMAL_BPM, 0), (PATHOLOGICAL_BELOW_BPM, _BRIEF_RECOVERY)):
        starts, ends = join_close(*runs(smooth < limit_bpm), longest_break)
        is_long = ends - starts >= _SHORTEST_BRADYCARDIA
        for start, end in zip(starts[is_long], ends[is_long], strict=True):
            during_bpm = median(epochs[start:end])
            if during_bpm >= PATHOLOGICAL_BELOW_BPM and end - start > _LONGEST_MILD_BRADYCARDIA:
                continue
            if _usual_bpm(epochs[:start], epochs[end:]) - during_bpm > _BRADYCARDIA_FALL_BPM:
                epochs[start:end] = np.nan


def _usual_bpm(before: Values, after: Values) -> float:
    """The rate before a fall, or else the rate after it; NaN if neither was recorded for a minute."""
    for side in (before[::-1], after):
        known = side[~np.isnan(side)][:_SHORTEST_SHIFT]
        if len(known) >= EPOCHS_PER_MINUTE:
            return median(known)
    return np.nan


def _prevailing_level(epochs: Values) -> NDArray[np.float64]:
    """Close in from a median of the surrounding hour or so to a mean of the flat parts of a few minutes."""
    present = ~np.isnan(epochs)
    rates = bridge(epochs)
    smooth = moving_mean(rates, 2)
    steadiness = present / (1 + np.square(_slopes(smooth) / _STEEP_BPM_PER_EPOCH))
    weights = np.where(rates < LOWEST_NORMAL_BPM, _LOW_WEIGHT, 1) * steadiness
    histograms = _Histograms(rates)
    by_minute = histograms.count(weights)
    level = histograms.moving_quantile(by_minute, _BROAD_REACH_MIN, _QUANTILE)
    if (is_plateau := _find_plateaus(smooth - level)).any():
        weights[is_plateau] = steadiness[is_plateau] = 0
        by_minute = histograms.count(weights)

    # Where the rate mostly dips, the baseline is above the median; where it mostly rises, below.
    offset = (rates - level) * present
    excursion = offset - offset.clip(-5, 5)
    reach = _BROAD_REACH_MIN * EPOCHS_PER_MINUTE
    lean = (_tapered_sum(excursion, reach) / _tapered_sum(np.abs(excursion) + 0.5, reach))[
        ::EPOCHS_PER_MINUTE
    ]
    level = histograms.moving_quantile(by_minute, _MIDDLE_REACH_MIN, _QUANTILE - _QUANTILE_SHIFT * lean)
    nearness = 1 / (1 + np.square(np.square((rates - level) / EVENT_BPM)))
    level = histograms.moving_quantile(histograms.count(weights * nearness), _NARROW_REACH_MIN, 0.5)

    # On a smooth trace a smaller step already leaves the baseline.
    roughness = moving_mean(np.abs(rates - smooth) + 0.1, _NARROW_REACH_MIN * EPOCHS_PER_MINUTE)
    flat_bpm = _FLAT_BPM * np.sqrt(np.sqrt(roughness / _USUAL_ROUGHNESS_BPM))
    # Keeps the level where it was if nothing nearby is flat.
    inertia = 0.01 * (_FINE_REACH / 2) ** 2
    for _ in range(2):
        flatness = steadiness / (1 + np.square(np.square(np.square((rates - level) / flat_bpm))))
        total = _tapered_sum(flatness * rates, _FINE_REACH) + inertia * level
        level = total / (_tapered_sum(flatness, _FINE_REACH) + inertia)
    return level


def _slopes(rates: Values) -> Values:
    """As `np.gradient`, which spends longer on its options than on an hour of epochs."""
    slopes = np.empty(len(rates))
    slopes[1:-1] = (rates[2:] - rates[:-2]) / 2
    slopes[0], slopes[-1] = rates[1] - rates[0], rates[-1] - rates[-2]
    return slopes


def _find_plateaus(offset: Values) -> Mask:
    """Lone spells well away from the level that are long enough to pass for it, but under 10 minutes."""
    is_plateau = np.zeros(len(offset), dtype=np.bool_)
    for is_away in (offset > EVENT_BPM, offset < -EVENT_BPM):
        starts, ends = join_close(*runs(is_away), _PLATEAU_BREAK)
        is_kept = (ends - starts > _SHORTEST_PLATEAU) & (ends - starts <= _SHORTEST_SHIFT)
        for start, end in zip(starts[is_kept].tolist(), ends[is_kept].tolist(), strict=True):
            part = is_away[start:end]
            is_plateau[start:end] = part & (np.count_nonzero(part) / len(part) > _PLATEAU_SHARE)
    return is_plateau


class _Histograms:
    """Moving quantiles from a histogram for each minute, which is far quicker than sorting each window."""

    def __init__(self, rates: Values) -> None:
        bins = (rates / _BIN_BPM).astype(np.intp)
        self._lowest = int(bins.min())
        self._width = int(bins.max()) - self._lowest + 1
        epochs = np.arange(len(rates))
        self._epochs = epochs.astype(np.float64)
        self._minutes = np.arange(-(-len(rates) // EPOCHS_PER_MINUTE))
        self._middles = (self._minutes + 0.5) * EPOCHS_PER_MINUTE - 0.5
        self._cells = epochs // EPOCHS_PER_MINUTE * self._width + bins - self._lowest

    def count(self, weights: Values) -> Values:
        """For each minute, the weight below each edge of a bin."""
        counts = np.bincount(self._cells, weights, len(self._minutes) * self._width)
        below = np.zeros((len(self._minutes), self._width + 1))
        counts.reshape(-1, self._width).cumsum(axis=1, out=below[:, 1:])
        return below

    def moving_quantile(
        self, by_minute: Values, reach_min: int, quantile: Values | float
    ) -> NDArray[np.float64]:
        below = _tapered_sum(by_minute, reach_min)
        wanted = below[:, -1] * quantile
        edge = (below[:, 1:] >= wanted[:, None]).argmax(axis=1)
        under, over = below[self._minutes, edge], below[self._minutes, edge + 1]
        levels = _BIN_BPM * (self._lowest + edge + ratio(wanted - under, over - under))
        return np.interp(self._epochs, self._middles, bridge(levels))


def _tapered_sum(values: NDArray[Any], reach: int) -> NDArray[np.float64]:
    return moving_sum(moving_sum(values, reach // 2), reach - reach // 2)
