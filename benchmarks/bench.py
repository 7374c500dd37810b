"""What the benchmarks share: a throw-away store, the real data, and a stopwatch."""

import sys
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from app.settings import Settings
from app.store.database import Database
from app.store.migrate import migrate
from tests.studies import Lab

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
EQUITY = {"instrument": "equity", "sample": {"sessions": ["10:00-18:25"]}}


def real_file(name):
    """Ends the benchmark, without failing it, where the real data is absent."""
    if not (DATA / name).exists():
        print(f"Skipped: {name} is not in ../shared/data.")
        sys.exit(0)
    return DATA / name


@contextmanager
def laboratory():
    with TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder), database_url=None)
        database = Database(settings.resolved_database_url)
        migrate(database)
        yield Lab(database, settings, Path(folder))
        database.close()


def timed(work, repeats=5):
    """The median seconds of `repeats` runs after one to warm up, and the last answer."""
    answer, times = work(), []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - began)
    return median(times), answer
