"""One Metropolis move with a Hamiltonian proposal, from blackjax."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Key

from jaxdiet.core._libraries import blackjax
from jaxdiet.core._state import Info


def hamiltonian_move(
    key: Key[Array, ""],
    log_density: Callable[[Float[Array, "*shape"]], Float[Array, ""]],
    origin: Float[Array, "*shape"],
    step_size: Float[Array, ""],
    n_steps: int,
    turn: Callable[[Float[Array, "*shape"]], Float[Array, "*shape"]] = lambda noise: noise,
) -> tuple[Float[Array, "*shape"], Info]:
    """Move from `origin` in a whitened space. `turn` is an orthogonal map applied to the random momentum.

    A proposal whose density is NaN, as that of a matrix that is not positive definite, is rejected.
    """
    metric = (
        blackjax()
        .mcmc.metrics.default_metric(jnp.ones(origin.size, origin.dtype))
        ._replace(sample_momentum=lambda key, _: turn(jax.random.normal(key, origin.shape, origin.dtype)))
    )
    # The target changes whenever another block moves, so blackjax's cached gradient cannot be carried over.
    start = blackjax().hmc.init(origin, log_density)
    with jax.default_matmul_precision("highest"):  # for the kinetic energy
        end, info = blackjax().hmc.build_kernel()(key, start, log_density, step_size, metric, n_steps)
    return end.position, Info(info.acceptance_rate.astype(origin.dtype), info.is_divergent)
