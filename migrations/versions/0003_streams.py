"""Streams, their batches, and each upload's share of the merged chunks."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_index("ix_uploads_state", "uploads", ["state"])
    op.create_index("ix_chunks_instrument_id_day", "chunks", ["instrument_id", "day"])
    op.create_table(
        "shares",
        sa.Column("upload_id", sa.String, nullable=False),
        sa.Column("instrument_id", sa.String, nullable=False),
        sa.Column("day", sa.Date, nullable=False),
        sa.Column("rows", sa.Integer, nullable=False),
        sa.PrimaryKeyConstraint("upload_id", "instrument_id", "day", name="pk_shares"),
        sa.ForeignKeyConstraint(
            ["upload_id"], ["uploads.id"], name="fk_shares_upload_id", ondelete="CASCADE"
        ),
    )
    op.create_table(
        "streams",
        sa.Column("name", sa.String, nullable=False),
        sa.Column("dialect", sa.JSON, nullable=False),
        sa.Column("options", sa.JSON, nullable=False),
        sa.Column("format", sa.JSON, nullable=False),
        sa.Column("own_names", sa.JSON, nullable=False),
        sa.Column("reached", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_streams"),
    )
    op.create_table(
        "batches",
        sa.Column("stream", sa.String, nullable=False),
        sa.Column("next_offset", sa.BigInteger, nullable=False),
        sa.Column("first_offset", sa.BigInteger, nullable=False),
        sa.Column("next_line", sa.BigInteger, nullable=False),
        sa.Column("upload_id", sa.String),
        sa.Column("sha256", sa.String, nullable=False),
        sa.Column("head", sa.LargeBinary, nullable=False),
        sa.Column("tail", sa.LargeBinary, nullable=False),
        sa.Column("created_at", sa.DateTime, nullable=False),
        sa.PrimaryKeyConstraint("stream", "next_offset", name="pk_batches"),
        sa.ForeignKeyConstraint(
            ["stream"], ["streams.name"], name="fk_batches_stream", ondelete="CASCADE"
        ),
    )
    op.create_index("ix_batches_upload_id", "batches", ["upload_id"])


def downgrade() -> None:
    for table in ("batches", "streams", "shares"):
        op.drop_table(table)
    op.drop_index("ix_chunks_instrument_id_day", "chunks")
    op.drop_index("ix_uploads_state", "uploads")
