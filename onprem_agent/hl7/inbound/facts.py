"""Puts facts in the spool, each with a later version than the last."""

from collections.abc import Callable

from ctgcad.cloud.facts import Fact, Statement
from onprem_agent.store.spool import Spool
from onprem_agent.store.state import State


class FactWriter:
    """The agent has already put late messages in order, so its own clock gives the version."""

    def __init__(self, state: State, spool: Spool, now: Callable[[], float]) -> None:
        self._state = state
        self._spool = spool
        self._now = now

    def write(self, fact_id: str, patient: str, statement: Statement | None) -> None:
        with self._state.transaction() as connection:
            # A clock that is set back must not make a correction look older than what it corrects.
            connection.execute(
                "UPDATE hl7_version SET latest = max(latest + 1, ?)", [round(self._now() * 1e6)]
            )
            [version] = connection.execute("SELECT latest FROM hl7_version").fetchone()
            fact = Fact(fact_id=fact_id, version=version, patient=patient, statement=statement)
            self._spool.add_fact(connection, fact)
