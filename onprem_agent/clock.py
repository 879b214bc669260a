"""A clock that never jumps, and how far it is from the server's."""

import sqlite3
import threading
import time
from contextlib import suppress

from onprem_agent.store.state import State

_SMALLEST_STEP_S = 2.0
# An HTTP date is in whole seconds.
_MEASURING_ERROR_S = 2.0


class Clock:
    """Every time that the spool keeps of a recording is `steady`, and is corrected only as it is sent.

    So a backlog from before the first measurement is corrected too, and setting this machine's clock does
    not look like an hour with no rows.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self._lock = threading.Lock()
        with state.transaction() as connection:
            self._saved = tuple(connection.execute("SELECT stepped_s, ahead_s FROM clock").fetchone())
        self._stepped_s: float = self._saved[0]
        """The sum of the jumps that this machine's clock has been seen to make."""
        self._ahead_s: float = self._saved[1]
        """The steady time minus the server's."""
        self._booted_at = time.time() - time.monotonic()
        self.is_measured = False

    def steady(self) -> float:
        with self._lock:
            now = time.time()
            booted_at = now - time.monotonic()
            if abs(booted_at - self._booted_at) > _SMALLEST_STEP_S:
                self._stepped_s += booted_at - self._booted_at
            self._booted_at = booted_at
            return now - self._stepped_s

    def now(self) -> float:
        """The server's time."""
        return self.to_server(self.steady())

    def to_server(self, steady_s: float) -> float:
        return steady_s - self._ahead_s

    def from_server(self, server_s: float) -> float:
        return server_s + self._ahead_s

    def to_machine(self, steady_s: float) -> float:
        return steady_s + self._stepped_s

    def from_machine(self, machine_s: float) -> float:
        return machine_s - self._stepped_s

    @property
    def error_s(self) -> float | None:
        """How far this machine's clock is ahead of the server's."""
        return self._ahead_s + self._stepped_s if self.is_measured else None

    def measure(self, server_s: float, round_trip_s: float) -> None:
        """Takes the date of an answer that has just come."""
        ahead_s = self.steady() - round_trip_s / 2 - (server_s + 0.5)
        doubt_s = _MEASURING_ERROR_S + round_trip_s / 2
        if abs(ahead_s - self._ahead_s) > doubt_s:
            self._ahead_s = ahead_s if abs(ahead_s) > doubt_s else 0.0
        self.is_measured = True

    def save(self) -> None:
        """On a full disk it is left for the next call."""
        if (offsets := (self._stepped_s, self._ahead_s)) != self._saved:
            with suppress(sqlite3.OperationalError):
                with self._state.transaction() as connection:
                    connection.execute("UPDATE clock SET stepped_s = ?, ahead_s = ?", offsets)
                self._saved = offsets
