"""Scaling, resizing and colouring, and the scalogram as a PNG."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ctgcad.images.wavelets import real_transform
from ctgcad.recording import Signal

PNG_SIZE = (720, 180)
_FULL_COLOUR_MAGNITUDE = 250
_NO_SIGNAL_GREY = 225
# From dark blue through green to yellow, with lightness rising all the way.
_COLOUR_STOPS = np.array([(40, 20, 85), (55, 85, 140), (35, 145, 140), (100, 200, 95), (250, 230, 40)])


def resize(values: NDArray[Any], width: int, height: int) -> Signal:
    """Every value counts when shrinking, so that nothing aliases."""
    image = Image.fromarray(np.ascontiguousarray(values, dtype=np.float32))
    return np.asarray(image.resize((width, height), Image.Resampling.BILINEAR))


def to_unit_range(values: Signal) -> Signal:
    """A constant becomes 0."""
    span = np.ptp(values)
    return (values - values.min()) / span if span > 0 else np.zeros_like(values)


def colour(unit: Signal) -> Signal:
    """Red, green and blue from 0 to 1, on a new last axis."""
    stops = np.linspace(0, 1, len(_COLOUR_STOPS))
    return np.stack([np.interp(unit, stops, band / 255) for band in _COLOUR_STOPS.T], -1).astype(np.float32)


def scalogram_png(fhr: Signal) -> bytes:
    """The Morlet scalogram on a fixed colour scale, with gaps in grey.

    Time runs across the whole width. Periods run from 3 s at the top to 30 s at the bottom.
    """
    width, height = PNG_SIZE
    pixels = np.full((height, width, 3), _NO_SIGNAL_GREY, dtype=np.uint8)
    present = np.flatnonzero(~np.isnan(fhr))
    if len(present):
        # A step at a gap or an end would dominate the picture.
        level = np.interp(np.arange(len(fhr)), present, fhr[present])
        level -= np.linspace(level[0], level[-1], len(level))
        magnitude = resize(np.abs(real_transform(level.astype(np.float32))), width, height)
        has_signal = resize(~np.isnan(fhr)[None], width, 1)[0] >= 0.5
        pixels[:, has_signal] = 255 * colour(np.sqrt(magnitude[:, has_signal] / _FULL_COLOUR_MAGNITUDE))
    png = io.BytesIO()
    Image.fromarray(pixels).save(png, "PNG", compress_level=3)
    return png.getvalue()
