"""Imports, streams and runs keep which regions lack a report, and since when."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    for table, column in (("imports", "unreported"), ("streams", "silent_since"), ("runs", "silent_since")):
        op.add_column(table, sa.Column(column, postgresql.JSONB(), server_default="{}", nullable=False))
