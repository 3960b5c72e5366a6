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


def test_measurements_are_averaged_with_their_zeros_and_without_their_blanks(table, rows):
    lines = (0, 4, "1,5"), (0, 6, "0"), (0, 7, ""), (1, 4, "NA"), (1, 5, "-"), (2, 4, "2,5e12"), (2, 11, "")
    read = table(rows("copies", *lines, separator=";"), value_column="copies", period="week")
    assert read.frame.columns.tolist() == ["region", "date", "value"]
    assert read.frame["value"].tolist() == [0.75, 2.5e12]
    assert str(read.last_date) == "2024-03-17"
    assert 'Measurements: 2, from the column "copies"' in read.summary()


def test_a_value_under_the_limit_needs_a_word_from_the_user_and_a_second_sample_is_averaged(table, rows):
    under, twice = (rows("copies", (0, 4, 3.25), (at, 4, cell)) for at, cell in ((1, "<500"), (0, 1.25)))
    with pytest.raises(InputError, match="--suppressed"):
        table(under, value_column="copies")
    assert table(under, value_column="copies", suppressed=0).frame["value"].tolist() == [3.25, 0]
    assert table(twice, value_column="copies").frame["value"].tolist() == [2.25]
    assert table(rows("copies", (0, 4, "")), value_column="copies").frame.empty
