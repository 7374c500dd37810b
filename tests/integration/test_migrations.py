import importlib
import pkgutil

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from app.errors import Unavailable
from app.main import open_database
from app.store import tables
from app.store.database import Database
from app.store.migrate import migrate, require_current_schema
from app.store.tables.base import metadata


def test_migrations_build_the_declared_schema(database):
    for module in pkgutil.iter_modules(tables.__path__, f"{tables.__name__}."):
        importlib.import_module(module.name)
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_an_outdated_database_is_told_to_migrate(tmp_path):
    database = Database(f"sqlite:///{tmp_path / 'old.db'}")
    migrate(database, "0001")
    with pytest.raises(Unavailable, match="tickdur migrate"):
        require_current_schema(database)
    migrate(database)
    require_current_schema(database)


def test_a_database_from_a_newer_version_is_refused(settings, database):
    with database.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(Unavailable, match="newer tickdur"):
        open_database(settings)
