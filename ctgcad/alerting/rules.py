"""What each kind of alert is about, and how soon someone must act on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from ctgcad.assessment import Assessment
from ctgcad.thresholds import BASELINE_MINUTES

Priority: TypeAlias = Literal["urgent", "review", "technical"]
PRIORITIES: tuple[Priority, ...] = get_args(Priority)
"""The most pressing first."""

_HIGH_RISK_FOR_MINUTES = 10
_LOST_FOR_MINUTES = 5


@dataclass(frozen=True)
class Concern:
    text: str
    priority: Priority | None = None
    """Where it is not the rule's own."""
    after_s: float = 0
    """How long the rule must have held, with no break."""


@dataclass(frozen=True)
class Rule:
    kind: str
    priority: Priority
    judge: Callable[[Assessment], Concern | None]
    can_tell: Callable[[Assessment], bool]
    """An assessment that cannot tell never clears an alert."""
    clear_after_s: float


def danger_last_seen(assessment: Assessment) -> str | None:
    """In words, the collapse or pathological pattern that the trace showed last, if it showed one."""
    reasons = [finding.text for finding in assessment.figo.findings if finding.category == "pathological"]
    return " ".join(reasons) or None


def _is_readable(assessment: Assessment) -> bool:
    return assessment.figo.category != "uninterpretable"


def _pathological(assessment: Assessment) -> Concern | None:
    if assessment.figo.category != "pathological":
        return None
    return Concern(f"Pathological trace. {danger_last_seen(assessment)}")


def _high_risk(assessment: Assessment) -> Concern | None:
    risk = assessment.risk
    if not risk.high:
        return None
    text = (
        f"The estimated risk of {risk.outcome} has been high for {_HIGH_RISK_FOR_MINUTES} minutes, "
        f"and is {risk.probability:.0%}."
    )
    return Concern(text, after_s=60 * _HIGH_RISK_FOR_MINUTES)


def _signal_loss(assessment: Assessment) -> Concern | None:
    quality = assessment.quality
    is_patchy = assessment.duration_s >= 60 * BASELINE_MINUTES and quality.recent_usable_fraction < 0.25
    if quality.signal_lost_for_s < 60 * _LOST_FOR_MINUTES and not is_patchy:
        return None
    if danger := danger_last_seen(assessment):
        return Concern(f"The fetal heart rate has been lost. Last seen: {danger}", "urgent")
    return Concern(
        f"The fetal heart rate has been lost for {_LOST_FOR_MINUTES} minutes, "
        f"or for most of the last {BASELINE_MINUTES}. Check the transducer."
    )


RULES = (
    Rule("pathological", "urgent", _pathological, _is_readable, 900),
    Rule("high_risk", "urgent", _high_risk, lambda each: each.risk.probability is not None, 900),
    Rule("signal_loss", "technical", _signal_loss, lambda _: True, 600),
)
