import pytest

from jaxdiet._errors import InputError
from jaxdiet._expressions import parse


def test_names_are_listed_once_as_typed():
    text = "log(b) + `a b` * b + (Log == 'c') + true"
    expression = parse(text, where="w")
    assert (expression.text, expression.names) == (text, ("b", "a b", "Log"))


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (" ", "empty"),
        ("sex = 1", "Write =="),
        ("a & b", "Write 'and'"),
        ("a && b", "Write 'and'"),
        ("a | b", "Write 'or'"),
        ("!a", "Write 'not'"),
        ("a ^ 2", "Write **"),
        ("a <> 2", "Write !="),
        ("a %in% b", "Write 'in'"),
        ("sex == ‘f’", "curl quotes"),
        ("sex == 'f", "never closed"),
        ("`total fat", "never closed"),
        ("``", "no name"),
        ("(a + b", "never closed"),
        ("a + b)", "never opened"),
        ("a +", "ends too soon"),
        ("a + / b", "cannot be read at '/'"),
        ("total fat > 1", "between total and fat"),
        ("2 (a + b)", "Write *"),
        ("x > 2,300", "without commas"),
        ("class + 1", "`class`"),
        ("age.group", "`age.group`"),
        ("24h", "`24h`"),
        ("a if b else c", "where(condition"),
        ("sqr(x)", "Did you mean 'sqrt'?"),
        ("ifelse(a, b, c)", "Did you mean 'where'?"),
        ("open('file')", "no function 'open'"),
        ("x[0]", "square brackets"),
        ("log(x, 10)", "is written log(x)"),
        ("min(x)", "min(x, y, ...)"),
        ("cut(x, 51, 31)", "increasing"),
        ("cut(x, y)", "plain numbers"),
        ("cut(1, 2)", "column or variable first"),
        ("round(x, 0.5)", "whole number"),
        ("x in y", "list of values"),
        ("x in ()", "list of values"),
        ("'a' * 3", "needs numbers"),
        ("1e999", "too large"),
        ("x" * 20_001, "longer than 20,000"),
        ("x+" * 1_000 + "x", "over 2,000"),
        ("(" * 61 + "x" + ")" * 61, "nested"),
        ("-" * 1_900 + "x", "nested"),
        ("x**" * 900 + "x", "nested"),
        ("(x < " * 40 + "x" + " < x)" * 40, "nested"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_refused_with_advice(text, advice):
    with pytest.raises(InputError) as refusal:
        parse(text, where="[derived] energy")
    message = str(refusal.value)
    assert message.startswith("[derived] energy: ")
    assert advice in message
    assert len(message) < 300
