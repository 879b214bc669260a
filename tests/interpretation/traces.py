"""Draws traces whose every feature is known, without the simulator's code."""

import numpy as np

from ctgcad.interpretation import interpret
from ctgcad.recording import Recording

MINUTE = 240


class Trace:
    """Times are seconds. Variability is an irregular wave that spans `variability_bpm` in a minute."""

    def __init__(self, minutes=60, baseline_bpm=140, variability_bpm=10, seed=0):
        self.time_s = np.arange(round(minutes * MINUTE)) / 4
        self.level = np.full(len(self.time_s), float(baseline_bpm))
        self.variability_bpm = np.full(len(self.time_s), float(variability_bpm))
        self.uc = None
        self.is_lost = np.zeros(len(self.time_s), dtype=bool)
        random = np.random.default_rng(seed)
        turns_s = np.append(0, random.uniform(1.5, 5, len(self.time_s) // 5 + 2).cumsum())
        heights = random.uniform(0.46, 0.55, len(turns_s)) * (-1) ** np.arange(len(turns_s))
        self._wave = np.interp(self.time_s, turns_s, heights)

    def _shape(self, start_s, length_s, onset_s, return_s):
        corners_s = start_s + np.array([0, onset_s, length_s - return_s, length_s])
        return np.interp(self.time_s, corners_s, [0, 1, 1, 0])

    def _during(self, start_s, end_s):
        return (self.time_s >= start_s) & (self.time_s < end_s)

    def shift(self, bpm, start_s, length_s=1e6, onset_s=10, return_s=10):
        self.level += bpm * self._shape(start_s, length_s, onset_s, return_s)
        return self

    def vary(self, bpm, start_s, end_s=np.inf):
        self.variability_bpm[self._during(start_s, end_s)] = bpm
        return self

    def wave(self, height_bpm, cycles_per_minute, start_s):
        sine = height_bpm / 2 * np.sin(2 * np.pi * cycles_per_minute * (self.time_s - start_s) / 60)
        self.level += sine * self._during(start_s, np.inf)
        return self.vary(0.6, start_s)

    def lose(self, start_s, end_s=np.inf):
        self.is_lost |= self._during(start_s, end_s)
        return self

    def contract(self, peaks_s, length_s=70, height=50):
        if self.uc is None:
            self.uc = 10 + self._wave
        for peak_s in peaks_s:
            self.uc += height * self._shape(peak_s - length_s / 2, length_s, length_s / 2, length_s / 2)
        return self

    def late(self, peaks_s, bpm=30):
        for peak_s in peaks_s:
            self.shift(-bpm, peak_s, 90, 42, 42)
        return self

    def variable(self, peaks_s, bpm=45):
        for peak_s in peaks_s:
            self.shift(-bpm, peak_s - 20, 45, 12, 12)
        return self

    @property
    def fhr(self):
        return np.where(self.is_lost, np.nan, self.level + self.variability_bpm * self._wave)

    def recording(self, **channels):
        return Recording.from_channels("drawn", self.fhr, self.uc, **channels)

    def read(self, **channels):
        (reading,) = interpret(self.recording(**channels))
        return reading


def every(interval_s, start_s=90, end_s=3540):
    return np.arange(start_s, end_s, interval_s)


def events(reading, kind):
    return [event for event in reading.events if event.kind == kind]


def verdict(reading):
    """The category, and the code of the finding that decided it."""
    return reading.figo.category, reading.figo.findings[0].code
