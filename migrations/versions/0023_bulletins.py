"""An address can get a weekly bulletin beside its daily digest."""

import sqlalchemy as sa
from alembic import op

revision = "0023"
down_revision = "0022"


def upgrade() -> None:
    op.add_column("digests", sa.Column("kind", sa.Text(), server_default="digest", nullable=False))
    op.drop_constraint("digests_pkey", "digests")
    op.create_primary_key("digests_pkey", "digests", ["address", "kind"])
