"""Stage 1: from what was sent to a file of text."""

from dataclasses import dataclass
from pathlib import Path

from app.errors import Invalid
from app.settings import Settings


@dataclass(frozen=True)
class Limits:
    unpacked_bytes: int
    members: int
    workbook_cells: int
    line_length: int


def limits_of(settings: Settings) -> Limits:
    return Limits(
        settings.max_unpacked_bytes,
        settings.max_archive_members,
        settings.max_workbook_cells,
        settings.max_line_length,
    )


_NOT_TEXT = {
    b"\x1f\x8b": "a gzip archive",
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
}


def unpack(path: Path) -> Path:
    with path.open("rb") as file:
        start = file.read(8)
    for signature, kind in _NOT_TEXT.items():
        if start.startswith(signature):
            raise Invalid("not_a_table", f"The file is {kind}. Send the ticks as a CSV table.")
    return path
