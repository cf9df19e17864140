"""Splitting an expression into tokens, and handing its shape to Python's parser.

Every name, number and text is replaced by a numbered placeholder first. Python's own rules for them (escapes, Unicode
folding of names, unbounded integers, no leading zeros) therefore never apply.
"""

import ast
import keyword
import math
import re
from dataclasses import dataclass
from itertools import accumulate

from jaxdiet._expressions.values import ExpressionError

MAX_LENGTH = 20_000
MAX_TOKENS = 2_000
MAX_DEPTH = 60
TOO_DEEP = f"it is nested more than {MAX_DEPTH} deep. Give its parts names of their own."

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![\w.]))
      | (?P<word>\w[\w.]*)
      | (?P<name>`[^`]*`)
      | (?P<text>'[^']*'|"[^"]*")
      | (?P<symbol>\*\*|[=!<>]=|<(?!>)|/(?!/)|[-+*>,()\[\]])
      | (?P<other>&&|\|\||<>|//|~=|\^=|%in%|\S)""",
    re.VERBOSE,
)
_OPERATOR_WORDS = {"and", "or", "not", "in"}
_TRUTHS = {"true": 1.0, "false": 0.0}
_ADVICE = {
    symbol: advice
    for symbols, advice in {
        "=": "Write == to compare.",
        "& &&": "Write 'and'.",
        "| ||": "Write 'or'.",
        "! ~": "Write 'not'.",
        "^": "Write ** for a power.",
        "<> ~= ^= ≠": "Write != for 'is not equal to'.",
        "%in%": "Write 'in', as in x in (1, 2).",
        "≤ ≥": "Write <= or >=.",
        "× ÷ //": "Write * or /.",
        "− – —": "Write a plain minus sign, -.",
        "‘ ’ “ ” „": "Word processors curl quotes: retype them as ' or \".",
        "' \" `": "It is opened but never closed.",
        "{ }": "Use round brackets.",
    }.items()
    for symbol in symbols.split()
}


@dataclass(frozen=True)
class Name:
    spelling: str


Atom = Name | float | str


def read(text: str) -> tuple[ast.expr, dict[str, Atom]]:
    """Return the expression's tree, and what each placeholder in it stands for."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"it is longer than {MAX_LENGTH:,} characters. Give its parts names of their own.")
    tokens = list(_TOKEN.finditer(text))
    if not tokens:
        raise ExpressionError("the expression is empty.")
    if len(tokens) > MAX_TOKENS:
        raise ExpressionError(f"it has over {MAX_TOKENS:,} names, values and signs. Give its parts names of their own.")
    atoms: dict[str, Atom] = {}
    pieces = []
    for token in tokens:
        if token.lastgroup == "symbol" or token[0].lower() in _OPERATOR_WORDS:
            pieces.append(token[0].lower())
        else:
            pieces.append(f"_{len(atoms)}")
            atoms[pieces[-1]] = _atom(token)
    _check_brackets(pieces)
    try:
        return ast.parse(" ".join(pieces), mode="eval").body, atoms
    except SyntaxError as error:
        raise ExpressionError(_syntax_advice(tokens, pieces, error.offset or 0)) from None
    except (RecursionError, MemoryError):
        raise ExpressionError(TOO_DEEP) from None


def _atom(token: re.Match[str]) -> Atom:
    typed = token[0]
    match token.lastgroup:
        case "number":
            if math.isinf(float(typed)):
                raise ExpressionError(f"the number {typed[:20]} is too large.")
            return float(typed)
        case "text":
            return typed[1:-1]
        case "name":
            if not typed[1:-1].strip():
                raise ExpressionError("there is no name between the backticks.")
            return Name(typed[1:-1])
        case "word":
            return _word(typed)
    advice = _ADVICE.get(typed, "If it is part of a name, put the name in `backticks`.")
    raise ExpressionError(f"{typed!r} cannot be used here. {advice}")


def _word(word: str) -> Atom:
    if word.lower() in _TRUTHS:
        return _TRUTHS[word.lower()]
    if word in ("if", "else"):
        raise ExpressionError(f"there is no '{word}'. Write where(condition, value, otherwise).")
    if word in ("is", "None", "is.na"):
        raise ExpressionError(f"there is no '{word}'. Write == to compare, or missing(x) to find missing values.")
    if keyword.iskeyword(word) or "." in word or word[0].isdigit():
        raise ExpressionError(f"'{word}' cannot be used as it is. If it is a name, put it in backticks: `{word}`.")
    return Name(word)


def _check_brackets(pieces: list[str]) -> None:
    depths = list(accumulate((piece in ("(", "[")) - (piece in (")", "]")) for piece in pieces))
    if max(depths) > MAX_DEPTH:
        raise ExpressionError(TOO_DEEP)
    if min(depths) < 0:
        raise ExpressionError("a bracket is closed that was never opened.")
    if depths[-1]:
        raise ExpressionError("a bracket is opened but never closed.")


def _syntax_advice(tokens: list[re.Match[str]], pieces: list[str], offset: int) -> str:
    for i in range(len(pieces) - 1):
        if pieces[i][0] == pieces[i + 1][0] == "_":
            return (
                f"an operator or a comma is missing between {tokens[i][0]} and {tokens[i + 1][0]}. "
                "A name with spaces goes in `backticks`."
            )
    ends = accumulate(len(piece) + 1 for piece in pieces)
    culprit = next((token[0] for token, end in zip(tokens, ends, strict=True) if 0 < offset < end), None)
    return f"it cannot be read at '{culprit}'." if culprit else "it ends too soon."
