"""Finds the shallow dips of a flat trace, which would otherwise pass for variability."""

from typing import NamedTuple

import numpy as np

from ctgcad.interpretation.excursions import Excursion, describe_excursions
from ctgcad.interpretation.grid import EPOCHS_PER_MINUTE, SAMPLES_PER_EPOCH, SAMPLES_PER_MINUTE, median
from ctgcad.interpretation.variability import bandwidth_by_minute
from ctgcad.recording import SAMPLE_RATE_HZ, Signal
from ctgcad.spans import Values, bridge, moving_extreme, moving_mean, runs, zero_gaps

_SMOOTHING_REACH = 2
_RESTING_REACH = 3 * EPOCHS_PER_MINUTE // 2
_EDGE_BPM = 1.5
_LEAST_DEPTH_BPM = 4
_DEPTH_PER_BANDWIDTH = 1.8
_FLAT_BELOW_BPM = 4.5
_SHORTEST = 40 * SAMPLE_RATE_HZ
_SURROUNDINGS_MIN = 3
_FEWEST_CALM_MIN = 3


class ShallowDips(NamedTuple):
    dips: list[Excursion]
    depth: Signal
    """How far the smoothed rate is under its resting level."""


def find_shallow_dips(fhr: Signal, epochs: Values, accelerations: list[Excursion]) -> ShallowDips:
    """Smooth dips that are deeper than the quick changes around them, with no acceleration near."""
    if np.isnan(epochs).all():
        return ShallowDips([], fhr)
    smooth = moving_mean(moving_mean(bridge(epochs), _SMOOTHING_REACH), _SMOOTHING_REACH)
    # The epochs rule out most traces, at a fraction of the cost.
    rough = np.abs(zero_gaps(epochs - smooth)).reshape(-1, EPOCHS_PER_MINUTE).max(axis=1)
    if np.count_nonzero((rough > 0) & (rough < _FLAT_BELOW_BPM / 2)) < _FEWEST_CALM_MIN:
        return ShallowDips([], fhr)
    quick_bpm = bandwidth_by_minute(fhr - _to_samples(smooth))
    # The median around a dip is flat only if one of its minutes is.
    if not np.count_nonzero(quick_bpm < _FLAT_BELOW_BPM):
        return ShallowDips([], fhr)
    # The lowest of the highest nearby rates runs level across a dip, and follows a slope or a step.
    resting = moving_extreme(np.minimum, moving_extreme(np.maximum, smooth, _RESTING_REACH), _RESTING_REACH)
    depth = _to_samples(resting - smooth)
    starts, ends = runs(depth > _EDGE_BPM)
    is_long = ends - starts >= _SHORTEST
    rises_min = [rise.peak // SAMPLES_PER_MINUTE for rise in accelerations]
    dips = []
    for dip in describe_excursions(depth, starts[is_long], ends[is_long]):
        minute = dip.peak // SAMPLES_PER_MINUTE
        around_bpm = median(quick_bpm[max(minute - _SURROUNDINGS_MIN, 0) : minute + _SURROUNDINGS_MIN + 1])
        if (
            around_bpm < _FLAT_BELOW_BPM
            and dip.amplitude_bpm >= max(_LEAST_DEPTH_BPM, _DEPTH_PER_BANDWIDTH * around_bpm)
            and all(abs(minute - rise_min) > _SURROUNDINGS_MIN for rise_min in rises_min)
        ):
            dips.append(dip)
    return ShallowDips(dips, depth)


def _to_samples(epochs: Values) -> Signal:
    """Straight lines between the epochs' middles, as `np.interp` draws them but with no search."""
    lines = np.arange(SAMPLES_PER_EPOCH)[:, None] * ((epochs[1:] - epochs[:-1]) / SAMPLES_PER_EPOCH)
    lines += epochs[:-1]
    lead = SAMPLES_PER_EPOCH // 2
    samples = np.empty(len(epochs) * SAMPLES_PER_EPOCH, np.float32)
    samples[:lead], samples[-lead - 1 :] = epochs[0], epochs[-1]
    samples[lead : -lead - 1].reshape(-1, SAMPLES_PER_EPOCH)[:] = lines.T
    return samples
