"""Connections and transactions, alike on SQLite and PostgreSQL."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, create_engine, event, make_url

_SQLITE_LOCK_WAIT_SECONDS = 30


class Database:
    """Repositories take a `Connection`; their callers choose where a transaction starts."""

    def __init__(self, url: str) -> None:
        parsed = make_url(url)
        self.is_sqlite = parsed.get_backend_name() == "sqlite"
        if self.is_sqlite:
            Path(parsed.database or ".").parent.mkdir(parents=True, exist_ok=True)
            self.engine = create_engine(
                parsed, connect_args={"timeout": _SQLITE_LOCK_WAIT_SECONDS}, max_overflow=-1
            )
            event.listen(self.engine, "connect", _configure_sqlite)
        else:
            self.engine = create_engine(parsed, pool_pre_ping=True)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One consistent snapshot, however many queries are made in it."""
        with self.engine.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """Commits on leaving. Keep it short: on SQLite it holds the one write lock."""
        with self.engine.begin() as connection:
            if self.is_sqlite:
                # A deferred transaction that reads and then writes fails without waiting its turn.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def close(self) -> None:
        self.engine.dispose()


def _configure_sqlite(connection: sqlite3.Connection, _record: Any) -> None:
    connection.isolation_level = None  # `read` and `write` say BEGIN themselves
    connection.execute("PRAGMA journal_mode=WAL")
    connection.execute("PRAGMA foreign_keys=ON")
