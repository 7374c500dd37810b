"""Runs the readers on a file's content, with no database."""

import io

from app.ingest.dialect import Hints
from app.ingest.limits import limits_of
from app.ingest.reader import read
from app.ingest.source import detect
from app.ingest.stamps import zone_of_offsets
from app.ingest.table import find_tables
from app.settings import Settings


def read_content(folder, content, timezone=None, skip_errors=False):
    path = folder / "upload"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    [table] = find_tables(path, None, None, limits_of(Settings()), folder)
    source = detect(table, Hints(), None)
    source.dialect.timezone = timezone or source.layout.timezone or zone_of_offsets(source) or "UTC"
    return read([source], io.BytesIO(), skip_errors=skip_errors, max_instruments=10)
