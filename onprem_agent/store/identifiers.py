"""The only place where the agent keeps a patient's real identifier. Messages to the hospital need it."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from onprem_agent.pseudonyms import Pseudonyms
from onprem_agent.store.admissions import Admissions
from onprem_agent.store.state import State


@dataclass(frozen=True)
class Identity:
    identifier: str
    details: Mapping[str, str]
    """What a message must repeat beside it, such as who issued it. Never a name."""


class Identifiers:
    def __init__(self, state: State, pseudonyms: Pseudonyms, now: Callable[[], float]) -> None:
        self._state = state
        self._pseudonyms = pseudonyms
        self._now = now
        self.keeps_exported = False
        """Whether the identifiers that are read from exports are kept too."""

    def remember(self, identifier: str, details: Mapping[str, str] | None = None) -> str:
        """Returns her pseudonym. Without `details`, what is already kept of her stays as it is."""
        patient = self._pseudonyms.of_patient(identifier)
        with self._state.transaction() as connection:
            connection.execute(
                "INSERT INTO identifiers VALUES (:patient, :identifier, coalesce(:details, '{}'), :now)"
                " ON CONFLICT (patient) DO UPDATE SET used_at = :now, details = coalesce(:details, details),"
                " identifier = CASE WHEN :details IS NULL THEN identifier ELSE :identifier END",
                {
                    "patient": patient,
                    "identifier": identifier,
                    "details": None if details is None else json.dumps(dict(details)),
                    "now": self._now(),
                },
            )
        return patient

    def look_up(self, patient: str) -> Identity | None:
        """Follows merges."""
        with self._state.transaction() as connection:
            row = connection.execute(
                "SELECT identifier, details FROM identifiers WHERE patient = ?",
                [Admissions(self._state).current_patient(patient)],
            ).fetchone()
        return Identity(row["identifier"], json.loads(row["details"])) if row else None

    def expire(self, kept_s: float) -> None:
        """Deletes those who have had no message and no sample for that long."""
        with self._state.transaction() as connection:
            count = connection.execute(
                "DELETE FROM identifiers WHERE used_at < :limit AND NOT EXISTS"
                " (SELECT 1 FROM filings f JOIN recordings USING (recording_id)"
                " WHERE f.patient = identifiers.patient AND written_at >= :limit)",
                {"limit": self._now() - kept_s},
            ).rowcount
        if count:
            self._state.wipe_deleted()
