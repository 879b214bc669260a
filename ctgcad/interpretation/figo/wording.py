"""Figures as a midwife would say them."""

import math

from ctgcad.interpretation.grid import SAMPLES_PER_MINUTE


def minutes(samples: int) -> str:
    """To a tenth under 10 minutes, where the thresholds are close together."""
    exact = samples / SAMPLES_PER_MINUTE
    figure = f"{exact:.0f}" if exact >= 10 else f"{math.ceil(exact * 10) / 10:g}"
    return "1 minute" if figure == "1" else f"{figure} minutes"


def rate(bpm: float, *limits_bpm: int) -> str:
    """In whole beats, unless rounding would land it on a limit that it has passed."""
    return f"{bpm:g} bpm" if round(bpm) in limits_bpm else f"{bpm:.0f} bpm"
