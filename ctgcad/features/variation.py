"""Measures of how a heart rate varies. Each is NaN where the signal is too short for it."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ctgcad.features.window import Window
from ctgcad.interpretation.grid import SAMPLES_PER_MINUTE
from ctgcad.interpretation.variability import stv_by_minute
from ctgcad.spans import Values, totals_before

BANDS_HZ = {"lf": (0.03, 0.15), "mf": (0.15, 0.5), "hf": (0.5, 1.0)}


def mean_of_known(values: Values) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean(dtype=np.float64)) if len(known) else math.nan


def stv_outside_decelerations_ms(window: Window) -> float:
    stv_ms = stv_by_minute(window.fhr)
    for event in window.events_of("deceleration"):
        first, last = ((time_s - window.start_s) / 60 for time_s in (event.start_s, event.end_s))
        stv_ms[max(int(first), 0) : math.ceil(last)] = np.nan
    return mean_of_known(stv_ms)


def ranges_bpm(fhr: Values, minutes: int) -> Values:
    """Highest less lowest rate in each stretch, counted back from the end; NaN with half of it lost."""
    length = minutes * SAMPLES_PER_MINUTE
    rows = fhr[len(fhr) % length :].reshape(-1, length)
    ranges = np.fmax.reduce(rows, axis=1) - np.fmin.reduce(rows, axis=1)
    return np.where(2 * np.isnan(rows).sum(axis=1) > length, np.nan, ranges)


def band_powers(rate: Values, rate_hz: float) -> dict[str, float]:
    """In bpm², by Welch's method on half-overlapping Hann segments of 128 s. The rate has no gaps."""
    length = round(128 * rate_hz)
    if len(rate) < length:
        return dict.fromkeys(BANDS_HZ, math.nan)
    segments = sliding_window_view(rate.astype(np.float64), length)[:: length // 2]
    taper = np.hanning(length + 1)[:-1]
    spectra = np.abs(np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * taper)) ** 2
    power = spectra.mean(axis=0) * 2 / (length * np.sum(taper**2))
    hz = np.fft.rfftfreq(length, 1 / rate_hz)
    return {band: float(power[(hz >= low) & (hz < high)].sum()) for band, (low, high) in BANDS_HZ.items()}


def approximate_entropy(rate: Values, order: int = 2, tolerance_sd: float = 0.2) -> float:
    """Pincus's measure. It compares every pair of samples, so keep `rate` to a few thousand."""
    if len(rate) <= order:
        return math.nan
    is_near = np.abs(rate[:, None] - rate) <= tolerance_sd * rate.std()
    matches, log_shares = is_near, []
    for lag in range(1, order + 2):
        log_shares.append(
            np.log(np.count_nonzero(matches, axis=1) / len(matches)).mean() if len(matches) else 0
        )
        matches = matches[:-1, :-1] & is_near[lag:, lag:]
    return float(log_shares[order - 1] - log_shares[order])


def deceleration_capacity(rate: Values, reach: int) -> float:
    """Phase-rectified: over every moment at which the rate falls, half the fall between the means of
    `reach` samples before and after. Gaps are NaN, and no moment beside one counts.
    """
    totals, lost = totals_before(np.nan_to_num(rate)), totals_before(np.isnan(rate))
    falls = (2 * totals[reach:-reach] - totals[: -2 * reach] - totals[2 * reach :]) / reach
    is_whole = lost[2 * reach :] == lost[: -2 * reach]
    anchors = falls[is_whole & (falls > 1e-6)]
    return float(anchors.mean() / 2) if len(anchors) else 0.0 if is_whole.any() else math.nan


def poincare_sd2(rate: Values) -> float:
    """The spread along the line of identity, when each sample is plotted against the next."""
    along = (rate[1:] + rate[:-1]) / math.sqrt(2)
    return math.sqrt(mean_of_known((along - mean_of_known(along)) ** 2))
