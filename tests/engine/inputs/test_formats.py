"""Encodings, separators, workbooks and archives."""

import gzip
import io
import tracemalloc
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import xlwt

from paretoscan import InputError, read_table
from paretoscan.inputs import limits
from paretoscan.inputs.formats import files
from paretoscan.inputs.formats.charsets import to_utf8
from paretoscan.inputs.formats.files import Upload

TEXT = "município,date,cases\nSão Paulo,2024-03-04,12\nO'Brien,2024-03-11,1204\n"
ROWS = ["06037,2024-03-04,12", "36061,2024-03-11,1204"]
FRAME = pd.DataFrame(
    {"region": [6037, 36061], "date": pd.to_datetime(["2024-03-04", "2024-03-11"]), "cases": [12, 1204]}
)


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1", "cp850", "mac-roman"]
)
def test_any_common_encoding_gives_the_same_counts(read, encoding):
    assert read(TEXT.encode(encoding)) == ROWS


def test_the_maps_names_tell_code_pages_apart(read):
    assert read("region,cases\nŁódź,3\n".encode("cp1250")) == ["06059,3"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Niterói,São João,Münster\n", "cp1252"),
        ("Москва,Новосибирская область,Пермский край\n", "cp1251"),
        ("東京都,大阪府,さいたま市,神奈川県\n", "cp932"),
    ],
)
def test_a_code_page_is_guessed_with_a_notice(text, encoding):
    data, notices = to_utf8(text.encode(encoding), "file", None, "--encoding")
    assert data.decode() == text
    assert "--encoding" in notices[0]


def test_one_pasted_letter_does_not_garble_a_utf8_file():
    data = "São Niterói Münster João ".encode() + "Évora".encode("cp1252")
    assert to_utf8(data, "file", None, "--encoding")[0].decode() == "São Niterói Münster João Évora"


def test_a_feed_that_moves_to_utf8_is_not_read_in_its_former_encoding(read):
    assert read(TEXT, encoding="latin-1") == ROWS


@pytest.mark.parametrize("separator", [";", "\t", "|"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_any_separator_and_line_end_gives_the_same_counts(read, separator, end):
    assert read(TEXT.replace(",", separator).replace("\n", end)) == ROWS


def test_odd_but_harmless_text_gives_the_same_counts(read):
    assert read("sep=;\n" + TEXT.replace(",", ";")) == ROWS
    assert read("region  date        cases\n06037   2024-03-04     12\n36061   2024-03-11   1204\n") == ROWS
    assert read(TEXT.replace("Paulo", "Paulo\0\0") + "\x1a") == ROWS
    assert (
        read('region,note,date,cases\n06037,"two\nlines, ""quoted""",2024-03-04,12\n36061,,2024-03-11,1204')
        == ROWS
    )


def test_excel_old_and_new_parquet_and_dbf_give_the_same_counts(read, tmp_path):
    rows = [["Dengue"], [], list(FRAME), *FRAME.to_numpy().tolist()]
    assert read(workbook(Cover=[["About this file"]], Data=rows), name="counts.xlsx") == ROWS
    old, stream = xlwt.Workbook(), io.BytesIO()
    sheet = old.add_sheet("Data")
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            sheet.write(i, j, value, xlwt.easyxf(num_format_str="D/M/YY" if isinstance(value, date) else "0"))
    old.save(stream)
    assert read(stream.getvalue(), name="counts.xls") == ROWS
    assert read(FRAME.to_parquet(), name="counts.parquet") == ROWS
    dates = FRAME.assign(date=FRAME["date"].dt.strftime("%Y%m%d"))
    pyogrio.write_dataframe(dates, tmp_path / "t.dbf", driver="ESRI Shapefile")
    assert read((tmp_path / "t.dbf").read_bytes(), name="counts.dbf") == ROWS


def test_a_workbook_with_two_sheets_of_data_asks_which(read):
    book = workbook(Dengue=[["region", "cases"], ["06037", 1]], Zika=[["region", "cases"], ["06037", 2]])
    with pytest.raises(InputError, match=r'"Dengue", "Zika". Choose with --sheet'):
        read(book)
    assert read(book, sheet="zika") == ["06037,2"]


def test_a_cell_in_a_workbooks_far_corner_cannot_exhaust_memory(read):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "region", 1
    book.save(stream)
    with pytest.raises(InputError, match="workbook"):
        read(stream.getvalue())


def test_gzip_and_zip_are_unpacked_whatever_the_name(read):
    assert read(gzip.compress(TEXT.encode()), name="delivery") == ROWS
    assert read(zipped(**{"data/a.csv": TEXT, "README.txt": "Hello", "__MACOSX/._a.csv": "x"})) == ROWS
    two = zipped(**{"a.csv": TEXT, "b.parquet": FRAME.to_parquet()})
    with pytest.raises(InputError, match="--sheet"):
        read(two)
    assert read(two, sheet="b.parquet") == ROWS


@pytest.mark.parametrize(
    "packed",
    [
        str.encode,
        lambda text: gzip.compress(text.encode()),
        lambda text: zipped(**{"a.csv": text}),
        lambda text: pd.DataFrame({"a": [text[:50]] * 5000}).to_parquet(),
    ],
    ids=["plain", "gzip", "zip", "parquet"],
)
def test_a_file_past_the_limit_once_unpacked_is_refused(read, monkeypatch, packed):
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    with pytest.raises(InputError, match="larger than the limit"):
        read(packed("region,cases\n" + "06037,1\n" * 20_000))


def test_a_large_gzip_is_read_whole_and_one_past_the_limit_is_never_held(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_KEPT_UNCOUNTED", 2**20)
    content, path = np.random.default_rng(1).bytes(2**20) * 12, tmp_path / "cases.csv.gz"
    path.write_bytes(b"".join(gzip.compress(part, 0) for part in (content, b"the end")))
    assert files.open_file(path) == files.File(str(path), content + b"the end", ".csv")
    monkeypatch.setattr(limits, "MAX_BYTES", len(content))
    tracemalloc.start()
    with pytest.raises(InputError, match="larger than the limit"):
        files.open_file(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(content) / 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("<!DOCTYPE html><html>Not found</html>", "error page"),
        ("<html><title>503 Unavailable</title><table></table></html>", "error page"),
        ('{\n "code": "not_found", "error": true}', "error page"),
        ('<?xml version="1.0"?>\n<Error><Code>AccessDenied</Code></Error>', "error page"),
        ("<html><table><tr><td>cases</td></tr></table></html>", "web page.* Save it as CSV"),
        (TEXT.encode() + bytes(4096), "damaged"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-9], "cut short"),
    ],
)
def test_a_failed_export_is_named_as_such(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_missing_file_or_a_folder_is_named(area, tmp_path):
    with pytest.raises(InputError, match="There is no file"):
        read_table(tmp_path / "nothing.csv", area)
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path, area)


def test_messages_about_an_upload_use_its_own_name(area, write):
    with pytest.raises(InputError, match=r"^monday.csv, row 2"):
        read_table(Upload(write("region,cases\nX,1\n", "tmp123"), "monday.csv"), area)
