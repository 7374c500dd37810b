"""An instrument's ticks in the order they traded, whichever chunks they lie in."""

from collections.abc import Iterator
from datetime import datetime

import polars as pl
from sqlalchemy import Connection, exists, select

from app.market.events import SECOND
from app.store.chunks import insert_chunks, list_chunks, load_chunk, pack_chunk, retire_chunk
from app.store.instants import to_nanoseconds
from app.store.tables.market_data import PUBLISHED, chunks
from app.store.uploads import forget_fingerprint

_STAMP = pl.col("time").to_physical()


def read_ticks(
    connection: Connection,
    instrument_id: str,
    start: datetime | None = None,
    end: datetime | None = None,
) -> pl.DataFrame:
    """`time` (UTC), `price`, `volume`, and `bid` and `ask` if it has them, in [start, end)."""
    start_ns, end_ns = (None if at is None else to_nanoseconds(at) for at in (start, end))
    return pl.concat(scan_ticks(connection, instrument_id, start_ns, end_ns), rechunk=True)


def scan_ticks(
    connection: Connection, instrument_id: str, start_ns: int | None, end_ns: int | None
) -> Iterator[pl.DataFrame]:
    """The same ticks in one or more blocks, loaded as they are asked for.

    No second is split between two blocks, so each can be merged into events by itself.
    """
    empty = _no_ticks(connection, instrument_id)
    stored = list_chunks(connection, instrument_id, start_ns, end_ns)
    by_time = sorted(enumerate(stored), key=lambda ranked: ranked[1].first_ns)
    pending = empty.with_columns(rank=pl.lit(0, pl.Int32))
    for rank, chunk in by_time:
        if not pending.is_empty():
            settled = pending["time"].to_physical().search_sorted(chunk.first_ns // SECOND * SECOND)
            yield pending.head(settled).drop("rank")
            pending = pending.slice(settled)
        ticks = load_chunk(connection, chunk).with_columns(rank=pl.lit(rank, pl.Int32))
        if start_ns is not None and chunk.first_ns < start_ns:
            ticks = ticks.filter(_STAMP.ge(start_ns))
        if end_ns is not None and chunk.last_ns >= end_ns:
            ticks = ticks.filter(_STAMP.lt(end_ns))
        interleaved = not pending.is_empty()
        pending = pl.concat([pending, ticks], how="diagonal")
        if interleaved:
            pending = pending.sort("time", "rank", maintain_order=True)
    yield pending.drop("rank")


def count_ticks(connection: Connection, instrument_id: str, start_ns: int, end_ns: int) -> int:
    return sum(
        chunk.rows
        if start_ns <= chunk.first_ns and chunk.last_ns < end_ns
        else load_chunk(connection, chunk).filter(_STAMP.ge(start_ns), _STAMP.lt(end_ns)).height
        for chunk in list_chunks(connection, instrument_id, start_ns, end_ns)
    )


def last_stamp(connection: Connection, instrument_id: str, since_ns: int) -> int | None:
    """The newest tick's stamp, if it is no older than `since_ns`."""
    reaching = list_chunks(connection, instrument_id, since_ns, None)
    return max((chunk.last_ns for chunk in reaching), default=None)


def remove_ticks(
    connection: Connection, instrument_id: str, start_ns: int | None, end_ns: int | None
) -> None:
    """Takes out [start, end). What a chunk holds on either side stays with its own upload."""
    for chunk in list_chunks(connection, instrument_id, start_ns, end_ns):
        sides = []
        if start_ns is not None and chunk.first_ns < start_ns:
            sides.append(load_chunk(connection, chunk).filter(_STAMP.lt(start_ns)))
        if end_ns is not None and chunk.last_ns >= end_ns:
            sides.append(load_chunk(connection, chunk).filter(_STAMP.ge(end_ns)))
        if sum(side.height for side in sides) == chunk.rows:
            continue
        kept = [
            pack_chunk(side, chunk.upload_id, instrument_id, chunk.position, chunk.day)
            for side in sides
        ]
        insert_chunks(connection, kept, hidden=False)
        retire_chunk(connection, chunk)
        forget_fingerprint(connection, chunk.upload_id)


def _no_ticks(connection: Connection, instrument_id: str) -> pl.DataFrame:
    quoted = exists().where(
        chunks.c.instrument_id == instrument_id, chunks.c.state == PUBLISHED, chunks.c.has_quotes
    )
    numbers = ["price", "volume", *(["bid", "ask"] if connection.scalar(select(quoted)) else [])]
    schema = [("time", pl.Datetime("ns", "UTC")), *((name, pl.Float64()) for name in numbers)]
    return pl.DataFrame(schema=pl.Schema(schema))
