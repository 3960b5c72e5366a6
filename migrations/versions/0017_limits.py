"""A token can be limited to regions and streams, and a sign-in to the console has a secret of its own."""

import sqlalchemy as sa
from alembic import op

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    for name in ("regions", "streams"):
        op.add_column("tokens", sa.Column(name, sa.ARRAY(sa.Text()), server_default="{}", nullable=False))
    op.add_column("tokens", sa.Column("map", sa.Text(), nullable=True))
    op.create_table(
        "sign_ins",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("token", sa.Text(), nullable=False),
        sa.Column("expire_time", sa.DateTime(timezone=True), nullable=False),
        sa.ForeignKeyConstraint(["token"], ["tokens.name"]),
        sa.PrimaryKeyConstraint("digest"),
    )
