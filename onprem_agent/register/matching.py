"""Finds each row's labour, and tells twins from rows that were entered twice."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import TypeAlias

from onprem_agent.clock import Clock
from onprem_agent.pseudonyms import Pseudonyms
from onprem_agent.register.reading import Row
from onprem_agent.store.admissions import Admissions
from onprem_agent.store.state import State
from onprem_agent.store.timing import Evidence

_LONGEST_NUMBER = 16
_ONE_LABOUR_S = 72 * 3600


@dataclass(frozen=True)
class Match:
    labour_id: str | None
    reason: str | None


FindLabours: TypeAlias = Callable[[Sequence[tuple[str, datetime]]], list[Match]]


@dataclass(frozen=True)
class _Candidate:
    row: Row
    patient: str
    at: datetime
    is_as_written: bool


def match_rows(rows: Sequence[Row], state: State, pseudonyms: Pseudonyms, find_labours: FindLabours) -> None:
    """Gives each row a labour or a refusal."""
    candidates = [each for row in rows if not row.refusal for each in _candidates(row, state, pseudonyms)]
    by_line = defaultdict(list)
    for each, match in zip(candidates, find_labours([(c.patient, c.at) for c in candidates]), strict=True):
        by_line[each.row.line].append((each, match))
    by_labour = defaultdict(list)
    for row in rows:
        if not row.refusal:
            _choose(row, by_line[row.line])
        if row.labour_id:
            by_labour[row.labour_id].append(row)
    refused = defaultdict(list)
    for row in filter(lambda row: row.refusal, rows):
        refused[row.number].append(row)
    for babies in by_labour.values():
        _tell_apart(babies, [row for row in refused[babies[0].number] if _may_be_one_birth(row, babies[0])])


def _candidates(row: Row, state: State, pseudonyms: Pseudonyms) -> list[_Candidate]:
    """The number as written; and, if this agent knows them, as it was before a spreadsheet changed it."""
    admissions, digits = Admissions(state), re.sub(r"[ ,.']", "", row.number)
    restored = (
        digits.zfill(width) for width in range(len(digits), _LONGEST_NUMBER + 1) if digits.isdecimal()
    )
    if row.born_at and row.born_at > datetime.now(UTC) + timedelta(days=1):
        row.refusal = "birth_date: it is in the future"
        return []
    found = []
    for number in dict.fromkeys([row.number, *restored]):
        written = pseudonyms.of_patient(number)
        if number == row.number or admissions.knows(written):
            # A register has the number that she had at the birth.
            patient = admissions.current_patient(written, row.born_at.timestamp() if row.born_at else None)
            if at := row.born_at or _end_of_only_labour(state, patient):
                found.append(_Candidate(row, patient, at, number == row.number))
    if not found:
        row.refusal = "with no date of birth, this agent must have sent exactly one labour of hers"
    return found


def _end_of_only_labour(state: State, patient: str) -> datetime | None:
    with state.transaction() as connection:
        first_at, last_at, count, evidence = connection.execute(
            "SELECT min(written_at), max(written_at), count(*), min(evidence)"
            " FROM filings f JOIN recordings USING (recording_id) WHERE f.patient = ?",
            [patient],
        ).fetchone()
        if not count or last_at - first_at > _ONE_LABOUR_S or (count > 1 and evidence == Evidence.FILE_AGE):
            return None
        return datetime.fromtimestamp(Clock(state).to_server(last_at), UTC)


def _choose(row: Row, answers: Sequence[tuple[_Candidate, Match]]) -> None:
    matched = {match.labour_id: each for each, match in reversed(answers) if match.labour_id}
    if len(matched) > 1:
        row.refusal = "with and without leading zeros, the number fits two women who gave birth then"
    elif not matched:
        # The last is a number that the agent knows, if there is one.
        row.refusal = answers[-1][1].reason
    else:
        [(row.labour_id, candidate)] = matched.items()
        row.patient, row.born_at = candidate.patient, candidate.at
        if not candidate.is_as_written:
            row.notes.append(
                "the number matched once its leading zeros were put back, or its spacing removed"
            )


def _tell_apart(babies: Sequence[Row], refused: Sequence[Row]) -> None:
    """`refused` are her other rows, which still show that there was more than one baby."""
    by_order = defaultdict(list)
    for row in babies:
        by_order[row.birth_order or 1].append(row)
    count = max(max(row.birth_order or 1, row.baby_count or 1) for row in [*babies, *refused])
    for first, *others in by_order.values():
        if any(replace(row, line=first.line) != first for row in others):
            lines = " and ".join(str(row.line) for row in (first, *others))
            for row in (first, *others):
                row.refusal = (
                    f"lines {lines} are about one labour, and differ; for twins, give each a birth_order"
                )
            continue
        for row in others:
            row.refusal = f"it repeats line {first.line}"
        if count > 1 and first.birth_order is None:
            first.refusal = "she had more than one baby, so it needs a birth_order"
        elif first.fetus and any(
            row.fetus == first.fetus and row.birth_order != first.birth_order for row in babies
        ):
            first.refusal = "fetus: her other baby has the same one"
        elif count > 1:
            first.baby_count = count
            if first.fetus is None:
                first.notes.append("it labels no trace until a fetus column says which trace was this baby's")


def _may_be_one_birth(first: Row, second: Row) -> bool:
    return not (first.born_at and second.born_at) or abs(first.born_at - second.born_at) <= timedelta(days=1)
