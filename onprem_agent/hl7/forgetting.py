"""Empties the HL7 tables: of what is old, or of one woman and her babies."""

import json
import sqlite3
from collections.abc import Collection

KEPT_S = 30 * 86400
HELD_S = 7 * 86400
"""How long a result waits for a woman whom the agent does not know."""
NOTICE_KEPT_S = 7 * 86400
"""Longer than the feed keeps a notice, so that a repeat is always recognised."""
_RENAMING_HELD_S = 86400


def expire(connection: sqlite3.Connection, now: float) -> int:
    """Returns how many alerts and readings were dropped unacknowledged."""
    query = "SELECT count(notice) FROM hl7_outbox WHERE queued_at < ?"
    [lost_count] = connection.execute(query, [now - NOTICE_KEPT_S]).fetchone()
    for rows, kept_s in (
        ("hl7_outbox WHERE queued_at", NOTICE_KEPT_S),
        ("hl7_results WHERE is_held AND stored_at", HELD_S),
        ("hl7_results WHERE stored_at", KEPT_S),
        ("hl7_babies WHERE stored_at", KEPT_S),
        ("hl7_received WHERE received_at", KEPT_S),
        ("hl7_held_renamings WHERE stored_at", _RENAMING_HELD_S),
    ):
        connection.execute(f"DELETE FROM {rows} < ?", [now - kept_s])
    return int(lost_count)


def forget(connection: sqlite3.Connection, patients: Collection[str]) -> None:
    """`patients` are all her pseudonyms. Her unsent alerts and readings go too."""
    hers, names = "IN (SELECT value FROM json_each(:names))", {"names": json.dumps(list(patients))}
    babies = f"SELECT baby FROM hl7_babies WHERE patient {hers}"
    connection.execute(f"DELETE FROM hl7_results WHERE patient {hers} OR patient IN ({babies})", names)
    connection.execute(f"DELETE FROM hl7_babies WHERE patient {hers} OR baby {hers}", names)
    connection.execute(f"DELETE FROM hl7_held_renamings WHERE old {hers} OR new {hers}", names)
    connection.execute(f"DELETE FROM hl7_outbox WHERE patient {hers}", names)
