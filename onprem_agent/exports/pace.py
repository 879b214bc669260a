"""Compares how much trace a file gains with how much time passes.

A run's lead is its length minus the time at which its last row arrived. It stays the same while a station
writes in real time, and after a true gap. It rises in a copy, and when the station's clock steps forward.
"""

import math

from ctgcad.recording import SAMPLE_RATE_HZ

# Rows wait in the station's buffer, and a ward's file grows for other beds too.
_JITTER_S = 15
_STEADY_WITHIN_S = 4
_STEADY_FOR_S = 10
_SMALLEST_STEP_S = 60


class Pace:
    def __init__(self) -> None:
        self._best_lead_s = -math.inf
        self._rises_s: list[float] = []
        self._is_anchored = False
        self._level = (math.inf, math.inf)
        """A lead, and since when it has held."""
        self.is_steady = False
        """The last rows came with the same delay as those well before them."""

    @property
    def is_real_time(self) -> bool:
        """It has grown, and lately no faster than a monitor could fill it."""
        return bool(self._rises_s) and max(self._rises_s) <= _JITTER_S

    def observe(self, sample_count: int, arrived_at: float, *, is_certain: bool) -> None:
        """`is_certain` means that the last row is known to be fresh, and not only found."""
        lead_s = sample_count / SAMPLE_RATE_HZ - arrived_at
        if math.isfinite(self._best_lead_s):
            self._rises_s = [*self._rises_s[-1:], lead_s - self._best_lead_s]
        self._best_lead_s = max(self._best_lead_s, lead_s)
        self._is_anchored |= is_certain
        if not is_certain or abs(lead_s - self._level[0]) > _STEADY_WITHIN_S:
            self._level = (lead_s if is_certain else math.inf, arrived_at)
        self.is_steady = arrived_at - self._level[1] >= _STEADY_FOR_S

    def invented_samples(self, gap_count: int, sample_count: int, arrived_at: float) -> int:
        """How much of a gap no time passed for. `sample_count` is the length with it and the rows after."""
        excess_s = sample_count / SAMPLE_RATE_HZ - arrived_at - self._best_lead_s
        real_gap_s = gap_count / SAMPLE_RATE_HZ - excess_s
        is_faster_than_life = real_gap_s < -_SMALLEST_STEP_S or max(self._rises_s[-1:], default=0) > _JITTER_S
        if not self._is_anchored or is_faster_than_life or excess_s < _SMALLEST_STEP_S:
            return 0
        return gap_count if real_gap_s <= _JITTER_S else round(excess_s * SAMPLE_RATE_HZ)
