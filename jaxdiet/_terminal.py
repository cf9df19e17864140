"""Messages on a terminal."""

from rich.console import Console
from rich.text import Text


def show(console: Console, kind: str, message: str, style: str = "yellow") -> None:
    """Print users' text as it is: no markup, and no control characters for the terminal to obey."""
    plain = "".join(letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in message)
    console.print(Text.assemble((f"{kind}: ", style), plain), soft_wrap=True)
