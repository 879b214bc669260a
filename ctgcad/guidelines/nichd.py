"""NICHD 2008: category I and category III are defined, and category II is all else."""

import math
from collections import Counter

from ctgcad import thresholds as limits
from ctgcad.assessment import Assessment, DecelerationType, Event
from ctgcad.guidelines.decelerations import decelerations, is_abrupt, share_of_contractions, within
from ctgcad.guidelines.table import Row, Table, minutes

_TOGETHER_S = 15
_WINDOW_MIN = limits.NICHD_RECURRENT_IN_MINUTES


def _baseline(assessment: Assessment) -> list[Row]:
    low_s = assessment.measures.acute_bradycardia_s
    is_absent = _is_variability_absent(assessment)
    # A fall that has lasted 10 minutes is a new baseline.
    has_fallen, fall = low_s >= 60 * limits.BASELINE_MINUTES, f"bradycardia for {minutes(low_s)}"
    fallen = [
        Row("pathological", has_fallen and is_absent, f"{fall}, with absent variability"),
        Row("suspicious", has_fallen, fall),
    ]
    if assessment.baseline_bpm is None:
        return [*fallen, Row("unknown", True, "the baseline is indeterminate")]
    step = limits.NICHD_BASELINE_STEP_BPM
    bpm = step * math.floor(assessment.baseline_bpm / step + 0.5)
    is_low = bpm < limits.LOWEST_NORMAL_BPM
    return [
        Row("pathological", is_low and is_absent, f"bradycardia of {bpm} bpm, with absent variability"),
        *fallen,
        Row("suspicious", is_low, f"bradycardia: a baseline of {bpm} bpm"),
        Row("suspicious", bpm > limits.HIGHEST_NORMAL_BPM, f"tachycardia: a baseline of {bpm} bpm"),
        Row("normal", True, f"a baseline of {bpm} bpm"),
    ]


def _variability(assessment: Assessment) -> list[Row]:
    measures = assessment.measures
    wave_s = measures.sinusoidal_s
    sinusoidal = [
        Row(
            "pathological",
            measures.sinusoidal or wave_s >= 60 * limits.NICHD_SINUSOIDAL_MINUTES,
            f"a sinusoidal pattern for {limits.NICHD_SINUSOIDAL_MINUTES} minutes or more",
        ),
        Row("suspicious", wave_s > 0, f"possibly a sinusoidal pattern, for {minutes(wave_s)} so far"),
    ]
    if measures.variability_bpm is None:
        return [*sinusoidal, Row("unknown", True, "variability cannot be judged")]
    bpm = round(measures.variability_bpm)
    return [
        *sinusoidal,
        Row("suspicious", _is_variability_absent(assessment), "absent variability"),
        Row("suspicious", bpm < limits.NICHD_LOWEST_MODERATE_BPM, f"minimal variability of {bpm} bpm"),
        Row("suspicious", bpm > limits.INCREASED_ABOVE_BPM, f"marked variability of {bpm} bpm"),
        Row("normal", True, f"moderate variability of {bpm} bpm"),
    ]


def _decelerations(assessment: Assessment) -> list[Row]:
    reviewed = within(assessment, decelerations(assessment), _WINDOW_MIN)
    # The kinds are counted together, so that a mixture is never milder than either kind alone.
    dips = [dip for dip in reviewed if _type(dip) != "early"]
    is_recurrent = share_of_contractions(assessment, dips, _WINDOW_MIN) >= 0.5
    kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(map(_type, dips)).most_common())
    counted = f"{kinds} in the last {_WINDOW_MIN} minutes"
    low_s = assessment.measures.acute_bradycardia_s
    return [
        Row(
            "pathological",
            is_recurrent and _is_variability_absent(assessment),
            f"recurrent decelerations with absent variability: {counted}",
        ),
        Row(
            "suspicious",
            limits.NICHD_PROLONGED_MINUTES <= low_s / 60 < limits.BASELINE_MINUTES,
            f"a prolonged deceleration, under {limits.PATHOLOGICAL_BELOW_BPM} bpm for {minutes(low_s)}",
        ),
        Row("suspicious", is_recurrent, f"recurrent decelerations: {counted}"),
        Row("suspicious", bool(dips), f"intermittent decelerations: {counted}"),
        Row("normal", bool(reviewed), "early decelerations only"),
        Row("normal", True, "no decelerations"),
    ]


def _type(dip: Event) -> DecelerationType:
    """NICHD goes by the time to the nadir, where FIGO also looks at the return."""
    if dip.end_s - dip.start_s >= 60 * limits.NICHD_PROLONGED_MINUTES:
        return "prolonged"
    # The onset is measured to within some seconds, which must not make an early one variable.
    if dip.type == "early":
        return "early"
    if is_abrupt(dip):
        return "variable"
    # A gradual fall with no contraction to time it by is given the more worrying reading.
    if dip.type == "late" or dip.contraction_peak_s is None:
        return "late"
    return "late" if dip.peak_s - dip.contraction_peak_s > _TOGETHER_S else "variable"


def _is_variability_absent(assessment: Assessment) -> bool:
    bpm = assessment.measures.variability_bpm
    return bpm is not None and bpm < limits.ABSENT_BELOW_BPM


NICHD = Table(
    "NICHD 2008",
    (_baseline, _variability, _decelerations),
    categories={"normal": "I", "suspicious": "II", "pathological": "III"},
    labels={},
)
