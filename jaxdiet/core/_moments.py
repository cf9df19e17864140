"""Residuals and the weighted sums of products through which the data enter the parameter blocks.

With U integrated out, √m times the mean of a person's m residuals is N(0, mΣu + Σε), and m - 1 orthonormal contrasts
of them are N(0, Σε). Sums are kept apart for the two kinds.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxdiet.core._linalg import einsum, inverse, matmul
from jaxdiet.core._state import Data, Group, Parameters, State


def predictor(parameters: Parameters, group: Group) -> Float[Array, "recall dim person"]:
    """Xβ."""
    # As a batched product it keeps its layout; broadcasting would make XLA transpose the people.
    return matmul(jax.lax.broadcast(parameters.coefficients.T, (group.n_recalls,)), group.covariates)


def residuals(state: State, data: Data) -> list[Float[Array, "recall dim _person"]]:
    """W - Xβ in each group."""
    return [w - predictor(state.parameters, group) for w, group in zip(state.latent, data.groups, strict=True)]


def split_products(
    left: Float[Array, "recall a person"], right: Float[Array, "recall b person"], weights: Float[Array, " person"]
) -> Float[Array, "2 a b"]:
    """Weighted sums of outer products: of the scaled person means, and of the within-person contrasts."""
    left = left * weights
    between = matmul(left.sum(axis=0), right.sum(axis=0).T) / len(left)
    within = einsum("kan,kbn->kab", left, right).sum(axis=0) - between if len(left) > 1 else jnp.zeros_like(between)
    return jnp.stack([between, within])


def pool(products: list[Float[Array, "2 a b"]]) -> Float[Array, "group+1 a b"]:
    """Each group's products of means, followed by the sum of all groups' products of contrasts."""
    stacked = jnp.stack(products)
    return jnp.concatenate([stacked[:, 0], stacked[:, 1].sum(axis=0, keepdims=True)])


def counts(data: Data) -> tuple[Float[Array, " group"], Float[Array, ""]]:
    """The total weight of each group's people, and of all contrasts."""
    people = [group.weights.sum() for group in data.groups]
    contrasts = [total * (group.n_recalls - 1) for total, group in zip(people, data.groups, strict=True)]
    return jnp.stack(people), jnp.stack(contrasts).sum()


def collapsed_precisions(
    parameters: Parameters, data: Data
) -> tuple[Float[Array, "dim dim"], Float[Array, "group dim dim"]]:
    """Σε⁻¹, and (mΣu + Σε)⁻¹ for each group."""
    recalls = jnp.array([0, *(group.n_recalls for group in data.groups)], parameters.error_covariance.dtype)
    precisions = jax.vmap(inverse)(recalls[:, None, None] * parameters.effect_covariance + parameters.error_covariance)
    return precisions[0], precisions[1:]
