"""Decides what it means when a row's timestamp is far from the place that row order gives it.

A row's lead is its timestamp minus that place. The rows that follow show whether it is one wrong timestamp
or a lasting step of the clock.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

# Just under 2 s, so that a gap of exactly 2 s is kept.
TOLERANCE_S = 1.8
_CLOSE_S = 1.0
# More than jitter, or a clock in whole seconds, moves between two rows.
JITTER_S = 1.25
_ROWS_THAT_CONFIRM = 3
_LONGEST_UNCONFIRMED_GAP_S = 60


@dataclass(frozen=True)
class Verdict:
    kind: Literal["late", "stray", "stopped", "ahead", "behind"]
    row_count: int = 0
    """How many rows stay in row order, for the first three kinds."""
    lead_s: float = 0.0
    """The lead that lasts, for the last two."""


def level_s(leads_s: NDArray[np.float64]) -> float:
    """An exact clock is used as it is; jitter and whole seconds are averaged out."""
    return float(leads_s[0] if np.ptp(leads_s[:16]) < 0.01 else leads_s.mean())


def run_length(leads_s: NDArray[np.float64], within_s: float) -> int:
    """How many rows agree with the first."""
    differs = np.abs(leads_s - leads_s[0]) > within_s
    return int(differs.argmax()) if differs.any() else len(leads_s)


def judge(
    times_s: NDArray[np.float64], all_leads_s: NDArray[np.float64], last_lead_s: float, tolerance_s: float
) -> Verdict:
    """The first row is out of tolerance. NaN is a row with no timestamp."""
    stamped = np.flatnonzero(np.isfinite(all_leads_s))
    leads_s = all_leads_s[stamped]
    is_sudden = abs(leads_s[0] - last_lead_s) > JITTER_S
    is_back = np.abs(leads_s) <= (tolerance_s if is_sudden else _CLOSE_S)
    if is_back.any():
        row_count = int(stamped[is_back.argmax()])
        return Verdict("stray" if abs(leads_s[0]) > 10 else "late", row_count)
    places_s = times_s[stamped] - leads_s
    if len(stamped) >= 8 and leads_s[0] < 0 and np.ptp(times_s[stamped]) < min(np.ptp(places_s), 10) / 5:
        return Verdict("stopped", len(all_leads_s))
    agreeing = run_length(leads_s, tolerance_s)
    lead_s = level_s(leads_s[:agreeing])
    if agreeing < len(leads_s):
        later_s = float(np.median(leads_s[agreeing:]))
        if lead_s > 0 and later_s < lead_s - tolerance_s:
            # Time does not run back, so the gap is no longer than the later rows make it.
            if later_s > tolerance_s:
                return Verdict("ahead", lead_s=later_s)
            return Verdict("stray", int(stamped[agreeing]))
        if lead_s < 0 and later_s > lead_s + tolerance_s and agreeing < _ROWS_THAT_CONFIRM:
            return Verdict("stray", int(stamped[agreeing]))
    if len(all_leads_s) < _ROWS_THAT_CONFIRM and abs(lead_s) > _LONGEST_UNCONFIRMED_GAP_S:
        return Verdict("stray", 1)
    return Verdict("ahead" if leads_s[0] > 0 else "behind", lead_s=lead_s)


def first_offset_s(offsets_s: NDArray[np.float64]) -> tuple[float, float]:
    """The clock at the first row, from each timestamp minus its place, and the usual lead of the rows."""
    # The first rows may have waited in a buffer, and been stamped late.
    if -10 < (middle_s := float(np.median(offsets_s))) - offsets_s[0] < -JITTER_S:
        return middle_s, 0.0
    usual_s = float(np.sort(offsets_s[:5])[(len(offsets_s[:5]) - 1) // 2])
    is_first_reliable = -JITTER_S <= usual_s - offsets_s[0] < 3600
    first = 0 if is_first_reliable else int(np.argmax(offsets_s == usual_s))
    leads_s = offsets_s[first:] - offsets_s[first]
    return float(offsets_s[first]), level_s(leads_s[: run_length(leads_s, JITTER_S)])


def clock_change_s(step_s: float, time_s: float) -> float | None:
    """The exact step, if it is summer time starting or ending, or a twelve-hour clock passing 12:59."""
    hours = round(step_s / 3600)
    if abs(step_s - hours * 3600) > 2 * TOLERANCE_S:
        return None
    hour = round(time_s / 3600)
    is_on_the_hour = abs(time_s - hour * 3600) <= 2 * TOLERANCE_S
    is_summer_time = hours == -1 or (hours == 1 and is_on_the_hour and hour % 24 <= 3)
    is_one_o_clock = abs(hours) == 12 and is_on_the_hour and hour % 12 == 1
    return hours * 3600.0 if is_summer_time or is_one_o_clock else None
