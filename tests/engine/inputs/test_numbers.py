import pandas as pd
import pytest

import paretoscan
from paretoscan import BadRowsError
from tests.engine import toys


def column(*texts, separator="\t"):
    rows = zip(("region", "06037", "06059", "36061"), ("value", *texts), strict=False)
    return "".join(f'{region}{separator}"{text}"\n' for region, text in rows)


@pytest.mark.parametrize(
    "written",
    [
        "1234567.5",
        "1,234,567.5",
        "1.234.567,5",
        "1 234 567,5",
        "1\u202f234\u202f567,5",
        "1'234'567.5",
        "12,34,567.5",
        "1.2345675E+06",
        "１２３４５６７.５",
    ],
)
def test_a_number_is_read_in_any_style(table, written):
    assert table(column(written), "population").total == 1234567.5


@pytest.mark.parametrize(
    ("texts", "kind", "separator", "values"),
    [
        (("1.234", "12"), "cases", ";", [1234, 12]),
        (("1,234", "12"), "cases", ",", [1234, 12]),
        (("2.000", "0.000"), "cases", ",", [2, 0]),
        (("1.234", "2,5"), "expected", ";", [1234, 2.5]),
        (("1.234", "2.5"), "expected", ";", [1.234, 2.5]),
        (("1.234", "2"), "expected", ",", [1.234, 2]),
        (("12,345", "980"), "population", ",", [12345, 980]),
        (("12.345", "980"), "population", ";", [12345, 980]),
    ],
)
def test_the_column_or_the_kind_settles_what_a_mark_means(table, texts, kind, separator, values):
    assert table(column(*texts, separator=separator), kind).frame[kind].tolist() == values


@pytest.mark.parametrize(
    ("texts", "kind"),
    [
        (("1.234", "5"), "expected"),
        (("12.345", "980"), "population"),
        (("2.000", "5.000"), "cases"),
        (("1,5", "2.5"), "expected"),
    ],
)
def test_a_mark_that_nothing_settles_asks_for_the_style(table, texts, kind):
    with pytest.raises(BadRowsError, match="--decimal"):
        table(column(*texts), kind)


def test_the_style_can_be_given(table):
    assert table(column("1.234"), "expected", decimal="comma").total == 1234
    assert table(column("1.234"), "expected", decimal="point").total == 1.234


@pytest.mark.parametrize(
    "written", ["12²", "1e999", "inf", "1_000", "12%", "0x10", "3 4", "9999999999", "-3"]
)
def test_what_only_looks_like_a_count_is_refused(table, written):
    with pytest.raises(BadRowsError, match="row 2"):
        table(column(written))


@pytest.mark.parametrize("decimal", [None, "point", "comma"])
@pytest.mark.parametrize("written", ["1.200E+03", "1,200E+03", "12.000e2", "1.2E3"])
def test_the_mark_before_an_exponent_is_always_a_decimal_mark(table, written, decimal):
    read = table(column("3", written), decimal=decimal)
    assert read.total == 1203
    assert read.options.decimal == (decimal or ("comma" if "," in written else "point"))


def test_blanks_can_be_read_as_not_reported_without_losing_a_weeks_other_days(tmp_path):
    area, path = toys.graph(3, []), tmp_path / "cases.csv"
    path.write_text("date,r000,r001,r002\n2024-01-01,,,3\n2024-01-02,NA,4,0\n2024-01-09,0,5,\n")
    table = paretoscan.read_table(path, area, blank="missing", period="week")
    assert table.frame["cases"].tolist() == [pd.NA, 0, 4, 5, 3, pd.NA]
    assert (table.total, table.options.given()["blank"]) == (12, "missing")
    with pytest.raises(paretoscan.InputError, match="--blank missing"):
        paretoscan.read_table(path, area)
    with pytest.raises(paretoscan.InputError, match="--blank cannot be"):
        paretoscan.read_table(path, area, blank="unknown")
    path.write_text("region,population\nr000,5\nr001,\nr002,7\n")
    with pytest.raises(paretoscan.InputError, match="the cell is empty"):
        paretoscan.read_table(path, area, "population", blank="missing")
