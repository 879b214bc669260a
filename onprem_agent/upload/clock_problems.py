"""Tells the operator of clocks that are wrong. The cloud learns of them from the heartbeat."""

from collections.abc import Mapping

from onprem_agent.problems import Problems

OWN_CLOCK = "this machine's clock"
_OWN_LIMIT_S = 60
_STATION_LIMIT_S = 120


def describe_own_error(error_s: float | None) -> str | None:
    if error_s is None or abs(error_s) <= _OWN_LIMIT_S:
        return None
    return f"{_describe(error_s)}. Times are corrected, but set it: AWS refuses calls from 5 min out"


def report_clocks(
    problems: Problems, own_error_s: float | None, station_errors_s: Mapping[str, float]
) -> None:
    causes = {
        f"clock of {station}": f"{_describe(error_s)}. Times are corrected; set the station's clock"
        for station, error_s in station_errors_s.items()
        if abs(error_s) > _STATION_LIMIT_S
    }
    if cause := describe_own_error(own_error_s):
        causes[OWN_CLOCK] = cause
    for subject in problems.current().keys() - causes.keys():
        if subject == OWN_CLOCK or subject.startswith("clock of "):
            problems.clear(subject)
    for subject, cause in causes.items():
        problems.report(subject, cause, is_announced=True)


def _describe(error_s: float) -> str:
    minutes = round(abs(error_s) / 60)
    size = f"{minutes // 1440} days" if minutes >= 2 * 1440 else f"{minutes} min"
    return f"{size} {'fast' if error_s > 0 else 'slow'}"
