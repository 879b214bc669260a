"""Finds where the heart rate leaves its baseline: accelerations, and decelerations of any type.

On a calm trace the FIGO thresholds alone decide. On a restless one an event must also stand out.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ctgcad.interpretation.grid import SAMPLES_PER_EPOCH, SAMPLES_PER_MINUTE, block_sums
from ctgcad.recording import SAMPLE_RATE_HZ, Signal
from ctgcad.spans import Indices, Values, indices_within, moving_mean, runs, totals_before
from ctgcad.thresholds import BASELINE_MINUTES, EVENT_BPM, EVENT_S, GRADUAL_S, PROLONGED_MINUTES, SHALLOW_BPM

PROLONGED = PROLONGED_MINUTES * SAMPLES_PER_MINUTE

_SHORTEST = EVENT_S * SAMPLE_RATE_HZ
_LONGEST_ACCELERATION = BASELINE_MINUTES * SAMPLES_PER_MINUTE
_SLOWEST_RISE = GRADUAL_S * SAMPLE_RATE_HZ
_LONGEST_BRIDGED_GAP = 2 * SAMPLES_PER_MINUTE
_LONGEST_DEEP_GAP = 3 * SAMPLES_PER_MINUTE
_BRIDGED_DEEP_BPM = 40
_EDGE_BPM = 3
_CLEAR_BPM = 5
_DEEP_BPM = 25
_SHORTEST_RECOVERY = 12 * SAMPLE_RATE_HZ
_PARTING_REACH = 5 * SAMPLE_RATE_HZ
_SHORTEST_DEEP = SAMPLES_PER_MINUTE
_FLANK = SAMPLES_PER_MINUTE
_SURROUNDINGS = 10 * SAMPLES_PER_MINUTE
_LEAST_LOST_BEATS = 5.5
_LEAST_LOST_BEATS_ALONE = 7
_USUAL_LAG = 15 * SAMPLE_RATE_HZ
_NEAR = 40 * SAMPLE_RATE_HZ
_RESTLESS_SHARE = 0.01
_SMOOTHED_OFF_BPM = 1
_LEAST_HIGH_S = 8
_HIGH_S_PER_DIP_BPM = 1.5
_ALWAYS_HIGH_ENOUGH_S = 20
_LONGEST_SHOULDER_S = 30
_BESIDE = 10 * SAMPLE_RATE_HZ


class Excursion(NamedTuple):
    """Positions are samples."""

    start: int
    end: int
    peak: int
    amplitude_bpm: float
    onset_s: float
    """Twice the time from 20% to 80% of the amplitude, which variability blurs less than the whole slope."""
    return_s: float
    lost_beats: float
    """The area between the rate and the baseline."""

    @property
    def length(self) -> int:
        return self.end - self.start

    def overlaps(self, start: int, end: int) -> bool:
        return self.start < end and self.end > start


def offset_from_baseline(fhr: Signal, baseline: Signal) -> Signal:
    """Lightly smoothed. A gap is 0, unless it is short and the rate is away on the same side at both ends."""
    offset = fhr - baseline
    starts, ends = runs(np.isnan(fhr))
    before, after = offset.take(starts - 1, mode="clip"), offset.take(ends, mode="clip")
    is_deep = np.maximum(before, after) < -_BRIDGED_DEEP_BPM
    is_bridged = (ends - starts <= np.where(is_deep, _LONGEST_DEEP_GAP, _LONGEST_BRIDGED_GAP)) & (
        before * after > 0
    )
    nearer = np.where(np.abs(before) < np.abs(after), before, after)
    offset[indices_within(starts, ends)] = np.where(is_bridged, nearer, 0).repeat(ends - starts)
    # A mean of 8 samples, by doubling.
    offset = np.concatenate((offset[:4], offset, offset[-3:]))
    for step in (1, 2, 4):
        offset = offset[step:] + offset[:-step]
    return offset / 8


def find_accelerations(offset: Signal, dips: list[Excursion]) -> list[Excursion]:
    """Among decelerations a rise must stay high for longer. Beside one, a brief rise is a shoulder."""
    starts, ends = _candidates(offset, EVENT_BPM - _SMOOTHED_OFF_BPM)
    if not len(starts):
        return []
    high_s = _sums(offset > SHALLOW_BPM, starts, ends) / SAMPLE_RATE_HZ
    dip_bpm = -_mean_around(np.minimum(offset, 0), starts, ends, _SURROUNDINGS)
    stands_alone = _mean_around(np.abs(offset) > SHALLOW_BPM, starts, ends, _FLANK) == 0
    least_s = np.minimum(_LEAST_HIGH_S + _HIGH_S_PER_DIP_BPM * dip_bpm, _ALWAYS_HIGH_ENOUGH_S)
    is_kept = (stands_alone | (high_s > least_s)) & (ends - starts < _LONGEST_ACCELERATION)
    rises = describe_excursions(offset, starts[is_kept], ends[is_kept])
    return [
        rise
        for rise, rise_s in zip(rises, high_s[is_kept].tolist(), strict=True)
        if _is_abrupt(offset, rise)
        and (
            rise_s > _LONGEST_SHOULDER_S
            or not any(dip.overlaps(rise.start - _BESIDE, rise.end + _BESIDE) for dip in dips)
        )
    ]


def _is_abrupt(offset: Signal, rise: Excursion) -> bool:
    if rise.onset_s <= _SLOWEST_RISE / SAMPLE_RATE_HZ:
        return True
    climb = offset[max(rise.start - _SLOWEST_RISE, 0) : rise.end]
    return bool((climb[_SLOWEST_RISE:] - climb[:-_SLOWEST_RISE]).max(initial=0) > EVENT_BPM)


def find_decelerations(offset: Signal, unsmoothed: Signal, contraction_peaks: list[int]) -> list[Excursion]:
    """On a restless trace a dip must also lose enough beats against the minute on each side.

    One that comes with a contraction needs fewer.
    """
    depth = -offset
    _join_deep_dips(depth)
    _part_long_dips(depth)
    starts, ends = _candidates(depth, SHALLOW_BPM)
    if not len(starts):
        return []
    flank_bpm = _mean_around(depth.clip(-SHALLOW_BPM, SHALLOW_BPM), starts, ends, _FLANK)
    lost_beats = (_sums(depth, starts, ends) - flank_bpm * (ends - starts)) / SAMPLES_PER_MINUTE
    is_stray = np.abs(depth) > SHALLOW_BPM
    for spans in ((starts, ends), _candidates(offset, EVENT_BPM)):
        is_stray[indices_within(*spans)] = False
    restlessness = _mean_around(is_stray, starts, ends, _SURROUNDINGS) / _RESTLESS_SHARE
    lags = ((starts + ends) // 2)[:, None] - np.array(contraction_peaks) - _USUAL_LAG
    least_beats = np.where((np.abs(lags) < _NEAR).any(axis=1), _LEAST_LOST_BEATS, _LEAST_LOST_BEATS_ALONE)
    is_kept = lost_beats > least_beats * restlessness.clip(max=1)
    starts, ends = starts[is_kept], ends[is_kept]
    # Frequent dips pull the baseline down, so each is measured from the rate beside it when that is higher.
    lift_bpm = _mean_around(offset, starts, ends, _FLANK).clip(0, _CLEAR_BPM)
    nadir_bpm = lift_bpm - _reduce(np.fmin, unsmoothed, starts, ends)
    dips = []
    for dip, lift, nadir in zip(
        describe_excursions(depth, starts, ends), lift_bpm.tolist(), nadir_bpm.tolist(), strict=True
    ):
        # Smoothing blunts the nadir, which must not put a deceleration under FIGO's limit.
        amplitude_bpm = dip.amplitude_bpm + lift
        if amplitude_bpm > EVENT_BPM or nadir > EVENT_BPM:
            dips.append(dip._replace(amplitude_bpm=amplitude_bpm if amplitude_bpm > EVENT_BPM else nadir))
    return dips


def _join_deep_dips(depth: Signal) -> None:
    """A few seconds back at the baseline, between two deep minutes, are no recovery."""
    starts, ends = runs(depth > _DEEP_BPM)
    is_long = ends - starts >= _SHORTEST_DEEP
    for start, end in zip(ends[is_long][:-1].tolist(), starts[is_long][1:].tolist(), strict=True):
        if end - start <= _SHORTEST_RECOVERY:
            depth[start:end] = np.maximum(depth[start:end], EVENT_BPM)


def _part_long_dips(depth: Signal) -> None:
    """To be prolonged the rate must stay well down, so dips that only run into each other come apart."""
    starts, ends = runs(depth > _EDGE_BPM)
    is_long = ends - starts > PROLONGED
    for start, end in zip(starts[is_long], ends[is_long], strict=True):
        part = depth[start:end]
        part[moving_mean(part, _PARTING_REACH) < SHALLOW_BPM] = _EDGE_BPM


def _candidates(distance: Signal, least_bpm: float) -> tuple[Indices, Indices]:
    starts, ends = runs(distance > _EDGE_BPM)
    is_long = ends - starts > _SHORTEST
    starts, ends = starts[is_long], ends[is_long]
    is_kept = (_reduce(np.maximum, distance, starts, ends) > least_bpm) & (
        _sums(distance > _CLEAR_BPM, starts, ends) > _SHORTEST + SAMPLE_RATE_HZ
    )
    return starts[is_kept], ends[is_kept]


def _sums(values: NDArray[Any], starts: Indices, ends: Indices) -> Values:
    return _reduce(np.add, values, starts, ends)


def _reduce(operation: np.ufunc, values: NDArray[Any], starts: Indices, ends: Indices) -> Values:
    """Over each of the spans, which are in order and do not touch."""
    bounds = starts.repeat(2)
    bounds[1::2] = ends
    reduced: Values = operation.reduceat(values, bounds[bounds < len(values)], dtype=np.float32)[::2]
    return reduced


def _mean_around(values: NDArray[Any], starts: Indices, ends: Indices, reach: int) -> Values:
    """The mean within about `reach` on each side of each span, without the span itself."""
    totals = totals_before(block_sums(values))
    firsts, lasts, epochs = (
        starts // SAMPLES_PER_EPOCH,
        -(-ends // SAMPLES_PER_EPOCH),
        reach // SAMPLES_PER_EPOCH,
    )
    lows, highs = np.maximum(firsts - epochs, 0), np.minimum(lasts + epochs, len(totals) - 1)
    sums: Values = totals[firsts] - totals[lows] + totals[highs] - totals[lasts]
    sums /= np.maximum(firsts - lows + highs - lasts, 1) * SAMPLES_PER_EPOCH
    return sums


def describe_excursions(distance: Signal, starts: Indices, ends: Indices) -> list[Excursion]:
    excursions = []
    amplitudes_bpm = _reduce(np.maximum, distance, starts, ends)
    for start, end, amplitude_bpm in zip(
        starts.tolist(), ends.tolist(), amplitudes_bpm.tolist(), strict=True
    ):
        part = distance[start:end]
        # The slow last few bpm on each side are lost in the variability, and would blur the timing.
        away = (part > 0.2 * amplitude_bpm).nonzero()[0]
        clear = (part > _CLEAR_BPM).nonzero()[0] if 0.2 * amplitude_bpm > _CLEAR_BPM else away
        deep = (part > 0.8 * amplitude_bpm).nonzero()[0]
        excursions.append(
            Excursion(
                start=start + clear.item(0),
                end=start + clear.item(-1) + 1,
                peak=start + deep.item(len(deep) // 2),
                amplitude_bpm=amplitude_bpm,
                onset_s=2 * (deep.item(0) - away.item(0)) / SAMPLE_RATE_HZ,
                return_s=2 * (away.item(-1) - deep.item(-1)) / SAMPLE_RATE_HZ,
                lost_beats=part.sum().item() / SAMPLES_PER_MINUTE,
            )
        )
    return excursions
