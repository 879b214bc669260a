"""A healthy labour, which a pattern then changes: first the hearts and the uterus, then what is shown."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctgcad.simulator.curves import Curve, moments_s, noise, plateau
from ctgcad.simulator.doppler import RANGE_BPM

Span = tuple[float, float]
"""The least and the most of a value that the seed chooses."""

# Smooth noise of unit size spans about this much in a minute, mixed as `Labour.swing` mixes it.
_NOISE_BANDWIDTH = 3.3


@dataclass
class Heart:
    baseline_bpm: Curve
    bandwidth_bpm: Curve
    swing: Curve
    """Variability with a bandwidth of 1."""
    accelerations_bpm: Curve
    dips_bpm: Curve

    @property
    def bpm(self) -> Curve:
        return self.baseline_bpm + self.accelerations_bpm - self.dips_bpm + self.bandwidth_bpm * self.swing

    @property
    def slowing(self) -> Curve:
        """From 0 at the baseline to 1 in a deceleration."""
        return (self.dips_bpm / 20).clip(0, 1)

    def quieten(self, where: Curve, bandwidth_bpm: float) -> None:
        """Another variability, and no accelerations, where `where` is 1."""
        self.bandwidth_bpm += where * (bandwidth_bpm - self.bandwidth_bpm)
        self.accelerations_bpm *= 1 - where

    def dip(self, where: Curve, depth_bpm: Curve | float) -> None:
        self.dips_bpm = np.maximum(self.dips_bpm, where * depth_bpm)
        self.accelerations_bpm *= 1 - (4 * where).clip(0, 1)


@dataclass(frozen=True)
class Contraction:
    peak_s: float
    lasts_s: float
    height: float

    @property
    def start_s(self) -> float:
        return self.peak_s - self.lasts_s / 2


class Labour:
    def __init__(self, random: np.random.Generator, time_s: Curve, onset_s: float | None) -> None:
        self.random, self.time_s = random, time_s
        self.end_s = float(time_s.max(initial=0))
        drawn_onset_s = self.pick(15 * 60, 40 * 60)
        self.onset_s = drawn_onset_s if onset_s is None else onset_s
        self.build_up_s = 0.0
        self.gestational_weeks: float | None = None
        self.troubled_twin: int | None = None
        self.tone = self.pick(8, 20) + 1.5 * self.noise(150) + self.pick(0.4, 1.5) * self.noise(2)
        self.contractions: list[Contraction] = []
        self.contract(0, every_s=(145, 260), lasts_s=(60, 100))
        self.heart = self.healthy_heart()
        self.fetuses = {"fhr": self.heart}

    def pick(self, least: float, most: float) -> float:
        return self.random.uniform(least, most)

    def near(self, value: float) -> float:
        """No two events of one labour are quite alike."""
        return value * self.pick(0.88, 1.12)

    def noise(self, scale_s: float) -> Curve:
        return noise(self.random, self.time_s, scale_s)

    def swing(self) -> Curve:
        scales_s = (22, 7, 2.5, 0.7)
        weights = self.random.uniform((0.6, 1.5, 1, 0.3), (1.8, 2.6, 2.2, 0.9))
        mixed: Curve = weights @ np.array([self.noise(self.near(scale_s)) for scale_s in scales_s])
        return mixed / float(np.linalg.norm(weights)) / _NOISE_BANDWIDTH

    def after_onset(self, rise_s: float, hold_s: float = np.inf, return_s: float = 1) -> Curve:
        return plateau(self.time_s, self.onset_s, rise_s, hold_s, return_s)

    def healthy_heart(self) -> Heart:
        return Heart(
            baseline_bpm=self.pick(118, 152) + self.noise(400),
            bandwidth_bpm=self.pick(8, 19) * (1 + 0.08 * self.noise(500)),
            swing=self.swing(),
            accelerations_bpm=self.accelerations(every_s=(120, 600), height_bpm=(16, 30), hold_s=(5, 30)),
            dips_bpm=np.zeros_like(self.time_s),
        )

    def accelerations(self, *, every_s: Span, height_bpm: Span, hold_s: Span) -> Curve:
        bpm = np.zeros_like(self.time_s)
        for start_s in moments_s(self.random, self.end_s, first_s=self.pick(*every_s), every_s=every_s):
            if start_s < self.end_s:
                shape = plateau(self.time_s, start_s, self.pick(8, 25), self.pick(*hold_s), self.pick(10, 30))
                bpm = np.maximum(bpm, self.pick(*height_bpm) * shape)
        return bpm

    def contract(self, from_s: float, *, every_s: Span, lasts_s: Span) -> None:
        """A new rhythm from `from_s` on."""
        self.contractions = [each for each in self.contractions if each.peak_s < from_s]
        interval_s, usual_s, height = self.pick(*every_s), self.pick(*lasts_s), self.pick(35, 70)
        peak_s = from_s + self.pick(0.6, 1) * interval_s
        while peak_s - usual_s < self.end_s:
            self.contractions.append(Contraction(peak_s, self.near(usual_s), self.near(height)))
            peak_s += self.near(interval_s)

    def contractions_after_onset(self, share: float = 1) -> list[Contraction]:
        """That share of them, evenly spread. The first of them establishes a pattern that is new."""
        later = [each for each in self.contractions if each.start_s >= self.onset_s]
        if later and self.onset_s:
            self.build_up_s = later[0].start_s - self.onset_s
        return [each for number, each in enumerate(later) if number * share % 1 < share]

    def tightening(self) -> Curve:
        """The contractions, above the resting tone."""
        total = np.zeros_like(self.time_s)
        for each in self.contractions:
            total += each.height * plateau(self.time_s, each.start_s, each.lasts_s / 2, 0, each.lasts_s / 2)
        return total

    def mothers_bpm(self, resting_bpm: Span, rise_bpm: Span) -> Curve:
        """Her pulse rises with each contraction, where a fetus's would fall."""
        effort = self.tightening() / max((each.height for each in self.contractions), default=1)
        resting = self.pick(*resting_bpm) + 1.5 * self.noise(200) + self.pick(5, 12) * self.swing()
        return resting + self.pick(*rise_bpm) * effort

    @cached_property
    def shown(self) -> dict[str, Curve]:
        """The monitor's channels. Once they are read, a change to a heart or the uterus is not seen."""
        rates = {name: heart.bpm.clip(*RANGE_BPM) for name, heart in self.fetuses.items()}
        return rates | {"uc": (self.tone + self.tightening()).clip(0, 100)}

    def show(self, bpm: Curve | float, from_s: float, lasts_s: float = np.inf) -> None:
        """Something else in place of the fetus's rate."""
        where = (self.time_s >= from_s) & (self.time_s < from_s + lasts_s)
        np.copyto(self.shown[self.channel], np.clip(bpm, *RANGE_BPM), where=where)

    @property
    def channel(self) -> str:
        """Where `heart` is shown."""
        return "fhr2" if self.troubled_twin == 2 else "fhr"
