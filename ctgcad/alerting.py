"""When a run of assessments becomes an alert. Times are the trace's own, so a replay decides the same."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel

from ctgcad.assessment import Assessment
from ctgcad.thresholds import BASELINE_MINUTES

_HIGH_RISK_FOR_MINUTES = 10
_LOST_FOR_MINUTES = 5


@dataclass(frozen=True)
class Rule:
    kind: str
    holds: Callable[[Assessment], bool | None]
    """`None` when the assessment cannot tell, which never ends an episode."""
    describe: Callable[[Assessment], str]
    raise_after_s: float
    clear_after_s: float


def _is_pathological(assessment: Assessment) -> bool | None:
    category = assessment.figo.category
    return None if category == "uninterpretable" else category == "pathological"


def _is_high_risk(assessment: Assessment) -> bool | None:
    return None if assessment.risk.probability is None else assessment.risk.high


def _has_lost_signal(assessment: Assessment) -> bool:
    quality = assessment.quality
    is_patchy = assessment.duration_s >= 60 * BASELINE_MINUTES and quality.recent_usable_fraction < 0.25
    return quality.signal_lost_for_s >= 60 * _LOST_FOR_MINUTES or is_patchy


def _describe_pathological(assessment: Assessment) -> str:
    reasons = [finding.text for finding in assessment.figo.findings if finding.category == "pathological"]
    return " ".join(["Pathological trace.", *reasons])


def _describe_high_risk(assessment: Assessment) -> str:
    risk = assessment.risk
    return (
        f"The estimated risk of {risk.outcome} has been high for {_HIGH_RISK_FOR_MINUTES} minutes, "
        f"and is {risk.probability:.0%}."
    )


def _describe_lost_signal(_: Assessment) -> str:
    return (
        f"The fetal heart rate has been lost for {_LOST_FOR_MINUTES} minutes, "
        f"or for most of the last {BASELINE_MINUTES}. Check the transducer."
    )


RULES = (
    Rule("pathological", _is_pathological, _describe_pathological, raise_after_s=0, clear_after_s=900),
    Rule(
        "high_risk",
        _is_high_risk,
        _describe_high_risk,
        raise_after_s=60 * _HIGH_RISK_FOR_MINUTES,
        clear_after_s=900,
    ),
    Rule("signal_loss", _has_lost_signal, _describe_lost_signal, raise_after_s=0, clear_after_s=600),
)


@dataclass(frozen=True)
class Change:
    kind: str
    fetus: int
    text: str | None
    """What to say when the alert is raised; `None` when it is cleared."""


class Episode(BaseModel):
    since_s: float
    quiet_since_s: float | None = None
    is_raised: bool = False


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
        changes = (self._apply(rule, assessment) for assessment in assessments for rule in RULES)
        return [change for change in changes if change is not None]

    def _apply(self, rule: Rule, assessment: Assessment) -> Change | None:
        episodes = self.by_fetus.setdefault(assessment.fetus, {})
        holds = rule.holds(assessment)
        if holds:
            episodes.setdefault(rule.kind, Episode(since_s=self.seen_s))
        episode = episodes.get(rule.kind)
        if episode is None:
            return None
        if holds is not False:
            episode.quiet_since_s = None
            if holds and not episode.is_raised and self.seen_s - episode.since_s >= rule.raise_after_s:
                episode.is_raised = True
                return Change(rule.kind, assessment.fetus, rule.describe(assessment))
            return None
        if episode.quiet_since_s is None:
            episode.quiet_since_s = self.seen_s
        if episode.is_raised and self.seen_s - episode.quiet_since_s < rule.clear_after_s:
            return None
        del episodes[rule.kind]
        return Change(rule.kind, assessment.fetus, None) if episode.is_raised else None
