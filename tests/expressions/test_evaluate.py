from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal

from jaxdiet._errors import InputError
from jaxdiet._expressions import as_values, parse

pytestmark = pytest.mark.filterwarnings("error")

TABLE = pd.DataFrame(
    {
        "x": [0.0, 1.0, 4.0, nan],
        "age": [30.9, 31.0, 51.0, nan],
        "sex": ["m", "f", None, "f"],
        "other": ["m", "x", "f", "f"],
        "code": ["01", "02", "10", None],
        "flag": [True, False, True, False],
        "total fat": 2.0,
        "class": 3.0,
        "a.b": 4.0,
        "µg": 5.0,
    }
)


def evaluate(text, table=TABLE):
    return parse(text, where="[columns] new").evaluate(lambda name: as_values(table[name]), len(table))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * x - x / 2", [1, 2.5, 7, nan]),
        ("-x ** 2", [0, -1, -16, nan]),
        ("2 ** 3 ** 2 + 1e1 + .5 + 010", [532.5] * 4),
        ("x ** 0 + 1 ** x", [2, 2, 2, nan]),
        ("1 / x", [inf, 1, 0.25, nan]),
        ("1 / 0", [inf] * 4),
        ("9**9**9", [inf] * 4),
        ("(-8) ** 0.5", [nan] * 4),
        ("log(x)", [-inf, 0, np.log(4), nan]),
        ("sqrt(x - 1)", [nan, 0, 3**0.5, nan]),
        ("exp(abs(-x))", np.exp([0, 1, 4, nan])),
        ("min(x, 2, age) + MAX(x, 1)", [1, 2, 6, nan]),
        ("round(age / 3, 1) + round(x / 3)", [10.3, 10.3, 18, nan]),
        ("(x > 0) + (x > 1)", [0, 1, 2, nan]),
        ("0 < x <= 1", [0, 1, 0, nan]),
        ("x in (0, 4)", [1, 0, 1, nan]),
        ("x not in [0, 4]", [0, 1, 0, nan]),
        ("x in (1)", [0, 1, 0, nan]),
        ("-x in (-1, flag - 1)", [1, 1, 0, nan]),
        ("x > 0 AND NOT flag", [0, 1, 0, nan]),
        ("flag == true", [1, 0, 1, 0]),
        ("flag == 'Yes'", [1, 0, 1, 0]),
        ("flag in ('no', 'FALSE')", [0, 1, 0, 1]),
        ("sex == 'f'", [0, 1, nan, 1]),
        ('"f" != sex', [1, 0, nan, 0]),
        ("sex == 'absent'", [0, 0, nan, 0]),
        ("sex == other", [1, 0, nan, 1]),
        ("sex not in ('f', 'x')", [1, 0, nan, 0]),
        ("0.1 * (sex == 'f')", [0, 0.1, nan, 0.1]),
        ("code + 1", [2, 3, 11, nan]),
        ("code in (1, 10)", [1, 0, 1, nan]),
        ("code == '01'", [1, 0, 0, nan]),
        ("code > '9'", [0, 0, 1, nan]),
        ("cut(age, 31, 51) >= '31-<51'", [0, 1, 1, nan]),
        ("missing(x) + 2 * missing(sex)", [0, 0, 2, 1]),
        ("where(x, 10, 20)", [20, 10, 10, nan]),
        ("where(missing(x), 9, x)", [0, 1, 4, 9]),
        ("where(x == 4, missing(), x)", [0, 1, nan, nan]),
        ("where(flag, code, 0)", [1, 0, 10, 0]),
        ("where(true, x, 2)", [0, 1, 4, nan]),
        ("`total fat` * `class` + `a.b` + µg", [15] * 4),
        ("\n  x\n    + 1\r\n", [1, 2, 5, nan]),
        ("sex == 'a & `b` = c\\'", [0, 0, nan, 0]),
        (" + ".join(["x"] * 900), [0, 900, 3600, nan]),
        ("where(x < 0, 1, " * 50 + "x" + ")" * 50, [0, 1, 4, nan]),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_numbers(text, expected):
    result = evaluate(text)
    assert result.dtype == np.float64
    assert_allclose(result, expected, rtol=1e-13)


def test_logic_has_three_values():
    table = pd.DataFrame({"a": np.repeat([0, 2, nan], 3), "b": np.tile([0, -1, nan], 3)})
    assert_array_equal(evaluate("a and b", table), [0, 0, 0, 0, 1, nan, 0, nan, nan])
    assert_array_equal(evaluate("a or b", table), [0, 1, nan, 1, 1, 1, nan, 1, nan])
    assert_array_equal(evaluate("not b", table)[:3], [1, 0, nan])
    assert_array_equal(evaluate("missing() or b", table)[:3], [nan, 1, nan])
    assert_array_equal(evaluate("missing() and 1", table), [nan] * 9)


@pytest.mark.parametrize(
    ("text", "expected", "ordered"),
    [
        ("cut(age, 31, 51)", ["<31", "31-<51", "51+", nan], True),
        ("cut(x, 1 / 2)", ["<0.5", "0.5+", "0.5+", nan], True),
        ("'all'", ["all"] * 4, False),
        ("where(x > 0, 'some', 'none')", ["none", "some", "some", nan], False),
        ("where(flag, sex, 'z')", ["m", "z", nan, "z"], False),
        ("where(flag, cut(age, 31), missing())", ["<31", nan, "31+", nan], True),
    ],
)
def test_categories(text, expected, ordered):
    result = evaluate(text)
    assert list(result) == expected
    assert result.ordered == ordered


@pytest.mark.parametrize(
    "text",
    ["x * 2.5 + log(2)", "x > 1", "where(x > 1, 1, 2)", "x * (sex == 'f')", "x + code", "x ** 2", "round(x, 1)",
     "min(x, 1 / 3)", "x in (1, 2) or not x", "missing(x)", "where(x, missing(), 1)"],
)  # fmt: skip
def test_single_precision_is_kept(text):
    assert evaluate(text, TABLE.astype({"x": np.float32})).dtype == np.float32


def test_single_precision_meets_a_threshold_as_it_was_typed():
    table = pd.DataFrame({"x": np.float32([0.7]), "id": ["016777217"]})
    assert evaluate("x >= 0.7 and id != 16777216", table) == [1]
    assert list(evaluate("cut(x, 0.7)", table)) == ["0.7+"]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("sex + 1", r"'\+' needs numbers, but is given a column of text \('f', 'm'\)"),
        ("sex == 1", "quoted label"),
        ("x == 'male'", "cannot be compared with the text 'male'"),
        ("sex < 'm'", "has no order"),
        ("sex and x", "'and' needs numbers"),
        ("x + 'total fat'", "backticks"),
        ("cut(age, 31) > '30+'", "not among the categories '<31', '31\\+'"),
        ("where(x, 'a', 1)", "text in one branch"),
    ],
)
def test_mixing_text_and_numbers_is_refused(text, advice):
    with pytest.raises(InputError, match=rf"^\[columns\] new: .*{advice}"):
        evaluate(text)


def test_columns_of_any_type_become_numbers_or_text():
    for series in (
        pd.Series([1, None], dtype="Int64"),
        pd.Series([True, None]),
        pd.Series([True, None], dtype="boolean"),
    ):
        assert_array_equal(as_values(series), [1, nan])
    values = as_values(pd.Series(pd.Categorical([1.0, 2.0], [2.0, 1.0], ordered=True)))
    assert (list(values), list(values.categories), values.ordered) == (["1", "2"], ["2", "1"], True)


def test_no_rows_give_no_values():
    assert [len(evaluate(text, TABLE[:0])) for text in ("1", "x > 1", "sex == 'f'", "cut(x, 1)")] == [0] * 4


def test_a_result_is_never_its_input():
    x = np.arange(3.0)
    assert not np.shares_memory(parse("x", where="w").evaluate(lambda _: x, 3), x)


def test_threads_share_an_expression():
    expression = parse("where(x > 0, x + x, 0) / x", where="w")
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda k: expression.evaluate(lambda _: np.full(5000, float(k)), 5000), range(1, 40))
    assert_array_equal(list(results), 2)


def _combine(parts):
    operators = st.sampled_from([("+", np.add), ("-", np.subtract), ("*", np.multiply), ("/", np.divide)])
    return st.tuples(parts, operators, parts).map(lambda t: (f"({t[0][0]} {t[1][0]} {t[2][0]})", (t[1][1], t[0], t[2])))


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.recursive(st.sampled_from([("x", TABLE["x"].to_numpy()), ("0", 0.0), ("2.5", 2.5)]), _combine, max_leaves=8))
def test_arithmetic_matches_numpy(tree):
    def direct(node):
        return node[1][0](direct(node[1][1]), direct(node[1][2])) if isinstance(node[1], tuple) else node[1]

    with np.errstate(all="ignore"):
        expected = direct(tree)
    assert_array_equal(evaluate(tree[0]), expected)


PIECES = "x sex code 'f' 'yes' 1 0 + - * ** / < == in not and or ( ) ( ) [ ] , where( cut( min( missing( round( ()"


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from(PIECES.split()), max_size=7).map(" ".join))
def test_any_text_gives_values_or_a_refusal(text):
    try:
        assert len(evaluate(text)) == len(TABLE)
    except InputError as error:
        assert str(error).startswith("[columns] new: ")
