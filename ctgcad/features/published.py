"""The feature sets of the literature."""

import math

import numpy as np

from ctgcad.clinical import ClinicalContext
from ctgcad.features import variation
from ctgcad.features.variation import mean_of_known
from ctgcad.features.window import Window
from ctgcad.interpretation import Reading
from ctgcad.interpretation.excursions import offset_from_baseline
from ctgcad.interpretation.grid import EPOCHS_PER_MINUTE, block_means
from ctgcad.recording import SAMPLE_RATE_HZ
from ctgcad.spans import Values, ratio, runs


def hybrid_features(reading: Reading, context: ClinicalContext) -> dict[str, float]:
    """The 15 of the Naples study, over 20 minutes. Spectrum and entropy are measured at 2 Hz."""
    window = Window.of(reading, 20)
    at_2_hz = block_means(window.fhr, 2)
    at_2_hz = at_2_hz[~np.isnan(at_2_hz)].astype(np.float32)
    power = variation.band_powers(at_2_hz, 2)
    offset = offset_from_baseline(window.fhr, window.baseline)
    intervals_ms = block_means(60_000 / window.fhr)
    small, large = _count_rises(offset)
    return {
        "baseline_bpm": _mean_baseline(window),
        "delta_bpm": mean_of_known(variation.ranges_bpm(window.fhr, 1)),
        "stv_ms": variation.stv_outside_decelerations_ms(window),
        "interval_index": _interval_index(intervals_ms),
        "long_term_irregularity_ms": _long_term_irregularity(intervals_ms),
        **{f"{band}_power": value for band, value in power.items()},
        "lf_ratio": power["lf"] / (power["mf"] + power["hf"] + 1e-6),
        "approximate_entropy": variation.approximate_entropy(at_2_hz),
        "small_accelerations": small,
        "large_accelerations": large,
        "decelerations": _count_dips(offset),
        "gestational_weeks": context.gestational_weeks or math.nan,
        "maternal_age_years": context.maternal_age_years or math.nan,
    }


def rcog_features(reading: Reading, context: ClinicalContext) -> dict[str, float]:
    """Over the last hour."""
    window = Window.of(reading)
    decelerations = window.events_of("deceleration")
    ranges = variation.ranges_bpm(window.fhr, 1)
    known = ranges[~np.isnan(ranges)]
    return {
        "baseline_bpm": _mean_baseline(window),
        "accelerations": len(window.events_of("acceleration")),
        "decelerations": len(decelerations),
        "long_decelerations": sum(event.end_s - event.start_s >= 120 for event in decelerations),
        "range_1_min_bpm": mean_of_known(ranges),
        "range_5_min_bpm": mean_of_known(variation.ranges_bpm(window.fhr, 5)),
        "narrow_range_share": mean_of_known((known < 5) * 1.0),
        "wide_range_share": mean_of_known((known > 25) * 1.0),
    }


def established_features(reading: Reading, context: ClinicalContext) -> dict[str, float]:
    """Those known to carry signal in labour, over 30 minutes. Areas are for each minute of signal."""
    window = Window.of(reading, 30)
    present = ~np.isnan(window.fhr)
    offset = (window.fhr - window.baseline)[present]
    return {
        "lowest_baseline_bpm": float(window.baseline[present].min()),
        "highest_baseline_bpm": float(window.baseline[present].max()),
        "deceleration_area_bpm": mean_of_known(np.maximum(-offset, 0)),
        "acceleration_area_bpm": mean_of_known(np.maximum(offset, 0)),
        "deceleration_capacity_bpm": variation.deceleration_capacity(window.fhr, 10 * SAMPLE_RATE_HZ),
        "lf_power": variation.band_powers(window.fhr[present], SAMPLE_RATE_HZ)["lf"],
        "poincare_sd2_bpm": variation.poincare_sd2(window.fhr),
    }


def _mean_baseline(window: Window) -> float:
    return mean_of_known(window.baseline[~np.isnan(window.fhr)])


def _interval_index(intervals_ms: Values) -> float:
    """In each minute, the deviation of the steps between epochs over their mean."""
    steps = np.abs(np.diff(intervals_ms.reshape(-1, EPOCHS_PER_MINUTE)))
    return mean_of_known(ratio(steps.std(axis=1), steps.mean(axis=1)))


def _long_term_irregularity(intervals_ms: Values) -> float:
    """In each 3 minutes, the interquartile range of the root sum of squares of successive intervals."""
    length = 3 * EPOCHS_PER_MINUTE
    rows = intervals_ms[len(intervals_ms) % length :].reshape(-1, length)
    moduli = [row[~np.isnan(row)] for row in np.hypot(rows[:, 1:], rows[:, :-1])]
    return mean_of_known(
        np.array([np.ptp(np.quantile(row, [0.25, 0.75])) for row in moduli if len(row) > 24])
    )


def _count_rises(offset: Values) -> tuple[int, int]:
    """Rises of 10 bpm for 15 s; the large ones are those that are over 15 bpm for 15 s."""
    rises = _stretches(offset, 10, 15)
    large = sum(bool(_stretches(rise, 15, 15)) for rise in rises)
    return len(rises) - large, large


def _count_dips(offset: Values) -> int:
    dips = _stretches(-offset, 10, 30)
    return sum(len(dip) >= 60 * SAMPLE_RATE_HZ or bool(_stretches(dip, 20, 30)) for dip in dips)


def _stretches(offset: Values, over_bpm: float, for_s: float) -> list[Values]:
    spans = zip(*runs(offset > over_bpm), strict=True)
    return [offset[start:end] for start, end in spans if end - start >= for_s * SAMPLE_RATE_HZ]
