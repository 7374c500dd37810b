"""A mark that changes whenever an instrument's past is rewritten."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column(
        "instruments", sa.Column("revision", sa.String, nullable=False, server_default="first")
    )


def downgrade() -> None:
    op.drop_column("instruments", "revision")
