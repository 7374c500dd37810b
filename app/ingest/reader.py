"""Runs the stages: `detect` looks at the start of a file, and `read` goes through all of it."""

from dataclasses import dataclass
from pathlib import Path
from typing import IO

import polars as pl

from app.errors import Invalid
from app.ingest import tocom
from app.ingest.contracts import Contract
from app.ingest.decode import decode
from app.ingest.layouts import TOCOM, Columns, name_columns
from app.ingest.ledger import Ledger, Skipped
from app.ingest.order import TickRun
from app.ingest.stamps import survey_times, zone_of_offsets
from app.ingest.table import Table, find_table
from app.ingest.unpack import unpack
from app.ingest.values import key_parts, parse_values


@dataclass(frozen=True)
class Source:
    table: Table
    columns: Columns
    timezone: str | None  # the clock that the file itself suggests

    @property
    def names_instruments(self) -> bool:
        return bool(key_parts(self.columns))


@dataclass(frozen=True)
class Reading:
    runs: dict[Contract, TickRun]
    rows_read: int
    skipped: list[Skipped]
    warnings: list[str]


def detect(path: Path, max_line_length: int) -> Source:
    table = find_table(decode(unpack(path), max_line_length))
    columns = name_columns(table)
    japanese = any("\u3040" <= letter <= "\u9fff" for letter in table.header_text or "")
    by_language = "Asia/Tokyo" if japanese else None
    timezone = columns.layout.timezone or by_language or zone_of_offsets(table, columns)
    return Source(table, columns, timezone)


def read(
    source: Source, spool: IO[bytes], timezone: str, *, skip_errors: bool, max_instruments: int
) -> Reading:
    """The runs of the result are good for as long as `spool`, an empty file, stays open."""
    columns, ledger = source.columns, Ledger()
    spelling = survey_times(source.table, columns)
    keys = list(key_parts(columns))
    runs: dict[tuple[str, ...], TickRun] = {}
    warnings = dict.fromkeys(spelling.warnings)
    for cells in source.table.cells(columns.positions, columns.width):
        if cells.is_empty():
            continue
        ticks = ledger.sift(parse_values(cells, columns, spelling, timezone))
        if ticks.is_empty():
            continue
        warnings |= dict.fromkeys(_clock_warnings(ticks, columns, timezone))
        for key, part in ticks.group_by(keys, maintain_order=True) if keys else [((), ticks)]:
            runs.setdefault(key, TickRun(spool, timezone)).add(part.drop("wall", *keys))
            if len(runs) > max_instruments:
                raise Invalid(
                    "too_many_instruments",
                    f"The file holds more than {max_instruments:,} instruments. Split it, or "
                    "raise TICKDUR_MAX_INSTRUMENTS_PER_FILE.",
                )
    ledger.refuse_unreadable_rows(tolerated=skip_errors)
    if columns.layout is TOCOM:
        contracts = {tocom.describe_contract(key, runs): run for key, run in runs.items()}
    else:
        contracts = {Contract("", "".join(key)): run for key, run in runs.items()}
    return Reading(
        contracts, ledger.rows_read, ledger.skipped, [*warnings, *_warnings(contracts, columns)]
    )


def _clock_warnings(ticks: pl.DataFrame, columns: Columns, timezone: str) -> list[str]:
    local = ticks["time"].dt.convert_time_zone(timezone).dt.replace_time_zone(None)
    warnings = []
    if (local != ticks["wall"]).any():
        warnings.append(
            f"Some stamps carry another offset than {timezone}, the instrument's clock. Sessions "
            "and times of day follow that clock: if it is not the exchange's, give `timezone`."
        )
    if columns.layout is TOCOM and (local.dt.hour() >= 18).any():
        warnings.append("The dates of night rows were read as calendar dates, not trading dates.")
    return warnings


def _warnings(runs: dict[Contract, TickRun], columns: Columns) -> list[str]:
    warnings = []
    if columns.unused:
        warnings.append(
            f"These columns were not used: {', '.join(map(repr, columns.unused)):.200}."
        )
    if any(run.newest_first for run in runs.values()):
        warnings.append("The rows run from newest to oldest, and were reversed.")
    if any(run.steps_forward if run.newest_first else run.steps_back for run in runs.values()):
        warnings.append("Some rows were out of order, and were sorted by time.")
    missing = sum(run.rows_without_volume for run in runs.values())
    if missing and "volume" in columns.positions:
        warnings.append(f"The volume is missing in {missing:,} of the rows. They were kept.")
    if "strike" not in columns.positions and any(contract.is_option for contract in runs):
        warnings.append("The file has no strikes, so each option instrument mixes all of them.")
    return warnings
