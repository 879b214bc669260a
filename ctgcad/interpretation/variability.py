"""How much the heart rate varies, minute by minute. Rates are whole minutes, NaN where left out."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ctgcad.interpretation.grid import (
    EPOCH_S,
    EPOCHS_PER_MINUTE,
    SAMPLES_PER_EPOCH,
    SAMPLES_PER_MINUTE,
    block_means,
)
from ctgcad.spans import Values, bridge, ratio, runs
from ctgcad.thresholds import REDUCED_BELOW_BPM

_TRIMMED_SHARE = 0.02
_MS_PER_MINUTE = 60_000


def bandwidth_by_minute(fhr: Values) -> Values:
    """From the lowest to the highest rate, less a stray 2% at each end; NaN with under half a minute."""
    return _bandwidths(fhr.reshape(-1, SAMPLES_PER_MINUTE))


def _bandwidths(minutes: Values) -> Values:
    ordered = np.sort(minutes, axis=1)
    counts = SAMPLES_PER_MINUTE - np.einsum("ij->i", np.isnan(ordered), dtype=np.intp)
    rows, trimmed = np.arange(len(ordered)), (counts * _TRIMMED_SHARE).astype(np.intp)
    widths = ordered[rows, counts - 1 - trimmed] - ordered[rows, trimmed]
    return np.where(2 * counts >= SAMPLES_PER_MINUTE, widths, np.nan)


def stv_by_minute(fhr: Values) -> Values:
    """The mean change of pulse interval between 3.75 s epochs, in ms; NaN with over half the minute lost."""
    intervals_ms = block_means(_MS_PER_MINUTE / fhr).reshape(-1, EPOCHS_PER_MINUTE)
    steps_ms = np.abs(intervals_ms[:, 1:] - intervals_ms[:, :-1])
    is_known = ~np.isnan(steps_ms)
    stv_ms = ratio(np.where(is_known, steps_ms, 0).sum(axis=1), is_known.sum(axis=1))
    lost = np.isnan(fhr).reshape(-1, SAMPLES_PER_MINUTE).sum(axis=1)
    return np.where(2 * lost > SAMPLES_PER_MINUTE, np.nan, stv_ms)


def longest_reduced_s(fhr: Values) -> float:
    """The longest time with reduced variability in a stretch of any length, leaving its slope aside."""
    if len(fhr) < SAMPLES_PER_MINUTE:
        return 0
    minutes, filled = (
        sliding_window_view(rate, SAMPLES_PER_MINUTE)[::SAMPLES_PER_EPOCH] for rate in (fhr, bridge(fhr))
    )
    ramp = np.linspace(-1, 1, SAMPLES_PER_MINUTE, dtype=np.float32)
    slopes = np.einsum("ij,j->i", filled, ramp) / np.square(ramp).sum()
    starts, ends = runs(_bandwidths(minutes - slopes[:, None] * ramp) < REDUCED_BELOW_BPM)
    return float((ends - starts - 1).max() * EPOCH_S + 60) if len(starts) else 0
