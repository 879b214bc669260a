"""Each station's clock, measured against the server's while its rows arrive in real time."""

import statistics
import threading
from collections import defaultdict

from onprem_agent.clock import Clock
from onprem_agent.store.state import State

ONLY_STATION = "Station 1"
_SAVED_CHANGE_S = 20
_BED_COUNTS_FOR_S = 300
_ANNOUNCED_FOR_S = 3600
_ZONE_DOUBT_S = 120
_WIDEST_ZONE_H = 14


class StationClocks:
    def __init__(self, state: State, clock: Clock) -> None:
        self._state = state
        self._clock = clock
        self._lock = threading.Lock()
        with state.transaction() as connection:
            self._ahead_s: dict[str, float] = dict(map(tuple, connection.execute("SELECT * FROM stations")))
        self._latest: dict[str, dict[str, tuple[float, float]]] = defaultdict(dict)
        """By station and recording: when it was measured, and the result."""

    def ahead_s(self, station: str | None) -> float | None:
        """Its dates minus the server's time, with any difference of time zone. `None` if never measured."""
        return self._ahead_s.get(station or ONLY_STATION)

    def measure(self, station: str | None, recording_id: str, ahead_s: float) -> None:
        """The middle bed counts, since a monitor may stamp its own rows."""
        name, now = station or ONLY_STATION, self._clock.steady()
        with self._lock:
            recent = {
                key: each for key, each in self._latest[name].items() if now - each[0] < _BED_COUNTS_FOR_S
            }
            recent = self._latest[name] = recent | {recording_id: (now, ahead_s)}
        ahead_s = statistics.median_high(each for _, each in recent.values())
        if name not in self._ahead_s or abs(ahead_s - self._ahead_s[name]) > _SAVED_CHANGE_S:
            with self._state.transaction() as connection:
                connection.execute("REPLACE INTO stations VALUES (?, ?)", [name, ahead_s])
            self._ahead_s[name] = ahead_s

    def errors_s(self) -> dict[str, float]:
        """Of the stations that were measured lately. Whole hours are taken for a time zone."""
        since = self._clock.steady() - _ANNOUNCED_FOR_S
        with self._lock:
            names = [
                name for name, beds in self._latest.items() if any(at > since for at, _ in beds.values())
            ]
        return {name: _without_zone(self._ahead_s[name]) for name in names if name in self._ahead_s}


def _without_zone(ahead_s: float) -> float:
    hours = round(ahead_s / 3600)
    rest_s = ahead_s - hours * 3600
    return rest_s if abs(hours) <= _WIDEST_ZONE_H and abs(rest_s) <= _ZONE_DOUBT_S else ahead_s
