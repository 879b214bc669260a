"""Which records the hospital's research manifest lists, and whether it must be written again."""

from collections.abc import Sequence

from ctgcad.cloud.database import Connection
from ctgcad.cloud.research.manifest import Entry


def save_entries(connection: Connection, recording_id: str, entries: Sequence[Entry]) -> None:
    """Replace a recording's entries, which are in order of fetus."""
    connection.execute("DELETE FROM research_records WHERE recording_id = %s", [recording_id])
    for fetus, entry in enumerate(entries, start=1):
        connection.execute(
            "INSERT INTO research_records (recording_id, fetus, entry) VALUES (%s, %s, %s)",
            [recording_id, fetus, entry.model_dump_json()],
        )
    mark_manifest_stale(connection)


def withdraw_all(connection: Connection) -> None:
    with connection.transaction():
        if connection.execute("DELETE FROM research_records").rowcount:
            mark_manifest_stale(connection)


def mark_manifest_stale(connection: Connection) -> None:
    connection.execute("UPDATE hospitals SET manifest_is_stale = true")


def claim_stale_manifest(connection: Connection) -> bool:
    """Call it in a transaction: changes wait until that ends, and a rollback leaves the manifest stale."""
    return (
        connection.execute("UPDATE hospitals SET manifest_is_stale = false WHERE manifest_is_stale").rowcount
        > 0
    )


def load_entries(connection: Connection) -> list[Entry]:
    rows = connection.execute(
        """
        SELECT entry, CASE WHEN count(*) OVER woman > 1 THEN min(entry->>'name') OVER woman END AS group
        FROM research_records JOIN recordings USING (hospital_id, recording_id)
        WINDOW woman AS (PARTITION BY patient)
        """
    )
    return [Entry.model_validate(row["entry"] | {"group": row["group"]}) for row in rows]
