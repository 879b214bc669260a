"""Which records the hospital's research manifest lists, and whether it must be written again."""

import hmac
from collections.abc import Mapping

from ctgcad.cloud.database import Connection
from ctgcad.cloud.research.manifest import Entry


def research_id(connection: Connection, labour_id: str) -> str:
    """Keyed by a secret of the hospital's, since every alert carries the labour's id."""
    key = connection.execute("SELECT research_key FROM hospitals").fetchall()[0]["research_key"]
    return "r" + hmac.digest(key, labour_id.encode(), "sha256").hex()[:20]


def list_names(connection: Connection, labour_id: str) -> list[str]:
    query = "SELECT entry->>'name' AS name FROM research_records WHERE recording_id = %s"
    return [row["name"] for row in connection.execute(query, [labour_id])]


def save_entries(connection: Connection, labour_id: str, entries: Mapping[int, Entry]) -> None:
    """Replace a labour's entries, which are by fetus."""
    connection.execute("DELETE FROM research_records WHERE recording_id = %s", [labour_id])
    for fetus, entry in entries.items():
        connection.execute(
            "INSERT INTO research_records (recording_id, fetus, entry) VALUES (%s, %s, %s)",
            [labour_id, fetus, entry.model_dump_json()],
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
        FROM research_records JOIN labours USING (hospital_id, recording_id)
        WINDOW woman AS (PARTITION BY patient)
        """
    )
    return [Entry.model_validate(row["entry"] | {"group": row["group"]}) for row in rows]
