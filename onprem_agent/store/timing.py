"""How well the time of a recording's samples is known."""

from dataclasses import dataclass
from enum import IntEnum


class Evidence(IntEnum):
    """From weakest to strongest. The numbers are part of the spool's format."""

    FILE_AGE = 0
    DATES = 1
    """The file's dates, from a station whose clock has never been measured."""
    CHECKED = 2
    """From here on, the time is good enough to say who was in the bed."""
    SEEN = 3


@dataclass(frozen=True)
class Timing:
    """Of a run's last sample, by the steady clock."""

    written_at: float
    taken_at: float
    evidence: Evidence
    is_history: bool
