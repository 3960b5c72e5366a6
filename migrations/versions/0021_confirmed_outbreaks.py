"""The outbreaks that a team confirmed."""

import sqlalchemy as sa
from alembic import op

revision = "0021"
down_revision = "0020"


def upgrade() -> None:
    op.create_table(
        "confirmed_outbreaks",
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        sa.Column("stream", sa.Text(), nullable=False, index=True),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("regions", sa.ARRAY(sa.Text()), nullable=False),
        sa.Column("start_date", sa.Date(), nullable=False),
        sa.Column("end_date", sa.Date(), nullable=False),
        sa.Column("notice_date", sa.Date(), nullable=True),
        sa.Column("subgroup", sa.ARRAY(sa.Text()), nullable=False),
        sa.CheckConstraint("start_date <= end_date", name="dates"),
        sa.ForeignKeyConstraint(["stream"], ["streams.name"], ondelete="CASCADE"),
    )
