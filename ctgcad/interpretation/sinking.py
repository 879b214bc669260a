"""Keeps the baseline from sinking into decelerations that are so long or so frequent that they prevail."""

import numpy as np

from ctgcad.interpretation.grid import EPOCHS_PER_MINUTE, median
from ctgcad.spans import Mask, Values, moving_sum, ratio, runs
from ctgcad.thresholds import BASELINE_MINUTES, LOWEST_NORMAL_BPM

_REACH = BASELINE_MINUTES * EPOCHS_PER_MINUTE // 2
_NEAR_BPM = 10
_LEAST_SETTLED_SHARE = 0.7
_LEAST_SETTLED_EPOCHS = 4 * EPOCHS_PER_MINUTE
_SUNK_BPM = 12
_BLANKED_BPM = 20
_DEEP_BPM = 40
_CROWDED_SHARE = 0.3
_RETURN_BPM = 45
_LEAST_RETURN_SHARE = 0.12
_FEWEST_RETURNS = 3
_SHORTEST_RETURN = 3


def find_prevailing_dips(epochs: Values, level: Values) -> Mask:
    """The epochs that drew `level` down, though the rate never settled there."""
    is_recorded = ~np.isnan(epochs)
    recorded = moving_sum(is_recorded, _REACH)
    near = moving_sum(np.abs(epochs - level) < _NEAR_BPM, _REACH)
    is_settled = (near >= _LEAST_SETTLED_EPOCHS) & (near >= _LEAST_SETTLED_SHARE * recorded)
    is_dip = _find_dips_between_returns(epochs, level, recorded)
    # A rate that keeps coming back up to its old level has not settled below it.
    is_settled &= ratio(moving_sum(epochs > level + _RETURN_BPM, _REACH), recorded) < _LEAST_RETURN_SHARE
    for start, end in zip(*(edges.tolist() for edges in runs(~is_settled)), strict=True):
        earlier = level[:start][is_settled[:start]][-_REACH:]
        if len(earlier):
            usual_bpm = median(earlier)
            is_sunk = level[start:end] < usual_bpm - _SUNK_BPM
            if not np.count_nonzero(is_sunk):
                continue
            has_sunk = moving_sum(is_sunk, _REACH) > 0
            is_deep = epochs < _dip_limit_bpm(usual_bpm)
            deep_share = ratio(moving_sum(is_deep, _REACH), recorded)[start:end]
            # Among many deep dips, the tops between them fall short of the baseline too.
            is_short = (deep_share > _CROWDED_SHARE) & (epochs[start:end] < usual_bpm - _SUNK_BPM)
            is_dip[start:end] |= has_sunk & (is_deep[start:end] | is_short)
    return is_dip


def _dip_limit_bpm(usual_bpm: float) -> float:
    """A modest fall to a normal rate may be a new baseline, or the end of a run of accelerations."""
    return min(usual_bpm - _BLANKED_BPM, max(usual_bpm - _DEEP_BPM, LOWEST_NORMAL_BPM))


def _find_dips_between_returns(epochs: Values, level: Values, recorded: Values) -> Mask:
    """With no earlier baseline in view, a low rate that keeps returning to a normal one is decelerations."""
    is_low = level < LOWEST_NORMAL_BPM
    if not np.count_nonzero(is_low):
        return is_low
    is_return = is_low & (epochs > np.maximum(level + _RETURN_BPM, LOWEST_NORMAL_BPM))
    starts, ends = runs(is_return)
    if np.count_nonzero(ends - starts >= _SHORTEST_RETURN) < _FEWEST_RETURNS:
        return np.zeros(len(epochs), dtype=np.bool_)
    keeps_returning = ratio(moving_sum(is_return, _REACH), recorded) > _LEAST_RETURN_SHARE
    is_among_returns = moving_sum(keeps_returning, 2 * _REACH) > 0
    return is_among_returns & (epochs < median(epochs[is_return]) - _BLANKED_BPM)
