"""Who was in which bed, and when. It keeps each event, by pseudonym, and works out the stays again."""

import math
import sqlite3
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from onprem_agent.store import movements
from onprem_agent.store.movements import LONGEST_STAY_S, Movement, Place, Renaming, Stay
from onprem_agent.store.state import State

__all__ = ["Admissions", "Movement", "Place", "Renaming", "Stay"]

KEPT_S = 2 * LONGEST_STAY_S
FORGOTTEN = ""
"""Stands for an erased patient in her stays, so that the bed does not fall to the woman before her."""
# Covers a file server whose clock is wrong.
_EARLY_S = 86400


class Admissions:
    """Each call joins the caller's transaction, if there is one."""

    def __init__(self, state: State) -> None:
        self._state = state

    def record(self, *events: Movement | Renaming) -> None:
        """Any order, and any repeat, gives the same result."""
        with self._state.transaction() as connection:
            changed = [event for event in events if _insert(connection, event)]
            for patient in {each.old if isinstance(each, Renaming) else each.patient for each in changed}:
                self._work_out_stays(connection, patient)

    def knows(self, patient: str) -> bool:
        """Whether she has a movement or a recording here, under any of her pseudonyms."""
        with self._state.transaction() as connection:
            return any(
                connection.execute(
                    "SELECT EXISTS (SELECT 1 FROM movements WHERE patient = :name)"
                    " OR EXISTS (SELECT 1 FROM recordings WHERE patient = :name OR late_patient = :name)",
                    {"name": name},
                ).fetchone()[0]
                for name in self.linked_patients(patient)
            )

    def current_patient(self, patient: str, at: float | None = None) -> str:
        """Today's pseudonym of the woman who had `patient` at that time, or has it now."""
        return movements.current_patient(patient, math.inf if at is None else at, self._renamings(patient))

    def linked_patients(self, patient: str) -> set[str]:
        """Every pseudonym that a merge or change has ever connected with this one, and itself."""
        return {patient}.union(*((each.old, each.new) for each in self._renamings(patient)))

    def movements_of(self, patient: str) -> list[Movement]:
        """Those in force, oldest first, each under the pseudonym that it came with."""
        renamings, woman = self._renamings(patient), self.current_patient(patient)
        with self._state.transaction() as connection:
            linked = _load_movements(connection, self.linked_patients(patient))
        return movements.in_force(
            each
            for each in linked
            if movements.current_patient(each.patient, each.entered_at or each.at, renamings) == woman
        )

    def merged_with(self, patient: str) -> set[str]:
        """The pseudonyms that stand for her now."""
        her = self.current_patient(patient)
        return {name for name in self.linked_patients(patient) if self.current_patient(name) == her}

    def place_of(self, patient: str, at: float) -> Place | None:
        patient = self.current_patient(patient, at)
        with self._state.transaction() as connection:
            row = connection.execute(
                "SELECT bed, station FROM stays WHERE patient = ? AND from_s <= ? AND ? < until_s",
                [patient, at, at],
            ).fetchone()
            if row and any(stay.patient == patient for stay in self.occupants(Place(*row), at, at)):
                return Place(*row)
        return None

    def occupants(self, place: Place, from_s: float, until_s: float) -> list[Stay]:
        """The stays that touch that time, oldest first. An admission with no station fits every station."""
        with self._state.transaction() as connection:
            rows = connection.execute(
                "SELECT patient, from_s, until_s, is_firm, station FROM stays"
                " WHERE bed = ? AND (station IS NULL OR station = ?) AND from_s BETWEEN ? AND ?",
                [place.bed, place.station, from_s - LONGEST_STAY_S, until_s],
            )
            return [stay for stay in movements.occupancy(Stay(*row) for row in rows) if stay.until_s > from_s]

    def expire(self, now: float) -> None:
        """Deletes the movements of women who have had none for `KEPT_S`."""
        with self._state.transaction() as connection:
            connection.execute(
                "DELETE FROM movements WHERE patient IN"
                " (SELECT patient FROM movements GROUP BY patient HAVING max(at) < ?)",
                [now - KEPT_S],
            )
            connection.execute("DELETE FROM stays WHERE from_s < ?", [now - KEPT_S])

    def _renamings(self, patient: str) -> list[Renaming]:
        with self._state.transaction() as connection:
            rows = connection.execute(
                """
                WITH RECURSIVE linked (patient) AS (
                    VALUES (?) UNION
                    SELECT CASE patient WHEN old THEN new ELSE old END
                    FROM linked JOIN renamings ON old = patient OR new = patient
                )
                SELECT kind, old, new, at FROM renamings WHERE old IN linked
                """,
                [patient],
            )
            return [Renaming(*row) for row in rows]

    def _work_out_stays(self, connection: sqlite3.Connection, patient: str) -> None:
        renamings, names = self._renamings(patient), self.linked_patients(patient)
        by_woman = defaultdict(list)
        for movement in _load_movements(connection, names):
            # A late entry carries the identifier that she had when it was entered.
            woman = movements.current_patient(movement.patient, movement.entered_at or movement.at, renamings)
            by_woman[woman].append(replace(movement, patient=woman))
        before = _load_stays(connection, names)
        connection.executemany("DELETE FROM stays WHERE patient = ?", [[name] for name in names])
        connection.executemany(
            "INSERT INTO stays VALUES (?, ?, ?, ?, ?, ?)",
            [
                (woman, place.bed, place.station, stay.from_s, stay.until_s, stay.is_firm)
                for woman, own in by_woman.items()
                for place, stay in movements.stays_of(woman, own)
            ],
        )
        connection.executemany(
            "UPDATE recordings SET needs_filing = 1 WHERE bed = ? AND NOT needs_filing"
            " AND (NOT has_ended OR written_at - (SELECT ahead_s FROM clock) > ?)",
            [(bed, from_s - _EARLY_S) for _, bed, _, from_s, *_ in before ^ _load_stays(connection, names)],
        )
        if renamings:
            connection.executemany(
                "UPDATE recordings SET needs_filing = 1 WHERE patient = :name OR late_patient = :name"
                " OR recording_id IN (SELECT recording_id FROM filings WHERE patient = :name)",
                [{"name": name} for name in names],
            )


def _insert(connection: sqlite3.Connection, event: Movement | Renaming) -> bool:
    """Returns false for a repeat."""
    if isinstance(event, Renaming):
        return event.old != event.new and bool(
            connection.execute(
                "INSERT OR IGNORE INTO renamings VALUES (?, ?, ?, ?)",
                [event.kind, event.old, event.new, event.at],
            ).rowcount
        )
    bed, station = (event.place.bed, event.place.station) if event.place else (None, None)
    return bool(
        connection.execute(
            "INSERT OR IGNORE INTO movements VALUES (?, ?, ?, ?, ?, ?, ?)",
            [event.kind, event.patient, event.at, bed, station, event.visit, event.entered_at],
        ).rowcount
    )


def _load_stays(connection: sqlite3.Connection, patients: Collection[str]) -> set[tuple[Any, ...]]:
    query = "SELECT * FROM stays WHERE patient = ?"
    return {tuple(row) for patient in patients for row in connection.execute(query, [patient])}


def _load_movements(connection: sqlite3.Connection, patients: Collection[str]) -> list[Movement]:
    return [
        Movement(kind, patient, at, Place(bed, station) if bed else None, visit, entered_at)
        for name in patients
        for kind, patient, at, bed, station, visit, entered_at in connection.execute(
            "SELECT * FROM movements WHERE patient = ?", [name]
        )
    ]
