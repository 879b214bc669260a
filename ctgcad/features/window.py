"""The part of a reading that features are measured on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ctgcad.assessment import Event
from ctgcad.interpretation import Reading
from ctgcad.interpretation.grid import SAMPLES_PER_MINUTE
from ctgcad.interpretation.signal_quality import find_stuck
from ctgcad.recording import SAMPLE_RATE_HZ, Signal

HOUR = 60 * SAMPLES_PER_MINUTE


def last_hour(reading: Reading) -> tuple[Signal, Signal]:
    """The cleaned rate less any stuck line: with short gaps filled, and with none filled."""
    fhr, nothing = reading.fhr[-HOUR:], np.float32("nan")
    live = np.where(find_stuck(fhr), nothing, fhr)
    return live, np.where(reading.sample_quality[-HOUR:] == 0, live, nothing)


@dataclass(frozen=True, eq=False)
class Window:
    """Whole minutes, counted back from the last signal. It never reaches before the input's last hour.

    A gap at the end is left out, since in the training data it mostly marks the move to theatre.
    """

    fhr: Signal
    measured_fhr: Signal
    """With no gap filled."""
    baseline: Signal
    start_s: float
    events: list[Event]

    @classmethod
    def of(cls, reading: Reading, minutes: int = 60) -> Self:
        """The reading must have some signal in its last hour."""
        live_fhr, measured_fhr = last_hour(reading)
        silence = int(np.isnan(live_fhr[::-1]).argmin())
        end = len(live_fhr) - silence
        length = min(end, minutes * SAMPLES_PER_MINUTE)
        lead = np.full(-length % SAMPLES_PER_MINUTE, np.nan, dtype=np.float32)
        fhr, accepted, baseline = (
            np.concatenate([lead, signal[end - length : end]])
            for signal in (live_fhr, measured_fhr, reading.baseline[-HOUR:])
        )
        end_s = (reading.first_sample + len(reading.fhr) - silence) / SAMPLE_RATE_HZ
        events = [
            event for event in reading.events if end_s - length / SAMPLE_RATE_HZ <= event.peak_s < end_s
        ]
        return cls(fhr, accepted, baseline, end_s - len(fhr) / SAMPLE_RATE_HZ, events)

    def events_of(self, kind: str) -> list[Event]:
        return [event for event in self.events if event.kind == kind]

    def seconds_of(self, event: Event) -> slice:
        return slice(max(int(event.start_s - self.start_s), 0), int(event.end_s - self.start_s))
