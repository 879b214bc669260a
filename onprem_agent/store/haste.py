"""When each recording is next sent: at its own turn, and sooner when an urgent alert may be near."""

import zlib
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ctgcad.recording import CHANNELS, SAMPLE_RATE_HZ, Signal
from ctgcad.thresholds import PATHOLOGICAL_BELOW_BPM, PROLONGED_MINUTES

_HASTY_INTERVAL_S = 2.0
_FETAL = [index for index, name in enumerate(CHANNELS) if name.startswith("fhr")]
_WINDOW_SAMPLES = PROLONGED_MINUTES * 60 * SAMPLE_RATE_HZ
# Longer than most decelerations, so that they cost no more records.
_LEAST_LOW_SAMPLES = 90 * SAMPLE_RATE_HZ
# By then the alert is out. A transducer can hear the mother's pulse for hours.
_LONGEST_SAMPLES = 600 * SAMPLE_RATE_HZ


@dataclass
class _Recent:
    is_low: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, np.bool_))
    hasty_samples: int = 0


class Haste:
    """It is kept only in memory: after a restart, the next samples build it again."""

    def __init__(self) -> None:
        self._recent: dict[str, _Recent] = {}

    def add(self, recording_id: str, samples: Signal) -> None:
        if not samples.size:
            return
        recent = self._recent.setdefault(recording_id, _Recent())
        is_low = (samples[_FETAL, -_WINDOW_SAMPLES:] < PATHOLOGICAL_BELOW_BPM).any(axis=0)
        recent.is_low = np.append(recent.is_low, is_low)[-_WINDOW_SAMPLES:]
        is_hasty = np.count_nonzero(recent.is_low) >= _LEAST_LOW_SAMPLES
        recent.hasty_samples = recent.hasty_samples + is_low.size if is_hasty else 0

    def forget(self, recording_id: str) -> None:
        self._recent.pop(recording_id, None)

    def due_at(self, recording_ids: Collection[str], usual_s: float, now: float) -> float:
        """Each bed has its own moment in the interval. Sent together, beds would queue in the cloud."""
        known = filter(None, map(self._recent.get, recording_ids))
        is_hasty = any(0 < recent.hasty_samples <= _LONGEST_SAMPLES for recent in known)
        interval_s = min(usual_s, _HASTY_INTERVAL_S) if is_hasty else usual_s
        if not interval_s:
            return now
        phase = zlib.crc32(min(recording_ids, default="").encode()) / 2**32
        return now + interval_s - (now + phase * interval_s) % interval_s
