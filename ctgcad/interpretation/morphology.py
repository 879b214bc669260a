"""Everything that is measured on one fetus's trace, before any of it is judged."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ctgcad.assessment import Category, Event, EventKind, Finding
from ctgcad.dangers import COLLAPSE, HYPOXIA
from ctgcad.interpretation.baseline import estimate_baseline
from ctgcad.interpretation.contractions import Contraction, UterineActivity
from ctgcad.interpretation.decelerations import Deceleration, classify_decelerations, classify_shallow_dips
from ctgcad.interpretation.excursions import (
    Excursion,
    find_accelerations,
    find_decelerations,
    offset_from_baseline,
)
from ctgcad.interpretation.grid import (
    EPOCHS_PER_MINUTE,
    SAMPLES_PER_EPOCH,
    SAMPLES_PER_MINUTE,
    Grid,
    block_means,
    median,
)
from ctgcad.interpretation.low_spells import LowSpell, find_low_spells
from ctgcad.interpretation.shallow_dips import find_shallow_dips
from ctgcad.interpretation.signal_quality import lost_samples
from ctgcad.interpretation.variability import bandwidth_by_minute, stv_by_minute
from ctgcad.interpretation.waves import Waves, find_waves
from ctgcad.recording import SAMPLE_RATE_HZ, Signal
from ctgcad.spans import Mask, Values
from ctgcad.thresholds import BASELINE_MINUTES, PATHOLOGICAL_BELOW_BPM

REVIEWED_MIN = 30
"""A category is about the last half hour, though a pattern that is still there is followed further back."""
RECENT_MIN = BASELINE_MINUTES

_VARIABILITY_MIN = 15
_LEAST_MEASURED_MIN = 3
_SHORTEST_RECOVERY = 5 * SAMPLE_RATE_HZ


@dataclass(frozen=True, eq=False)
class Morphology:
    """Arrays and positions are on the padded `grid`."""

    grid: Grid
    fhr: Signal
    usable_fhr: Signal
    """Without the samples that were filled in or stuck."""
    epochs: Values
    """The mean rate of each 3.75 s."""
    baseline: Signal
    accelerations: list[Excursion]
    decelerations: list[Deceleration]
    low_spells: list[LowSpell]
    waves: Waves | None
    uterus: UterineActivity
    bandwidth_bpm: Values
    """For each minute, outside accelerations and decelerations."""

    def minutes_ago(self, minutes: float) -> int:
        return max(self.grid.end - round(minutes * SAMPLES_PER_MINUTE), self.grid.start)

    @cached_property
    def signal_end(self) -> int:
        """Just past the last usable sample."""
        return _signal_end(self.usable_fhr)

    @cached_property
    def last_seen(self) -> int:
        """Where the signal went. A blip after that is no return, unless it shows a low rate."""
        lost = lost_samples(~np.isnan(self.grid.trim(self.usable_fhr)))
        return min(max([self.grid.end - lost, *(each.end for each in self.low_spells[-1:])]), self.grid.end)

    def until(self, end: int) -> Self:
        """With its clock stopped at `end`."""
        minutes = max(-(-end // SAMPLES_PER_MINUTE), 1)
        return replace(
            self,
            grid=Grid(self.grid.first_sample, end - self.grid.start),
            fhr=self.fhr[: minutes * SAMPLES_PER_MINUTE],
            usable_fhr=self.usable_fhr[: minutes * SAMPLES_PER_MINUTE],
            epochs=self.epochs[: minutes * EPOCHS_PER_MINUTE],
            decelerations=[each for each in self.decelerations if each.shape.peak < end],
            bandwidth_bpm=self.bandwidth_bpm[:minutes],
            uterus=self.uterus._replace(pressure=self.uterus.pressure[: minutes * EPOCHS_PER_MINUTE]),
        )

    def recorded(self, start: int, end: int | None = None) -> int:
        """How many of these samples have a rate."""
        return int(np.count_nonzero(~np.isnan(self.fhr[start:end])))

    def is_under_way(self, end: int) -> bool:
        """Of a fall that was last seen at `end`. Also when the signal was lost before any recovery."""
        return self.recorded(end) < _SHORTEST_RECOVERY

    @property
    def has_low_baseline(self) -> bool:
        """Under 100 bpm, with over half of the last 10 minutes to show it."""
        is_seen = 2 * self.recorded(self.minutes_ago(RECENT_MIN)) > RECENT_MIN * SAMPLES_PER_MINUTE
        return is_seen and self.baseline_bpm is not None and self.baseline_bpm < PATHOLOGICAL_BELOW_BPM

    @cached_property
    def baseline_bpm(self) -> float | None:
        """Over the last 10 minutes, if at least 2 of them have signal."""
        recent = slice(self.minutes_ago(RECENT_MIN), self.grid.end)
        levels = self.baseline[recent][~np.isnan(self.fhr[recent])]
        return round(median(levels), 1) if len(levels) >= 2 * SAMPLES_PER_MINUTE else None

    @cached_property
    def variability_bpm(self) -> float | None:
        """From the last 15 minutes, within the last 30, that events and gaps leave to be measured.

        Small events widen many a minute and nothing narrows one, so it is taken a third of the way up.
        """
        widths_bpm = self.bandwidth_bpm[-REVIEWED_MIN:]
        widths_bpm = np.sort(widths_bpm[~np.isnan(widths_bpm)][-_VARIABILITY_MIN:])
        if len(widths_bpm) < _LEAST_MEASURED_MIN:
            return None
        return round(widths_bpm.item(len(widths_bpm) // 3), 1)

    def stv_ms(self) -> float | None:
        """Over the last hour, without the minutes that hold a deceleration."""
        first_min = max(len(self.bandwidth_bpm) - 60, 0)
        stv_ms = np.full(len(self.bandwidth_bpm), np.nan)
        stv_ms[first_min:] = stv_by_minute(self.usable_fhr[first_min * SAMPLES_PER_MINUTE :])
        for dip, *_ in self.decelerations:
            stv_ms[dip.start // SAMPLES_PER_MINUTE : (dip.end - 1) // SAMPLES_PER_MINUTE + 1] = np.nan
        known_ms = stv_ms[~np.isnan(stv_ms)]
        return round(float(known_ms.mean()), 2) if len(known_ms) >= _LEAST_MEASURED_MIN else None

    def events(self) -> list[Event]:
        events = [
            *(self._event("acceleration", rise, rise.amplitude_bpm) for rise in self.accelerations),
            *(self._event("contraction", each, each.amplitude) for each in self.uterus.contractions),
            *(
                self._event(
                    "deceleration",
                    dip,
                    dip.amplitude_bpm,
                    type=kind,
                    onset_s=dip.onset_s,
                    contraction_peak_s=self.grid.time_s(contraction.peak) if contraction else None,
                    concerns=concerns,
                )
                for dip, kind, contraction, concerns in self.decelerations
            ),
        ]
        return sorted(events, key=lambda event: event.start_s)

    def _event(self, kind: EventKind, span: Excursion | Contraction, amplitude: float, **more: Any) -> Event:
        start_s, end_s, peak_s = map(self.grid.time_s, (span.start, span.end, span.peak))
        return Event(
            kind=kind, start_s=start_s, end_s=end_s, peak_s=peak_s, amplitude=round(amplitude, 1), **more
        )

    def advice(self, code: str, text: str, start: int, end: int | None = None) -> Finding:
        return self.finding(code, "normal", text, start, end).model_copy(update={"is_advisory": True})

    def finding(
        self, code: str, category: Category, text: str, start: int, end: int | None = None
    ) -> Finding:
        """With no `end`, it lasts to the end of the input."""
        end = self.grid.end if end is None else end
        return Finding(
            code=code,
            category=category,
            text=text,
            start_s=self.grid.time_s(start),
            end_s=self.grid.time_s(end),
            is_danger=code in (*COLLAPSE, *HYPOXIA),
        )


def _signal_end(usable_fhr: Signal) -> int:
    is_missing = np.isnan(usable_fhr)
    return 0 if is_missing.all() else len(is_missing) - int(is_missing[::-1].argmin())


def measure(grid: Grid, cleaned_fhr: Signal, is_usable: Mask, uterus: UterineActivity) -> Morphology:
    fhr = grid.pad(cleaned_fhr)
    usable_fhr = grid.pad(np.where(is_usable, cleaned_fhr, np.float32("nan")))
    epochs = block_means(fhr)
    baseline = estimate_baseline(epochs)
    offset = offset_from_baseline(fhr, baseline)
    dips = find_decelerations(offset, fhr - baseline, [each.peak for each in uterus.contractions])
    accelerations = find_accelerations(offset, dips)
    if waves := find_waves(usable_fhr, _signal_end(usable_fhr)):
        # The crests of a slow wave are no accelerations.
        accelerations = [rise for rise in accelerations if not waves.is_wave[rise.peak // SAMPLES_PER_MINUTE]]
    between_events = usable_fhr.copy()
    for excursion in (*accelerations, *dips):
        between_events[excursion.start : excursion.end] = np.nan

    found = find_shallow_dips(between_events, epochs, accelerations)
    apart = [each for each in found.dips if not any(dip.overlaps(each.start, each.end) for dip in dips)]
    shallow = classify_shallow_dips(apart, uterus)
    for dip, *_ in shallow:
        between_events[dip.start : dip.end] += found.depth[dip.start : dip.end]
    bandwidth_bpm = bandwidth_by_minute(between_events)

    decelerations = sorted(
        [*classify_decelerations(dips, uterus, bandwidth_bpm, offset, baseline), *shallow],
        key=lambda each: each.shape,
    )
    low_spells = find_low_spells(epochs, baseline[::SAMPLES_PER_EPOCH])
    return Morphology(
        grid,
        fhr,
        usable_fhr,
        epochs,
        baseline,
        accelerations,
        decelerations,
        low_spells,
        waves,
        uterus,
        bandwidth_bpm,
    )
