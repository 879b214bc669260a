"""Clinical context and birth outcomes. Saving either causes the recording to be processed again."""

from ctgcad.clinical import ClinicalContext, Outcome
from ctgcad.cloud.database import Connection


def load_context(connection: Connection, recording_id: str) -> ClinicalContext:
    row = connection.execute(
        "SELECT body FROM clinical_context WHERE recording_id = %s", [recording_id]
    ).fetchone()
    return ClinicalContext.model_validate(row["body"] if row else {})


def load_outcomes(connection: Connection, recording_id: str) -> dict[int, Outcome]:
    """By fetus."""
    rows = connection.execute("SELECT fetus, body FROM outcomes WHERE recording_id = %s", [recording_id])
    return {row["fetus"]: Outcome.model_validate(row["body"]) for row in rows}


def save_context(connection: Connection, recording_id: str, context: ClinicalContext) -> bool:
    """Replace the context. False when there is no such recording."""
    with connection.transaction():
        if not _revise(connection, recording_id):
            return False
        connection.execute(
            "INSERT INTO clinical_context (recording_id, body) VALUES (%s, %s)"
            " ON CONFLICT (hospital_id, recording_id) DO UPDATE SET body = excluded.body",
            [recording_id, context.model_dump_json(exclude_none=True)],
        )
    return True


def save_outcome(connection: Connection, recording_id: str, fetus: int, outcome: Outcome) -> bool:
    """Replace one fetus's outcome. False when there is no such recording."""
    with connection.transaction():
        if not _revise(connection, recording_id):
            return False
        connection.execute(
            "INSERT INTO outcomes (recording_id, fetus, body) VALUES (%s, %s, %s)"
            " ON CONFLICT (hospital_id, recording_id, fetus) DO UPDATE SET body = excluded.body",
            [recording_id, fetus, outcome.model_dump_json(exclude_none=True)],
        )
    return True


def _revise(connection: Connection, recording_id: str) -> bool:
    query = "UPDATE recordings SET revision = revision + 1 WHERE recording_id = %s"
    return connection.execute(query, [recording_id]).rowcount > 0
