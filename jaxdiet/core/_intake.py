"""Usual intake from parameters and random effects (section 3.4)."""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxdiet.core._data import amount_rows
from jaxdiet.core._draws import upper_tail
from jaxdiet.core._linalg import matmul
from jaxdiet.core._state import Parameters
from jaxdiet.core._transforms import BackTransform, Transform, expected_amounts


def usual_intake(
    parameters: Parameters,
    transform: Transform,
    covariates: Float[Array, "level coef person"],
    effects: Float[Array, "dim person"],
    *,
    level_weights: Float[ArrayLike, " level"] | None = None,
    is_consumer: Bool[Array, "food person"] | None = None,
    back_transform: BackTransform = "quadrature",
) -> Float[Array, "variable person"]:
    """Each person's long-run mean intake: the chance of eating a food times the mean amount when it is eaten.

    It is averaged over the levels of `covariates`, such as weekday and weekend with weights 4 and 3.
    """
    weights = jnp.ones(len(covariates)) if level_weights is None else jnp.asarray(level_weights, effects.dtype)
    means = matmul(parameters.coefficients.T[None], covariates) + effects
    return intake_at(parameters, transform, means, weights, is_consumer, back_transform)


def intake_at(
    parameters: Parameters,
    transform: Transform,
    means: Float[Array, "level dim point"],
    level_weights: Float[Array, " level"],
    is_consumer: Bool[Array, "food point"] | None,
    back_transform: BackTransform,
) -> Float[Array, "variable point"]:
    """`usual_intake`, given Xβ + U."""
    n_dims, n_variables = means.shape[1], len(transform.power)
    n_foods = n_dims - n_variables
    rows = amount_rows(n_dims, n_foods)
    variances = jnp.diagonal(parameters.error_covariance)[rows]
    chance = upper_tail(-means[:, : 2 * n_foods : 2])
    if is_consumer is not None:
        chance *= is_consumer
    chance = jnp.concatenate([chance, jnp.ones_like(means[:, 2 * n_foods :])], axis=1)
    amounts = jnp.concatenate([means[:, 1 : 2 * n_foods : 2], means[:, 2 * n_foods :]], axis=1)
    daily = chance * expected_amounts(transform, amounts, variances, back_transform)
    return matmul(level_weights / level_weights.sum(), daily.reshape(len(daily), -1)).reshape(daily.shape[1:])
