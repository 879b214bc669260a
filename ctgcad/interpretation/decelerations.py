"""Gives each deceleration its type, from its shape and its timing against the contractions."""

from bisect import bisect_right
from typing import NamedTuple

from ctgcad.assessment import DecelerationType
from ctgcad.interpretation.contractions import Contraction, UterineActivity
from ctgcad.interpretation.excursions import PROLONGED, Excursion
from ctgcad.interpretation.grid import SAMPLES_PER_EPOCH, SAMPLES_PER_MINUTE, median
from ctgcad.recording import SAMPLE_RATE_HZ
from ctgcad.spans import Values
from ctgcad.thresholds import EVENT_BPM, GRADUAL_S, LATE_START_S, REDUCED_BELOW_BPM

_LATE_START = LATE_START_S * SAMPLE_RATE_HZ
_EARLIEST_NADIR = -45 * SAMPLE_RATE_HZ
_LATEST_NADIR = 100 * SAMPLE_RATE_HZ
_TOGETHER = 15 * SAMPLE_RATE_HZ
_DEEPEST_EARLY_BPM = 35
_LONGEST_EARLY = 2 * SAMPLES_PER_MINUTE
_ABRUPT_S = 20
_SURROUNDINGS_MIN = 5


class Deceleration(NamedTuple):
    shape: Excursion
    type: DecelerationType
    contraction: Contraction | None


def classify_decelerations(
    dips: list[Excursion], accelerations: list[Excursion], uterus: UterineActivity, bandwidth_bpm: Values
) -> list[Deceleration]:
    """Drops the dips of 10 to 15 bpm, unless they are late on a flat trace with no accelerations."""
    peaks = [contraction.peak for contraction in uterus.contractions]
    rises = [acceleration.peak // SAMPLES_PER_MINUTE for acceleration in accelerations]
    decelerations = []
    for dip in dips:
        first_min = max(dip.start // SAMPLES_PER_MINUTE - _SURROUNDINGS_MIN, 0)
        last_min = dip.end // SAMPLES_PER_MINUTE + _SURROUNDINGS_MIN
        is_flat = median(bandwidth_bpm[first_min : last_min + 1]) < REDUCED_BELOW_BPM
        is_shallow = dip.amplitude_bpm <= EVENT_BPM
        if is_shallow and (not is_flat or bisect_right(rises, last_min) > bisect_right(rises, first_min - 1)):
            continue
        contraction = _cause(dip, uterus.contractions, peaks)
        is_timed = contraction is not None or bool(uterus.is_monitored[dip.peak // SAMPLES_PER_EPOCH])
        kind = _type(dip, contraction, is_timed=is_timed, is_flat=is_flat)
        if not is_shallow or kind == "late":
            decelerations.append(Deceleration(dip, kind, contraction))
    return decelerations


def _cause(dip: Excursion, contractions: list[Contraction], peaks: list[int]) -> Contraction | None:
    """The last contraction to peak before the nadir, or soon after it if it began before the fall."""
    for index in reversed(range(bisect_right(peaks, dip.peak - _EARLIEST_NADIR))):
        contraction = contractions[index]
        if dip.peak - contraction.peak > _LATEST_NADIR:
            break
        if contraction.start < dip.peak:
            return contraction
    return None


def _type(
    dip: Excursion, contraction: Contraction | None, *, is_timed: bool, is_flat: bool
) -> DecelerationType:
    if dip.end - dip.start > PROLONGED:
        return "prolonged"
    if contraction is None:
        # With no contractions to time it by, a slow fall is given the more worrying reading.
        return "late" if dip.onset_s > GRADUAL_S and not is_timed else "variable"
    lag = dip.peak - contraction.peak
    has_late_shape = max(dip.onset_s, dip.return_s) > GRADUAL_S or (is_flat and dip.onset_s > _ABRUPT_S)
    if has_late_shape and dip.start - contraction.start > _LATE_START and lag > 0:
        return "late"
    is_early = (
        abs(lag) <= _TOGETHER
        and dip.amplitude_bpm <= _DEEPEST_EARLY_BPM
        and dip.end - dip.start <= _LONGEST_EARLY
        and dip.onset_s > _ABRUPT_S
        and not is_flat
    )
    return "early" if is_early else "variable"
