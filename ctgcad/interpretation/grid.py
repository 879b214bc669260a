"""The time grid of a reading: whole minutes from the start of the recording, each of 16 epochs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ctgcad.recording import SAMPLE_RATE_HZ, Signal
from ctgcad.spans import Values, ratio, zero_gaps

SAMPLES_PER_MINUTE = 60 * SAMPLE_RATE_HZ
SAMPLES_PER_EPOCH = 15
EPOCHS_PER_MINUTE = SAMPLES_PER_MINUTE // SAMPLES_PER_EPOCH
EPOCH_S = SAMPLES_PER_EPOCH / SAMPLE_RATE_HZ


@dataclass(frozen=True)
class Grid:
    """Pads an input to whole minutes, so that a later part of a recording is cut up as the whole is."""

    first_sample: int
    sample_count: int

    @cached_property
    def start(self) -> int:
        """Where the input starts on the grid."""
        return self.first_sample % SAMPLES_PER_MINUTE

    @cached_property
    def end(self) -> int:
        return self.start + self.sample_count

    def pad(self, signal: Signal) -> Signal:
        minutes = max(-(-self.end // SAMPLES_PER_MINUTE), 1)
        padded = np.full(minutes * SAMPLES_PER_MINUTE, np.nan, dtype=np.float32)
        self.trim(padded)[:] = signal
        return padded

    def trim(self, padded: Signal) -> Signal:
        return padded[self.start : self.end]

    def time_s(self, position: int) -> float:
        """From the start of the whole recording, and never outside the input."""
        if not self.start <= position <= self.end:
            position = min(max(position, self.start), self.end)
        return (self.first_sample + position - self.start) / SAMPLE_RATE_HZ


def block_sums(values: NDArray[Any], size: int = SAMPLES_PER_EPOCH) -> NDArray[np.float64]:
    """The sum of each block, by default an epoch. Blocks of a mask must be under 256 samples."""
    blocks = values.view(np.uint8) if values.dtype == np.bool_ else values
    sums: NDArray[Any] = np.einsum("ij->i", blocks.reshape(-1, size))
    return sums.astype(np.float64)


def block_means(values: Values, size: int = SAMPLES_PER_EPOCH) -> NDArray[np.float64]:
    """The mean of each block; NaN where a block has no signal."""
    is_missing = np.isnan(values)
    if not np.count_nonzero(is_missing):
        return block_sums(values, size) / size
    return ratio(block_sums(zero_gaps(values), size), size - block_sums(is_missing, size))


def median(values: Values) -> float:
    """Of the values that are not NaN, or NaN with none. Far quicker than NumPy's on a few values."""
    known = _sorted_known(values)
    return float(known[(len(known) - 1) // 2] + known[len(known) // 2]) / 2 if len(known) else np.nan


def quantile(values: Values, share: float) -> float:
    """As `np.nanquantile`, without its cost for each call."""
    known = _sorted_known(values)
    if not len(known):
        return np.nan
    index, fraction = divmod(share * (len(known) - 1), 1)
    below, above = known.item(int(index)), known.item(min(int(index) + 1, len(known) - 1))
    return below + fraction * (above - below)


def _sorted_known(values: Values) -> Values:
    known = values[~np.isnan(values)]
    known.sort()
    return known
