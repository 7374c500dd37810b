"""From a file on disk to stored ticks. The route and the commands both come through here."""

import errno
import hashlib
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from app.errors import Unavailable
from app.ingest.reader import Reading, Source, detect, read
from app.settings import Settings
from app.store.database import Database
from app.store.instants import from_nanoseconds
from app.store.instruments import find_instrument
from app.uploads.naming import NamedRun, name_from_file, name_runs
from app.uploads.options import UploadOptions
from app.uploads.publishing import ParsedUpload, StoredUpload, find_repeat, publish
from app.uploads.report import FileFormat, SkippedRows, UploadedInstrument, UploadReport


def store_upload(
    database: Database, settings: Settings, path: Path, options: UploadOptions
) -> StoredUpload:
    """Stores all of the file or none of it. Only `options.filename` names it, never `path`."""
    with path.open("rb") as file:
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    source = detect(path, settings.max_line_length)
    warnings = ["These ticks are simulated, not market data."] if options.simulated else []
    name = options.instrument
    if name is None and not source.names_instruments:
        name = name_from_file(options.filename)
        if name is None:
            name = f"ticks-{sha256[:8]}"
            warnings.append(f"Nothing names the ticks, so they are {name!r}. Give `instrument`.")

    fingerprint = _fingerprint(sha256, name, options)
    with database.read() as connection:
        if repeat := find_repeat(connection, fingerprint):
            return _as_asked(repeat, options)
        stored = find_instrument(connection, name) if name else None
    # A stored clock goes before a guess from the file, but not before what its layout lays down.
    known = options.timezone or source.columns.layout.timezone or (stored and stored.timezone)
    timezone = known or source.timezone or "UTC"

    with spool_folder(settings) as folder, (folder / "ticks").open("w+b") as spool:
        reading = read(
            source,
            spool,
            timezone,
            skip_errors=options.on_error == "skip",
            max_instruments=settings.max_instruments_per_file,
        )
        runs = name_runs(reading.runs, name)
        report = _report(source, reading, runs, sha256, options, warnings)
        upload = ParsedUpload(report, fingerprint, runs, source.columns.layout.calendar, options)
        return _as_asked(publish(database, upload), options)


@contextmanager
def spool_folder(settings: Settings) -> Iterator[Path]:
    """A temporary folder. Running out of disk while it is in use becomes a clear refusal."""
    try:
        if settings.spool_dir:
            settings.spool_dir.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="tickdur-", dir=settings.spool_dir) as folder:
            yield Path(folder)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        detail = "The disk is full, so nothing was stored. Free space, or set TICKDUR_SPOOL_DIR."
        raise Unavailable("disk_full", detail) from error


def _fingerprint(sha256: str, name: str | None, options: UploadOptions) -> str:
    # The file's name counts only through the instrument that it names. Defaults are left out so
    # that a new option does not make every stored file look new.
    chosen = options.model_dump(
        exclude={"instrument", "filename", "dry_run"}, exclude_defaults=True
    )
    return hashlib.sha256(json.dumps([sha256, name, chosen], sort_keys=True).encode()).hexdigest()


def _as_asked(stored: StoredUpload, options: UploadOptions) -> StoredUpload:
    if not (stored.repeat and options.dry_run):
        return stored
    warnings = [*stored.report.warnings, "This file is already stored, with the same options."]
    report = stored.report.model_copy(update={"dry_run": True, "warnings": warnings})
    return StoredUpload(report, repeat=True)


def _report(
    source: Source,
    reading: Reading,
    runs: list[NamedRun],
    sha256: str,
    options: UploadOptions,
    warnings: list[str],
) -> UploadReport:
    return UploadReport(
        id=None,
        filename=options.filename and options.filename.encode(errors="replace").decode(),
        sha256=sha256,
        created_at=datetime.now(UTC),
        simulated=options.simulated,
        dry_run=options.dry_run,
        format=FileFormat(
            layout=source.columns.layout.name,
            encoding=source.table.text.encoding,
            timezone=runs[0].run.timezone,
        ),
        rows_read=reading.rows_read,
        rows_stored=sum(named.run.rows for named in runs),
        skipped=[
            SkippedRows(reason=entry.reason, count=entry.count, lines=entry.lines)
            for entry in reading.skipped
        ],
        warnings=[*warnings, *reading.warnings],
        instruments=[
            UploadedInstrument(
                id=named.id,
                rows=named.run.rows,
                volume=named.run.volume,
                days=named.run.day_count,
                first=from_nanoseconds(named.run.first_ns, named.run.timezone),
                last=from_nanoseconds(named.run.last_ns, named.run.timezone),
            )
            for named in runs
        ],
    )
