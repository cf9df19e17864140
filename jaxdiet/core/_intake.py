"""Usual intake from parameters and random effects (section 3.4)."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int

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
    weights = jnp.asarray([1] * len(covariates) if level_weights is None else level_weights, effects.dtype)
    return intake_at(parameters, transform, covariates, weights, effects, is_consumer, back_transform)


def intake_at(
    parameters: Parameters,
    transform: Transform,
    covariates: Float[Array, "level coef person"],
    level_weights: Float[Array, " level"],
    effects: Float[Array, "dim point"],
    is_consumer: Bool[Array, "food point"] | None,
    back_transform: BackTransform,
    person: Int[Array, " point"] | slice = slice(None),
) -> Float[Array, "variable point"]:
    """`usual_intake` at points that each take the covariates of a `person`."""
    n_dims = len(effects)
    n_foods = n_dims - len(transform.power)
    rows, indicators = amount_rows(n_dims, n_foods), np.arange(0, 2 * n_foods, 2)
    variances = jnp.diagonal(parameters.error_covariance)[rows]
    fixed = matmul(parameters.coefficients.T[None], covariates)
    chances = upper_tail(-(fixed[:, indicators][:, :, person] + effects[indicators]))
    if is_consumer is not None:
        chances *= is_consumer
    means = fixed[:, rows][:, :, person] + effects[rows]

    # The loop over levels keeps the gathers above apart from the quadrature, which XLA would otherwise not vectorise.
    def add_level(total: Array, level: tuple[Array, Array, Array]) -> tuple[Array, None]:
        chance, mean, weight = level
        return total + weight * chance * expected_amounts(transform, mean, variances, back_transform), None

    chances = jnp.ones_like(means).at[:, :n_foods].set(chances)
    return lax.scan(add_level, jnp.zeros_like(means[0]), (chances, means, level_weights / level_weights.sum()))[0]
