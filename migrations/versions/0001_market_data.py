"""Uploads, instruments and chunks of ticks."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "uploads",
        sa.Column("id", sa.String, nullable=False),
        sa.Column("state", sa.String, nullable=False),
        sa.Column("sequence", sa.BigInteger),
        sa.Column("fingerprint", sa.String),
        sa.Column("simulated", sa.Boolean, nullable=False),
        sa.Column("created_at", sa.DateTime, nullable=False),
        sa.Column("report", sa.JSON),
        sa.PrimaryKeyConstraint("id", name="pk_uploads"),
        sa.UniqueConstraint("sequence", name="uq_uploads_sequence"),
        sa.UniqueConstraint("fingerprint", name="uq_uploads_fingerprint"),
    )
    op.create_table(
        "instruments",
        sa.Column("id", sa.String, nullable=False),
        sa.Column("product", sa.String),
        sa.Column("timezone", sa.String, nullable=False),
        sa.Column("calendar", sa.String),
        sa.PrimaryKeyConstraint("id", name="pk_instruments"),
    )
    op.create_table(
        "chunks",
        sa.Column("id", sa.String, nullable=False),
        sa.Column("upload_id", sa.String, nullable=False),
        sa.Column("instrument_id", sa.String, nullable=False),
        sa.Column("kind", sa.String, nullable=False),
        sa.Column("state", sa.String, nullable=False),
        sa.Column("position", sa.Integer, nullable=False),
        sa.Column("day", sa.Date, nullable=False),
        sa.Column("first_ns", sa.BigInteger, nullable=False),
        sa.Column("last_ns", sa.BigInteger, nullable=False),
        sa.Column("rows", sa.Integer, nullable=False),
        sa.Column("volume", sa.Double),
        sa.Column("has_quotes", sa.Boolean, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_chunks"),
        sa.ForeignKeyConstraint(["upload_id"], ["uploads.id"], name="fk_chunks_upload_id"),
    )
    op.create_index("ix_chunks_upload_id", "chunks", ["upload_id"])
    op.create_index("ix_chunks_state", "chunks", ["state"])
    op.create_index("ix_chunks_instrument_id_first_ns", "chunks", ["instrument_id", "first_ns"])
    op.create_table(
        "chunk_contents",
        sa.Column("chunk_id", sa.String, nullable=False),
        sa.Column("parquet", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("chunk_id", name="pk_chunk_contents"),
        sa.ForeignKeyConstraint(
            ["chunk_id"], ["chunks.id"], name="fk_chunk_contents_chunk_id", ondelete="CASCADE"
        ),
    )


def downgrade() -> None:
    for table in ("chunk_contents", "chunks", "instruments", "uploads"):
        op.drop_table(table)
