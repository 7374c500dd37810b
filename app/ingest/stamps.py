"""Stage 5, times: how a file spells them, and the instants that they mean."""

import re
from collections import Counter
from dataclasses import dataclass

import polars as pl

from app.errors import Invalid
from app.ingest.layouts import Columns
from app.ingest.table import Table

# Checked before parsing: polars wraps a year beyond 64-bit nanoseconds round without a word.
_STAMP = r"^(19|20|21)\d\d-\d\d?-\d\d? \d\d?:\d\d:[0-5]\d(\.\d{1,9})?(Z|[-+]\d\d(:?\d\d)?)?$"
_OFFSET = r":\d\d(?:\.\d+)? ?(Z|[-+]\d\d(?::?\d\d)?)$"
_FORMAT = "%Y-%m-%d %H:%M:%S%.f"
_PART_HOUR_ZONES = {
    210: "Asia/Tehran",
    270: "Asia/Kabul",
    330: "Asia/Kolkata",
    345: "Asia/Kathmandu",
    390: "Asia/Yangon",
    570: "Australia/Darwin",
}


@dataclass(frozen=True)
class Spelling:
    digits: int  # of a time of day without colons: 6 is HHMMSS, 9 and 12 go on to ms and µs
    warnings: tuple[str, ...] = ()


def survey_times(table: Table, columns: Columns) -> Spelling:
    """Leading zeros may be gone, so the width is the one that most of the whole column needs."""
    if "date" not in columns.positions:
        return Spelling(6)
    lengths: Counter[int] = Counter()
    for batch in table.cells({"time": columns.positions["time"]}, columns.width):
        bare = batch.filter(~pl.col("ragged"))["time"].str.extract(r"^(\d{1,12})(?:\.\d+)?$")
        lengths.update(dict(bare.drop_nulls().str.len_bytes().value_counts().iter_rows()))
    if not lengths:
        return Spelling(6)
    if max(lengths) <= 4:
        if not columns.layout.calendar:
            raise Invalid(
                "ambiguous_times",
                "No time has more than four digits, so they may be whole minutes, which cannot "
                "give durations. Write them as HH:MM:SS.",
            )
        note = "No time has more than four digits: 510 was read as 00:05:10, not as 05:10."
        return Spelling(6, (note,))
    widths: Counter[int] = Counter()
    for length, count in lengths.items():
        widths[max(6, -(-length // 3) * 3)] += count
    return Spelling(widths.most_common(1)[0][0])


def zone_of_offsets(table: Table, columns: Columns) -> str | None:
    """The zone of the first stamp that carries an offset, if one is fixed at that offset."""
    position = columns.positions["time"]
    for cell in (row[position] for row in table.sample if len(row) > position):
        if found := re.search(_OFFSET, cell):
            digits = found[1][1:].replace(":", "").ljust(4, "0")
            minutes = (int(digits[:2]) * 60 + int(digits[2:])) * (-1 if found[1][0] == "-" else 1)
            if minutes and minutes % 60 == 0 and -720 <= minutes <= 840:
                return f"Etc/GMT{-minutes // 60:+d}"  # these names have the sign reversed
            return _PART_HOUR_ZONES.get(minutes, "UTC")
    return None


def parse_stamps(cells: pl.DataFrame, spelling: Spelling, timezone: str) -> pl.DataFrame:
    """`stamp` (UTC, or null), and `wall`: the time as written, also where that is no instant."""
    text = cells["time"].str.replace("T", " ", literal=True).str.replace_all("/", "-", literal=True)
    if "date" in cells.columns:
        text = _with_dates(text, cells["date"], spelling.digits)
    well_formed = text.str.contains(_STAMP)
    if not well_formed.all():
        text = text.str.replace(r" (Z|[-+][\d:]+)$", "${1}").str.replace(r" UTC$", "Z")
        text = pl.select(pl.when(text.str.contains(_STAMP)).then(text)).to_series()
    wall = text.str.to_datetime(_FORMAT, time_unit="ns", strict=False)
    stamp = wall.dt.replace_time_zone(timezone, ambiguous="null", non_existent="null")
    stamp = stamp.dt.convert_time_zone("UTC")
    if wall.null_count() > text.null_count():
        instant = text.str.to_datetime(f"{_FORMAT}%#z", time_unit="ns", strict=False)
        written = text.str.replace(r"(Z|[-+]\d\d(:?\d\d)?)$", "")
        stamp = stamp.fill_null(instant.cast(stamp.dtype))
        wall = written.str.to_datetime(_FORMAT, time_unit="ns", strict=False)
    return pl.DataFrame({"stamp": stamp, "wall": wall})


def _with_dates(times: pl.Series, dates: pl.Series, digits: int) -> pl.Series:
    time = pl.col("time")
    whole = time.str.extract(r"^(\d+)(?:\.\d+)?$")
    padded = whole.str.zfill(digits)
    fraction = time.str.extract(r"(\.\d+)$").fill_null("")
    if digits > 6:
        fraction = "." + padded.str.slice(6) + fraction
    clock = pl.concat_str([padded.str.slice(at, 2) for at in (0, 2, 4)], separator=":") + fraction
    date = pl.col("date").str.replace_all("/", "-", literal=True)
    date = date.str.replace(r"^(\d{4})(\d\d)(\d\d)$", "${1}-${2}-${3}")
    return (
        pl.DataFrame({"time": times, "date": dates})
        .lazy()
        .select(
            pl.when(whole.str.len_bytes() <= digits)
            .then(date + " " + clock)
            .when(time.str.contains(r"^\d{4}-"))
            .then(time)
            .otherwise(date + " " + time)
        )
        .collect()
        .to_series()
    )
