"""A database of its own for each test, and the application on it, in this process."""

import pytest
from fastapi.testclient import TestClient

from app.settings import Settings
from app.store.database import Database
from app.store.migrate import migrate


@pytest.fixture
def settings(tmp_path):
    return Settings(data_dir=tmp_path / "data", database_url=None, workers=0)


@pytest.fixture
def database(settings):
    database = Database(settings.resolved_database_url)
    migrate(database)
    yield database
    database.close()


@pytest.fixture
def client(settings, database):
    """No worker runs, so a submitted analysis stays queued until the test runs it."""
    from app.main import create_app

    with TestClient(create_app(settings), base_url="http://127.0.0.1") as client:
        yield client
