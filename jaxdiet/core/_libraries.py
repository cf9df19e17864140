"""blackjax, imported on first use: importing it starts JAX's backend, after which no device can be configured."""

from functools import cache
from typing import Any

import jax.core


@cache
def blackjax() -> Any:
    # It makes arrays as it loads, and they must not belong to whichever trace first asks for it.
    with jax.core.eval_context():
        import blackjax
        import blackjax.adaptation.step_size

    return blackjax
