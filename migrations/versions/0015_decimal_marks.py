"""A stream forgets a decimal mark that it took from a number such as 1.200E+03, which shows the other one."""

from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.execute(
        """
        UPDATE streams SET remembered = remembered - 'decimal'
        WHERE name IN (
            SELECT stream FROM imports, jsonb_array_elements_text(to_jsonb(notices)) AS notice
            WHERE notice ~ '^Read the mark in "[^"]*[eE][^"]*" as grouping thousands'
        )
        """
    )
