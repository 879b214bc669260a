"""When a run of assessments becomes an alert. Times are the trace's own, so a replay decides the same."""

from ctgcad.alerting.episodes import Change, Episodes
from ctgcad.alerting.rules import PRIORITIES, RULES, Priority
from ctgcad.dangers import danger_last_seen

__all__ = ["PRIORITIES", "RULES", "Change", "Episodes", "Priority", "danger_last_seen"]
