"""A signal that is counted from its start also shows its latest period."""

import sqlalchemy as sa
from alembic import op

revision = "0018"
down_revision = "0017"


def upgrade() -> None:
    op.add_column("clusters", sa.Column("latest_observed", sa.BigInteger(), nullable=True))
    op.add_column("clusters", sa.Column("latest_expected", sa.Double(), nullable=True))
