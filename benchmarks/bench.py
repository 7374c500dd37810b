"""What the benchmarks share: a throw-away store, the real data, and a stopwatch."""

import sys
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from app.analyses.duration.adjusted import from_ticks
from app.analyses.kinds import parse_request
from app.analyses.selection import choose_instrument, select_ticks
from app.econometrics.memory import keep_freed_memory
from app.settings import Settings
from app.store.database import Database
from app.store.migrate import migrate
from tests.studies import Lab

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
EQUITY = {"instrument": "equity", "sample": {"sessions": ["10:00-18:25"]}}

keep_freed_memory()  # as in a worker, and for `arch` too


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


def adjusted(lab, request):
    """The stored ticks as the adjusted durations of this request."""
    request = parse_request(request)
    with lab.database.read() as connection:
        instrument = choose_instrument(connection, request.instrument, request.sample)
        selection = select_ticks(connection, instrument, request.sample)
    return from_ticks(selection, request)


def beside(title, ours, peer, theirs, target):
    """Prints one comparison. Each side is (seconds, log-likelihood); `theirs` may be None."""
    line = f"{title}: {1000 * ours[0]:,.1f} ms"
    if theirs is None:
        print(f"{line}; {peer} is absent", flush=True)
        return
    ratio = theirs[0] / ours[0]
    verdict = f"target {target}" + ", MISSED" * (ratio < target)
    line += f", {peer} {1000 * theirs[0]:,.1f} ms: {ratio:.1f} x ({verdict})"
    if ours[1] is not None:
        line += f"; our log-likelihood is {ours[1] - theirs[1]:+.3f} above"
    print(line, flush=True)
