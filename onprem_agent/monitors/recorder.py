"""Turns one monitor's journal into recordings. When it might be another woman, a new one begins."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, field

from ctgcad.recording import MAX_SAMPLES, SAMPLE_RATE_HZ
from ctgcad.series50 import blocks
from ctgcad.series50.receiving import LOST
from onprem_agent.clock import Clock
from onprem_agent.monitors import journal
from onprem_agent.monitors.journal import Entry, Run
from onprem_agent.monitors.settings import BedSettings
from onprem_agent.monitors.timeline import Arrival, Slot, Timeline, find_start
from onprem_agent.pseudonyms import Pseudonyms
from onprem_agent.store.ledger import Cursor, Ledger, RunOrigin
from onprem_agent.store.timing import Evidence, Timing

_MOST_ENTRIES = 3600
# A probe that is being wiped gives a rate for a moment.
_BLOCKS_THAT_SHOW_A_FETUS = 3
_UNUSED_FOR_SAMPLES = 30 * SAMPLE_RATE_HZ
_STRAY_AFTER_S = 10
_CLOCK_SLACK_S = 2
_RAN_AHEAD = "the monitor's blocks came faster than real time, so the times of this trace are not exact"


@dataclass
class _Second:
    """A trace block, with what came between the block before and itself."""

    trace: Entry
    before: list[Entry]
    presence: blocks.Presence = field(init=False)

    def __post_init__(self) -> None:
        self.presence = blocks.read_presence(self.trace.payload)

    @property
    def arrival(self) -> Arrival:
        return Arrival(self.trace.arrived_at, sum(each.payload == LOST for each in self.before))

    @property
    def serial_number(self) -> str | None:
        named = [each.payload for each in self.before if each.payload.startswith(blocks.IDENTITY)]
        return blocks.read_identity(named[-1]).serial_number if named else None


class Recorder:
    """All that it knows is in the state's database, so a failed transaction or a restart loses nothing."""

    def __init__(self, bed: BedSettings, ledger: Ledger, pseudonyms: Pseudonyms, clock: Clock) -> None:
        self.bed = bed
        self.key = bed.key(pseudonyms)
        self._ledger = ledger
        self._pseudonyms = pseudonyms
        self._clock = clock

    def record(self, connection: sqlite3.Connection, idle_end_s: float) -> bool:
        """Spools what can be placed. Returns whether to come back soon: blocks wait, and none was placed."""
        entries, now = journal.load_blocks(connection, self.key, _MOST_ENTRIES), self._clock.steady()
        seconds, rest = _group(entries)
        run = journal.load_run(connection, self.key)
        if not seconds:
            # What the monitor is called must wait for its first trace.
            named = [each for each in rest if each.payload.startswith(blocks.IDENTITY)][-1:]
            stale_before = now - min(self.bed.new_patient_after_s, idle_end_s)
            is_full = len(entries) == _MOST_ENTRIES
            stale = [
                each for each in rest if each not in named and (is_full or each.arrived_at < stale_before)
            ]
            journal.remove_blocks(connection, stale)
            if run and now - run.arrived_at >= idle_end_s:
                self._ledger.end(run.recording_id)
                journal.save_run(connection, self.key, None)
            return False
        done = 0
        while done < len(seconds) and (run := run or self._begin(seconds[done:], now)):
            count, has_ended = self._extend(run, seconds[done:], now)
            done += count
            if not has_ended:
                break
            self._ledger.end(run.recording_id)
            serial_number, run = run.serial_number, None
            if done < len(seconds) and (run := self._begin(seconds[done:], now, is_settled=True)):
                run.serial_number = serial_number
        journal.save_run(connection, self.key, run)
        journal.remove_blocks(
            connection, [each for second in seconds[:done] for each in (*second.before, second.trace)]
        )
        return not done or len(entries) == _MOST_ENTRIES

    def due_at(self, connection: sqlite3.Connection, usual_s: float, now: float) -> float:
        run = journal.load_run(connection, self.key)
        return self._ledger.haste.due_at([run.recording_id] if run else [], usual_s, now)

    def report_if_switched_off(self, connection: sqlite3.Connection) -> None:
        """A silent line alone may be a pulled cable. So she must have been taken off the monitor first."""
        run = journal.load_run(connection, self.key)
        if run and (run.is_shut_down or run.sample_count - run.anyone_heard_until >= _UNUSED_FOR_SAMPLES):
            self._ledger.report_switched_off(run.recording_id)

    def _begin(self, seconds: Sequence[_Second], now: float, *, is_settled: bool = False) -> Run | None:
        first_at = seconds[0].trace.arrived_at
        timeline = Timeline(first_at - 1)
        if self.bed.real_time:
            found = find_start([each.arrival for each in seconds], float("inf") if is_settled else now)
            if found is None:
                return None
            timeline = found
        key = self._pseudonyms.derive("monitor run", self.key, seconds[0].trace.entry_id, repr(first_at))
        cursor = self._ledger.place(self._origin(key), ())
        return Run(recording_id=cursor.recording_id, ends_at=timeline.ends_at, arrived_at=first_at)

    def _extend(self, run: Run, seconds: Sequence[_Second], now: float) -> tuple[int, bool]:
        """Returns how many of the seconds it took, and whether the next belongs to a new recording."""
        first_sample, placed, count, has_ended = run.sample_count, [], 0, False
        for index, slot in enumerate(self._place(run, seconds, now)):
            second, ahead = seconds[index], seconds[index : index + _BLOCKS_THAT_SHOW_A_FETUS]
            sample = run.sample_count + slot.skipped
            shows_fetus = all(each.presence.has_fetal_rate for each in ahead)
            is_after_silence = sample - run.fetus_heard_until >= self.bed.new_patient_after_s * SAMPLE_RATE_HZ
            is_undecided = (
                len(ahead) < _BLOCKS_THAT_SHOW_A_FETUS and now - ahead[-1].trace.arrived_at < _STRAY_AFTER_S
            )
            if shows_fetus and is_after_silence and is_undecided:
                break
            if has_ended := bool(run.sample_count) and (
                (shows_fetus and is_after_silence) or self._is_cut(run, second, sample)
            ):
                break
            placed += _place_events(run, second, sample, first_sample)
            placed.append(blocks.Placed(sample - first_sample, second.trace.payload))
            _advance(
                run, second, slot, sample, shows_fetus=shows_fetus and len(ahead) == _BLOCKS_THAT_SHOW_A_FETUS
            )
            count += 1
        if count:
            self._spool(run, first_sample, placed)
        return count, has_ended

    def _place(self, run: Run, seconds: Sequence[_Second], now: float) -> list[Slot]:
        arrivals = [each.arrival for each in seconds]
        if not run.sample_count:
            arrivals[0] = Arrival(arrivals[0].at)
        if self.bed.real_time:
            return Timeline(run.ends_at, run.delay_s).place(arrivals, now)
        return [Slot(each.lost_before * SAMPLE_RATE_HZ, each.at, 0) for each in arrivals]

    def _is_cut(self, run: Run, second: _Second, sample: int) -> bool:
        serial_number = second.serial_number
        return (
            sample - run.sample_count >= self.bed.new_patient_after_s * SAMPLE_RATE_HZ
            or (None not in (serial_number, run.serial_number) and serial_number != run.serial_number)
            # The clock was set back while the agent was stopped, so nobody knows for how long that was.
            or second.trace.arrived_at < run.arrived_at - _CLOCK_SLACK_S
            or sample + SAMPLE_RATE_HZ > MAX_SAMPLES
        )

    def _spool(self, run: Run, first_sample: int, placed: Sequence[blocks.Placed]) -> None:
        samples, status = blocks.decode(placed, run.sample_count - first_sample)
        self._ledger.record(
            self._origin(run.recording_id),
            Cursor(run.recording_id, 0, first_sample),
            samples,
            timing=Timing(run.ends_at, run.ends_at, Evidence.SEEN, is_history=False),
            end_clock_s=None,
            warnings=[_RAN_AHEAD] * run.has_run_ahead,
            closed_gaps={},
            status=status,
        )

    def _origin(self, key: str) -> RunOrigin:
        return RunOrigin(
            key=key,
            unnamed_key=key,
            folder=self.key,
            station=self.bed.station,
            export=self.key,
            inode=None,
            patient=None,
            bed=self.bed.bed,
            clock_s=None,
            is_dated=False,
            is_simulated=self.bed.simulated,
        )


def _group(entries: Sequence[Entry]) -> tuple[list[_Second], list[Entry]]:
    seconds, before = [], list[Entry]()
    for entry in entries:
        if blocks.is_trace(entry.payload):
            seconds.append(_Second(entry, before))
            before = []
        else:
            before.append(entry)
    return seconds, before


def _place_events(run: Run, second: _Second, sample: int, first_sample: int) -> list[blocks.Placed]:
    """Marks and vitals lie at the start of their block, or in the gap before it by their own time."""
    placed = []
    for entry in second.before:
        early_s = second.trace.arrived_at - entry.arrived_at
        # From before the recording, it may be another woman's.
        if run.sample_count or early_s < _STRAY_AFTER_S:
            at = max(sample - int(early_s) * SAMPLE_RATE_HZ, min(run.sample_count, sample))
            placed.append(blocks.Placed(at - first_sample, entry.payload))
    return placed


def _advance(run: Run, second: _Second, slot: Slot, sample: int, *, shows_fetus: bool) -> None:
    presence = second.presence
    run.sample_count, run.arrived_at = sample + SAMPLE_RATE_HZ, second.trace.arrived_at
    run.ends_at, run.delay_s = slot.ends_at, slot.delay_s
    run.has_run_ahead |= slot.is_too_early
    run.serial_number = second.serial_number or run.serial_number
    if shows_fetus:
        run.fetus_heard_until = sample + _BLOCKS_THAT_SHOW_A_FETUS * SAMPLE_RATE_HZ
    if presence.has_any_rate:
        run.anyone_heard_until = run.sample_count
    run.is_shut_down = (run.is_on and not presence.is_on) or not (
        presence.has_transducer or presence.has_any_rate
    )
    run.is_on |= presence.is_on
