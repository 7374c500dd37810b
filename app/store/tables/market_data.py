"""Uploads, instruments, and the Parquet chunks that hold their rows."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    String,
    Table,
)

from app.store.tables.base import UtcDateTime, metadata

# The life of an upload and of a chunk. Only the middle state is ever read; changing state is
# cheap, so the slow work of writing and deleting bytes stays outside the deciding transaction.
HIDDEN, PUBLISHED, RETIRED = "hidden", "published", "retired"

TICKS = "ticks"

uploads = Table(
    "uploads",
    metadata,
    Column("id", String, primary_key=True),
    Column("state", String, nullable=False),
    # The order of publication, which settles the order of equal stamps from different uploads.
    Column("sequence", BigInteger, unique=True),
    # Of the bytes and the options. Null unless every row is still stored.
    Column("fingerprint", String, unique=True),
    Column("simulated", Boolean, nullable=False),
    Column("created_at", UtcDateTime, nullable=False),
    Column("report", JSON),
)

instruments = Table(
    "instruments",
    metadata,
    Column("id", String, primary_key=True),
    Column("product", String),
    Column("timezone", String, nullable=False),
    Column("calendar", String),
)

chunks = Table(
    "chunks",
    metadata,
    Column("id", String, primary_key=True),
    Column("upload_id", String, ForeignKey("uploads.id"), nullable=False, index=True),
    # No foreign key: a hidden chunk is written before its instrument exists.
    Column("instrument_id", String, nullable=False),
    Column("kind", String, nullable=False),
    Column("state", String, nullable=False, index=True),
    Column("position", Integer, nullable=False),  # within its upload
    Column("day", Date, nullable=False),  # the calendar date on the instrument's clock
    Column("first_ns", BigInteger, nullable=False),
    Column("last_ns", BigInteger, nullable=False),
    Column("rows", Integer, nullable=False),
    Column("volume", Double),
    Column("has_quotes", Boolean, nullable=False),
    Index(None, "instrument_id", "first_ns"),
)

# Apart from `chunks`, so that a change of state does not rewrite the bytes.
chunk_contents = Table(
    "chunk_contents",
    metadata,
    Column("chunk_id", String, ForeignKey("chunks.id", ondelete="CASCADE"), primary_key=True),
    Column("parquet", LargeBinary, nullable=False),
)
