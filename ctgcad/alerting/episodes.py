"""Follows each rule through time, so that one episode gives one alert, and another only if it worsens."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel

from ctgcad.alerting.rules import PRIORITIES, RULES, Priority, Rule
from ctgcad.assessment import Assessment

# Staff are still at the bed this long after an alert.
_SAME_EMERGENCY_S = 10 * 60


@dataclass(frozen=True)
class Change:
    """An alert is raised or cleared. Raising one that is open escalates it: the new one replaces it."""

    kind: str
    fetus: int
    priority: Priority
    text: str | None
    """What to say when the alert is raised; `None` when it is cleared."""


class Episode(BaseModel):
    since_s: float
    quiet_since_s: float | None = None
    is_raised: bool = False
    raised_s: float | None = None
    priority: Priority | None = None
    """Of the open alert. Version 0.1 stored none, and its alerts have their rule's `priority`."""


class Episodes(BaseModel):
    """What the rules remember of one recording."""

    format_version: Literal[1] = 1
    seen_s: float = 0
    by_fetus: dict[int, dict[str, Episode]] = {}

    def advance(self, assessments: Sequence[Assessment]) -> list[Change]:
        """Take in every fetus's assessment at one moment. One older than the last is ignored."""
        if assessments[0].duration_s < self.seen_s:
            return []
        self.seen_s = assessments[0].duration_s
        changes = (
            self._apply(rule, assessment)
            for assessment in assessments
            for rule in RULES
            if assessment.quality.has_had_heart_rate or rule.kind == "signal_loss"
        )
        return [change for change in changes if change is not None]

    def _apply(self, rule: Rule, assessment: Assessment) -> Change | None:
        episodes = self.by_fetus.setdefault(assessment.fetus, {})
        concern = rule.judge(assessment)
        episode = episodes.get(rule.kind)
        open_priority = _open_priority(episodes, rule.kind)
        if concern:
            episode = episodes.setdefault(rule.kind, Episode(since_s=self.seen_s))
            episode.quiet_since_s = None
            priority = concern.priority or rule.priority
            told = [open_priority, *(_open_priority(episodes, kind) for kind in rule.waits_for)]
            is_news = all(
                each is None or PRIORITIES.index(priority) < PRIORITIES.index(each) for each in told
            )
            if episode.is_raised and episode.raised_s is None:
                episode.raised_s = self.seen_s
            if concern.began_s is not None and episode.raised_s is not None:
                is_news |= concern.began_s > episode.raised_s + _SAME_EMERGENCY_S
            if not is_news or self.seen_s - episode.since_s < concern.after_s:
                return None
            episode.is_raised, episode.raised_s, episode.priority = True, self.seen_s, priority
            whose = f"Fetus {assessment.fetus}: " if assessment.fetus_count > 1 else ""
            return Change(rule.kind, assessment.fetus, priority, whose + concern.text)
        if episode is None or open_priority is None:
            episodes.pop(rule.kind, None)
            return None
        if not rule.can_tell(assessment):
            episode.quiet_since_s = None
            return None
        if episode.quiet_since_s is None:
            episode.quiet_since_s = self.seen_s
        if self.seen_s - episode.quiet_since_s < rule.clear_after_s:
            return None
        del episodes[rule.kind]
        return Change(rule.kind, assessment.fetus, open_priority, None)


def _open_priority(episodes: dict[str, Episode], kind: str) -> Priority | None:
    episode = episodes.get(kind)
    if episode is None or not episode.is_raised:
        return None
    return episode.priority or next(rule.priority for rule in RULES if rule.kind == kind)
