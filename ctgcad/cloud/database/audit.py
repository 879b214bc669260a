"""The record of who did what."""

from ctgcad.cloud.database import Connection


def log_action(connection: Connection, actor: str, action: str, subject: str | None, result: str) -> None:
    connection.execute(
        "INSERT INTO audit_log (actor, action, subject, result) VALUES (%s, %s, %s, %s)",
        [actor, action, subject, result],
    )
