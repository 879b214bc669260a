"""The long silences of a recording. Between two of them the trace is unbroken, and so is one woman's."""

import json
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ctgcad.recording import CHANNELS, SAMPLE_RATE_HZ, Signal

# Long enough for one woman to leave a bed and the next to be monitored in it.
BREAK_SAMPLES = 5 * 60 * SAMPLE_RATE_HZ
_FETAL_ROWS = [CHANNELS.index(name) for name in ("fhr", "fhr2", "fhr3")]


def heard(samples: Signal) -> NDArray[np.intp]:
    """The positions that have a fetal heart rate."""
    return np.flatnonzero((samples[_FETAL_ROWS] > 0).any(axis=0))


@dataclass(frozen=True)
class Silences:
    breaks: list[tuple[int, int]]
    """Where each silence that is over began and ended."""
    heard_until: int

    @classmethod
    def load(cls, breaks: str, heard_until: int) -> Self:
        return cls([(start, end) for start, end in json.loads(breaks)], heard_until)

    def extended(self, position: int, samples: Signal) -> "Silences":
        positions = heard(samples) + position
        if not positions.size:
            return self
        lengths = np.diff(positions, prepend=self.heard_until - 1) - 1
        is_break = lengths >= BREAK_SAMPLES
        found = [
            (int(end - n), int(end)) for end, n in zip(positions[is_break], lengths[is_break], strict=True)
        ]
        return Silences([*self.breaks, *found], int(positions[-1]) + 1)

    def unbroken_since(self, sample: int) -> int:
        """Where the trace that passes this sample began. Silence at the very start is part of it."""
        if sample >= self.heard_until:
            return sample
        return max((min(end, sample) for start, end in self.breaks if 0 < start <= sample), default=0)
