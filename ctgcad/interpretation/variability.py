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
from ctgcad.recording import SAMPLE_RATE_HZ
from ctgcad.spans import Mask, Values, bridge, ratio, runs
from ctgcad.thresholds import REDUCED_BELOW_BPM

_TRIMMED_SHARE = 0.02
_MS_PER_MINUTE = 60_000

_WAVE_WINDOW_S = 120
_WAVE_TAPER = np.hanning(_WAVE_WINDOW_S)
_WAVE_CYCLES_PER_MINUTE = np.fft.rfftfreq(_WAVE_WINDOW_S, 1 / 60)
_IN_WAVE_BAND = (_WAVE_CYCLES_PER_MINUTE >= 2) & (_WAVE_CYCLES_PER_MINUTE <= 6)
_LEAST_WAVE_SHARE = 0.85
_WIDEST_WAVE_SPREAD = 0.6
_WAVE_CYCLES = (2.9, 5.1)
# The published 5 to 15 bpm is read by some from trough to crest, and by others from the baseline.
_WAVE_HEIGHT_BPM = (5, 30)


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


def sinusoidal_by_minute(fhr: Values) -> tuple[Mask, Mask]:
    """Which minutes hold a smooth, regular wave of 3 to 5 cycles, and which have the signal to tell."""
    seconds = block_means(fhr, SAMPLE_RATE_HZ)
    is_measured = np.isnan(seconds).reshape(-1, 60).sum(axis=1) < 15
    filled = bridge(seconds)
    # Each window is centred on its minute, with the trace mirrored at both ends.
    halves = np.concatenate((filled[30:0:-1], filled, filled[-2:-32:-1])).reshape(-1, 60)
    windows = np.concatenate((halves[:-1], halves[1:]), axis=1)
    spectra = np.fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * _WAVE_TAPER)
    power = (spectra.real**2 + spectra.imag**2) * (4 / _WAVE_WINDOW_S / np.square(_WAVE_TAPER).sum())
    band, band_cycles = power[:, _IN_WAVE_BAND], _WAVE_CYCLES_PER_MINUTE[_IN_WAVE_BAND]
    band_power = band.sum(axis=1)
    cycles = ratio((band * band_cycles).sum(axis=1), band_power)
    spread_squared = ratio((band * band_cycles**2).sum(axis=1), band_power) - cycles**2
    height_bpm = 2 * np.sqrt(band_power)
    is_wave = (
        (band_power > _LEAST_WAVE_SHARE * power[:, 2:].sum(axis=1))
        & (spread_squared < _WIDEST_WAVE_SPREAD**2)
        & (cycles > _WAVE_CYCLES[0])
        & (cycles < _WAVE_CYCLES[1])
        & (height_bpm > _WAVE_HEIGHT_BPM[0])
        & (height_bpm < _WAVE_HEIGHT_BPM[1])
    )
    return is_wave & is_measured, is_measured
