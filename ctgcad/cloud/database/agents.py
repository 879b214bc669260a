"""The latest heartbeat of the hospital's agent."""

from ctgcad.cloud.database import Connection
from ctgcad.cloud.messages import AgentHeard


def save_heartbeat(connection: Connection, heard: AgentHeard) -> None:
    connection.execute(
        """
        INSERT INTO agents (heard_at, agent_version, backlog_records, unreadable_files)
        VALUES (%(heard_at)s, %(agent_version)s, %(backlog_records)s, %(unreadable_files)s)
        ON CONFLICT (hospital_id) DO UPDATE SET heard_at = excluded.heard_at,
            agent_version = excluded.agent_version, backlog_records = excluded.backlog_records,
            unreadable_files = excluded.unreadable_files
        WHERE excluded.heard_at > agents.heard_at
        """,
        heard.heartbeat.model_dump() | {"heard_at": heard.heard_at},
    )
