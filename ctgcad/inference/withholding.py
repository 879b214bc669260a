"""When the signal cannot support a risk. The same for every model."""

import numpy as np

from ctgcad.features.window import last_hour
from ctgcad.interpretation import Reading
from ctgcad.interpretation.grid import SAMPLES_PER_MINUTE
from ctgcad.recording import Signal

SHORTEST_TRACE_MINUTES = 15
_LEAST_MINUTES_IN_HOUR = 10
_RECENT_MINUTES = 10
_REASSURES_FOR_MINUTES = 5


def reason_to_withhold(reading: Reading) -> str | None:
    if len(reading.fhr) < SHORTEST_TRACE_MINUTES * SAMPLES_PER_MINUTE:
        return f"The trace is too short: a risk needs {SHORTEST_TRACE_MINUTES} minutes."
    _, believed = last_hour(reading)
    if _minutes_of(believed[-_RECENT_MINUTES * SAMPLES_PER_MINUTE :]) < 1:
        return f"The signal is lost: under a minute of live heart rate in the last {_RECENT_MINUTES} minutes."
    if _minutes_of(believed) < _LEAST_MINUTES_IN_HOUR:
        return f"Too little signal: under {_LEAST_MINUTES_IN_HOUR} minutes of heart rate in the last hour."
    if any(finding.code == "same_heart" for finding in reading.figo.findings):
        return "Two channels show the same heart, so this may not be this fetus's trace."
    return None


def reason_not_to_reassure(reading: Reading) -> str | None:
    """A high risk still stands a little after the signal has gone. Any other would be false comfort."""
    lost_minutes = int(reading.quality.signal_lost_for_s // 60)
    if lost_minutes < _REASSURES_FOR_MINUTES:
        return None
    return f"The signal has been lost for {lost_minutes} minutes, so an earlier estimate may no longer hold."


def has_enough_signal_in_hour(reading: Reading) -> bool:
    """Enough for features, even if the signal has since been lost."""
    return _minutes_of(last_hour(reading)[1]) >= _LEAST_MINUTES_IN_HOUR


def _minutes_of(fhr: Signal) -> float:
    return int(np.count_nonzero(~np.isnan(fhr))) / SAMPLES_PER_MINUTE
