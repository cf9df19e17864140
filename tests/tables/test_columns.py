import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from jaxdiet._errors import InputError
from jaxdiet._tables import ReadOptions, numbers, read_table
from tests.tables.sample import assert_sample, codes, expected, values


def column(cells, *, identifier=False, **options):
    table = read_table(pd.DataFrame({"x": cells}), ReadOptions(**options), identifiers=["X", "absent"] * identifier)
    assert table.frame["x"].dtype in (float, "str")
    return values(table.frame["x"])


@pytest.mark.parametrize(
    ("cells", "result"),
    [
        (["007", "7", "NA"], ["007", "7", None]),
        (['="007"', '="7"'], ["007", "7"]),
        (["9007199254740993", "9007199254740992"], ["9007199254740993", "9007199254740992"]),
        ([2**53 + 1, 2], ["9007199254740993", "2"]),
        (["00.5", "01.5"], [0.5, 1.5]),
        (["inf", "-Infinity", "+1", "−2"], [np.inf, -np.inf, 1, -2]),
        (["1", "trace", "."], ["1", "trace", None]),
        (["1_000", "0x10"], ["1_000", "0x10"]),
        (["None", "Some", "NA"], ["None", "Some", None]),
        (["None", "None"], ["None", "None"]),
        (["Na", "K"], ["Na", "K"]),
        (["Yes", "no", "None"], ["Yes", "no", "None"]),
        (["True", "False", "None"], [1, 0, None]),
        (["no", "NO"], [0, 0]),
        (["F", "F"], ["F", "F"]),
        (["T", "F"], [1, 0]),
        ([True, None, False], [1, None, 0]),
        ([1, "2.5", None, Decimal("0.1")], [1, 2.5, None, 0.1]),
        ([None, None], [None, None]),
        (pd.array([1, None], dtype="Int64"), [1, None]),
        (pd.array([True, None], dtype="boolean"), [1, None]),
        (pd.array([1.5, None], dtype="double[pyarrow]"), [1.5, None]),
        (pd.array(["a", None], dtype="string"), ["a", None]),
        (np.array([0.1, 123456792], dtype=np.float32), [0.1, 123456792]),
        (pd.Categorical(["b", None, "a"]), ["b", None, "a"]),
        (pd.Categorical([2, None, 1]), [2, None, 1]),
        (pd.to_datetime(["2020-01-15", None]), ["2020-01-15", None]),
        ([datetime.date(2020, 1, 15), b"caf\xe9"], ["2020-01-15", "café"]),
    ],
)
def test_column_becomes_numbers_or_text(cells, result):
    assert column(cells) == result


@pytest.mark.parametrize(
    ("cells", "result"),
    [
        (["1", "2.0", "NA", "1e+05"], [1, 2, None, 100000]),
        (["AB", "NA", "Nan", ""], ["AB", "NA", "Nan", None]),
        (["P1", "NA"], ["P1", None]),
        (["Y", "N"], ["Y", "N"]),
        (["1,1", "1,10"], ["1,1", "1,10"]),
        (["1.1", "1.10"], ["1.1", "1.10"]),
        (["1.1", "1.2"], [1.1, 1.2]),
        (["2E5", "20E4"], ["2E5", "20E4"]),
        (["007", "7"], ["007", "7"]),
        (["abc", "ABC"], ["abc", "ABC"]),
    ],
)
def test_identifiers_stay_distinct(cells, result):
    assert column(cells, identifier=True) == result


@pytest.mark.parametrize("cells", [[5.397605e-79, 1.5, 16.0**-65, 1e-30], ["5.397605e-79", "1.5", "5.4E-79", "1e-30"]])
def test_false_zeros_of_transport_files_are_zero(cells):
    assert column(cells) == [0, 1.5, 0, 1e-30]
    assert list(numbers(pd.Series(cells), "fish")) == [0, 1.5, 0, 1e-30]


def test_stated_missing_codes_spare_identifiers():
    assert column(["-9.0", "3", "Refused"], missing=[-9, "refused"]) == [None, 3, None]
    assert column([-9, 3], missing=-9) == [None, 3]
    assert column([999, 3], missing=[999], identifier=True) == [999, 3]


def test_short_codes_that_differ_in_case_are_kept_apart_with_a_note():
    table = read_table(pd.DataFrame({"sex": ["M", "m", "F"]}))
    assert (values(table.frame["sex"]), codes(table)) == (["M", "m", "F"], ["alike_values"])


def test_list_of_answers_is_no_decimal_among_decimal_points(read):
    assert values(read('a,meals\n1.5,"1,3"\n2,2\n').frame["meals"]) == ["1,3", "2"]


def test_callers_frame_is_never_changed_or_shared():
    frame = expected().set_index("person").rename(columns={"sex": " sex "})
    frame.loc[frame["fruit"] == 0, "fruit"] = 5.4e-79
    before = frame.copy()
    table = read_table(frame)
    assert_sample(table)
    table.frame.iloc[0, 1] = table.as_typed.iloc[0, 1] = 9
    pd.testing.assert_frame_equal(frame, before, check_exact=True)


def test_column_names_become_text():
    assert list(read_table(pd.DataFrame([[1, 2]], columns=[0, 2020.0], index=[7])).frame) == ["0", "2020"]
    assert list(read_table(pd.DataFrame({("id", ""): [1], ("kcal", 1): [2]})).frame) == ["id", "kcal_1"]


def test_numbers_converts_text_that_is_numeric():
    assert values(numbers(pd.Series(["01", " 02", None, "NA"]), "recall")) == [1, 2, None, None]
    assert values(numbers(pd.Series([True, False]), "weekend")) == [1, 0]


def test_numbers_names_the_column_values_people_and_remedy():
    cells = pd.Series(["1,5", "<0.1", "trace", "trace"], index=[9, 8, 7, 6])
    with pytest.raises(InputError, match=r"'iron' has 3 values .*'<0.1', 'trace' \(people 2, 3\).*option 'missing'"):
        numbers(cells, "iron", pd.Series([1.0, 2, 3, 3]))
    with pytest.raises(InputError, match=r"'1,500' \(data row 2\).*option 'decimal'"):
        numbers(pd.Series(["2.5", "1,500"]), "iron")
