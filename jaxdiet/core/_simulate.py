"""Recalls drawn from the model."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Key

from jaxdiet.core._data import amount_rows
from jaxdiet.core._linalg import factors, matmul
from jaxdiet.core._state import Parameters
from jaxdiet.core._transforms import Transform, to_amounts


def simulate_recalls(
    key: Key[Array, ""],
    parameters: Parameters,
    transform: Transform,
    covariates: Float[Array, "row coef"],
    person: Int[Array, " row"],
    *,
    n_people: int,
    is_consumer: Bool[Array, "food person"] | None = None,
) -> tuple[Float[Array, "row variable"], Float[Array, "dim person"]]:
    """Draw random effects for `n_people`, then one day's amounts for each row. Returns the amounts and the effects."""
    n_dims = len(parameters.error_covariance)
    n_foods = n_dims - len(transform.power)
    noise = jax.random.normal(key, (n_dims, n_people + len(person)), parameters.coefficients.dtype)
    effects = matmul(factors(parameters.effect_covariance)[0], noise[:, :n_people])
    errors = matmul(factors(parameters.error_covariance)[0], noise[:, n_people:])
    latent = matmul(covariates, parameters.coefficients).T + effects[:, person] + errors
    eaten = latent[: 2 * n_foods : 2] > 0
    if is_consumer is not None:
        eaten &= is_consumer[:, person]
    eaten = jnp.concatenate([eaten, jnp.ones((n_dims - 2 * n_foods, len(person)), bool)])
    return jnp.where(eaten, to_amounts(transform, latent[amount_rows(n_dims, n_foods)]), 0).T, effects
