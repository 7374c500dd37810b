"""Runs one claimed job in a child and saves how it ended, whoever did the claiming."""

import logging
import threading
import time

from sqlalchemy.exc import OperationalError

from app.jobs.attempts import Ending, Interruption, Job, finish, renew
from app.jobs.board import JobBoard
from app.settings import Settings
from workers.child import Child

_GLANCE_SECONDS = 0.05  # how soon a cancel or a shutdown is noticed
_PROGRESS_SECONDS = 0.2  # a quicker job writes no progress at all

logger = logging.getLogger(__name__)


def run_job(
    board: JobBoard, job: Job, child: Child, settings: Settings, interrupt: threading.Event
) -> None:
    """Returns once the attempt is over. Setting `interrupt` puts the job back in the queue."""
    ending = None
    try:
        ending = _supervise(board, job, child, settings, interrupt)
    finally:
        if ending is None or isinstance(ending, Interruption):
            child.kill()
    saved = ending is not None and finish(board, job.lease, ending)
    how = type(ending).__name__.lower() if saved else "withdrawn"
    logger.info("Analysis %s, attempt %d: %s", job.lease.analysis_id, job.lease.attempt, how)


def _supervise(
    board: JobBoard, job: Job, child: Child, settings: Settings, interrupt: threading.Event
) -> Ending | None:
    """None if the job was taken away: cancelled, deleted, or given to another worker."""
    # A renewal is also how a cancel made in another process is found out.
    renewal_seconds = min(settings.lease_seconds / 3, settings.poll_seconds)
    withdrawn = threading.Event()
    progress = written = (0.0, "starting")
    written_at = time.monotonic()
    with board.ended.listen(lambda _: withdrawn.set(), only=job.lease.analysis_id):
        child.send(job.request)
        while not withdrawn.is_set():
            message = child.receive(_GLANCE_SECONDS)
            if isinstance(message, tuple):
                progress = message
            elif message is not None:
                return message
            if interrupt.is_set():
                return Interruption()
            age = time.monotonic() - written_at
            if age >= renewal_seconds or (progress != written and age >= _PROGRESS_SECONDS):
                try:
                    if not renew(board, job.lease, settings.lease_seconds, *progress):
                        return None
                except OperationalError as error:
                    # The fit goes on: if the lease lapses meanwhile, its result is fenced off.
                    logger.warning("Could not renew a lease: %s", error.orig)
                written, written_at = progress, time.monotonic()
    return None
