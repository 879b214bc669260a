"""Faults of a hospital's set-up that staff must know of: wrong clocks, and one label on two beds."""

from collections import defaultdict
from datetime import timedelta

from ctgcad.cloud.database import Connection
from ctgcad.cloud.database.agents import describe_clock_errors
from ctgcad.cloud.database.alerts import clear_alert, raise_alert

# One woman's recording stays open for a while after the next woman's has begun in her bed.
_HANDOVER = timedelta(minutes=2)


def update_fault_alerts(connection: Connection) -> None:
    with connection.transaction():
        connection.execute("SELECT pg_advisory_xact_lock(hashtextextended(current_user || ' faults', 0))")
        clocks = " ".join(describe_clock_errors(connection))
        advice = "Times on the board are corrected. Ask IT to set the clock."
        _announce(connection, "clock_error", clocks and f"{clocks} {advice}")
        clashes = " ".join(_describe_clashes(connection))
        advice = "Check which woman an alert is about. Ask IT to give each bed its own label."
        _announce(connection, "bed_clash", clashes and f"{clashes} {advice}")


def _describe_clashes(connection: Connection) -> list[str]:
    rows = connection.execute(
        """
        WITH live AS (
            SELECT l.recording_id, l.bed, l.station, l.recorded_at, s.began_at
            FROM labours l JOIN recordings s ON s.recording_id = l.latest_recording_id
            WHERE NOT l.has_ended AND NOT l.is_history)
        SELECT DISTINCT one.recording_id, one.bed, one.station FROM live one JOIN live other
            ON one.bed = other.bed AND one.recording_id <> other.recording_id
            AND (one.station <> other.station OR least(one.recorded_at, other.recorded_at)
                > greatest(one.began_at, other.began_at) + %s)
        ORDER BY bed, station
        """,
        [_HANDOVER],
    )
    stations = defaultdict(list)
    for row in rows:
        stations[row["bed"]].append(row["station"])
    return [
        f'{len(names)} traces have the bed label "{bed}"'
        + (f", at {' and '.join(names)}." if all(names) and len(set(names)) == len(names) else ".")
        for bed, names in stations.items()
    ]


def _announce(connection: Connection, kind: str, text: str) -> None:
    """One alert for as long as the fault lasts. Its words are kept up to date, and it is not sent again."""
    if not text:
        clear_alert(connection, kind, None, None)
        return
    query = "UPDATE alerts SET text = %s WHERE kind = %s AND cleared_at IS NULL"
    if not connection.execute(query, [text, kind]).rowcount:
        raise_alert(connection, kind, "technical", text)
