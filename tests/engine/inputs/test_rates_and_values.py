"""Tables that hold more than counts."""

import pandas as pd
import pytest

from paretoscan import InputError

RATES = {"denominator_column": "tests"}


@pytest.fixture
def rows(area):
    def rows(header, *lines, separator=","):
        """Each line has the number of its region, the day of March 2024, and its cells."""
        cells = [[area.ids[at], f"2024-03-{day:02}", *map(str, rest)] for at, day, *rest in lines]
        return "\n".join(map(separator.join, [["region", "date", *header.split()], *cells])) + "\n"

    return rows


def test_denominators_are_summed_with_their_counts_and_never_without_them(table, rows):
    lines = (0, 4, "1.200", 3), (0, 5, 50, 0), (0, 6, 900, ""), (1, 4, 70, ""), (2, 4, 8, 0), (2, 5, "", "")
    read = table(rows("tests positive", *lines, separator=";"), **RATES, period="week", blank="missing")
    assert read.frame["denominator"].tolist() == [1250, 0, 8]
    assert read.frame["cases"].tolist() == [3, pd.NA, 0]
    assert read.strata == []
    assert 'Denominators: 1,258, from the column "tests"' in read.summary()


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ((5, 4), {}, 'row 3.*more cases than "tests"'),
        ((5, ""), {}, 'Under "tests", the cell is empty'),
        ((0, -1), {}, "cannot be negative"),
        ((5, 9), {"cumulative": True}, "cannot go with --cumulative"),
        ((5, 9), {"count_column": "tests"}, "two purposes"),
    ],
)
def test_impossible_rates_are_refused(table, rows, cells, options, message):
    with pytest.raises(InputError, match=message):
        table(rows("cases tests", (0, 4, 2, 10), (1, 4, *cells)), **RATES, **options)


def test_a_column_of_tests_that_is_not_used_is_pointed_out(table, rows):
    assert '--denominator-column "Tests"' in table(rows("cases Tests", (0, 4, 2, 10))).summary()
