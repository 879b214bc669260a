"""The hospital's facts about its patients. Every version is kept, and the highest counts."""

from collections.abc import Collection

from ctgcad.cloud.database import Connection
from ctgcad.cloud.facts import Dispute, Fact, Identity, Merge
from ctgcad.cloud.labours.identity import Merges


def save_fact(connection: Connection, fact: Fact, raw_key: str) -> set[str]:
    """Returns the pseudonyms and recordings that any version of it names."""
    said = fact.statement
    subject = None
    if isinstance(said, Merge):
        subject = said.merged
    elif isinstance(said, Identity | Dispute):
        subject = said.recording_id
    connection.execute(
        "INSERT INTO facts (raw_key, fact_id, version, patient, about, subject, body)"
        " VALUES (%s, %s, %s, %s, %s, %s, %s) ON CONFLICT DO NOTHING",
        [
            raw_key,
            fact.fact_id,
            fact.version,
            fact.patient,
            said and said.about,
            subject,
            fact.model_dump_json(),
        ],
    )
    rows = connection.execute("SELECT patient, subject FROM facts WHERE fact_id = %s", [fact.fact_id])
    return {name for row in rows for name in row.values() if name}


def load_facts(connection: Connection, names: Collection[str]) -> list[Fact]:
    """The current facts that name any of these pseudonyms or recordings."""
    rows = connection.execute(
        "SELECT body FROM current_facts WHERE patient = ANY(%(names)s) OR subject = ANY(%(names)s)",
        {"names": list(names)},
    )
    return [Fact.model_validate(row["body"]) for row in rows]


def load_merges(connection: Connection, patients: Collection[str]) -> tuple[set[str], Merges]:
    """Every pseudonym that merges link to these, themselves included, and those merges."""
    linked = set(patients)
    while True:
        rows = connection.execute(
            "SELECT patient, subject, body FROM current_facts"
            " WHERE about = 'merge' AND (patient = ANY(%(names)s) OR subject = ANY(%(names)s))",
            {"names": list(linked)},
        ).fetchall()
        found = {row[column] for row in rows for column in ("patient", "subject")}
        if found <= linked:
            return linked, Merges(Fact.model_validate(row["body"]) for row in rows)
        linked |= found
