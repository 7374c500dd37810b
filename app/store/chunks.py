"""Chunks: runs of one instrument's rows from one upload and one day, kept as zstd Parquet."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date
from uuid import uuid4

import polars as pl
from sqlalchemy import Connection, delete, insert, select, update

from app.store.tables.market_data import (
    HIDDEN,
    PUBLISHED,
    RETIRED,
    TICKS,
    chunk_contents,
    chunks,
    uploads,
)


@dataclass(frozen=True)
class Chunk:
    id: str
    upload_id: str
    instrument_id: str
    position: int
    day: date
    first_ns: int
    last_ns: int
    rows: int
    volume: float | None
    has_quotes: bool


def pack_chunk(
    ticks: pl.DataFrame, upload_id: str, instrument_id: str, position: int, day: date
) -> tuple[Chunk, bytes]:
    """Needs no connection, so that compressing holds no lock. `ticks` are in traded order."""
    stamps, volume = ticks["time"].to_physical(), ticks["volume"]
    chunk = Chunk(
        id=uuid4().hex,
        upload_id=upload_id,
        instrument_id=instrument_id,
        position=position,
        day=day,
        first_ns=stamps[0],
        last_ns=stamps[-1],
        rows=ticks.height,
        volume=float(volume.sum()) if volume.count() else None,
        has_quotes="bid" in ticks.columns,
    )
    parquet = io.BytesIO()
    ticks.write_parquet(parquet, compression="zstd", statistics=False)
    return chunk, parquet.getvalue()


def insert_chunks(
    connection: Connection, packed: Sequence[tuple[Chunk, bytes]], *, hidden: bool
) -> None:
    if not packed:
        return
    state = HIDDEN if hidden else PUBLISHED
    connection.execute(
        insert(chunks), [{**vars(chunk), "kind": TICKS, "state": state} for chunk, _ in packed]
    )
    connection.execute(
        insert(chunk_contents),
        [{"chunk_id": chunk.id, "parquet": parquet} for chunk, parquet in packed],
    )


def list_chunks(
    connection: Connection, instrument_id: str, start_ns: int | None, end_ns: int | None
) -> list[Chunk]:
    """The published chunks that reach into [start, end), in the order they were stored."""
    query = (
        select(*(chunks.c[field.name] for field in fields(Chunk)))
        .join(uploads, uploads.c.id == chunks.c.upload_id)
        .where(chunks.c.instrument_id == instrument_id)
        .where(chunks.c.kind == TICKS, chunks.c.state == PUBLISHED)
        .order_by(uploads.c.sequence, chunks.c.position, chunks.c.first_ns)
    )
    if start_ns is not None:
        query = query.where(chunks.c.last_ns >= start_ns)
    if end_ns is not None:
        query = query.where(chunks.c.first_ns < end_ns)
    return [Chunk(*row) for row in connection.execute(query)]


def load_chunk(connection: Connection, chunk: Chunk) -> pl.DataFrame:
    query = select(chunk_contents.c.parquet).where(chunk_contents.c.chunk_id == chunk.id)
    return pl.read_parquet(io.BytesIO(connection.execute(query).scalar_one()))


def retire_chunk(connection: Connection, chunk: Chunk) -> None:
    connection.execute(update(chunks).where(chunks.c.id == chunk.id).values(state=RETIRED))


def delete_retired_chunks(connection: Connection, at_most: int) -> int:
    some = select(chunks.c.id).where(chunks.c.state == RETIRED).limit(at_most)
    return connection.execute(delete(chunks).where(chunks.c.id.in_(some))).rowcount
