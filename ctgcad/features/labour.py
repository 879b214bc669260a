"""The default model's features: what an obstetrician looks for in the last hour of a labour.

Each is a weighted mean over the seconds that have signal, with age counted in those seconds alone. So
neither the length of a trace, nor how much of it is lost, is a feature.
"""

import math
from collections.abc import Callable

import numpy as np

from ctgcad.clinical import ClinicalContext
from ctgcad.features.window import HOUR, Window
from ctgcad.interpretation import Reading
from ctgcad.interpretation.grid import block_means
from ctgcad.recording import SAMPLE_RATE_HZ
from ctgcad.spans import Mask, Values, moving_mean
from ctgcad.thresholds import EVENT_BPM, PATHOLOGICAL_BELOW_BPM

HORIZONS_S = {"recent": 600, "hour": 3600}
"""A second counts 1/e as much once this much signal has followed it."""
CONDITIONS = (
    "meconium",
    "pyrexia",
    "diabetes",
    "hypertension",
    "preeclampsia",
    "induced",
    "prelabour_rupture",
)

_SMOOTH_STEP_BPM = 1.5
_USUAL_STEP_BPM = 2
_LEAST_STEP_BPM = 0.2
_LEAST_S = 60
_LEAST_CONTRACTIONS = 3
_LONGEST_REST_S = 300
_DECAY = np.exp(-np.arange(HOUR // SAMPLE_RATE_HZ + 1) / np.array(list(HORIZONS_S.values()))[:, None])


def labour_features(reading: Reading, context: ClinicalContext) -> dict[str, float]:
    window = Window.of(reading)
    rate = block_means(window.fhr, SAMPLE_RATE_HZ)
    baseline = window.baseline[SAMPLE_RATE_HZ // 2 :: SAMPLE_RATE_HZ]
    present = ~np.isnan(rate)
    age_s = present[::-1].cumsum()[::-1]
    weights = _DECAY.take(age_s, axis=1) * present
    means = _means_over(present, weights)

    # Filled gaps are left out: a straight line would pass for lost variability.
    measured = block_means(window.measured_fhr, SAMPLE_RATE_HZ)
    steps = np.concatenate(([np.nan], np.abs(measured[1:] - measured[:-1])))
    has_step = ~np.isnan(steps)
    means_with_step = _means_over(has_step & present, weights)
    step = moving_mean(steps, 7)
    smoothness = np.log((_USUAL_STEP_BPM + _LEAST_STEP_BPM) / (step + _LEAST_STEP_BPM))
    dip = np.maximum(baseline - rate, 0)
    is_dipping = dip > EVENT_BPM
    is_contracting, has_contractions, contraction_peaks = _contractions(window, len(rate))
    measures = {
        "spread_bpm": np.sqrt(np.maximum(means(rate**2) - means(rate) ** 2, 0)),
        "dip_bpm": means(dip),
        "prolonged_share": means(_covered(window, "prolonged", len(rate))),
        "smooth_dip_share": means_with_step(is_dipping & (step < _SMOOTH_STEP_BPM)),
        # Drawn toward the usual when there are few decelerations to judge by.
        "dip_smoothness": weights
        @ np.where(is_dipping & has_step, smoothness, 0)
        / (weights @ (is_dipping & has_step) + _LEAST_S),
        "under_100_share": means(rate < PATHOLOGICAL_BELOW_BPM),
        "over_150_bpm": means(np.maximum(rate - 150, 0)),
        "resting_dip_bpm": _means_over(has_contractions & ~is_contracting & present, weights)(dip),
        "contractions_per_10min": 600 * _means_over(has_contractions & present, weights)(contraction_peaks),
    }
    features = {
        f"{horizon}_{name}": value
        for name, values in measures.items()
        for horizon, value in zip(HORIZONS_S, values.tolist(), strict=True)
    }
    for name, (recent, hour) in {
        "baseline_rise_bpm": means(baseline),
        "variability_loss": means_with_step(smoothness),
    }.items():
        features[name] = float(recent - hour)
    return features | _context_features(context)


def _means_over(where: Mask, weights: Values) -> Callable[[Values | Mask], Values]:
    """Gives a mean for each horizon, over these seconds; NaN if they are too few."""
    totals = weights @ where if np.count_nonzero(where) >= _LEAST_S else np.nan
    return lambda values: np.asarray(weights @ np.where(where, values, 0.0) / totals)


def _covered(window: Window, deceleration_type: str, seconds: int) -> Mask:
    covered = np.zeros(seconds, dtype=np.bool_)
    for event in window.events:
        if event.type == deceleration_type:
            covered[window.seconds_of(event)] = True
    return covered


def _contractions(window: Window, seconds: int) -> tuple[Mask, Mask, Mask]:
    """The seconds in a contraction; those near enough to one to trust the belt; and those of a peak."""
    within, near, peaks = np.zeros((3, seconds), dtype=np.bool_)
    contractions = window.events_of("contraction")
    for event in contractions if len(contractions) >= _LEAST_CONTRACTIONS else []:
        peak = int(event.peak_s - window.start_s)
        within[window.seconds_of(event)] = peaks[peak] = True
        near[max(peak - _LONGEST_REST_S // 2, 0) : peak + _LONGEST_REST_S // 2] = True
    return within, near, peaks


def _context_features(context: ClinicalContext) -> dict[str, float]:
    known = {
        "first_birth": None if context.parity is None else context.parity == 0,
        "gestational_weeks": context.gestational_weeks,
        "maternal_age_years": context.maternal_age_years,
        "not_cephalic": None if context.presentation is None else context.presentation != "cephalic",
        **{name: getattr(context, name) for name in CONDITIONS},
    }
    return {name: math.nan if value is None else float(value) for name, value in known.items()}
