"""Stage 6: each instrument's rows, a day at a time, in the order they traded."""

import io
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import IO

import polars as pl

from app.ingest.dialect import Kind

_MINUTE = 60 * 10**9


@dataclass
class _Day:
    """One table's rows of one day."""

    first_ns: int
    parts: list[tuple[int, int]] = field(default_factory=list)  # offset and length
    steps_forward: int = 0
    steps_back: int = 0
    previous_ns: int | None = None
    backwards: bool = False


@dataclass
class TickRun:
    """One instrument's rows from one file. They wait in `spool`, so memory holds only a day.

    Daily prices are kept a calendar year at a time.
    """

    spool: IO[bytes]
    timezone: str
    kind: Kind = "ticks"
    rows: int = 0
    volume: float | None = None
    rows_without_volume: int = 0
    first_ns: int = 2**63
    last_ns: int = -(2**63)
    whole_minutes: bool = True
    reversed: bool = False
    sorted: bool = False
    _days: dict[date, list[_Day]] = field(default_factory=dict)

    @property
    def day_count(self) -> int:
        return self.rows if self.kind == "daily" else len(self._days)

    def add(self, ticks: pl.DataFrame) -> None:
        """Takes the next rows in the table's order."""
        day = pl.col("time").dt.convert_time_zone(self.timezone).dt.date()
        day = day.dt.truncate("1y") if self.kind == "daily" else day
        for (key,), part in ticks.group_by(day.alias("day"), maintain_order=True):
            stamps = part["time"].to_physical().to_numpy()
            [entry] = self._days.setdefault(key, [_Day(int(stamps[0]))])
            previous = stamps[0] if entry.previous_ns is None else entry.previous_ns
            entry.steps_forward += int((stamps[1:] > stamps[:-1]).sum() + (stamps[0] > previous))
            entry.steps_back += int((stamps[1:] < stamps[:-1]).sum() + (stamps[0] < previous))
            entry.previous_ns = int(stamps[-1])
            self.first_ns = min(self.first_ns, int(stamps.min()))
            self.last_ns = max(self.last_ns, int(stamps.max()))
            self.whole_minutes = self.whole_minutes and not (stamps % _MINUTE).any()
            packed = io.BytesIO()
            part.select(ticks.columns).write_ipc(packed)
            offset = self.spool.seek(0, io.SEEK_END)
            entry.parts.append((offset, self.spool.write(packed.getbuffer())))
        self._count(ticks.height, ticks["volume"].null_count(), float(ticks["volume"].sum()))

    def steps(self) -> tuple[int, int]:
        """How often time goes forwards and back: within days, or between them if never there."""
        days = [day for entries in self._days.values() for day in entries]
        within = sum(day.steps_forward for day in days), sum(day.steps_back for day in days)
        later = [b.first_ns > a.first_ns for a, b in itertools.pairwise(days)]
        return within if any(within) else (sum(later), len(later) - sum(later))

    def orient(self, *, newest_first: bool, fixed: bool) -> None:
        """Called at the table's end. A day follows the table unless its own rows clearly differ."""
        for [day] in self._days.values():
            day.backwards = newest_first
            against, along = day.steps_back, day.steps_forward
            if newest_first:
                against, along = along, against
            if not fixed and against > 3 * along + 2:
                day.backwards, against = not newest_first, along
            self.reversed |= day.backwards
            self.sorted |= against > 0

    def absorb(self, other: "TickRun") -> None:
        """Takes in the same instrument's rows from another table."""
        for key, entries in other._days.items():
            self._days.setdefault(key, []).extend(entries)
        self._count(other.rows, other.rows_without_volume, other.volume or 0)
        self.first_ns = min(self.first_ns, other.first_ns)
        self.last_ns = max(self.last_ns, other.last_ns)
        self.whole_minutes &= other.whole_minutes
        self.reversed |= other.reversed
        self.sorted |= other.sorted

    def days(self) -> Iterator[tuple[date, pl.DataFrame]]:
        for key, entries in sorted(self._days.items()):
            tables = sorted(
                map(self._load, entries), key=lambda rows: rows["time"].to_physical()[0]
            )
            ticks = pl.concat(tables, how="diagonal")
            if not ticks["time"].is_sorted():
                ticks = ticks.sort("time", maintain_order=True)
            if self.kind == "daily":
                key = ticks["time"].dt.convert_time_zone(self.timezone).dt.date()[0]
            yield key, ticks

    def _load(self, day: _Day) -> pl.DataFrame:
        parts = []
        for offset, length in day.parts:
            self.spool.seek(offset)
            parts.append(pl.read_ipc(io.BytesIO(self.spool.read(length))))
        # Sorting alone would leave a newest-first file backwards inside each stamp.
        return pl.concat(parts).reverse() if day.backwards else pl.concat(parts)

    def _count(self, rows: int, without_volume: int, volume: float) -> None:
        self.rows += rows
        self.rows_without_volume += without_volume
        if rows > without_volume:
            self.volume = (self.volume or 0) + volume
