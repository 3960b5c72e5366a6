"""A cluster names its detector and its subgroup."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.add_column("clusters", sa.Column("detector", sa.Text(), server_default="zones", nullable=False))
    op.add_column("clusters", sa.Column("subgroup", postgresql.JSONB(), server_default="{}", nullable=False))
    op.execute("UPDATE clusters SET detector = 'whole-map' WHERE whole_map")
