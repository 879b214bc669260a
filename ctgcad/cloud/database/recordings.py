"""The row of each recording: what has arrived, whether it has ended, and what has been processed."""

from dataclasses import dataclass
from datetime import datetime

from psycopg.rows import class_row

from ctgcad.cloud.database import Connection, traces
from ctgcad.cloud.database.clinical import load_context
from ctgcad.cloud.wire import Chunk
from ctgcad.memory import Memory
from ctgcad.recording import ANALYSIS_WINDOW_S, SAMPLE_RATE_HZ, Recording
from ctgcad.simulator import SIMULATED_WARNING


@dataclass(frozen=True)
class RecordingState:
    recording_id: str
    patient: str
    bed: str | None
    is_history: bool
    is_simulated: bool
    warnings: list[str]
    end_sample: int
    recorded_at: datetime
    has_ended: bool
    last_missing_sample: int | None
    """The latest sample before `end_sample` that has not arrived yet."""
    revision: int
    archived_revision: int
    assessed_revision: int
    archived_end_sample: int | None

    @property
    def first_analysed_sample(self) -> int:
        return 0 if self.has_ended else max(0, self.end_sample - ANALYSIS_WINDOW_S * SAMPLE_RATE_HZ)


def load_state(connection: Connection, recording_id: str) -> RecordingState | None:
    return (
        connection.cursor(row_factory=class_row(RecordingState))
        .execute(
            """
            SELECT recording_id, patient, bed, is_history, is_simulated, warnings, end_sample, recorded_at,
                has_ended, revision, archived_revision, assessed_revision, archived_end_sample,
                upper(int4multirange(int4range(0, end_sample)) - received) - 1 AS last_missing_sample
            FROM recordings WHERE recording_id = %s
            """,
            [recording_id],
        )
        .fetchone()
    )


def load_for_analysis(connection: Connection, state: RecordingState) -> Recording:
    """The latest window of an open recording, or the whole of one that has ended."""
    first_sample = state.first_analysed_sample
    warnings = list(state.warnings)
    if state.is_simulated and SIMULATED_WARNING not in warnings:
        warnings.append(SIMULATED_WARNING)
    if state.last_missing_sample is not None and state.last_missing_sample >= first_sample:
        warnings.append(
            "Part of this trace has not arrived from the hospital yet, and counts as lost signal."
        )
    return Recording(
        state.recording_id,
        traces.load_samples(connection, state.recording_id, first_sample, state.end_sample),
        first_sample,
        context=load_context(connection, state.recording_id),
        warnings=warnings,
        memory=load_memory(connection, state.recording_id),
    )


def load_memory(connection: Connection, recording_id: str) -> Memory | None:
    """Give it to every reading of the recording, so that all of them number the fetuses alike."""
    query = "SELECT memory FROM recordings WHERE recording_id = %s AND memory IS NOT NULL"
    row = connection.execute(query, [recording_id]).fetchone()
    return Memory.model_validate(row["memory"]) if row else None


def apply_chunk(connection: Connection, chunk: Chunk) -> None:
    """Merge a chunk. Any order gives the same result, and a repeat changes nothing."""
    fields = chunk.header.model_dump() | {"end_sample": chunk.end_sample}
    with connection.transaction():
        connection.execute(
            "INSERT INTO patients (pseudonym) VALUES (%(patient)s) ON CONFLICT DO NOTHING", fields
        )
        # Also locks the row. A clock that runs ahead must not keep an old trace looking current.
        # A recording that reopens forgets its episodes, since their alerts may have been cleared.
        connection.execute(
            """
            INSERT INTO recordings AS r
                (recording_id, patient, bed, is_history, is_simulated, warnings, end_sample, recorded_at)
            VALUES (%(recording_id)s, %(patient)s, %(bed)s, %(is_history)s, %(is_simulated)s, %(warnings)s,
                %(end_sample)s, least(%(recorded_at)s, now()))
            ON CONFLICT (hospital_id, recording_id) DO UPDATE SET
                bed = excluded.bed, is_history = excluded.is_history, warnings = excluded.warnings,
                is_simulated = r.is_simulated OR excluded.is_simulated, end_sample = excluded.end_sample,
                episodes = CASE WHEN NOT r.has_ended THEN r.episodes END,
                recorded_at = excluded.recorded_at, revision = r.revision + 1, changed_at = now()
            WHERE (excluded.end_sample, %(is_last)s) > (r.end_sample, r.has_ended)
            """,
            fields,
        )
        samples_changed = traces.merge_samples(
            connection, chunk.header.recording_id, chunk.header.first_sample, chunk.samples
        )
        connection.execute(
            """
            UPDATE recordings SET received = received + arrived, revision = revision + 1, changed_at = now(),
                closed_at_sample = greatest(closed_at_sample, closes_at)
            FROM (SELECT int4multirange(int4range(%(first_sample)s, %(end_sample)s)) AS arrived,
                CASE WHEN %(is_last)s THEN %(end_sample)s END AS closes_at) chunk
            WHERE recording_id = %(recording_id)s
                AND (%(samples_changed)s OR NOT received @> arrived
                    OR closes_at > coalesce(closed_at_sample, -1))
            """,
            fields | {"samples_changed": samples_changed},
        )


def lock_archive(connection: Connection, recording_id: str) -> None:
    """Until the transaction ends, nobody else writes or erases this recording's objects."""
    connection.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", [recording_id])


def mark_archived(connection: Connection, state: RecordingState, *, was_written: bool) -> None:
    connection.execute(
        "UPDATE recordings SET archived_revision = %s, archived_end_sample = %s WHERE recording_id = %s",
        [state.revision, state.end_sample if was_written else state.archived_end_sample, state.recording_id],
    )


def list_out_of_date(connection: Connection, limit: int) -> list[str]:
    """Recordings whose archive or assessment is out of date. In random order, so none blocks the rest."""
    rows = connection.execute(
        "SELECT recording_id FROM recordings"
        " WHERE archived_revision < revision OR assessed_revision < revision ORDER BY random() LIMIT %s",
        [limit],
    )
    return [row["recording_id"] for row in rows]


def close_abandoned(connection: Connection, idle_s: float) -> None:
    """End the recordings whose agent never said that they had ended."""
    connection.execute(
        "UPDATE recordings SET closed_at_sample = end_sample, revision = revision + 1"
        " WHERE NOT has_ended AND changed_at < now() - make_interval(secs => %s)",
        [idle_s],
    )


def list_patient_recordings(connection: Connection, patient: str) -> list[str]:
    rows = connection.execute("SELECT recording_id FROM recordings WHERE patient = %s ORDER BY 1", [patient])
    return [row["recording_id"] for row in rows]


def delete_patient(connection: Connection, patient: str) -> None:
    """Deleting this row also deletes all her other rows."""
    connection.execute("DELETE FROM patients WHERE pseudonym = %s", [patient])
