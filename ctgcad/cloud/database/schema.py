"""Applies the numbered migrations, and gives each hospital its role."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from psycopg import sql

from ctgcad.cloud.database import Connection
from ctgcad.cloud.deployment import database_login
from ctgcad.errors import CtgError

MIGRATIONS_FOLDER = Path(__file__).with_name("migrations")
_MEMBERS = "ctgcad_hospital"


def migrate(
    connection: Connection, hospital_ids: Iterable[str], folder: Path = MIGRATIONS_FOLDER
) -> list[str]:
    """Bring the database up to date, all or nothing. Returns the migrations that were applied now."""
    with connection.transaction():
        connection.execute("SELECT pg_advisory_xact_lock(hashtextextended('migrations', 0))")
        _create_role(connection, _MEMBERS)
        connection.execute(
            "CREATE TABLE IF NOT EXISTS migrations"
            " (name text PRIMARY KEY, sha256 text NOT NULL, applied_at timestamptz NOT NULL DEFAULT now())"
        )
        applied = [path.name for path in sorted(folder.glob("[0-9]*.sql")) if _apply(connection, path)]
        _allow_login_only(connection, set(hospital_ids))
    return applied


def limit_connections(connection: Connection, hospital_id: str, count: int) -> None:
    login = sql.Identifier(database_login(hospital_id))
    connection.execute(sql.SQL("ALTER ROLE {} CONNECTION LIMIT {}").format(login, count))


def _apply(connection: Connection, path: Path) -> bool:
    script = path.read_text(encoding="utf-8").encode()
    digest = hashlib.sha256(script).hexdigest()
    earlier = connection.execute("SELECT sha256 FROM migrations WHERE name = %s", [path.name]).fetchone()
    if earlier is not None:
        if earlier["sha256"] != digest:
            raise CtgError(f"migration {path.name} has changed since it was applied; add a new one instead")
        return False
    connection.execute(script)
    connection.execute("INSERT INTO migrations (name, sha256) VALUES (%s, %s)", [path.name, digest])
    return True


def _allow_login_only(connection: Connection, hospital_ids: set[str]) -> None:
    """A hospital that has left the configuration keeps its rows, but can no longer sign in."""
    connection.execute(
        "INSERT INTO hospitals (hospital_id) SELECT unnest(%s::text[]) ON CONFLICT DO NOTHING",
        [sorted(hospital_ids)],
    )
    for row in connection.execute("SELECT hospital_id FROM hospitals").fetchall():
        login = database_login(row["hospital_id"])
        _create_role(connection, login)
        for statement in (
            f"GRANT {_MEMBERS}, rds_iam TO {{}}",
            "ALTER ROLE {} LOGIN" if row["hospital_id"] in hospital_ids else "ALTER ROLE {} NOLOGIN",
            # A function that is frozen in a transaction must not hold a recording's lock for long.
            "ALTER ROLE {} SET idle_in_transaction_session_timeout = '2min'",
            # An idle function must not use up the hospital's connections.
            "ALTER ROLE {} SET idle_session_timeout = '5min'",
            "ALTER ROLE {} SET statement_timeout = '1min'",
        ):
            connection.execute(sql.SQL(statement).format(sql.Identifier(login)))


def _create_role(connection: Connection, name: str) -> None:
    if connection.execute("SELECT 1 FROM pg_roles WHERE rolname = %s", [name]).fetchone() is None:
        connection.execute(sql.SQL("CREATE ROLE {}").format(sql.Identifier(name)))
