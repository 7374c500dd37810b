"""A database of its own for each test, and the application on it, in this process."""

from datetime import UTC, datetime
from uuid import uuid4

import pytest
from fastapi.testclient import TestClient

from app.jobs.board import JobBoard
from app.settings import Settings
from app.store.analyses import add_analysis
from app.store.database import Database
from app.store.migrate import migrate
from tests.studies import Lab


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


@pytest.fixture
def board(database):
    return JobBoard(database)


@pytest.fixture
def enqueue(board):
    """Queues any JSON as a job, with none of the checks of a submission."""

    def enqueue(request=None):
        analysis_id = uuid4().hex
        with board.database.write() as connection:
            add_analysis(
                connection,
                id=analysis_id,
                created_at=datetime.now(UTC),
                kind="duration",
                method="ml",
                request=request or {},
                request_sha256="",
            )
        board.queued.send(analysis_id)
        return analysis_id

    return enqueue


@pytest.fixture
def lab(database, settings, tmp_path):
    return Lab(database, settings, tmp_path)
