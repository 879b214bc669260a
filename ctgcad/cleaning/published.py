"""Cleaning as the published recipes do it. It erases rates under 50 and over 200, and can lose time."""

from typing import Literal, TypeAlias

import numpy as np

from ctgcad.cleaning.artefacts import HIGHEST_USUAL_BPM, LOWEST_USUAL_BPM
from ctgcad.cleaning.stretches import JUMP_BPM
from ctgcad.recording import SAMPLE_RATE_HZ, Signal
from ctgcad.spans import bridge, indices_within, moving_mean, runs

FillMethod: TypeAlias = Literal["rolling_mean", "linear", "spline"]

_STABLE_STEP_BPM = 10
_STABLE_SAMPLES = 5


def clean_as_published(
    fhr: Signal, *, fill: FillMethod = "linear", longest_filled_gap_s: float = 15, cut_long_gaps: bool = True
) -> Signal:
    """Drop implausible rates and spikes, and fill short gaps. Longer gaps are cut out, or left as NaN."""
    kept = np.where((fhr >= LOWEST_USUAL_BPM) & (fhr <= HIGHEST_USUAL_BPM), fhr, np.float32("nan"))
    _drop_spikes(kept)
    longest_gap = int(longest_filled_gap_s * SAMPLE_RATE_HZ)
    starts, ends = runs(np.isnan(kept))
    is_filled = (ends - starts <= longest_gap) & (starts > 0) & (ends < len(kept))
    if is_filled.any():
        filled = indices_within(starts[is_filled], ends[is_filled])
        if fill == "linear":
            kept[filled] = bridge(kept)[filled]
        elif fill == "rolling_mean":
            kept[filled] = moving_mean(kept, (longest_gap + 1) // 2)[filled]
        else:
            from scipy.interpolate import CubicSpline

            known = np.flatnonzero(~np.isnan(kept))
            # A spline can swing far outside the data in a gap of several seconds.
            kept[filled] = np.clip(
                CubicSpline(known, kept[known])(filled), LOWEST_USUAL_BPM, HIGHEST_USUAL_BPM
            )
    return kept[~np.isnan(kept)] if cut_long_gaps else kept


def _drop_spikes(fhr: Signal) -> None:
    """Blank from each jump up to the next stable stretch: five samples with no step of 10 bpm."""
    steps = np.abs(np.diff(fhr))
    calm_starts, calm_ends = runs(steps < _STABLE_STEP_BPM)
    stable_starts = np.append(calm_starts[calm_ends - calm_starts >= _STABLE_SAMPLES - 1], len(fhr))
    jumps = np.flatnonzero(steps > JUMP_BPM) + 1
    ends, first_jumps = np.unique(stable_starts[np.searchsorted(stable_starts, jumps)], return_index=True)
    fhr[indices_within(jumps[first_jumps], ends)] = np.nan
