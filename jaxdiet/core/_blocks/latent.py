"""The latent values W (Appendix A.9 and A.10)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import erfinv
from jaxtyping import Array, Bool, Float, Int, Key

from jaxdiet.core._draws import draw_uniform_pair, mirrored_share, normal_above
from jaxdiet.core._linalg import inverse, matmul
from jaxdiet.core._moments import collapsed_precisions, predictor
from jaxdiet.core._state import Data, Group, State

# Over-relaxation sends each value to about the opposite side of its conditional distribution, which stops W and the
# parameters from following each other in a random walk. Much stronger settings mix worse under unequal weights.
PULL = -0.9
JITTER = 0.2


@jax.jit
def update_latent(key: Key[Array, ""], state: State, data: Data) -> State:
    """Draw W given U, one entry at a time, from W_ik ~ N(X_ik β + U_i, Σε).

    An indicator is truncated to the side of 0 that the recall shows, and an amount is drawn only on days without it.
    """
    own = inverse(state.parameters.error_covariance)
    centres = [predictor(state.parameters, group) + u for group, u in zip(data.groups, state.effects, strict=True)]
    precisions = [jnp.kron(jnp.eye(group.n_recalls, dtype=own.dtype), own) for group in data.groups]
    return _update(key, state, data, centres, precisions, relax=False)


@jax.jit
def update_latent_collapsed(key: Key[Array, ""], state: State, data: Data) -> State:
    """Move W with U integrated out, by over-relaxed draws of one entry at a time.

    A person's stacked residuals have precision (I - 11'/m) ⊗ Σε⁻¹ + (11'/m) ⊗ (mΣu + Σε)⁻¹.
    """
    own, of_means = collapsed_precisions(state.parameters, data)
    precisions = []
    for group, of_mean in zip(data.groups, of_means, strict=True):
        average = jnp.full((group.n_recalls,) * 2, 1 / group.n_recalls, own.dtype)
        precisions.append(
            jnp.kron(jnp.eye(group.n_recalls, dtype=own.dtype) - average, own) + jnp.kron(average, of_mean)
        )
    centres = [predictor(state.parameters, group) for group in data.groups]
    return _update(key, state, data, centres, precisions, relax=True)


def _update(
    key: Key[Array, ""],
    state: State,
    data: Data,
    centres: list[Float[Array, "recall dim _person"]],
    precisions: list[Float[Array, "_stacked _stacked"]],
    *,
    relax: bool,
) -> State:
    if data.n_foods == 0:
        return state
    # One call makes all the random numbers: each call costs compilation time.
    sizes = [group.eaten.size for group in data.groups]
    pair = draw_uniform_pair(key, sum(sizes), state.latent[0].dtype)
    uniforms = zip(*(jnp.split(numbers, np.cumsum(sizes)[:-1]) for numbers in pair), strict=True)
    is_consumer = state.is_consumer or [None] * len(sizes)
    parts = zip(uniforms, state.latent, centres, precisions, data.groups, is_consumer, strict=True)
    return state.replace(latent=tuple(_update_group(*part, relax) for part in parts))


def _update_group(
    uniforms: tuple[Float[Array, " number"], ...],
    latent: Float[Array, "recall dim person"],
    centre: Float[Array, "recall dim person"],
    precision: Float[Array, "stacked stacked"],
    group: Group,
    is_consumer: Bool[Array, "food person"] | None,
    relax: bool,
) -> Float[Array, "recall dim person"]:
    """Sweep over the indicators and then the amounts. Each step is one matrix-vector product and one fused loop."""
    n_recalls, n_foods, n_people = group.eaten.shape
    eaten = group.eaten.reshape(-1, n_people)
    uniforms = tuple(numbers.reshape(-1, n_people) for numbers in uniforms)
    stacked_centre = centre.reshape(-1, n_people)
    spreads = lax.rsqrt(jnp.diagonal(precision))
    slopes = precision * spreads[:, None]
    pull = PULL if relax else 0.0

    def indicator_row(index: Int[Array, ""]) -> Int[Array, ""]:
        return index // n_foods * latent.shape[1] + 2 * (index % n_foods)

    def move_indicator(index: Int[Array, ""], residual: Float[Array, "stacked person"]) -> Array:
        row = indicator_row(index)
        # Standardise, with the sign flipped on days without the food so that every truncation is from below.
        side = jnp.where(_row(eaten, index), 1, -1)
        old, spread = _row(residual, row), _row(spreads, row)
        current = matmul(_row(slopes, row), residual)
        bound = side * (current - (_row(stacked_centre, row) + old) / spread)
        if is_consumer is not None:
            bound = jnp.where(_row(is_consumer, index % n_foods), bound, -jnp.inf)
        uniform = _row(uniforms[0], index)
        share = mirrored_share(bound, side * current, uniform, JITTER) if relax else uniform
        return _set_row(residual, old + spread * (side * normal_above(bound, share) - current), row)

    def move_amount(index: Int[Array, ""], residual: Float[Array, "stacked person"]) -> Array:
        row = indicator_row(index) + 1
        current = matmul(_row(slopes, row), residual)
        noise = (2 * (1 - pull**2)) ** 0.5 * erfinv(2 * _row(uniforms[1], index) - 1)
        change = jnp.where(_row(eaten, index), 0, _row(spreads, row) * (noise - (1 - pull) * current))
        return _set_row(residual, _row(residual, row) + change, row)

    residual = (latent - centre).reshape(-1, n_people)
    for move in (move_indicator, move_amount):
        residual = lax.fori_loop(0, n_recalls * n_foods, move, residual)
    return jnp.where(is_observed(group), latent, centre + residual.reshape(latent.shape))


def _row(array: Array, index: Int[Array, ""]) -> Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def _set_row(array: Array, values: Array, index: Int[Array, ""]) -> Array:
    return lax.dynamic_update_index_in_dim(array, values, index, 0, allow_negative_indices=False)


def is_observed(group: Group) -> Bool[Array, "recall dim person"]:
    """Where W is a reported amount."""
    n_recalls, n_foods, n_people = group.eaten.shape
    episodic = jnp.stack([jnp.zeros_like(group.eaten), group.eaten], axis=2).reshape(n_recalls, 2 * n_foods, n_people)
    return jnp.pad(episodic, ((0, 0), (0, group.observed.shape[1] - 2 * n_foods), (0, 0)), constant_values=True)
