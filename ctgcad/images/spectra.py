"""The spectrogram and the persistence spectrum."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ctgcad.recording import Signal

SEGMENT = 128
HOP = 16
FLOOR_DB = -60
CEILING_DB = 50


def spectrogram(signal: Signal, rate_hz: float) -> Signal:
    """Power density in dB of Hann segments minus their means: a row for each frequency, upward from 0."""
    segments = sliding_window_view(signal.astype(np.float64), SEGMENT)[::HOP]
    window = np.hanning(SEGMENT + 1)[:-1]
    power = np.abs(fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window)) ** 2
    power[:, 1:-1] *= 2
    density = power.T / (rate_hz * np.sum(window**2))
    return np.asarray(10 * np.log10(np.maximum(density, 10 ** (FLOOR_DB / 10))), dtype=np.float32)


def persistence_spectrum(signal: Signal, rate_hz: float, levels: int = 64) -> Signal:
    """The share of time that each frequency (column) spends at each level of log power (row, upward)."""
    power_db = spectrogram(signal, rate_hz)
    level = ((power_db - FLOOR_DB) * levels / (CEILING_DB - FLOOR_DB)).astype(np.intp).clip(0, levels - 1)
    counts = np.stack([np.bincount(row, minlength=levels) for row in level], axis=1)
    return np.asarray(counts / power_db.shape[1], dtype=np.float32)
