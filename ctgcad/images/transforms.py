"""Every image that a network can be given, by name. The names are stored in model folders."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from ctgcad.images import fields, spectra, wavelets
from ctgcad.images.picture import resize, to_unit_range
from ctgcad.recording import Signal

_Transform: TypeAlias = Callable[[Signal, float], Signal]

SHORTEST_SIGNAL = spectra.SEGMENT
_FIELD_POINTS = 600


def _morlet(signal: Signal, rate_hz: float) -> Signal:
    return np.square(wavelets.real_transform(signal))


def _complex_morlet(signal: Signal, rate_hz: float) -> Signal:
    return np.square(np.abs(wavelets.complex_morlet_transform(signal)))


def _orthogonal(wavelet: wavelets.RealWavelet, top_scale: int, signal: Signal, rate_hz: float) -> Signal:
    return np.abs(wavelets.real_transform(signal, wavelet, range(1, top_scale + 1)))


def _morse(time_bandwidth: int, signal: Signal, rate_hz: float) -> Signal:
    return np.abs(wavelets.morse_transform(signal, time_bandwidth=time_bandwidth))


def _field(field: Callable[[Signal], Signal], signal: Signal, rate_hz: float) -> Signal:
    return field(fields.piecewise_means(signal, _FIELD_POINTS))


TRANSFORMS: dict[str, _Transform] = {
    "morlet": _morlet,
    "complex-morlet": _complex_morlet,
    **{f"db2-{scale}": partial(_orthogonal, "db2", scale) for scale in (16, 32, 64)},
    **{f"sym2-{scale}": partial(_orthogonal, "sym2", scale) for scale in (16, 32, 64)},
    **{f"morse-{time_bandwidth}": partial(_morse, time_bandwidth) for time_bandwidth in (55, 60)},
    "spectrogram": spectra.spectrogram,
    "persistence": spectra.persistence_spectrum,
    "distance": partial(_field, fields.distance_matrix),
    "recurrence": partial(_field, fields.recurrence_plot),
    "gramian-sum": partial(_field, fields.gramian_summation_field),
    "gramian-difference": partial(_field, fields.gramian_difference_field),
    "markov": partial(_field, fields.markov_transition_field),
}


def make_image(name: str, fhr: Signal, rate_hz: float, size: int) -> Signal:
    """A square from 0 to 1, of a rate with no gaps. The mean is removed, or the ends would dominate."""
    return to_unit_range(resize(TRANSFORMS[name](fhr - fhr.mean(), rate_hz), size, size))
