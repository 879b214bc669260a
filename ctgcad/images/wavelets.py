"""Continuous wavelet transforms. Each has a row for each scale and a column for each sample."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ctgcad.images.filter_bank import FilterBank
from ctgcad.recording import Signal

RealWavelet: TypeAlias = Literal["morl", "db2", "sym2"]

MORLET_SCALES = range(10, 100)

_PRECISION = 12
_ROOT_3 = math.sqrt(3)
# The Symlet of order 2 is the Daubechies wavelet of order 2: the families differ only from order 4.
_DAUBECHIES_2 = np.array([1 + _ROOT_3, 3 + _ROOT_3, 3 - _ROOT_3, 1 - _ROOT_3]) / 4


def real_transform(
    signal: Signal, wavelet: RealWavelet = "morl", scales: Sequence[int] = MORLET_SCALES
) -> Signal:
    """As `pywt.cwt` computes it, and MATLAB's former `cwt` for the orthogonal wavelets."""
    return _bank(wavelet, tuple(scales)).apply(signal)


def complex_morlet_transform(signal: Signal, scales: Sequence[int] = MORLET_SCALES) -> NDArray[np.complex64]:
    """With PyWavelets' `cmor1.5-1.0`."""
    real, imaginary = (_bank(part, tuple(scales)).apply(signal) for part in ("cmor real", "cmor imaginary"))
    return (real + 1j * imaginary).astype(np.complex64)


def morse_frequencies(sample_count: int, time_bandwidth: float, voices: int = 12) -> NDArray[np.float64]:
    """In cycles a sample, downward from near Nyquist to where the wavelet spans the whole signal."""
    highest, lowest = 0.43, 2 * math.sqrt(time_bandwidth) / (math.pi * sample_count)
    return highest * 2 ** (-np.arange(max(int(voices * math.log2(highest / lowest)), 0) + 1) / voices)


def morse_transform(
    signal: Signal, *, gamma: float = 3, time_bandwidth: float = 60, voices: int = 12
) -> NDArray[np.complex64]:
    """The generalised Morse wavelet, scaled so that a sine of amplitude 1 gives a magnitude of 1."""
    beta = time_bandwidth / gamma
    size = fft.next_fast_len(2 * len(signal))
    lead = (size - len(signal)) // 2
    spectrum = fft.rfft(np.pad(signal, (lead, size - len(signal) - lead), mode="symmetric"))[1:]
    peaks = morse_frequencies(len(signal), time_bandwidth, voices)
    relative = (fft.rfftfreq(size)[1:] / peaks[:, None]).astype(np.float32)
    analytic = np.zeros((len(peaks), size), dtype=np.complex64)
    analytic[:, 1 : len(spectrum) + 1] = spectrum * (
        2 * np.exp(beta * np.log(relative) + beta / gamma * (1 - relative**gamma))
    )
    return np.asarray(fft.ifft(analytic, overwrite_x=True)[:, lead : lead + len(signal)])


@lru_cache(maxsize=8)
def _bank(wavelet: str, scales: tuple[int, ...]) -> FilterBank:
    times, wave = _sample(wavelet)
    step, span = times[1] - times[0], times[-1] - times[0]
    integral = np.cumsum(wave) * step
    filters = []
    for scale in scales:
        picks = (np.arange(scale * span + 1) / (scale * step)).astype(int)
        taps = -math.sqrt(scale) * np.diff(integral[picks[picks < len(integral)]][::-1], prepend=0, append=0)
        # An even filter is centred just before its middle.
        filters.append(taps if len(taps) % 2 else np.insert(taps, 0, 0))
    return FilterBank(filters)


def _sample(wavelet: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    if wavelet in ("db2", "sym2"):
        return _cascade(_DAUBECHIES_2)
    times = np.linspace(-8, 8, 2**_PRECISION)
    if wavelet == "morl":
        return times, np.exp(-(times**2) / 2) * np.cos(5 * times)
    conjugate = np.exp(-(times**2) / 1.5 - 2j * np.pi * times) / math.sqrt(1.5 * math.pi)
    return times, conjugate.real if wavelet == "cmor real" else conjugate.imag


def _cascade(low_pass: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """An orthogonal wavelet has no formula: it is the limit of refining its filter again and again."""
    wave = low_pass[::-1] * (-1.0) ** np.arange(len(low_pass))
    for _ in range(_PRECISION - 1):
        wave = np.convolve(np.kron(wave, [1, 0])[:-1], low_pass)
    wave = np.pad(wave, (1, (len(low_pass) - 1) * 2**_PRECISION - len(wave)))
    return np.arange(len(wave), dtype=np.float64) / 2**_PRECISION, wave
