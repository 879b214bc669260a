"""What has arrived of each recording, and how far each labour has been processed."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
from psycopg.rows import class_row

from ctgcad.cloud.database import Connection, parts, traces
from ctgcad.cloud.database.clinical import load_context
from ctgcad.cloud.monitors import statuses
from ctgcad.cloud.wire import Chunk
from ctgcad.memory import Memory
from ctgcad.recording import ANALYSIS_WINDOW_S, CHANNELS, MAX_SAMPLES, SAMPLE_RATE_HZ, Recording
from ctgcad.simulator import SIMULATED_WARNING
from ctgcad.spans import runs

_SHORTEST_QUIET_SAMPLES = 5 * SAMPLE_RATE_HZ
_FETAL_ROWS = [CHANNELS.index(name) for name in ("fhr", "fhr2", "fhr3")]


@dataclass(frozen=True)
class RecordingState:
    """A labour, read as one recording. It has the id of its first, and the bed of its latest."""

    recording_id: str
    patient: str
    bed: str | None
    is_history: bool
    is_simulated: bool
    is_antenatal: bool
    """Only if all of it is, so that a woman in labour is never taken out of it."""
    warnings: list[str]
    end_sample: int
    latest_from_sample: int
    """Where its latest part begins; 0 if she has not moved."""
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


def load_state(connection: Connection, labour_id: str) -> RecordingState | None:
    """None also for a recording that only continues a labour."""
    return (
        connection.cursor(row_factory=class_row(RecordingState))
        .execute(
            """
            WITH own AS (
                SELECT place, warnings, is_antenatal,
                    labour_sample - first_sample - 1 + upper(int4multirange(
                    int4range(first_sample, coalesce(p.end_sample, s.end_sample))) - received) AS last_missing
                FROM parts p JOIN recordings s USING (hospital_id, recording_id) WHERE labour_id = %(id)s)
            SELECT recording_id, patient, bed, is_history, is_simulated, end_sample, latest_from_sample,
                recorded_at, has_ended, revision, archived_revision, assessed_revision, archived_end_sample,
                (SELECT max(last_missing) FROM own) AS last_missing_sample,
                (SELECT bool_and(is_antenatal) FROM own) AS is_antenatal,
                ARRAY(SELECT text FROM own, unnest(warnings) WITH ORDINALITY w (text, rank)
                    GROUP BY text ORDER BY min(ARRAY[place, rank])) AS warnings
            FROM labours WHERE recording_id = %(id)s
            """,
            {"id": labour_id},
        )
        .fetchone()
    )


def load_for_analysis(connection: Connection, state: RecordingState) -> Recording:
    """The latest window of an open labour, or the whole of one that has ended."""
    first_sample = state.first_analysed_sample
    warnings = list(state.warnings)
    if state.is_simulated and SIMULATED_WARNING not in warnings:
        warnings.append(SIMULATED_WARNING)
    if state.last_missing_sample is not None and state.last_missing_sample >= first_sample:
        warnings.append(
            "Part of this trace has not arrived from the hospital yet, and counts as lost signal."
        )
    memory = load_memory(connection, state.recording_id)
    samples, status = parts.load_samples_and_status(
        connection, state.recording_id, first_sample, state.end_sample
    )
    return Recording(
        state.recording_id,
        samples,
        first_sample,
        context=load_context(connection, state.recording_id),
        warnings=warnings,
        memory=memory.without_findings() if memory and state.has_ended else memory,
        status=status,
    )


def load_memory(connection: Connection, recording_id: str) -> Memory | None:
    """Give it to every reading of the recording, so that all of them number the fetuses alike."""
    query = "SELECT memory FROM recordings WHERE recording_id = %s AND memory IS NOT NULL"
    row = connection.execute(query, [recording_id]).fetchone()
    return Memory.model_validate(row["memory"]) if row else None


def apply_chunk(connection: Connection, chunk: Chunk) -> None:
    """Merge a chunk. Any order gives the same result, and a repeat changes nothing. Then call `regroup`."""
    fields = chunk.header.model_dump() | {"end_sample": chunk.end_sample, "quiet": _quiet_runs(chunk)}
    # A clock that runs ahead must not keep an old trace looking current.
    fields["recorded_at"] = min(chunk.header.recorded_at, datetime.now(UTC))
    if chunk.header.is_time_guessed is None:
        fields["is_time_guessed"] = chunk.header.is_history
    # The start is timed by the earliest chunk that was seen to grow, or else by the earliest.
    fields["timing_rank"] = chunk.end_sample + chunk.header.is_history * (MAX_SAMPLES + 1)
    fields["duration_s"] = chunk.end_sample / SAMPLE_RATE_HZ
    with connection.transaction():
        lock_labours(connection, is_changing=False)
        connection.execute(
            "INSERT INTO patients (pseudonym) VALUES (%(patient)s) ON CONFLICT DO NOTHING", fields
        )
        # In order, since two recordings can each continue the other's labour.
        locked = connection.execute(
            """
            SELECT recording_id, has_ended FROM recordings WHERE recording_id = ANY(%(recording_id)s::text
                || ARRAY(SELECT labour_id FROM parts WHERE recording_id = %(recording_id)s))
            ORDER BY 1 FOR NO KEY UPDATE
            """,
            fields,
        )
        had_ended = any(row["has_ended"] for row in locked if row["recording_id"] == fields["recording_id"])
        has_grown = _save_header(connection, fields)
        fields["samples_changed"] = traces.merge_samples(
            connection, chunk.header.recording_id, chunk.header.first_sample, chunk.samples
        ) | statuses.merge_status(connection, chunk)
        if chunk.header.is_switched_off:
            connection.execute(
                "UPDATE recordings"
                " SET switched_off_at_sample = greatest(switched_off_at_sample, %(end_sample)s)"
                " WHERE recording_id = %(recording_id)s",
                fields,
            )
        if _mark_received(connection, fields) or has_grown:
            # A labour that reopens forgets its episodes, since their alerts may have been cleared.
            connection.execute(
                """
                UPDATE recordings SET revision = revision + 1,
                    episodes = CASE WHEN NOT %(reopens)s THEN episodes END
                WHERE recording_id = ANY(ARRAY(
                    SELECT labour_id FROM parts WHERE recording_id = %(recording_id)s
                        AND int4range(first_sample, end_sample)
                            && int4range(%(first_sample)s, %(end_sample)s, '[]')))
                """,
                fields | {"reopens": had_ended and has_grown},
            )


def _save_header(connection: Connection, fields: dict[str, Any]) -> bool:
    """The furthest chunk describes the recording. Returns whether this is it."""
    saved = connection.execute(
        """
        INSERT INTO recordings AS r (recording_id, patient, bed, station, is_stand_in, is_time_guessed,
            is_history, is_simulated, warnings, end_sample, recorded_at, station_time_s, is_antenatal)
        VALUES (%(recording_id)s, %(patient)s, %(bed)s, %(station)s, %(is_stand_in)s, %(is_time_guessed)s,
            %(is_history)s, %(is_simulated)s, %(warnings)s, %(end_sample)s, %(recorded_at)s,
            %(station_time_s)s, %(is_antenatal)s)
        ON CONFLICT (hospital_id, recording_id) DO UPDATE SET
            bed = excluded.bed, station = excluded.station, is_history = excluded.is_history,
            is_antenatal = excluded.is_antenatal,
            is_time_guessed = excluded.is_time_guessed, warnings = excluded.warnings,
            is_simulated = r.is_simulated OR excluded.is_simulated, end_sample = excluded.end_sample,
            recorded_at = excluded.recorded_at, station_time_s = excluded.station_time_s, changed_at = now()
        WHERE (excluded.end_sample, %(is_last)s) > (r.end_sample, r.has_ended)
        """,
        fields,
    ).rowcount
    connection.execute(
        """
        UPDATE recordings SET began_at = %(recorded_at)s - make_interval(secs => %(duration_s)s),
            station_began_s = %(station_time_s)s::float - %(duration_s)s, timing_rank = %(timing_rank)s
        WHERE recording_id = %(recording_id)s AND NOT %(is_time_guessed)s
            AND coalesce(%(timing_rank)s < timing_rank, true)
        """,
        fields,
    )
    return saved > 0


def _mark_received(connection: Connection, fields: dict[str, Any]) -> bool:
    """Returns whether the chunk brought anything new."""
    marked = connection.execute(
        """
        UPDATE recordings SET received = received + arrived, changed_at = now(),
            quiet = quiet - (arrived - silent) + (silent - received),
            closed_at_sample = greatest(closed_at_sample, closes_at)
        FROM (SELECT int4multirange(int4range(%(first_sample)s, %(end_sample)s)) AS arrived,
            %(quiet)s::int4multirange AS silent,
            CASE WHEN %(is_last)s THEN %(end_sample)s END AS closes_at) chunk
        WHERE recording_id = %(recording_id)s
            AND (%(samples_changed)s OR NOT received @> arrived OR closes_at > coalesce(closed_at_sample, -1))
        """,
        fields,
    )
    return marked.rowcount > 0


def _quiet_runs(chunk: Chunk) -> str:
    """Where it has no fetal heart rate, as a multirange. Short runs are left out, so that it stays small."""
    starts, ends = runs(np.asarray(np.isnan(chunk.samples[_FETAL_ROWS]).all(axis=0)))
    is_kept = ends - starts >= min(_SHORTEST_QUIET_SAMPLES, chunk.samples.shape[1])
    first = chunk.header.first_sample
    spans = zip(first + starts[is_kept], first + ends[is_kept], strict=True)
    return "{" + ",".join(f"[{start},{end})" for start, end in spans) + "}"


def lock_labours(connection: Connection, *, is_changing: bool) -> None:
    """Until the transaction ends, nobody else joins or splits the hospital's labours."""
    lock = "pg_advisory_xact_lock" if is_changing else "pg_advisory_xact_lock_shared"
    connection.execute(f"SELECT {lock}(hashtextextended(current_user || ' labours', 0))")


def lock_archive(connection: Connection, recording_id: str) -> None:
    """Until the transaction ends, nobody else writes or erases this recording's objects."""
    connection.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", [recording_id])


def mark_archived(connection: Connection, state: RecordingState) -> None:
    connection.execute(
        "UPDATE recordings SET archived_revision = %s, archived_end_sample = %s WHERE recording_id = %s",
        [state.revision, state.end_sample, state.recording_id],
    )


def pass_over_archive(connection: Connection, state: RecordingState) -> None:
    """Notes that this revision needs no new objects. It needs no lock, since it writes none."""
    connection.execute(
        "UPDATE recordings SET archived_revision = %(revision)s"
        " WHERE recording_id = %(id)s AND archived_revision < %(revision)s",
        {"revision": state.revision, "id": state.recording_id},
    )


def retire(connection: Connection, recording_id: str) -> bool:
    """Notes that a row which is no longer a labour needs no more work. False if that was known."""
    retired = connection.execute(
        """
        UPDATE recordings r SET archived_revision = revision, assessed_revision = revision
        WHERE recording_id = %s AND least(archived_revision, assessed_revision) < revision
            AND NOT EXISTS (SELECT FROM parts WHERE labour_id = r.recording_id)
        """,
        [recording_id],
    )
    return retired.rowcount > 0


def list_out_of_date(connection: Connection, limit: int) -> list[str]:
    """Labours whose archive or assessment is out of date. In random order, so none blocks the rest."""
    rows = connection.execute(
        "SELECT recording_id FROM recordings"
        " WHERE archived_revision < revision OR assessed_revision < revision ORDER BY random() LIMIT %s",
        [limit],
    )
    return [row["recording_id"] for row in rows]


def close_abandoned(connection: Connection, idle_s: float) -> None:
    """End the recordings whose agent never said that they had ended."""
    with connection.transaction():
        closed = connection.execute(
            "UPDATE recordings SET closed_at_sample = end_sample"
            " WHERE NOT has_ended AND changed_at < now() - make_interval(secs => %s) RETURNING recording_id",
            [idle_s],
        )
        connection.execute(
            "UPDATE recordings SET revision = revision + 1 WHERE recording_id = ANY(ARRAY("
            "SELECT labour_id FROM parts WHERE is_last AND end_sample IS NULL AND recording_id = ANY(%s)))",
            [[row["recording_id"] for row in closed]],
        )
