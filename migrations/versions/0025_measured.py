"""A cluster may be one of measurements."""

import sqlalchemy as sa
from alembic import op

revision = "0025"
down_revision = "0024"


def upgrade() -> None:
    op.add_column("clusters", sa.Column("measured", sa.Boolean(), server_default="false", nullable=False))
