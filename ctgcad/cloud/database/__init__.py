"""The PostgreSQL schema and its queries. Row-level security confines each query to the caller's hospital."""

from typing import Any, TypeAlias

import psycopg
from psycopg.rows import dict_row

from ctgcad.cloud.deployment import DATABASE_NAME

Connection: TypeAlias = psycopg.Connection[dict[str, Any]]


def connect(host: str, port: int, user: str, password: str, root_certificates: str) -> Connection:
    """Connect in autocommit mode. Over TCP the server must prove its name; a Unix socket needs no TLS."""
    return psycopg.Connection.connect(
        host=host,
        port=port,
        dbname=DATABASE_NAME,
        user=user,
        password=password,
        sslmode="verify-full",
        sslrootcert=root_certificates,
        connect_timeout=20,
        tcp_user_timeout=10_000,
        autocommit=True,
        row_factory=dict_row,
    )


def is_alive(connection: Connection) -> bool:
    try:
        connection.execute("")
    except psycopg.Error:
        connection.close()
        return False
    return True
