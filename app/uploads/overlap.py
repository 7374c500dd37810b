"""Whether a file's ticks can join those already stored."""

from sqlalchemy import Connection

from app.errors import Conflict
from app.store.instruments import find_instrument
from app.store.ticks import count_ticks, last_stamp
from app.uploads.naming import NamedRun
from app.uploads.options import UploadOptions


def check_overlap(connection: Connection, named: NamedRun, options: UploadOptions) -> int:
    """The number of stored ticks in the run's span. Raises if the options do not allow for them."""
    run, stored = named.run, find_instrument(connection, named.id)
    if stored is None:
        return 0
    if stored.timezone != run.timezone:
        raise Conflict(
            "timezone_conflict",
            f"{named.id!r} is stored on the clock of {stored.timezone}, and this file would be "
            f"read in {run.timezone}. Give timezone={stored.timezone} or another `instrument`, "
            "or delete the stored instrument first.",
        )
    # A file may go on from the very stamp at which the last one stopped.
    if last_stamp(connection, named.id, run.first_ns + 1) is None:
        return 0
    count = count_ticks(connection, named.id, run.first_ns, run.last_ns + 1)
    if count and options.on_overlap == "reject":
        raise Conflict(
            "overlap",
            f"The file overlaps {count:,} stored ticks of {named.id!r}, so nothing was stored. "
            "Give on_overlap=replace to put its ticks in their place, or on_overlap=append to "
            "keep both.",
            instrument=named.id,
        )
    return count


def describe_overlap(instrument_id: str, count: int, options: UploadOptions) -> str:
    fate = "are replaced" if options.on_overlap == "replace" else "are kept beside its own"
    return f"{count:,} stored ticks of {instrument_id!r} lie in the file's span, and {fate}."
