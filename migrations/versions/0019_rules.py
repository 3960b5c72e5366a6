"""A cluster names the rule that it met."""

import sqlalchemy as sa
from alembic import op

revision = "0019"
down_revision = "0018"


def upgrade() -> None:
    op.add_column("clusters", sa.Column("rule", sa.Text(), nullable=True))
