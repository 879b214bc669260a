"""The latest heartbeat of the hospital's agent, and the clock errors that it shows."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from ctgcad.cloud.database import Connection
from ctgcad.cloud.messages import AgentHeard
from ctgcad.cloud.wire import Chunk, FeedRequest, StationClock

# A heartbeat that was slow on its way looks like a slow clock, and a call may take 20 s.
AGENT_CLOCK_TOLERANCE_S = 60
# Some stations write only once a minute.
STATION_CLOCK_TOLERANCE_S = 120
# Nothing is known of the clock's error at the time of an older chunk, such as a rebuild sends.
_CORRECTED_WITHIN = timedelta(hours=24)


def save_heartbeat(connection: Connection, heard: AgentHeard) -> None:
    beat = heard.heartbeat
    error_s = (beat.sent_at - heard.heard_at).total_seconds()
    connection.execute(
        """
        INSERT INTO agents
            (heard_at, agent_version, backlog_records, unreadable_files, clock_error_s, station_clocks, feed)
        VALUES (%(heard_at)s, %(agent_version)s, %(backlog_records)s, %(unreadable_files)s, %(error_s)s,
            %(station_clocks)s, %(feed)s)
        ON CONFLICT (hospital_id) DO UPDATE SET heard_at = excluded.heard_at,
            agent_version = excluded.agent_version, backlog_records = excluded.backlog_records,
            unreadable_files = excluded.unreadable_files, clock_error_s = excluded.clock_error_s,
            station_clocks = excluded.station_clocks, feed = excluded.feed
        WHERE excluded.heard_at > agents.heard_at
        """,
        beat.model_dump()
        | {
            "heard_at": heard.heard_at,
            "error_s": error_s if abs(error_s) > AGENT_CLOCK_TOLERANCE_S else 0,
            "station_clocks": json.dumps([clock.model_dump() for clock in beat.station_clocks]),
            "feed": beat.feed and beat.feed.model_dump_json(),
        },
    )


def on_server_clock(connection: Connection, chunk: Chunk) -> Chunk:
    """Takes the agent's measured error out of the chunk's time, unless the agent has done so itself."""
    if chunk.header.is_clock_corrected:
        return chunk
    row = connection.execute("SELECT clock_error_s FROM agents WHERE clock_error_s <> 0").fetchone()
    if row is None:
        return chunk
    now, error = datetime.now(UTC), timedelta(seconds=row["clock_error_s"])
    age = now - chunk.header.recorded_at + error
    if abs(age) > _CORRECTED_WITHIN:
        return chunk
    return replace(chunk, header=chunk.header.model_copy(update={"recorded_at": now - age}))


def describe_clock_errors(connection: Connection) -> list[str]:
    """A sentence for each clock that is wrong."""
    row = connection.execute("SELECT clock_error_s, station_clocks FROM agents").fetchone()
    if row is None:
        return []
    errors_s = {"the agent's server": row["clock_error_s"]} if row["clock_error_s"] else {}
    for clock in map(StationClock.model_validate, row["station_clocks"]):
        if abs(clock.error_s) > STATION_CLOCK_TOLERANCE_S:
            errors_s[f'station "{clock.station}"'] = clock.error_s
    return [
        f"The clock of {whose} is {_in_words(abs(error_s))} {'fast' if error_s > 0 else 'slow'}."
        for whose, error_s in errors_s.items()
    ]


def load_feed_request(connection: Connection) -> FeedRequest | None:
    row = connection.execute("SELECT feed FROM agents WHERE feed IS NOT NULL").fetchone()
    return FeedRequest.model_validate(row["feed"]) if row else None


def _in_words(duration_s: float) -> str:
    if duration_s < 3 * 3600:
        return f"{duration_s / 60:.0f} min"
    return f"{duration_s / 3600:.0f} h" if duration_s < 3 * 86_400 else f"{duration_s / 86_400:.0f} days"
