"""Alerts, and the warnings of runs, are kept as data, so that small counts are hidden before they are worded."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.add_column("alerts", sa.Column("facts", postgresql.JSONB(), nullable=True))
    op.add_column("runs", sa.Column("notices", postgresql.JSONB(), nullable=True))
