"""Stage 2: from bytes to numbered lines, a batch at a time."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from app.errors import Invalid

BATCH_CHARACTERS = 8 * 2**20
_BLOCK_BYTES = 2**20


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
                texts = pl.Series("text", [block.removesuffix("\n")]).str.split("\n")[0]
                batch = texts.to_frame("text").with_row_index("line", first)
                first += batch.height
                self._refuse_long_lines(batch)
                # A spreadsheet writes a blank row as bare separators; DOS ends a file with ^Z.
                trimmed = pl.col("text").str.strip_chars(" \ufeff\x1a")
                yield batch.with_columns(trimmed).filter(pl.col("text").str.contains(r"[^\s,;]"))

    def _refuse_long_lines(self, batch: pl.DataFrame) -> None:
        long = batch.filter(pl.col("text").str.len_chars() > self.max_line_length)
        if long.height:
            raise Invalid(
                "line_too_long",
                f"Line {long['line'][0]} is over {self.max_line_length:,} characters long, so this "
                "is not a table of ticks. With curl, use --data-binary: -d drops the line ends.",
            )


def decode(path: Path, max_line_length: int) -> Text:
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        candidates = ["utf-16"]
    else:
        candidates = [] if b"\0" in start else ["utf-8", "cp932"]
    for encoding in candidates:
        if _decodes(path, encoding):
            return Text(path, encoding, max_line_length)
    raise Invalid(
        "not_a_table",
        "The file is not text in UTF-8, UTF-16 or Shift-JIS. Save the ticks as a UTF-8 CSV table.",
    )


def _decodes(path: Path, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        with path.open("rb") as file:
            while block := file.read(_BLOCK_BYTES):
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True
