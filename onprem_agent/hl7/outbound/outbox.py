"""The notices that wait on disk until a receiver acknowledges them. They hold pseudonyms only."""

from collections.abc import Callable
from dataclasses import dataclass

from ctgcad.cloud.feed import AlertNotice, Notice, ReadingNotice, decode_notice
from onprem_agent.store.state import State

_RANKS = {"urgent": 0, "review": 1, "technical": 2}
_ENDED_RANK, _READING_RANK = 3, 4
_FIRST_RETRY_S, _LONGEST_RETRY_S = 2, 60


@dataclass(frozen=True)
class Waiting:
    entry_id: int
    notice: Notice
    is_first: bool
    """The receiver has heard nothing yet of this alert, or of this final reading."""


class Outbox:
    def __init__(self, state: State, receiver: str, now: Callable[[], float]) -> None:
        self._state = state
        self._receiver = receiver
        self._now = now

    def add(self, notice: Notice) -> None:
        """A repeat is dropped, and so is a notice that a later one has overtaken."""
        chain, sequence = _place_in_chain(notice)
        with self._state.transaction() as connection:
            own = [self._receiver, chain]
            [latest] = connection.execute(
                "SELECT max(sequence) FROM hl7_outbox WHERE receiver = ? AND chain = ?", own
            ).fetchone()
            if latest is not None and sequence < latest:
                return
            rank = _RANKS[notice.priority] if isinstance(notice, AlertNotice) else _READING_RANK
            connection.execute(
                "INSERT OR IGNORE INTO hl7_outbox (receiver, chain, notice_id, sequence, is_first, rank,"
                " patient, notice, queued_at) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
                [
                    *own,
                    notice.notice_id,
                    sequence,
                    latest is None,
                    rank,
                    notice.patient,
                    notice.model_dump_json(),
                    self._now(),
                ],
            )
            if isinstance(notice, AlertNotice) and notice.phase == "end":
                # After an outage, the alerts that still matter go first.
                query = "UPDATE hl7_outbox SET rank = ? WHERE receiver = ? AND chain = ?"
                connection.execute(query, [_ENDED_RANK, *own])

    def next_due(self) -> Waiting | None:
        """The most pressing first, and one alert's notices in their order."""
        now = self._now()
        with self._state.transaction() as connection:
            # The second condition on the time holds after the clock is set back.
            row = connection.execute(
                """
                SELECT entry_id, notice, is_first FROM hl7_outbox o
                WHERE receiver = ? AND notice IS NOT NULL AND (retry_at <= ? OR retry_at > ?) AND NOT EXISTS (
                    SELECT 1 FROM hl7_outbox WHERE receiver = o.receiver AND chain = o.chain
                        AND entry_id < o.entry_id AND notice IS NOT NULL)
                ORDER BY rank, entry_id LIMIT 1
                """,
                [self._receiver, now, now + _LONGEST_RETRY_S],
            ).fetchone()
        return Waiting(row["entry_id"], decode_notice(row["notice"]), bool(row["is_first"])) if row else None

    def finish(self, waiting: Waiting) -> None:
        with self._state.transaction() as connection:
            query = "UPDATE hl7_outbox SET notice = NULL, patient = NULL WHERE entry_id = ?"
            connection.execute(query, [waiting.entry_id])

    def postpone(self, waiting: Waiting) -> None:
        """So that a message which the receiver cannot take holds up no other."""
        with self._state.transaction() as connection:
            connection.execute(
                "UPDATE hl7_outbox SET retry_at = ? + min(? << min(failures, 10), ?), failures = failures + 1"
                " WHERE entry_id = ?",
                [self._now(), _FIRST_RETRY_S, _LONGEST_RETRY_S, waiting.entry_id],
            )

    def has_postponed(self) -> bool:
        with self._state.transaction() as connection:
            query = "SELECT 1 FROM hl7_outbox WHERE receiver = ? AND notice IS NOT NULL AND failures LIMIT 1"
            return connection.execute(query, [self._receiver]).fetchone() is not None


def _place_in_chain(notice: Notice) -> tuple[str, float]:
    if isinstance(notice, ReadingNotice):
        chain = f"{notice.labour_id} {notice.fetus}" if notice.is_final else notice.notice_id
        return chain, notice.at.timestamp()
    return notice.alert_id, notice.sequence
