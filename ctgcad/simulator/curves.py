"""The strokes that every simulated trace is made of."""

import zlib

import numpy as np
from numpy.typing import NDArray

from ctgcad.errors import CtgError
from ctgcad.recording import MAX_DURATION_S, SAMPLE_RATE_HZ

Curve = NDArray[np.float64]


def seeded(name: str, seed: int) -> np.random.Generator:
    return np.random.default_rng([seed % 2**64, zlib.crc32(name.encode())])


def sample_times_s(duration_s: float) -> Curve:
    if not 0 <= duration_s <= MAX_DURATION_S:
        raise CtgError(f"duration_s: must be from 0 to {MAX_DURATION_S}")
    return np.arange(round(duration_s * SAMPLE_RATE_HZ)) / SAMPLE_RATE_HZ


def noise(random: np.random.Generator, time_s: Curve, scale_s: float) -> Curve:
    """Smooth noise of about unit size that turns every `scale_s` or so."""
    knot, fraction = np.divmod(time_s / scale_s, 1)
    before = knot.astype(np.intp)
    heights = random.normal(size=before.max(initial=0) + 2).clip(-2, 2)
    smooth: Curve = heights[before] + (heights[before + 1] - heights[before]) * ease(fraction)
    return smooth


def ease(fraction: Curve) -> Curve:
    eased: Curve = np.sin(np.pi / 2 * fraction.clip(0, 1)) ** 2
    return eased


def moments_s(
    random: np.random.Generator, duration_s: float, *, first_s: float, every_s: tuple[float, float]
) -> Curve:
    intervals_s = random.uniform(*every_s, size=int(duration_s / every_s[0]) + 2)
    intervals_s[0] = first_s
    return intervals_s.cumsum()


def add_bump(curve: Curve, peak_s: float, width_s: float, height: float) -> None:
    start = int((peak_s - width_s / 2) * SAMPLE_RATE_HZ)
    bump = height * np.hanning(int(width_s * SAMPLE_RATE_HZ))
    curve[start : start + len(bump)] += bump[: max(len(curve) - start, 0)]


def plateau(
    time_s: Curve, start_s: float, rise_s: float, hold_s: float = np.inf, return_s: float = 1
) -> Curve:
    """0 until `start_s`, then up to 1, held, and back to 0."""
    within = slice(*time_s.searchsorted([start_s, start_s + rise_s + hold_s + return_s]))
    curve, since_s = np.zeros_like(time_s), time_s[within] - start_s
    curve[within] = ease(since_s / rise_s) - ease((since_s - rise_s - hold_s) / return_s)
    return curve
