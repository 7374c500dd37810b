"""Brings a database to this version's schema, or says why it cannot be used."""

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

from app import __version__
from app.errors import Unavailable
from app.shipped import shipped_folder
from app.store.database import Database

_MIGRATION_LOCK = int.from_bytes(b"tickdur")  # any number that other programs will not pick


def migrate(database: Database, revision: str = "head") -> None:
    """All or nothing, and safe to call from several processes at once."""
    with database.write() as connection:
        if not database.is_sqlite:
            connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
        if not _is_current(connection):
            config = _config()
            config.attributes["connection"] = connection
            command.upgrade(config, revision)


def require_current_schema(database: Database) -> None:
    with database.read() as connection:
        if not _is_current(connection):
            raise Unavailable(
                "schema_outdated",
                f"The database lacks the tables of tickdur {__version__}. Run `tickdur migrate`.",
            )


def _is_current(connection: Connection) -> bool:
    scripts = ScriptDirectory.from_config(_config())
    stored = MigrationContext.configure(connection).get_current_revision()
    if stored and stored not in {script.revision for script in scripts.walk_revisions()}:
        raise Unavailable(
            "schema_too_new",
            f"The database was written by a newer tickdur (schema {stored}) than this one "
            f"({__version__}). Upgrade tickdur, or point TICKDUR_DATA_DIR at another folder.",
        )
    return stored == scripts.get_current_head()


def _config() -> Config:
    config = Config()
    # Alembic's options take % for interpolation.
    config.set_main_option("script_location", str(shipped_folder("migrations")).replace("%", "%%"))
    return config
