import csv
import gzip

import numpy as np
import pandas as pd
import pytest

from jaxdiet._errors import InputError
from jaxdiet._tables import read_table, write_csv


def written(tmp_path, frame):
    write_csv(frame, tmp_path / "out.csv")
    return (tmp_path / "out.csv").read_bytes().decode()


def test_numbers_are_short_and_missing_is_empty(tmp_path):
    frame = pd.DataFrame(
        {"a": [3.0, -0.0, np.nan], "b": np.float32([0.1, -2.5, np.inf]), "c": [1, 2, 2**60], "é": ["x", None, "a,b"]},
        index=[7, 8, 9],
    )
    assert written(tmp_path, frame) == 'a,b,c,é\n3,0.1,1,x\n0,-2.5,2,\n,inf,1152921504606846976,"a,b"\n'


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "\t=A1", "\r=A1", "-x", '=A("b","c")'])
def test_formulas_are_neutralised_in_cells_and_headers(tmp_path, text):
    write_csv(pd.DataFrame({text: pd.Categorical([text])}), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [["'" + text]] * 2


@pytest.mark.parametrize("text", ["sex=male", "total_score <= 50", "<31", "51+", "31-<51", "-1.5", "-1e-05", "-"])
def test_ordinary_labels_are_untouched(tmp_path, text):
    assert written(tmp_path, pd.DataFrame({text: [text]})) == f"{text}\n{text}\n"


def test_gzip_output_is_reproducible(tmp_path):
    for name in ["a.csv.gz", "b.csv.GZ"]:
        write_csv(pd.DataFrame({"a": [1.0]}), tmp_path / name)
    assert gzip.decompress((tmp_path / "a.csv.gz").read_bytes()) == b"a\n1\n"
    assert (tmp_path / "a.csv.gz").read_bytes() == (tmp_path / "b.csv.GZ").read_bytes()


def test_failure_names_the_file_and_leaves_nothing_behind(tmp_path):
    (tmp_path / "taken").mkdir()
    with pytest.raises(InputError, match=r"Cannot write .*taken"):
        write_csv(pd.DataFrame({"a": [1]}), tmp_path / "taken")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_cells_are_written_back_as_typed_but_with_decimal_points(tmp_path):
    (tmp_path / "in.csv").write_text("Title\nid;weekend;n;fish\n007;yes;3;1,50\n\n7;No;NA;-2\n")
    typed = read_table(tmp_path / "in.csv").as_typed
    assert written(tmp_path, typed) == "id,weekend,n,fish\n007,yes,3,1.50\n7,No,NA,-2\n"
