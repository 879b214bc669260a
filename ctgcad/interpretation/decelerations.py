"""Gives each deceleration its type, from its shape and its timing against the contractions."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from ctgcad.assessment import DecelerationConcern, DecelerationType
from ctgcad.interpretation.contractions import Contraction, UterineActivity
from ctgcad.interpretation.excursions import PROLONGED, Excursion
from ctgcad.interpretation.grid import SAMPLES_PER_EPOCH, SAMPLES_PER_MINUTE, median
from ctgcad.recording import SAMPLE_RATE_HZ, Signal
from ctgcad.spans import Values
from ctgcad.thresholds import (
    EVENT_BPM,
    GRADUAL_S,
    HIGHEST_NORMAL_BPM,
    LATE_START_S,
    REDUCED_BELOW_BPM,
    SHALLOW_BPM,
)

_LATE_START = LATE_START_S * SAMPLE_RATE_HZ
_EARLIEST_NADIR = -45 * SAMPLE_RATE_HZ
_LATEST_NADIR = 100 * SAMPLE_RATE_HZ
_TOGETHER = 15 * SAMPLE_RATE_HZ
_DEEPEST_EARLY_BPM = 35
_LONGEST_EARLY = 2 * SAMPLES_PER_MINUTE
_ABRUPT_S = 20
_SURROUNDINGS_MIN = 5
# Any longer, and FIGO's 30 s must pass between the nadir and the start or the end.
_U_SHAPED = 2 * GRADUAL_S * SAMPLE_RATE_HZ
_U_SHAPED_BEATS = 60
_U_SHAPED_ON_TACHYCARDIA_BEATS = 20
# A belt and a Doppler each blur a peak by some seconds.
_CLEAR_LAG = 20 * SAMPLE_RATE_HZ
_SHOULDER = 20 * SAMPLE_RATE_HZ
_FEWEST_SHOULDERED = 3
_NEIGHBOURS = 15 * SAMPLES_PER_MINUTE
_FEWEST_SHALLOW = 4


class Deceleration(NamedTuple):
    shape: Excursion
    type: DecelerationType
    contraction: Contraction | None
    concerns: tuple[DecelerationConcern, ...] = ()


def classify_decelerations(
    dips: list[Excursion], uterus: UterineActivity, bandwidth_bpm: Values, offset: Signal, baseline: Signal
) -> list[Deceleration]:
    """`offset` is the distance of the rate from the baseline."""
    decelerations = []
    shouldered = 0
    for dip, contraction in zip(dips, _causes(dips, uterus), strict=True):
        first_min = max(dip.start // SAMPLES_PER_MINUTE - _SURROUNDINGS_MIN, 0)
        last_min = dip.end // SAMPLES_PER_MINUTE + _SURROUNDINGS_MIN
        is_flat = median(bandwidth_bpm[first_min : last_min + 1]) < REDUCED_BELOW_BPM
        has_shoulders = _has_shoulders(dip, offset)
        signs: dict[DecelerationConcern, bool] = {
            "over_60_s": dip.length > SAMPLES_PER_MINUTE,
            "reduced_variability": is_flat,
            "slow_recovery": dip.return_s > GRADUAL_S,
            "lost_shoulders": shouldered >= _FEWEST_SHOULDERED and has_shoulders is False,
        }
        shouldered += bool(has_shoulders)
        is_fast = baseline.item(dip.start) > HIGHEST_NORMAL_BPM
        is_timed = _is_timed(dip, contraction, uterus)
        kind = _type(dip, contraction, is_timed=is_timed, is_flat=is_flat, is_fast=is_fast)
        concerns = tuple(name for name, is_shown in signs.items() if is_shown)
        decelerations.append(Deceleration(dip, kind, contraction, concerns))
    return decelerations


def classify_shallow_dips(dips: list[Excursion], uterus: UterineActivity) -> list[Deceleration]:
    """The dips of a flat trace that answer contractions. Those under 10 bpm must also repeat."""
    answers = [
        Deceleration(dip, "early" if cause and dip.peak - cause.peak < _TOGETHER else "late", cause)
        for dip, cause in zip(dips, _causes(dips, uterus), strict=True)
        if cause or not _is_timed(dip, cause, uterus)
    ]
    peaks = np.array([each.shape.peak for each in answers])
    return [
        each
        for each in answers
        if each.shape.amplitude_bpm >= SHALLOW_BPM
        or np.count_nonzero(np.abs(peaks - each.shape.peak) <= _NEIGHBOURS) >= _FEWEST_SHALLOW
    ]


def is_shallow(dip: Excursion) -> bool:
    return dip.amplitude_bpm <= EVENT_BPM


def _causes(dips: list[Excursion], uterus: UterineActivity) -> list[Contraction | None]:
    peaks = [contraction.peak for contraction in uterus.contractions]
    return [_cause(dip, uterus.contractions, peaks) for dip in dips]


def _cause(dip: Excursion, contractions: list[Contraction], peaks: list[int]) -> Contraction | None:
    """The last contraction to peak before the nadir, or soon after it if it began before the fall."""
    for index in reversed(range(bisect_right(peaks, dip.peak - _EARLIEST_NADIR))):
        contraction = contractions[index]
        if dip.peak - contraction.peak > _LATEST_NADIR:
            break
        if contraction.start < dip.peak:
            return contraction
    return None


def _is_timed(dip: Excursion, contraction: Contraction | None, uterus: UterineActivity) -> bool:
    return contraction is not None or bool(uterus.is_monitored[dip.peak // SAMPLES_PER_EPOCH])


def _has_shoulders(dip: Excursion, offset: Signal) -> bool | None:
    """True with a rise on both sides, false with one on neither."""
    sides = offset[max(dip.start - _SHOULDER, 0) : dip.start], offset[dip.end : dip.end + _SHOULDER]
    before, after = (side.max(initial=0) > SHALLOW_BPM for side in sides)
    return bool(before) if before == after else None


def _type(
    dip: Excursion, contraction: Contraction | None, *, is_timed: bool, is_flat: bool, is_fast: bool
) -> DecelerationType:
    """FIGO calls U-shaped ones late, but gives no size. The worse the trace around one, the less it takes."""
    if dip.length > PROLONGED:
        return "prolonged"
    is_wide = dip.length > _U_SHAPED
    if (is_flat and is_wide) or (is_fast and dip.lost_beats >= _U_SHAPED_ON_TACHYCARDIA_BEATS):
        return "late"
    is_u_shaped = is_wide and dip.lost_beats >= _U_SHAPED_BEATS
    if contraction is None:
        # With no contraction to time it by, a slow or wide fall is given the more worrying reading.
        return "late" if is_u_shaped or (dip.onset_s > GRADUAL_S and not is_timed) else "variable"
    lag = dip.peak - contraction.peak
    has_late_shape = max(dip.onset_s, dip.return_s) > GRADUAL_S or (is_flat and dip.onset_s > _ABRUPT_S)
    is_late = is_u_shaped or (has_late_shape and dip.start - contraction.start > _LATE_START)
    if is_late and lag > (0 if is_flat or is_fast else _CLEAR_LAG):
        return "late"
    is_early = (
        abs(lag) <= _TOGETHER
        and dip.amplitude_bpm <= _DEEPEST_EARLY_BPM
        and dip.length <= _LONGEST_EARLY
        and dip.onset_s > _ABRUPT_S
        and not is_flat
    )
    return "early" if is_early else "variable"
