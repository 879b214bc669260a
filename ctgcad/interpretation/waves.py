"""Finds the smooth, regular wave of a sinusoidal pattern, also through gaps."""

from typing import NamedTuple

import numpy as np

from ctgcad.interpretation.grid import SAMPLES_PER_MINUTE, block_means
from ctgcad.recording import SAMPLE_RATE_HZ
from ctgcad.spans import Mask, Values, ratio, zero_gaps
from ctgcad.thresholds import BASELINE_MINUTES

_WINDOW_S = 120
_TAPER = np.hanning(_WINDOW_S)
# Wider than FIGO's 3 to 5 a minute: the first descriptions gave 2 to 5.
_CYCLES_PER_MINUTE = np.arange(1.9, 6.15, 0.1)
_TURNS = 2 * np.pi * np.outer(np.arange(_WINDOW_S) / 60, _CYCLES_PER_MINUTE)
_WAVES = np.concatenate((np.cos(_TURNS), np.sin(_TURNS)), axis=1)
_LEAST_EXPLAINED_SHARE = 0.75
_LEAST_SEEN_SHARE = 0.6
# The published 5 to 15 bpm is read by some from trough to crest, and by others from the baseline.
_HEIGHT_BPM = (5, 30)


class Waves(NamedTuple):
    """For each of the trace's minutes."""

    is_wave: Mask
    is_measured: Mask
    cycles_per_minute: Values


def find_waves(fhr: Values, signal_end: int) -> Waves | None:
    """`None` with none in the last minutes of signal, which rules out nearly every trace at little cost."""
    end_min = max(-(-signal_end // SAMPLES_PER_MINUTE), 1)
    recent = fhr[max(end_min - BASELINE_MINUTES, 0) * SAMPLES_PER_MINUTE : end_min * SAMPLES_PER_MINUTE]
    return _fit_waves(fhr) if _fit_waves(recent).is_wave.any() else None


def _fit_waves(fhr: Values) -> Waves:
    """The one sine that best explains the recorded seconds around each minute."""
    margin = np.full(30, np.nan)
    halves = np.concatenate((margin, block_means(fhr, SAMPLE_RATE_HZ), margin)).reshape(-1, 60)
    windows = np.concatenate((halves[:-1], halves[1:]), axis=1)
    weights = _TAPER * ~np.isnan(windows)
    total = weights.sum(axis=1)
    rates = zero_gaps(windows)
    rates -= zero_gaps(ratio((weights * rates).sum(axis=1), total))[:, None]
    parts = np.square(np.einsum("ij,jk->ik", weights * rates, _WAVES))
    power = parts[:, : len(_CYCLES_PER_MINUTE)] + parts[:, len(_CYCLES_PER_MINUTE) :]
    amplitude_bpm = 2 * ratio(np.sqrt(power.max(axis=1)), total)
    variance = ratio((weights * rates**2).sum(axis=1), total)
    is_measured = total >= _LEAST_SEEN_SHARE * _TAPER.sum()
    is_wave = (
        is_measured
        & (amplitude_bpm**2 / 2 > _LEAST_EXPLAINED_SHARE * variance)
        & (2 * amplitude_bpm > _HEIGHT_BPM[0])
        & (2 * amplitude_bpm < _HEIGHT_BPM[1])
    )
    return Waves(is_wave, is_measured, _CYCLES_PER_MINUTE[power.argmax(axis=1)])
