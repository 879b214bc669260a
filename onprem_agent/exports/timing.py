"""When a run's samples were taken, and whether it is live."""

from dataclasses import dataclass
from datetime import datetime

from onprem_agent.store.timing import Evidence, Timing

HISTORY_AFTER_S = 30 * 60
# How old, or how far in the future, the dates of a file that is being written may be.
_CURRENT_WITHIN_S = 120
_CURRENT_AHEAD_S = 300
_OLD_AFTER_S = 300
# Further out than any time zone, so the station's date may never have been set.
_IMPLAUSIBLE_S = 26 * 3600


@dataclass(frozen=True)
class Sighting:
    """What is known of a run's last sample. Times are by the steady clock."""

    now: float
    written_at: float
    """By the file's age."""
    grown_at: float | None
    """When the agent saw it arrive."""
    is_real_time: bool
    dated_at: float | None
    """By the file's own dates, less the station's known error."""
    is_station_measured: bool
    has_time_zone: bool

    @property
    def is_current(self) -> bool:
        return (
            self.dated_at is not None and -_CURRENT_AHEAD_S <= self.now - self.dated_at <= _CURRENT_WITHIN_S
        )

    @property
    def is_old(self) -> bool:
        """Whether its age or its dates say so. A file that says nothing is not live, but may be soon."""
        return self._is_dated_old or self.now - self.written_at > HISTORY_AFTER_S

    @property
    def _is_dated_old(self) -> bool:
        return self.dated_at is not None and self.now - self.dated_at > _OLD_AFTER_S

    def is_live(self, history_setting: bool | None) -> bool:
        if history_setting is not None:
            is_proved_old = self._is_dated_old and self.is_station_measured and not self.is_real_time
            return not (history_setting or is_proved_old)
        if self.now - self.written_at > HISTORY_AFTER_S:
            return False
        if self.grown_at is None:
            return self.is_current
        if self.dated_at is None or self.is_real_time or not self.is_old:
            return True
        # Old rows that come faster than life are being copied.
        return not self.is_station_measured and self.now - self.dated_at > _IMPLAUSIBLE_S

    def timing(self, *, is_history: bool) -> Timing:
        if not is_history and self.grown_at is not None:
            return Timing(self.written_at, self.grown_at, Evidence.SEEN, is_history)
        if self.dated_at is not None and self.is_current:
            return Timing(self.written_at, min(self.dated_at, self.now), Evidence.CHECKED, is_history)
        if not is_history:
            return Timing(self.written_at, self.written_at, Evidence.CHECKED, is_history)
        if self.dated_at is None or self.dated_at > self.now:
            return Timing(self.written_at, self.written_at, Evidence.FILE_AGE, is_history)
        evidence = Evidence.CHECKED if self.is_station_measured or self.has_time_zone else Evidence.DATES
        return Timing(min(self.written_at, self.dated_at), self.dated_at, evidence, is_history)


def as_epoch_s(start_time: datetime | None) -> float | None:
    """Dates with no time zone are taken to be in this machine's."""
    try:
        return start_time.timestamp() if start_time else None
    except (OverflowError, OSError, ValueError):
        return None
