"""Stage 2: from bytes to numbered lines, a batch at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from app.ingest.charsets import choose_encoding
from app.ingest.limits import line_too_long

BATCH_CHARACTERS = 8 * 2**20


@dataclass(frozen=True)
class Text:
    path: Path
    encoding: str
    max_line_length: int

    def lines(self, characters: int | None = None) -> Iterator[pl.DataFrame]:
        """`line` (from 1) and `text`, trimmed, whatever the line ends. Blank lines are no rows."""
        first = 1
        with self.path.open(encoding=self.encoding) as file:
            while block := file.read(characters or BATCH_CHARACTERS):
                block += file.readline(self.max_line_length + 1)
                # The added line keeps Polars from taking the first letters for an archive's mark.
                batch = pl.read_lines(b"\n" + block.encode(), name="text").slice(1)
                batch = batch.with_row_index("line", first)
                first += batch.height
                self._refuse_long_lines(batch)
                # A spreadsheet writes a blank row as bare separators; DOS ends a file with ^Z.
                trimmed = pl.col("text").str.strip_chars(" \u3000\ufeff\x1a")
                yield batch.with_columns(trimmed).filter(pl.col("text").str.contains(r'[^\s,;|"]'))

    def _refuse_long_lines(self, batch: pl.DataFrame) -> None:
        for length in (pl.col("text").str.len_bytes(), pl.col("text").str.len_chars()):
            batch = batch.filter(length > self.max_line_length)
        if batch.height:
            raise line_too_long(f"Line {batch['line'][0]}", self.max_line_length)


def decode(path: Path, max_line_length: int, encoding: str | None = None) -> Text:
    return Text(path, choose_encoding(path, encoding), max_line_length)
