"""Gives each of a woman's context, births and results to the labour that it is about."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from pydantic import BaseModel

from ctgcad.clinical import ClinicalContext, Outcome
from ctgcad.cloud.facts import Birth, BirthMode, Context, Fact, Result
from ctgcad.cloud.labours.identity import oldest_first

_BEFORE_TRACE = timedelta(hours=1)
BIRTH_AFTER_TRACE = timedelta(hours=24)
_CONTEXT_BEFORE_TRACE = timedelta(days=7)
# A laboratory may date a result by its report.
_RESULT_AFTER_BIRTH = timedelta(days=14)
_LONGEST_GESTATION_WEEKS = 45


@dataclass(frozen=True)
class Period:
    began_at: datetime
    ended_at: datetime


class Baby(BaseModel):
    birth_order: int
    baby_count: int | None = None
    fetus: int | None = None
    born_at: datetime | None = None
    mode: BirthMode | None = None
    outcome: Outcome = Outcome()
    first_result_at: datetime | None = None


class Reported(BaseModel):
    """What the hospital's facts say about one labour."""

    context: ClinicalContext = ClinicalContext()
    babies: dict[int, Baby] = {}
    """By order of birth."""


def labour_of_birth(labours: Mapping[str, Period], at: datetime) -> str | None:
    """Of the labours that had begun, the one that ended last. Otherwise one that began just after."""
    near = [
        (each.began_at <= at, each.ended_at, labour_id)
        for labour_id, each in labours.items()
        if each.began_at - _BEFORE_TRACE <= at <= each.ended_at + BIRTH_AFTER_TRACE
    ]
    return max(near)[2] if near else None


def report(labours: Mapping[str, Period], facts: Iterable[Fact]) -> dict[str, Reported]:
    """By labour. What belongs to none of them waits, and is tried again whenever her labours change."""
    statements = [fact.statement for fact in oldest_first(facts)]
    contexts = sorted((each for each in statements if isinstance(each, Context)), key=lambda each: each.at)
    reported = {key: Reported(context=_context_of(period, contexts)) for key, period in labours.items()}
    births = [each for each in statements if isinstance(each, Birth)]
    for said in statements:
        if isinstance(said, Birth | Result):
            at = said.at if isinstance(said, Birth) else _birth_time(said, births)
            if labour_id := labour_of_birth(labours, at):
                babies = reported[labour_id].babies
                _add(babies.setdefault(said.birth_order, Baby(birth_order=said.birth_order)), said)
    return reported


def _birth_time(result: Result, births: list[Birth]) -> datetime:
    times = [
        birth.at
        for birth in births
        if birth.birth_order == result.birth_order
        and -_BEFORE_TRACE <= result.at - birth.at <= _RESULT_AFTER_BIRTH
    ]
    return times[-1] if times else result.at


def _add(baby: Baby, said: Birth | Result) -> None:
    baby.baby_count = said.baby_count or baby.baby_count
    baby.fetus = said.fetus or baby.fetus
    if isinstance(said, Birth):
        baby.born_at, baby.mode = said.at, said.mode or baby.mode
    else:
        baby.outcome = baby.outcome.model_copy(update=said.outcome.model_dump(exclude_none=True))
        baby.first_result_at = min(said.at, baby.first_result_at or said.at)


def _context_of(labour: Period, contexts: list[Context]) -> ClinicalContext:
    fields: dict[str, Any] = {}
    for said in contexts:
        if labour.began_at - _CONTEXT_BEFORE_TRACE <= said.at <= labour.ended_at + BIRTH_AFTER_TRACE:
            fields |= said.context.model_dump(exclude_none=True)
            days = (labour.began_at - said.at).days
            if said.context.gestational_weeks and days > 0:
                weeks = round(said.context.gestational_weeks + days / 7, 2)
                fields["gestational_weeks"] = min(weeks, _LONGEST_GESTATION_WEEKS)
    return ClinicalContext(**fields)
