"""Raising and clearing alerts. A unique index allows one open alert of a kind for each fetus or bed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from uuid import UUID

from psycopg.rows import class_row

from ctgcad.alerting import Episodes
from ctgcad.assessment import Assessment
from ctgcad.cloud.database import Connection
from ctgcad.cloud.database.recordings import RecordingState

AGENT_SILENT_AFTER = timedelta(minutes=3)
# Longer than the agent's limit, so that a dead agent gives one alert and not one for each bed.
BED_SILENT_AFTER = timedelta(minutes=5)
# A trace that is this old on arrival is history, even if the agent marked it as live.
LIVE_WITHIN = timedelta(minutes=30)
UNACKNOWLEDGED_KEPT_FOR = timedelta(hours=1)


@dataclass(frozen=True)
class Notification:
    alert_id: UUID
    kind: str
    recording_id: str | None
    fetus: int | None
    bed: str | None
    text: str
    raised_at: datetime
    is_simulated: bool


def update_fetal_alerts(
    connection: Connection, state: RecordingState, assessments: Sequence[Assessment]
) -> None:
    """Raise and clear a live recording's alerts. The caller holds the lock on the recording's row."""
    if state.is_history or datetime.now(UTC) - state.recorded_at > LIVE_WITHIN:
        return
    row = connection.execute(
        "SELECT episodes FROM recordings WHERE recording_id = %s", [state.recording_id]
    ).fetchone()
    episodes = Episodes.model_validate(row["episodes"] if row and row["episodes"] else {})
    for change in episodes.advance(assessments):
        key = [change.kind, state.recording_id, change.fetus]
        if change.text is None:
            connection.execute(
                "UPDATE alerts SET cleared_at = now()"
                " WHERE kind = %s AND recording_id = %s AND fetus = %s AND cleared_at IS NULL",
                key,
            )
        else:
            connection.execute(
                "INSERT INTO alerts (kind, recording_id, fetus, bed, text) VALUES (%s, %s, %s, %s, %s)"
                " ON CONFLICT DO NOTHING",
                [*key, state.bed, change.text],
            )
    connection.execute(
        "UPDATE recordings SET episodes = %s WHERE recording_id = %s",
        [episodes.model_dump_json(), state.recording_id],
    )


def update_silence_alerts(connection: Connection) -> None:
    """Raise and clear the alerts for missing data: a silent agent and silent beds."""
    limits = {"agent": AGENT_SILENT_AFTER, "bed": BED_SILENT_AFTER, "live": LIVE_WITHIN}
    bed_text = f"No data for {BED_SILENT_AFTER.seconds // 60} minutes. This bed is not being assessed."
    for statement in (
        """
        INSERT INTO alerts (kind, text)
        SELECT 'agent_silent', 'Nothing is arriving from the hospital. No bed is being assessed.'
        FROM agents WHERE heard_at < now() - %(agent)s ON CONFLICT DO NOTHING
        """,
        """
        UPDATE alerts SET cleared_at = now() WHERE kind = 'agent_silent' AND cleared_at IS NULL
            AND EXISTS (SELECT FROM agents WHERE heard_at >= now() - %(agent)s)
        """,
        """
        INSERT INTO alerts (kind, recording_id, bed, text)
        SELECT 'bed_silent', recording_id, bed, %(bed_text)s
        FROM recordings
        WHERE NOT has_ended AND NOT is_history AND recorded_at BETWEEN now() - %(live)s AND now() - %(bed)s
            AND NOT EXISTS (SELECT FROM agents WHERE heard_at < now() - %(agent)s)
        ON CONFLICT DO NOTHING
        """,
        """
        UPDATE alerts a SET cleared_at = now() FROM recordings r
        WHERE a.kind = 'bed_silent' AND a.cleared_at IS NULL AND r.recording_id = a.recording_id
            AND (r.has_ended OR r.recorded_at > now() - %(bed)s)
        """,
    ):
        connection.execute(statement, {**limits, "bed_text": bed_text})


def clear_ended(connection: Connection) -> None:
    """After its recording ends, an alert stays open until it is acknowledged, or for an hour."""
    connection.execute(
        """
        UPDATE alerts a SET cleared_at = now() FROM recordings r
        WHERE a.cleared_at IS NULL AND r.recording_id = a.recording_id AND r.has_ended
            AND (a.acknowledged_at IS NOT NULL OR r.changed_at < now() - %s)
        """,
        [UNACKNOWLEDGED_KEPT_FOR],
    )


def claim_unpublished(connection: Connection) -> Notification | None:
    """Marks the oldest unsent alert as sent; rolling the transaction back leaves it for the next try."""
    return (
        connection.cursor(row_factory=class_row(Notification))
        .execute(
            """
            UPDATE alerts a SET published_at = now() WHERE alert_id = (
                SELECT alert_id FROM alerts WHERE published_at IS NULL
                ORDER BY raised_at LIMIT 1 FOR UPDATE SKIP LOCKED)
            RETURNING alert_id, kind, recording_id, fetus, bed, text, raised_at,
                EXISTS (SELECT FROM recordings r WHERE r.recording_id = a.recording_id AND r.is_simulated)
                AS is_simulated
            """
        )
        .fetchone()
    )
