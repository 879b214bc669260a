"""Finds spikes, halving, doubling and the mother's pulse from the shape of the fetal channel.

A heart changes its rate smoothly, whereas a monitor that loses it jumps away and jumps back. So only
what is cut off on both sides is doubted, and nothing long enough to be an emergency is.
"""

import numpy as np
from numpy.typing import NDArray

from ctgcad.cleaning.quality import SampleQuality
from ctgcad.cleaning.stretches import JUMP_BPM, link_pieces
from ctgcad.recording import SAMPLE_RATE_HZ, Signal
from ctgcad.spans import Indices, Mask
from ctgcad.thresholds import LOWEST_NORMAL_BPM

LOWEST_USUAL_BPM = 50
HIGHEST_USUAL_BPM = 200

_LONGEST_SPIKE = 3 * SAMPLE_RATE_HZ
_NEARBY = 15 * SAMPLE_RATE_HZ
_LONGEST_LINKED_GAP = 60 * SAMPLE_RATE_HZ
_SHORTEST_TRUSTED = 15 * SAMPLE_RATE_HZ
_SHORTEST_UNUSUAL = 60 * SAMPLE_RATE_HZ
_LONGEST_DOUBTED = 5 * 60 * SAMPLE_RATE_HZ
_LONGEST_MATERNAL = 3 * 60 * SAMPLE_RATE_HZ
_RATIO_TOLERANCE = 0.1
_HIGHEST_MATERNAL_BPM = 125
_LOWEST_DOUBLED_MOTHER_BPM = 170
_MATERNAL_MARGIN_BPM = 15
_FAR = 2**40


def find_spikes(fhr: Signal, starts: Indices, ends: Indices) -> Mask:
    """The pieces of a few seconds that stand out, in one direction, from every longer piece near them."""
    is_long = ends - starts > _LONGEST_SPIKE
    before, after = _trusted_neighbours(fhr, starts, ends, is_long, _NEARBY)
    rise, fall = fhr[starts] - before, fhr[ends - 1] - after
    stands_out: Mask = (np.fmin(rise, fall) > JUMP_BPM) | (np.fmax(rise, fall) < -JUMP_BPM)
    return ~is_long & stands_out


def judge_pieces(
    fhr: Signal, piece_starts: Indices, piece_ends: Indices, mhr: Signal | None
) -> NDArray[np.uint8]:
    """A `SampleQuality` for each piece, from the stretch that it belongs to. Spikes are already NaN."""
    first, last = link_pieces(fhr, piece_starts, piece_ends, _LONGEST_LINKED_GAP)
    starts, ends = piece_starts[first], piece_ends[last]
    sizes = np.add.reduceat(piece_ends - piece_starts, first)
    opening, closing = fhr[starts], fhr[ends - 1]

    # An island lies above both its neighbours or below both. Either it is false or they are, and the
    # nearest stretches that are no islands decide which.
    steps = opening[1:] - closing[:-1]
    jumps = steps * (np.abs(steps) > JUMP_BPM)
    is_trusted = sizes >= _SHORTEST_TRUSTED
    is_trusted[1:-1] &= jumps[1:] * jumps[:-1] >= 0
    is_trusted |= ends - starts > _LONGEST_DOUBTED
    before, after = _trusted_neighbours(fhr, starts, ends, is_trusted, _LONGEST_DOUBTED)
    rise, fall = opening - before, closing - after
    stands_out = ~is_trusted & ((np.minimum(rise, fall) > JUMP_BPM) | (np.maximum(rise, fall) < -JUMP_BPM))

    is_unusual = (np.maximum(opening, closing) < LOWEST_USUAL_BPM) | (
        np.minimum(opening, closing) > HIGHEST_USUAL_BPM
    )
    verdicts = (is_unusual & (sizes < _SHORTEST_UNUSUAL)) * np.uint8(SampleQuality.OUT_OF_RANGE.value)
    for index in stands_out.nonzero()[0].tolist():
        start, end = starts.item(index), ends.item(index)
        sides = before.item(index), after.item(index)
        factor = 2 if opening.item(index) > sides[0] else 0.5
        is_multiple = (
            abs(opening.item(index) / sides[0] / factor - 1) < _RATIO_TOLERANCE
            and abs(closing.item(index) / sides[1] / factor - 1) < _RATIO_TOLERANCE
        )
        # After a long gap there is no telling a jump from a fall that the monitor missed.
        is_abrupt = start - ends.item(index - 1) <= _NEARBY and starts.item(index + 1) - end <= _NEARBY
        if is_multiple and factor > 1:
            verdicts[index] = SampleQuality.DOUBLING.value
        elif is_multiple and is_abrupt:
            verdicts[index] = SampleQuality.HALVING.value
        elif sizes.item(index) < _SHORTEST_TRUSTED:
            verdicts[index] = SampleQuality.SPIKE.value
        elif mhr is not None and not np.isnan(mhr[start:end]).all():
            if _is_mother_doubled(fhr[start:end], mhr[start:end], min(sides)):
                verdicts[index] = SampleQuality.MATERNAL.value
        elif is_abrupt and _looks_maternal(fhr[start:end], min(sides)):
            verdicts[index] = SampleQuality.MATERNAL.value
    return verdicts.repeat(last - first + 1)


def _is_mother_doubled(stretch: Signal, mhr: Signal, fetal_bpm: float) -> bool:
    """A fetus is often near twice its mother's rate, so this must also be a leap from a normal rate."""
    if not LOWEST_NORMAL_BPM < fetal_bpm < stretch[0] or np.nanmean(stretch) < _LOWEST_DOUBLED_MOTHER_BPM:
        return False
    error = np.abs(stretch / mhr / 2 - 1)
    return bool(np.count_nonzero(error < _RATIO_TOLERANCE) > np.count_nonzero(error >= _RATIO_TOLERANCE))


def _looks_maternal(stretch: Signal, fetal_bpm: float) -> bool:
    """At an adult's rate throughout, between two parts of a fetal rate that show no deceleration."""
    ceiling_bpm = min(fetal_bpm - _MATERNAL_MARGIN_BPM, _HIGHEST_MATERNAL_BPM)
    return (
        len(stretch) <= _LONGEST_MATERNAL
        and fetal_bpm > LOWEST_NORMAL_BPM
        and bool(np.fmax.reduce(stretch) < ceiling_bpm)
    )


def _trusted_neighbours(
    fhr: Signal, starts: Indices, ends: Indices, is_trusted: Mask, reach: int
) -> tuple[Signal, Signal]:
    """For each untrusted part, the nearest trusted rate before it and after it; NaN if out of reach."""
    earlier = np.maximum.accumulate(np.where(is_trusted, ends, -_FAR))
    later = np.minimum.accumulate(np.where(is_trusted, starts, _FAR)[::-1])[::-1]
    before, after = fhr.take(earlier - 1, mode="clip"), fhr.take(later, mode="clip")
    before[starts - earlier > reach] = np.nan
    after[later - ends > reach] = np.nan
    return before, after
