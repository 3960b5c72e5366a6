"""A cluster says whether its regions are scattered."""

import sqlalchemy as sa
from alembic import op

revision = "0024"
down_revision = "0023"


def upgrade() -> None:
    op.add_column("clusters", sa.Column("scattered", sa.Boolean(), server_default="false", nullable=False))
