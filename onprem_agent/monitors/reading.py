"""The one loop that reads every monitor, puts its blocks on disk, and has them recorded."""

import sqlite3
import time
from collections import deque
from dataclasses import dataclass

from onprem_agent.clock import Clock
from onprem_agent.config import AgentConfig
from onprem_agent.monitors import journal
from onprem_agent.monitors.monitor import Monitor, MonitorReport
from onprem_agent.monitors.recorder import Recorder
from onprem_agent.problems import Problems, describe
from onprem_agent.pseudonyms import Pseudonyms
from onprem_agent.store.filing import Filing
from onprem_agent.store.ledger import Ledger
from onprem_agent.store.state import State

_STEP_S = 0.25
_RECORDING_TURN_S = 0.1
_RETRY_S = 1.0
_CLOSING_S = 1.0
# About an hour of 100 monitors, while the disk is full.
_MOST_UNWRITTEN = 400_000
_SPOOL = "spool for the monitors"


@dataclass
class _Bed:
    recorder: Recorder
    monitor: Monitor | None
    """`None` once it has left the configuration. Its last blocks are still recorded."""
    due_at: float = 0.0
    is_silence_judged: bool = False
    failure: str | None = None


class MonitorReader:
    def __init__(
        self,
        config: AgentConfig,
        state: State,
        ledger: Ledger,
        filing: Filing,
        pseudonyms: Pseudonyms,
        clock: Clock,
        problems: Problems,
    ) -> None:
        self._config = config
        self._state = state
        self._filing = filing
        self._clock = clock
        self._problems = problems
        self._unwritten: deque[tuple[str, float, bytes]] = deque(maxlen=_MOST_UNWRITTEN)
        self._beds = [
            _Bed(Recorder(each, ledger, pseudonyms, clock), Monitor(each)) for each in config.monitors
        ]
        with state.transaction() as connection:
            unfinished = journal.list_unfinished(connection)
            for bed in self._beds:
                journal.register(connection, bed.recorder.key, bed.recorder.bed)
                unfinished.pop(bed.recorder.key, None)
        self._beds += [_Bed(Recorder(each, ledger, pseudonyms, clock), None) for each in unfinished.values()]

    @property
    def has_work(self) -> bool:
        return bool(self._beds)

    def step(self) -> float:
        """Returns the seconds to wait before the next step."""
        started_at = time.monotonic()
        self._read()
        try:
            self._write()
            self._record([bed for bed in self._beds if bed.due_at <= started_at], _RECORDING_TURN_S)
            self._filing.catch_up()
        except sqlite3.Error as error:
            self._problems.report(_SPOOL, f"cannot be written, so samples wait in memory: {error}")
        else:
            self._problems.clear(_SPOOL)
        for bed in self._beds:
            subject = bed.recorder.bed.subject
            if cause := bed.failure or (bed.monitor and bed.monitor.problem):
                self._problems.report(subject, cause)
            else:
                self._problems.clear(subject)
        return max(_STEP_S - (time.monotonic() - started_at), _STEP_S / 10)

    def finish(self) -> None:
        """What cannot be placed yet stays in the journal, for the next start."""
        self._read()
        closing = [bed.monitor.line.close() for bed in self._beds if bed.monitor]
        try:
            self._write()
            self._record(self._beds, _CLOSING_S)
        except sqlite3.Error as error:
            self._problems.report(
                _SPOOL, f"cannot be written; {len(self._unwritten)} blocks are lost: {error}"
            )
        deadline = time.monotonic() + _CLOSING_S
        for thread in closing:
            thread.join(max(deadline - time.monotonic(), 0))

    def report(self) -> dict[str, MonitorReport]:
        return {bed.recorder.bed.name: bed.monitor.report() for bed in self._beds if bed.monitor}

    def _read(self) -> None:
        for bed in self._beds:
            if bed.monitor and (payloads := bed.monitor.read()):
                now = self._clock.steady()
                self._unwritten += [(bed.recorder.key, now, payload) for payload in payloads]

    def _write(self) -> None:
        if self._unwritten:
            with self._state.transaction() as connection:
                journal.add_blocks(connection, list(self._unwritten))
            self._unwritten.clear()

    def _record(self, beds: list[_Bed], turn_s: float) -> None:
        """Whichever has waited longest goes first, and the lines are not kept waiting."""
        ends_at = time.monotonic() + turn_s
        for bed in sorted(beds, key=lambda each: each.due_at):
            bed.due_at = time.monotonic() + _RETRY_S
            try:
                self._record_bed(bed)
                bed.failure = None
            except sqlite3.Error:
                raise
            except Exception as error:  # noqa: BLE001 - even a fault of ours must stay with the one bed
                bed.failure = f"its blocks are kept, but cannot be recorded: {describe(error)}"
            if time.monotonic() > ends_at:
                break

    def _record_bed(self, bed: _Bed) -> None:
        is_silent = bed.monitor is not None and bed.monitor.has_fallen_silent
        idle_end_s = bed.recorder.bed.idle_end_s or self._config.idle_end_s
        with self._state.transaction() as connection:
            is_waiting = bed.recorder.record(connection, idle_end_s)
            if is_silent and not is_waiting and not bed.is_silence_judged:
                bed.recorder.report_if_switched_off(connection)
            due_at = bed.recorder.due_at(connection, self._config.send_interval_s, time.monotonic())
        bed.is_silence_judged = is_silent and not is_waiting
        if not is_waiting:
            bed.due_at = due_at
