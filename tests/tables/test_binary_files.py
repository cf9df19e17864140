import bz2
import gzip
import io
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

from jaxdiet._errors import InputError
from jaxdiet._tables import limits, read_table
from tests.shared import shared_path
from tests.tables.sample import CSV, HEADER, assert_sample, codes, expected, values


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in members.items():
            archive.writestr(name, contents)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def for_r(frame):
    return frame.astype({"sex": "category", "region": object, "recall": "Int32", "weekend": "boolean"})


SHEET = [HEADER.split(","), *map(values, expected().to_numpy())]
WRITERS = {
    "csv.gz": lambda path: path.write_bytes(gzip.compress(CSV.encode())),
    "csv.bz2": lambda path: path.write_bytes(bz2.compress(CSV.encode())),
    "csv.xz": lambda path: path.write_bytes(lzma.compress(CSV.encode())),
    "zip": lambda path: path.write_bytes(zipped({"a/recalls.csv": CSV, "__MACOSX/a/._recalls.csv": "x"})),
    "xlsx": lambda path: path.write_bytes(workbook(data=SHEET)),
    "parquet": lambda path: for_r(expected()).set_index("person").to_parquet(path),
    "xpt": lambda path: pyreadstat.write_xport(expected(), path, file_format_version=5),
    "v8.xpt": lambda path: pyreadstat.write_xport(expected(), path, file_format_version=8),
    "dta": lambda path: pyreadstat.write_dta(expected(), path),
    "old.dta": lambda path: expected().astype({"fruit": "float32"}).to_stata(path, write_index=False, version=114),
    "sav": lambda path: pyreadstat.write_sav(expected(), path),
    "zsav": lambda path: pyreadstat.write_sav(expected(), path, compress=True),
    "rds": lambda path: rdata.write_rds(path, for_r(expected())),
    "plain.rds": lambda path: rdata.write_rds(path, for_r(expected()), compression=None),
    "RData": lambda path: rdata.write_rda(path, {"recalls": for_r(expected()), "n": np.array([5.0])}),
}


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    path = tmp_path / f"sample.{request.param}"
    WRITERS[request.param](path)
    return path.read_bytes()


def test_every_format_gives_the_table_of_the_csv_whatever_its_name(read, saved):
    assert_sample(read(saved, "download"))
    assert_sample(read(gzip.compress(saved), "download"))


@pytest.mark.parametrize("share", [0.2, 0.6, 0.9])
def test_file_cut_short_is_refused(read, saved, share):
    with pytest.raises(InputError, match=r"download: .*(cut short|damaged)"):
        read(saved[: int(share * len(saved))], "download")


def test_transport_file_cut_between_its_cards_is_refused(read, tmp_path):
    pyreadstat.write_xport(pd.DataFrame(np.ones((50, 3)), columns=list("abc")), tmp_path / "a.xpt")
    with pytest.raises(InputError, match="cut short"):
        read((tmp_path / "a.xpt").read_bytes()[:-80], "A.XPT")


def test_transport_file_in_a_windows_code_page(read, tmp_path):
    pyreadstat.write_xport(expected().replace("Québec", "Quxbec"), tmp_path / "a.xpt")
    table = read((tmp_path / "a.xpt").read_bytes().replace(b"Quxbec", "Québec".encode("cp1252")))
    assert_sample(table)
    assert codes(table) == ["encoding"]


def test_portable_spss_file(tmp_path):
    pyreadstat.write_por(pd.DataFrame({"A": [1.5, np.nan], "B": ["x", "y"]}), tmp_path / "a.por")
    frame = read_table(tmp_path / "a.por").frame
    assert (values(frame["A"]), values(frame["B"])) == ([1.5, None], ["x", "y"])


def test_sheet_with_a_title_blank_rows_and_numbers_as_text(read):
    rows = [[None, *row] for row in [["Survey, 2024"], [], *SHEET[:3], [], *SHEET[3:], [], ["Source: us"]]]
    rows[3][7], rows[6][8] = "2100", "n/a"
    table = read(workbook(notes=[["Read me"], ["Amounts are per day"]], data=rows, empty=[]))
    assert_sample(table)
    assert codes(table) == ["title_rows", "footer_rows"]


def test_numbers_of_a_sheet_are_never_taken_for_thousands(read):
    contents = workbook(data=[["a", "b", "c"], [1.234, "1,5", "2.100"], ["NA", "2,5", "950"]])
    with pytest.raises(InputError, match="option 'decimal'"):
        read(contents)
    assert read(contents, decimal=",").frame.iloc[0].tolist() == [1.234, 1.5, 2100]


@pytest.mark.parametrize("kind", ["workbook", "rdata", "zip"])
def test_one_of_several_tables_must_be_named_or_recognised(read, tmp_path, kind):
    rdata.write_rda(tmp_path / "a.rda", {"foods": pd.DataFrame({"code": [1.0]}), "recalls": for_r(expected())})
    contents = {
        "workbook": workbook(foods=[["code", "name"], [1, "egg"]], recalls=SHEET),
        "rdata": (tmp_path / "a.rda").read_bytes(),
        "zip": zipped({"foods": "code\n1\n", "recalls": CSV}),
    }[kind]
    with pytest.raises(InputError, match=r"'foods', 'recalls'.*option 'sheet'"):
        read(contents)
    with pytest.raises(InputError, match="Did you mean 'recalls'"):
        read(contents, sheet="recals")
    assert_sample(read(contents, sheet="Recalls"))
    if kind != "zip":
        assert_sample(read(contents, expect=["energy"]))


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_labels_replace_the_codes_of_categories_only(read, tmp_path, write):
    frame = pd.DataFrame({"day": [1, 2], "sex": [1, 2], "smoker": [1, 2], "age": [30, 80], "weekend": [0, 1]})
    labels = {
        "day": {1: "Initial", 2: "Follow-up"},
        "sex": {1: "male", 2: "female"},
        "smoker": {1: "Yes", 2: "No"},
        "age": {80: "80 and over"},
        "weekend": {0: "Weekday", 1: "Weekend"},
    }
    write(frame, tmp_path / "a", variable_value_labels=labels)
    contents = (tmp_path / "a").read_bytes()
    table = read(contents, identifiers=["day"])
    assert table.frame.to_dict("list") == frame.to_dict("list") | {"sex": ["male", "female"], "smoker": [1, 0]}
    assert codes(table) == ["value_labels"]
    assert read(contents, labels=False).frame.to_dict("list") == frame.to_dict("list")


def test_missing_value_codes_of_spss_and_stata_are_missing(tmp_path):
    ranges = {"x": [{"lo": 97, "hi": 99}]}
    pyreadstat.write_sav(pd.DataFrame({"x": [1.0, 98]}), tmp_path / "a.sav", missing_ranges=ranges)
    pyreadstat.write_dta(pd.DataFrame({"x": [1.0, "a"]}), tmp_path / "a.dta", missing_user_values={"x": ["a"]})
    for name in ["a.sav", "a.dta"]:
        assert values(read_table(tmp_path / name).frame["x"]) == [1, None]


def r_vector(kind, items, **attributes):
    """An R vector with attributes, in the text form of R's serialisation, which rdata cannot write."""
    code = {"integer": 13, "double": 14, "text": 16, "list": 19}[kind]
    if kind == "text":
        items = ["9\n-1" if item is None else f"262153\n{len(item)}\n{item}" for item in items]
    parts = [code + 512 * bool(attributes) + 256 * ("class_" in attributes), len(items), *items]
    for name, value in attributes.items():
        name = name.rstrip("_")
        parts += [1026, 1, 262153, len(name), name, value]
    return "\n".join(map(str, parts + [254] * bool(attributes)))


def test_tibble_with_labelled_dated_and_missing_values(read):
    def text(*items):
        return r_vector("text", items)

    columns = {
        "sex": r_vector(
            "double",
            [2, 1, 9],
            labels=r_vector("double", [1, 2], names=text("male", "female")),
            na_values=r_vector("double", [9]),
            class_=text("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"),
        ),
        "date": r_vector("double", [18276, "NA", 0], class_=text("Date")),
        "count": r_vector("integer", [1, "NA", 3]),
        "town": text("a", None, "b"),
        "group": r_vector("integer", [2, "NA", 1], levels=text("low", "high"), class_=text("ordered", "factor")),
    }
    tibble = r_vector("list", list(columns.values()), names=text(*columns), class_=text("tbl_df", "tbl", "data.frame"))
    frame = read(f"A\n2\n262400\n131840\n{tibble}\n").frame
    assert {name: values(column) for name, column in frame.items()} == {
        "sex": ["female", "male", None],
        "date": ["2020-01-15", None, "1970-01-01"],
        "count": [1, None, 3],
        "town": ["a", None, "b"],
        "group": ["high", None, "low"],
    }


def test_r_file_without_a_data_frame_is_refused(tmp_path):
    rdata.write_rds(tmp_path / "a.rds", np.array([1.0, 2.0]))
    with pytest.raises(InputError, match="no data frame"):
        read_table(tmp_path / "a.rds")


def test_long_parquet_identifiers_survive_beside_missing_ones(read):
    contents = pd.DataFrame({"id": pd.array([2**60 + 1, None])}).to_parquet()
    assert values(read(contents).frame["id"]) == [str(2**60 + 1), None]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a.csv": data})])
def test_compressed_file_beyond_a_limit_is_refused(read, monkeypatch, pack):
    contents = pack(b"a,b\n" + b"0,0\n" * 50_000)
    monkeypatch.setattr(limits, "ANY_RATIO_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to over 200 times"):
        read(contents)
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    with pytest.raises(InputError, match="over the limit"):
        read(contents)


def test_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 1,024 MiB"):
        read_table(tmp_path / "a.csv")


def test_too_many_columns_are_refused(read):
    with pytest.raises(InputError, match="10,001 columns, and the limit is 10,000"):
        read(",".join(f"c{number}" for number in range(10_001)))


def test_sheet_with_a_far_flung_cell_is_refused(read):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ1000000"] = "id", 1
    book.save(buffer := io.BytesIO())
    with pytest.raises(InputError, match="1,000,000 rows by 702 columns"):
        read(buffer.getvalue())


def test_readers_of_binary_formats_load_on_demand():
    script = "import sys, jaxdiet._tables; print({'pyreadstat', 'python_calamine', 'rdata'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("name", ["DEMO_J.xpt", "fped_dr1tot_1718.sas7bdat"])
def test_published_sas_files_agree_with_another_reader(read, name):
    path = shared_path(f"data/nhanes_files/{name}")
    other = pd.read_sas(path).replace(16.0**-65, 0.0)
    pd.testing.assert_frame_equal(read_table(path).frame, other, check_column_type=False)
    with pytest.raises(InputError, match="cut short"):
        read(path.read_bytes()[:1_000_000], name)
