"""How much of the heart rate is usable, and where."""

import numpy as np
from numpy.typing import NDArray

from ctgcad.assessment import MaskedSpan, MaskReason, Quality
from ctgcad.cleaning import SampleQuality
from ctgcad.interpretation.grid import SAMPLES_PER_MINUTE
from ctgcad.recording import SAMPLE_RATE_HZ, Signal
from ctgcad.spans import Mask, indices_within, runs

RECENT = 10 * SAMPLES_PER_MINUTE

_SHORTEST_STUCK = 2 * SAMPLES_PER_MINUTE
# A blip in a long silence is not the signal coming back.
_RETURN_SAMPLES = 5 * SAMPLE_RATE_HZ
_RETURN_WITHIN = 15 * SAMPLE_RATE_HZ

_REASONS: dict[int, MaskReason] = {
    SampleQuality.OUT_OF_RANGE: "out_of_range",
    SampleQuality.SPIKE: "spike",
    SampleQuality.HALVING: "halving",
    SampleQuality.DOUBLING: "doubling",
    SampleQuality.MATERNAL: "maternal",
    SampleQuality.POOR_SIGNAL: "poor_signal",
    SampleQuality.COINCIDENCE: "coincidence",
}


def find_stuck(fhr: Signal) -> Mask:
    """Where a cleaned rate holds exactly one value for minutes, as a frozen monitor's does."""
    is_stuck = np.zeros(len(fhr), dtype=np.bool_)
    # A stuck stretch holds four of these in a row, which rules out nearly every trace.
    marks = fhr[:: _SHORTEST_STUCK // 4]
    is_same = marks[1:] == marks[:-1]
    if np.count_nonzero(is_same[2:] & is_same[1:-1] & is_same[:-2]):
        starts, ends = runs(fhr[1:] == fhr[:-1])
        is_long = ends + 1 - starts >= _SHORTEST_STUCK
        is_stuck[indices_within(starts[is_long], ends[is_long] + 1)] = True
    return is_stuck


def summarise_quality(
    codes: NDArray[np.uint8], is_usable: Mask, start_s: float, *, had_heart_rate: bool
) -> Quality:
    lost = lost_samples(is_usable)
    # A rate that the monitor doubts still shows that somebody is on it.
    had_heart_rate = had_heart_rate or lost_samples(codes >= SampleQuality.POOR_SIGNAL.value) < len(codes)
    return Quality(
        usable_fraction=_share(is_usable),
        recent_usable_fraction=_share(is_usable[-RECENT:]),
        signal_lost_for_s=lost / SAMPLE_RATE_HZ,
        masked=_masked_spans(codes, start_s),
        has_had_heart_rate=had_heart_rate or lost < len(is_usable),
    )


def _share(is_usable: Mask) -> float:
    return round(int(np.count_nonzero(is_usable)) / max(len(is_usable), 1), 3)


def lost_samples(is_usable: Mask) -> int:
    if np.count_nonzero(is_usable[-_RETURN_SAMPLES:]) == _RETURN_SAMPLES:
        return 0
    at = is_usable.nonzero()[0]
    lasts = at[_RETURN_SAMPLES - 1 :]
    stretch_ends = lasts[lasts - at[: len(lasts)] < _RETURN_WITHIN]
    return len(is_usable) - (int(stretch_ends[-1]) + 1 if len(stretch_ends) else 0)


def _masked_spans(codes: NDArray[np.uint8], start_s: float) -> list[MaskedSpan]:
    if not len(codes):
        return []
    bounds = np.concatenate(([0], (codes[1:] != codes[:-1]).nonzero()[0] + 1, [len(codes)]))
    masked = (codes[bounds[:-1]] > SampleQuality.MISSING.value).nonzero()[0]
    times_s = start_s + bounds / SAMPLE_RATE_HZ
    return [
        MaskedSpan(reason=_REASONS[code], start_s=from_s, end_s=to_s)
        for code, from_s, to_s in zip(
            codes[bounds[masked]].tolist(),
            times_s[masked].tolist(),
            times_s[masked + 1].tolist(),
            strict=True,
        )
    ]
