"""The results of the last weeks, by pseudonym, so that a late message can be weighed against them."""

import json
import logging
import sqlite3
from collections.abc import Callable, Iterable
from datetime import datetime

from onprem_agent.hl7.inbound.facts import FactWriter
from onprem_agent.hl7.inbound.statements import Filed, Issue, Stated, Withheld, standing_issue, state_results
from onprem_agent.hl7.meaning.codes import CONTEXT
from onprem_agent.hl7.meaning.people import Person
from onprem_agent.hl7.meaning.results import Observation, Status
from onprem_agent.hl7.meaning.understanding import FROM_PID
from onprem_agent.pseudonyms import Pseudonyms
from onprem_agent.store.admissions import Admissions
from onprem_agent.store.state import State

logger = logging.getLogger(__name__)

_PID_REPEATED_AFTER_S = 6 * 3600
_MOST_ISSUES = 50
_AMONG = "IN (SELECT value FROM json_each(?))"


class ResultStore:
    """Each call joins the caller's transaction, if there is one."""

    def __init__(
        self, state: State, pseudonyms: Pseudonyms, facts: FactWriter, now: Callable[[], float]
    ) -> None:
        self._state = state
        self._pseudonyms = pseudonyms
        self._facts = facts
        self._now = now
        self._admissions = Admissions(state)

    def has_rows_of(self, subject: str) -> bool:
        with self._state.transaction() as connection:
            return bool(self._rows(connection, [subject]) or self._link(connection, subject))

    def mothers_around(self, subject: str) -> set[str]:
        """Everyone who may have results that were filed under this pseudonym."""
        return set(map(self._mother_of, self._admissions.linked_patients(subject)))

    def _mother_of(self, subject: str) -> str:
        """A baby's mother if she is known. Anyone else stands for herself."""
        with self._state.transaction() as connection:
            link = self._link(connection, subject)
        if link:
            return self._admissions.current_patient(link["patient"], link["said_at"])
        return self._admissions.current_patient(subject)

    def link_baby(self, baby: str, mother: str, person: Person, said_at: datetime) -> None:
        with self._state.transaction() as connection:
            connection.execute(
                "INSERT INTO hl7_babies VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (baby) DO UPDATE SET"
                " birth_order = coalesce(excluded.birth_order, birth_order), patient = excluded.patient,"
                " is_multiple = excluded.is_multiple OR (is_multiple AND excluded.birth_order IS NULL),"
                " said_at = excluded.said_at, stored_at = excluded.stored_at"
                " WHERE excluded.said_at >= said_at",
                [baby, mother, person.birth_order, person.is_multiple, said_at.timestamp(), self._now()],
            )

    def file(self, subject: str, person: Person, observation: Observation) -> bool:
        """Returns false if it adds nothing."""
        order = self._pseudonyms.derive("order", observation.order)
        # With no order, each measurement of the context is another observation.
        is_apart = observation.name in CONTEXT and not observation.order
        part = observation.observed_at.isoformat() if is_apart else observation.part
        slot = self._pseudonyms.derive("slot", order, part, observation.birth_order, observation.name)
        with self._state.transaction() as connection:
            woman = self._admissions.current_patient(subject, observation.observed_at.timestamp())
            rows = self._rows(connection, [subject])
            old = next((row for row in rows if row["slot"] == slot and self._owner(row) == woman), None)
            if old and _repeats_pid(observation, old):
                return False
            fact_id = old["fact_id"] if old else self._pseudonyms.derive("result", subject, slot)
            connection.execute(
                "INSERT OR IGNORE INTO hl7_results (fact_id, patient, slot, order_key, name, is_from_pid)"
                " VALUES (?, ?, ?, ?, ?, ?)",
                [fact_id, subject, slot, order, observation.name, observation.order == FROM_PID],
            )
            connection.execute(
                "UPDATE hl7_results SET is_baby = is_baby OR ?, birth_order = coalesce(?, birth_order)"
                " WHERE fact_id = ?",
                [person.is_baby, observation.birth_order or person.birth_order, fact_id],
            )
            issued_s, observed_s = observation.issued_at.timestamp(), observation.observed_at.timestamp()
            self._add(connection, fact_id, Issue(issued_s, observation.status, observation.value, observed_s))
        return True

    def cancel_order(self, subject: str, order: str, at: datetime) -> None:
        order_key = self._pseudonyms.derive("order", order)
        with self._state.transaction() as connection:
            for row in self._rows(connection, [subject]):
                if row["order_key"] == order_key:
                    withdrawal = Issue(at.timestamp(), Status.CORRECTED, None, row["observed_at"])
                    self._add(connection, row["fact_id"], withdrawal)

    def restate(self, mother: str) -> None:
        """Tells the cloud whatever has changed about her, once she is known to be of our wards."""
        with self._state.transaction() as connection:
            links = connection.execute(
                f"SELECT baby FROM hl7_babies WHERE patient {_AMONG}", [self._linked([mother])]
            )
            rows, filed, is_multiple = [], [], False
            for row in self._rows(connection, [mother, *(baby for (baby,) in links.fetchall())]):
                owner = self._owner(row)
                if self._mother_of(owner) != mother:
                    continue
                link = self._link(connection, owner)
                is_multiple |= bool(link and link["is_multiple"])
                rows.append(row)
                filed.append(_as_filed(row, owner, link))
            if not rows:
                return
            is_known = self._admissions.knows(mother)
            stated = state_results(filed, is_multiple=is_multiple) if is_known else {}
            for row in rows:
                self._tell(connection, row, mother, stated.get(row["fact_id"]), is_known=is_known)

    def release_held(self) -> None:
        """A trace may begin after its results came."""
        with self._state.transaction() as connection:
            held = connection.execute("SELECT DISTINCT patient FROM hl7_results WHERE is_held").fetchall()
        for (subject,) in held:
            for mother in filter(self._admissions.knows, self.mothers_around(subject)):
                self.restate(mother)

    def _add(self, connection: sqlite3.Connection, fact_id: str, issue: Issue) -> None:
        [stored] = connection.execute(
            "SELECT issues FROM hl7_results WHERE fact_id = ?", [fact_id]
        ).fetchone()
        issues = [*(Issue(*each) for each in json.loads(stored)), issue][-_MOST_ISSUES:]
        standing = standing_issue(issues)
        connection.execute(
            "UPDATE hl7_results SET issues = ?, value = ?, status = ?, observed_at = ?, stored_at = ?"
            " WHERE fact_id = ?",
            [
                json.dumps(issues),
                None if standing.value is None else json.dumps(standing.value),
                standing.status,
                standing.observed_s,
                self._now(),
                fact_id,
            ],
        )

    def _tell(
        self,
        connection: sqlite3.Connection,
        row: sqlite3.Row,
        mother: str,
        stated: Stated | Withheld | None,
        *,
        is_known: bool,
    ) -> None:
        cause, statement = (stated.cause, None) if isinstance(stated, Withheld) else (None, stated)
        sent = f"{mother} {statement.model_dump_json(exclude_none=True)}" if statement else ""
        # A withdrawal may be of a result so old that it has expired here.
        is_withdrawal = is_known and row["value"] is None and row["status"] == Status.CORRECTED
        if sent != row["sent"] and (sent or row["sent"] or is_withdrawal):
            patient = mother if is_known else row["sent"].split()[0]
            self._facts.write(row["fact_id"], patient, statement)
        else:
            sent = row["sent"]
        if cause and cause != row["withheld_because"]:
            logger.warning("HL7: %s of patient %s is withheld: %s", row["name"], mother, cause)
        if (sent, cause, not is_known) != (row["sent"], row["withheld_because"], row["is_held"]):
            connection.execute(
                "UPDATE hl7_results SET sent = ?, withheld_because = ?, is_held = ? WHERE fact_id = ?",
                [sent, cause, not is_known, row["fact_id"]],
            )

    def _owner(self, row: sqlite3.Row) -> str:
        return self._admissions.current_patient(row["patient"], row["observed_at"])

    def _linked(self, subjects: Iterable[str]) -> str:
        return json.dumps([name for each in subjects for name in self._admissions.linked_patients(each)])

    def _rows(self, connection: sqlite3.Connection, subjects: Iterable[str]) -> list[sqlite3.Row]:
        query = f"SELECT * FROM hl7_results WHERE patient {_AMONG}"
        return connection.execute(query, [self._linked(subjects)]).fetchall()

    def _link(self, connection: sqlite3.Connection, baby: str) -> sqlite3.Row | None:
        rows = connection.execute(
            f"SELECT * FROM hl7_babies WHERE baby {_AMONG} ORDER BY said_at DESC", [self._linked([baby])]
        ).fetchall()
        today = self._admissions.current_patient
        return next((row for row in rows if today(row["baby"], row["said_at"]) == today(baby)), None)


def _as_filed(row: sqlite3.Row, owner: str, link: sqlite3.Row | None) -> Filed:
    return Filed(
        row["fact_id"],
        row["name"],
        row["value"] and json.loads(row["value"]),
        row["observed_at"],
        bool(row["is_from_pid"]),
        owner if link or row["is_baby"] else None,
        (link and link["birth_order"]) or row["birth_order"],
    )


def _repeats_pid(new: Observation, old: sqlite3.Row) -> bool:
    """Every message about her gives her age again."""
    is_same = old["is_from_pid"] and json.loads(old["value"] or "null") == new.value
    return bool(is_same and new.observed_at.timestamp() < old["observed_at"] + _PID_REPEATED_AFTER_S)
