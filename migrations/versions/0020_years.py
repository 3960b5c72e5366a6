"""Nulls have checksums, old results can be pruned, and the database's size is recorded."""

import sqlalchemy as sa
from alembic import op

revision = "0020"
down_revision = "0019"


def upgrade() -> None:
    op.add_column("null_chunks", sa.Column("checksum", sa.LargeBinary(), nullable=True))
    op.add_column("runs", sa.Column("pruned", sa.Boolean(), server_default="false", nullable=False))
    op.create_table(
        "history_uses",
        sa.Column("stream_id", sa.BigInteger(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("job", sa.Text(), nullable=False),
        sa.Column("program", sa.Text(), nullable=False),
        sa.Column("use_time", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["stream_id"], ["streams.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("stream_id", "key", "job"),
    )
    op.create_table(
        "database_sizes",
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("size", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("day"),
    )
