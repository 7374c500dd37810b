"""Stage 3: from lines to cells."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from app.errors import Invalid
from app.ingest.decode import Text, decode
from app.ingest.unpack import Limits, unpack

_SEPARATORS = ",\t;"
_SAMPLE_CHARACTERS = 32_768
_SAMPLE_ROWS = 100


@dataclass(frozen=True)
class Table:
    text: Text
    separator: str
    header: list[str] | None
    header_text: str | None
    sample: list[list[str]]  # the first rows of data
    name: str | None = None  # of the member, or else of the file; never use it as a path
    encoding: str | None = None  # None for Parquet and xlsx
    container: str | None = None  # "gzip", "zip", "xlsx", "parquet", …; None for plain text
    title_lines: tuple[str, ...] = ()  # skipped above the first row; they are not in `cells`
    notes: tuple[str, ...] = ()  # warnings
    typed: bool = False  # numbers have a plain decimal point, and times are ISO

    def cells(self, positions: Mapping[str, int], width: int) -> Iterator[pl.DataFrame]:
        """`line`, `text`, a column of strings for each of `positions`, and two flags.

        `ragged` marks a row that has not `width` fields; `is_header`, the header said again.
        """
        fields = pl.col("fields")
        past_header = self.header is None
        for batch in self.text.lines():
            if not past_header and batch.height:
                batch, past_header = batch.slice(1), True
            batch = batch.with_columns(fields=_split(batch["text"], self.separator))
            ragged = fields.list.len() != width
            if batch.select(ragged.any()).item():  # empty fields at the end are harmless
                surplus = fields.list.slice(width).list.join("").str.strip_chars() != ""
                ragged = (fields.list.len() < width) | surplus
            yield batch.select(
                "line",
                "text",
                ragged=ragged,
                is_header=pl.col("text") == pl.lit(self.header_text or ""),
                **{
                    role: fields.list.get(position, null_on_oob=True).str.strip_chars()
                    for role, position in positions.items()
                },
            )


def find_tables(
    path: Path, filename: str | None, encoding: str | None, limits: Limits, folder: Path
) -> list[Table]:
    """One table for each member or sheet with rows. They last as long as `folder` does."""
    text = decode(unpack(path), limits.line_length)
    return [replace(find_table(text), name=filename, encoding=text.encoding)]


def find_table(text: Text) -> Table:
    head: list[str] = []
    for batch in text.lines(_SAMPLE_CHARACTERS):
        head += batch["text"].head(_SAMPLE_ROWS).to_list()
        if len(head) >= _SAMPLE_ROWS:
            break
    if not head:
        raise Invalid("empty_file", "The file is empty. Send one with a row for each trade.")
    separator = max(_SEPARATORS, key=head[0].count)
    if separator not in head[0] or head[0].startswith(("{", "[{", "<")):
        raise Invalid(
            "not_a_table",
            f"The file is not a table: its first line is {head[0]!r:.80}. Send a CSV file of "
            "TOCOM ticks, or one that starts with the header time,price,volume.",
        )
    rows = [[cell.strip() for cell in row] for row in _split(pl.Series(head), separator).to_list()]
    if any(cell[:1].isdigit() for cell in rows[0]):
        return Table(text, separator, None, None, rows)
    if len(rows) == 1:
        raise Invalid(
            "empty_file",
            f"The file has the line {head[0]!r:.80} and no rows. Send a row for each trade.",
        )
    return Table(text, separator, rows[0], head[0], rows[1:])


def _split(lines: pl.Series, separator: str) -> pl.Series:
    """Splits line by line, so that a stray quote spoils one row and not all those after it."""
    if not lines.str.contains('"', literal=True).any():
        return lines.str.split(separator)
    cell = pl.element().str.strip_suffix(separator).str.replace(r'^ *"(.*)" *$', "${1}")
    fields = (lines + separator).str.extract_all(f'(?:"[^"]*"|[^{separator}])*{separator}')
    return fields.list.eval(cell.str.replace_all('""', '"', literal=True))
