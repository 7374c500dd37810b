"""Stage 6: each instrument's ticks, a day at a time, in the order they traded."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import IO, Literal

import polars as pl


@dataclass
class TickRun:
    """One instrument's ticks from one file. They wait in `spool`, so memory holds only a day."""

    spool: IO[bytes]
    timezone: str
    kind: Literal["ticks", "daily"] = "ticks"
    rows: int = 0
    volume: float | None = None
    rows_without_volume: int = 0
    first_ns: int = 2**63
    last_ns: int = -(2**63)
    steps_forward: int = 0
    steps_back: int = 0
    _previous_ns: int | None = None
    _parts: dict[date, list[tuple[int, int]]] = field(default_factory=dict)  # offset and length

    @property
    def day_count(self) -> int:
        return len(self._parts)

    @property
    def newest_first(self) -> bool:
        # Not every step need go back: such files are often joined day after day.
        return self.steps_back > 3 * self.steps_forward

    def add(self, ticks: pl.DataFrame) -> None:
        """Takes the next ticks in the file's order."""
        self._count(ticks)
        day = pl.col("time").dt.convert_time_zone(self.timezone).dt.date()
        for (key,), part in ticks.group_by(day.alias("day"), maintain_order=True):
            packed = io.BytesIO()
            part.select(ticks.columns).write_ipc(packed)
            offset = self.spool.seek(0, io.SEEK_END)
            self._parts.setdefault(key, []).append((offset, self.spool.write(packed.getbuffer())))

    def days(self) -> Iterator[tuple[date, pl.DataFrame]]:
        for day, parts in sorted(self._parts.items()):
            ticks = pl.concat(self._load(*part) for part in parts)
            # Sorting alone would leave a newest-first file backwards inside each stamp.
            ticks = ticks.reverse() if self.newest_first else ticks
            yield day, ticks.sort("time", maintain_order=True)

    def _load(self, offset: int, length: int) -> pl.DataFrame:
        self.spool.seek(offset)
        return pl.read_ipc(io.BytesIO(self.spool.read(length)))

    def _count(self, ticks: pl.DataFrame) -> None:
        stamps, volume = ticks["time"].to_physical().to_numpy(), ticks["volume"]
        previous = stamps[0] if self._previous_ns is None else self._previous_ns
        self.steps_forward += int((stamps[1:] > stamps[:-1]).sum() + (stamps[0] > previous))
        self.steps_back += int((stamps[1:] < stamps[:-1]).sum() + (stamps[0] < previous))
        self._previous_ns = int(stamps[-1])
        self.first_ns = min(self.first_ns, int(stamps.min()))
        self.last_ns = max(self.last_ns, int(stamps.max()))
        self.rows += ticks.height
        self.rows_without_volume += volume.null_count()
        if volume.count():
            self.volume = (self.volume or 0) + float(volume.sum())
