"""A count may have an amount beside it, such as its denominator, and is then kept even if it is 0."""

import sqlalchemy as sa
from alembic import op

revision = "0022"
down_revision = "0021"


def upgrade() -> None:
    op.add_column("counts", sa.Column("amount", sa.Double(), nullable=True))
    op.drop_constraint(op.f("counts_cases_check"), "counts", type_="check")
    op.create_check_constraint(
        op.f("counts_cases_check"), "counts", "cases > 0 OR (cases = 0 AND coalesce(amount, 0) > 0)"
    )
