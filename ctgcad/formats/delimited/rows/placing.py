"""Puts one patient's rows on the 4 Hz grid: in row order, but never far from the file's clock."""

import math
from collections.abc import Callable, Generator, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ctgcad.errors import CtgError
from ctgcad.formats.delimited.detection.time_source import TimeSource
from ctgcad.formats.delimited.parts import MISSING_ROWS, Block, Notes, Part
from ctgcad.formats.delimited.timestamps import drift
from ctgcad.formats.delimited.timestamps.row_interval import BURST_S, USUAL_RATES_HZ, measure
from ctgcad.formats.grid import to_grid
from ctgcad.recording import CHANNELS, MAX_DURATION_S, MAX_SAMPLES, SAMPLE_RATE_HZ, Signal

Table: TypeAlias = NDArray[np.float64]
"""A row for each of the file's: its line number, its time, then each channel's samples."""
LINE, TIME, FIRST_VALUE = 0, 1, 2

_LOOK_AHEAD_S = 10
_ROWS_AT_ONCE = 8192
_REMEMBERED_ROWS = 2400
_SHORTEST_RESTARTED_S = 300
_ALLOWED_DISAGREEMENTS = 500
_LIMIT = f"the limit of {MAX_DURATION_S // 3600} hours"
_WARNINGS = {
    "stray": "stray timestamps were ignored, and their rows kept in order",
    "stopped": "the clock stops; its rows were kept in order",
}


class RowPlacer:
    def __init__(
        self,
        time_source: TimeSource,
        begin_part: Callable[[float | None, Notes], Part],
        *,
        longest_gap_s: float | None,
    ) -> None:
        """With no `longest_gap_s`, everything must fit one part."""
        self._time_source = time_source
        self._begin_part = begin_part
        self._longest_gap_s = longest_gap_s
        self._row_rate_hz = time_source.row_rate_hz
        self._part: Part | None = None
        self._notes = Notes()
        self._held: Table | None = None
        self._recent: Signal | None = None
        self._last_stamp_s = math.nan
        self._zero_s: float | None = None
        """The file's clock at the part's first sample."""
        self._usual_lead_s = self._last_lead_s = 0.0
        self._sample_count = self._rows_to_drop = self._disagreements = 0
        self._stretch_start = self._stretch_rows = 0
        """Where on the grid the present unbroken stretch began, and its rows so far."""

    def add(self, rows: Table) -> Iterator[Block]:
        if self._time_source.is_coarse and len(rows):
            # A timestamp that many rows share is exact only for the first of them.
            before_s = np.concatenate([[self._last_stamp_s], rows[:-1, TIME]])
            self._last_stamp_s = rows[-1, TIME]
            rows[~(np.abs(rows[:, TIME] - before_s) >= BURST_S), TIME] = np.nan
        return self._place(rows if self._held is None else np.concatenate([self._held, rows]), is_last=False)

    def finish(self) -> Iterator[Block]:
        return iter(()) if self._held is None else self._place(self._held, is_last=True)

    @property
    def _look_ahead(self) -> int:
        return max(
            8, math.ceil(max(_LOOK_AHEAD_S, 2.2 * self._time_source.tick_s) * self._time_source.row_rate_hz)
        )

    @property
    def _tolerance_s(self) -> float:
        return max(drift.TOLERANCE_S, 0.6 / self._row_rate_hz)

    @property
    def _ahead_tolerance_s(self) -> float:
        """A clock in whole seconds understates the lead."""
        return self._tolerance_s - (
            0.25 if self._time_source.tick_s and not self._time_source.is_coarse else 0
        )

    @property
    def _elapsed_s(self) -> float:
        return self._stretch_start / SAMPLE_RATE_HZ + self._stretch_rows / self._row_rate_hz

    def _place(self, rows: Table, *, is_last: bool) -> Iterator[Block]:
        self._held = None
        if self._time_source.time_column is None:
            yield from self._emit(rows)
            return
        while len(rows):
            can_compare = self._zero_s is not None and not self._rows_to_drop
            in_order = self._count_in_order(rows[:_ROWS_AT_ONCE]) if can_compare else 0
            window = rows[: self._look_ahead]
            if self._rows_to_drop:
                dropped = min(self._rows_to_drop, len(rows))
                rows, self._rows_to_drop = rows[dropped:], self._rows_to_drop - dropped
            elif in_order:
                yield from self._emit(rows[:in_order])
                rows = rows[in_order:]
            elif len(window) < self._look_ahead and not is_last:
                self._held = rows.copy()
                return
            elif self._zero_s is not None:
                self._rows_to_drop, kept = yield from self._follow_clock(window)
                yield from self._emit(rows[:kept])
                rows = rows[kept:]
            elif not self._set_clock(window):
                yield from self._emit(window)
                rows = rows[len(window) :]

    def _leads_s(self, rows: Table) -> NDArray[np.float64]:
        places_s = np.arange(self._stretch_rows, self._stretch_rows + len(rows)) / self._row_rate_hz
        leads_s = rows[:, TIME] - ((self._zero_s or 0) + self._stretch_start / SAMPLE_RATE_HZ) - places_s
        period_s = self._time_source.time_column and self._time_source.time_column.wraps_after_s
        if period_s and self._zero_s is not None:
            leads_s -= period_s * np.minimum(np.rint(leads_s / period_s), 0)
        return leads_s

    def _set_clock(self, window: Table) -> bool:
        offsets_s = self._leads_s(window)
        offsets_s = offsets_s[np.isfinite(offsets_s)]
        if len(offsets_s):
            if period_s := self._time_source.time_column and self._time_source.time_column.wraps_after_s:
                offsets_s -= period_s * np.minimum(np.rint((offsets_s - offsets_s[0]) / period_s), 0)
            self._zero_s, self._usual_lead_s = drift.first_offset_s(offsets_s)
        return bool(len(offsets_s))

    def _count_in_order(self, rows: Table) -> int:
        leads_s = self._leads_s(rows)
        is_far = (leads_s > self._ahead_tolerance_s) | (leads_s < -self._tolerance_s)
        first_far = int(is_far.argmax())
        leads_s = leads_s[:first_far] if is_far[first_far] else leads_s
        stamped_s = leads_s if len(leads_s) and leads_s[-1] == leads_s[-1] else leads_s[np.isfinite(leads_s)]
        if len(stamped_s):
            self._last_lead_s = float(stamped_s[-1])
        return len(leads_s)

    def _follow_clock(self, window: Table) -> Generator[Block, None, tuple[int, int]]:
        """Deal with a first row that is far from the clock. Returns how many rows to drop, or to keep."""
        line, leads_s = window[0, LINE], self._leads_s(window)
        self._disagreements += 1
        if self._disagreements > _ALLOWED_DISAGREEMENTS + line / 3:
            raise CtgError(
                f'line {line:.0f}: the timestamps follow no steady rate; set time_format = "none" and '
                "sample_rate_hz in a profile to use row order"
            )
        verdict = drift.judge(window[:, TIME], leads_s, self._last_lead_s, self._ahead_tolerance_s)
        if verdict.kind not in ("late", "stray") and (new_rate_hz := self._changed_rate_hz(window)):
            self._notes.add(line, "the sample rate changes")
            self._stretch_start, self._stretch_rows, self._row_rate_hz = self._sample_count, 0, new_rate_hz
            return 0, 0
        if verdict.row_count:
            if verdict.kind in _WARNINGS:
                self._notes.add(line, _WARNINGS[verdict.kind])
            return 0, verdict.row_count
        step_s, jump_s = verdict.lead_s - self._usual_lead_s, verdict.lead_s - self._last_lead_s
        now_s = (self._zero_s or 0) + self._elapsed_s + self._last_lead_s
        if change_s := self._is_local_time and drift.clock_change_s(jump_s, now_s):
            self._notes.add(line, f"the clock changes by {change_s / 3600:+g} h; the rows were kept in order")
            self._zero_s = (self._zero_s or 0) + change_s
            return 0, 1
        if verdict.kind == "ahead":
            yield from self._skip(step_s, line)
        elif repeated := self._count_repeated(window, -jump_s):
            self._notes.add(line, "repeated rows were left out")
            return repeated, 0
        elif jump_s >= -2:
            self._notes.add(line, "there are more rows than the clock allows, so some were left out")
            return max(1, math.ceil((-leads_s[0] - self._tolerance_s) * self._row_rate_hz)), 0
        else:
            self._set_back(step_s, window)
        self._last_lead_s = self._usual_lead_s
        return 0, 1

    @property
    def _is_local_time(self) -> bool:
        time_column = self._time_source.time_column
        return (
            time_column is not None
            and time_column.kind in ("calendar", "time of day")
            and time_column.zone is None
        )

    def _changed_rate_hz(self, window: Table) -> float | None:
        interval = measure(window[:, TIME], are_seconds=True) if len(window) == self._look_ahead else None
        if (
            interval is None
            or not interval.is_steady
            or interval.step < 0
            or interval.tick > 1.5
            or self._time_source.is_coarse
        ):
            return None
        is_possible = interval.rate_hz in USUAL_RATES_HZ and _samples_per_row(window) == 1
        is_different = not 0.7 < interval.rate_hz / self._row_rate_hz < 1.4
        return interval.rate_hz if is_possible and is_different else None

    def _skip(self, gap_s: float, line: float) -> Iterator[Block]:
        end_s = self._elapsed_s + gap_s
        if self._longest_gap_s is None and end_s >= MAX_DURATION_S:
            raise CtgError(
                f"line {line:.0f}: the clock jumps {gap_s / 3600:,.0f} hours ahead, past {_LIMIT}; "
                "correct the timestamps or split the file"
            )
        if self._longest_gap_s is not None and (gap_s > self._longest_gap_s or end_s >= MAX_DURATION_S):
            self._end_part(end_s)
            return
        self._notes.add(line, MISSING_ROWS)
        count = round(end_s * SAMPLE_RATE_HZ) - self._sample_count
        if count > 0:
            yield self._block(np.full((len(CHANNELS), count), np.nan, np.float32), is_gap=True)
        self._stretch_start, self._stretch_rows = self._sample_count, 0

    def _set_back(self, step_s: float, window: Table) -> None:
        is_elapsed = (
            self._time_source.time_column is not None and self._time_source.time_column.kind != "calendar"
        )
        restarts = is_elapsed and window[0, TIME] <= drift.TOLERANCE_S and -step_s >= _SHORTEST_RESTARTED_S
        if restarts and self._longest_gap_s is not None:
            self._end_part(self._elapsed_s + step_s)
        else:
            self._notes.add(window[0, LINE], "the clock goes back; the rows were kept in order")
            self._zero_s = (self._zero_s or 0) + step_s

    def _count_repeated(self, window: Table, back_s: float) -> int:
        """How many of the last rows the station is writing again, judged by their values."""
        if self._recent is None or back_s <= drift.JITTER_S:
            return 0
        values, about = window[:, FIRST_VALUE:].astype(np.float32), round(back_s * self._row_rate_hz)
        for count in sorted(range(max(about - 4, 1), about + 5), key=lambda count: abs(count - about)):
            if count <= len(self._recent):
                before = self._recent[-count:][: len(values)]
                # A flat line matches itself anywhere, which proves nothing about the rows after it.
                is_informative = count <= len(values) or bool((np.abs(np.diff(before, axis=0)) > 0).any())
                if is_informative and np.array_equal(before, values[:count], equal_nan=True):
                    return count
        return 0

    def _end_part(self, next_start_s: float) -> None:
        if self._zero_s is not None:
            self._zero_s += next_start_s
        self._part, self._notes = None, Notes()
        self._sample_count = self._stretch_start = self._stretch_rows = 0

    def _emit(self, rows: Table) -> Iterator[Block]:
        per_row = _samples_per_row(rows)
        while len(rows):
            room_s = (MAX_SAMPLES - self._stretch_start) / SAMPLE_RATE_HZ
            room = math.floor(room_s * self._row_rate_hz + 1e-9) - self._stretch_rows
            if room <= 0 and self._longest_gap_s is None:
                raise CtgError(f"line {rows[0, LINE]:.0f}: longer than {_LIMIT}; split the file")
            if room <= 0:
                self._end_part(self._elapsed_s)
                continue
            values, rows = rows[:room, FIRST_VALUE:].astype(np.float32), rows[room:]
            kept = (
                values if self._recent is None else np.concatenate([self._recent, values[-_REMEMBERED_ROWS:]])
            )
            self._recent = kept[-_REMEMBERED_ROWS:]
            by_channel = (
                values.reshape(-1, len(CHANNELS), per_row).transpose(1, 0, 2).reshape(len(CHANNELS), -1)
            )
            samples = to_grid(by_channel, self._row_rate_hz * per_row, self._stretch_rows * per_row)
            self._stretch_rows += len(values)
            if samples.size:
                yield self._block(samples.copy())

    def _block(self, samples: Signal, *, is_gap: bool = False) -> Block:
        if self._part is None:
            self._part = self._begin_part(self._zero_s, self._notes)
        first_sample, self._sample_count = self._sample_count, self._sample_count + samples.shape[1]
        clock_s = None if self._zero_s is None else self._zero_s + first_sample / SAMPLE_RATE_HZ
        return Block(self._part, first_sample, samples, clock_s, is_gap)


def _samples_per_row(rows: Table) -> int:
    return int(rows.shape[1] - FIRST_VALUE) // len(CHANNELS)
