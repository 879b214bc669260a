"""Everything that is measured on one fetus's trace, before any of it is judged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ctgcad.assessment import Category, DecelerationType, Event, EventKind, Finding
from ctgcad.interpretation.baseline import estimate_baseline
from ctgcad.interpretation.contractions import Contraction, UterineActivity
from ctgcad.interpretation.decelerations import Deceleration, classify_decelerations
from ctgcad.interpretation.excursions import (
    Excursion,
    find_accelerations,
    find_decelerations,
    offset_from_baseline,
)
from ctgcad.interpretation.grid import SAMPLES_PER_MINUTE, Grid, median
from ctgcad.interpretation.variability import bandwidth_by_minute, stv_by_minute
from ctgcad.recording import Signal
from ctgcad.spans import Mask, Values

REVIEWED_MIN = 30
"""A category is about the last half hour, though a pattern that is still there is followed further back."""
RECENT_MIN = 10

_VARIABILITY_MIN = 15
_LEAST_MEASURED_MIN = 3


@dataclass(frozen=True, eq=False)
class Morphology:
    """Arrays and positions are on the padded `grid`."""

    grid: Grid
    fhr: Signal
    usable_fhr: Signal
    """Without the samples that were filled in or stuck."""
    baseline: Signal
    accelerations: list[Excursion]
    decelerations: list[Deceleration]
    uterus: UterineActivity
    bandwidth_bpm: Values
    """For each minute, outside accelerations and decelerations."""

    def minutes_ago(self, minutes: float) -> int:
        return max(self.grid.end - round(minutes * SAMPLES_PER_MINUTE), self.grid.start)

    @cached_property
    def signal_end(self) -> int:
        """Just past the last usable sample."""
        return int((~np.isnan(self.usable_fhr)).nonzero()[0].max(initial=-1)) + 1

    @cached_property
    def baseline_bpm(self) -> float | None:
        """Over the last 10 minutes, if at least 2 of them have signal."""
        recent = slice(self.minutes_ago(RECENT_MIN), self.grid.end)
        levels = self.baseline[recent][~np.isnan(self.fhr[recent])]
        return round(median(levels), 1) if len(levels) >= 2 * SAMPLES_PER_MINUTE else None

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
        for dip, _, _ in self.decelerations:
            stv_ms[dip.start // SAMPLES_PER_MINUTE : (dip.end - 1) // SAMPLES_PER_MINUTE + 1] = np.nan
        known_ms = stv_ms[~np.isnan(stv_ms)]
        return round(float(known_ms.mean()), 2) if len(known_ms) >= _LEAST_MEASURED_MIN else None

    def events(self) -> list[Event]:
        time_s = self.grid.time_s
        found: list[tuple[EventKind, DecelerationType | None, Excursion | Contraction, float]] = [
            *(("acceleration", None, rise, rise.amplitude_bpm) for rise in self.accelerations),
            *(("deceleration", kind, dip, dip.amplitude_bpm) for dip, kind, _ in self.decelerations),
            *(("contraction", None, each, each.amplitude) for each in self.uterus.contractions),
        ]
        events = [
            Event(
                kind=kind,
                type=subtype,
                start_s=time_s(span.start),
                end_s=time_s(span.end),
                peak_s=time_s(span.peak),
                amplitude=round(amplitude, 1),
            )
            for kind, subtype, span, amplitude in found
        ]
        return sorted(events, key=lambda event: event.start_s)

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
        )


def measure(grid: Grid, cleaned_fhr: Signal, is_usable: Mask, uterus: UterineActivity) -> Morphology:
    fhr = grid.pad(cleaned_fhr)
    usable_fhr = grid.pad(np.where(is_usable, cleaned_fhr, np.float32("nan")))
    baseline = estimate_baseline(fhr)
    offset = offset_from_baseline(fhr, baseline)
    accelerations, dips = find_accelerations(offset), find_decelerations(offset)
    between_events = usable_fhr.copy()
    for excursion in (*accelerations, *dips):
        between_events[excursion.start : excursion.end] = np.nan
    bandwidth_bpm = bandwidth_by_minute(between_events)
    decelerations = classify_decelerations(dips, accelerations, uterus, bandwidth_bpm)
    return Morphology(grid, fhr, usable_fhr, baseline, accelerations, decelerations, uterus, bandwidth_bpm)
