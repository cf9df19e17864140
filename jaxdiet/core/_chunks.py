"""Sweeps in chunks, written for one fit and vectorised over chains or replicates.

A sweep's random numbers depend on the fit's seed and the sweep's number alone, so they do not change with batching,
devices or interruptions.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Key, UInt32

from jaxdiet.core._data import Grouping, make_data
from jaxdiet.core._samplers import Sampler, blocks, sweep
from jaxdiet.core._start import carry_over, initial_parameters, start_at
from jaxdiet.core._state import Consumers, Data, Parameters, Prior, State, Tuning
from jaxdiet.core._transforms import Transform, make_transform
from jaxdiet.core._warmup import Averaging, follow, guarded_step, search_step, start_averaging

CHUNK = 50
THINNING = 5  # odd, because over-relaxed draws alternate about the mean


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Problem:
    """What all fits of one model share."""

    grouping: Grouping
    amounts: Float[Array, "row variable"]
    covariates: Float[Array, "row coef"]
    included: Bool[Array, "coef dim"]
    prior: Prior
    consumers: Consumers | None
    variance_ratio: Float[Array, " dim"] | None
    n_episodic: int = field(metadata={"static": True})
    sampler: Sampler = field(metadata={"static": True})

    def data(self, transform: Transform, weights: Float[Array, " person"] | None) -> Data:
        return make_data(
            self.grouping,
            self.amounts,
            self.covariates,
            transform,
            n_episodic=self.n_episodic,
            weights=weights,
            prior=self.prior,
            included=self.included,
            consumers=self.consumers,
            variance_ratio=self.variance_ratio,
        )


class Variant(NamedTuple):
    """What sets one fit apart."""

    seed: UInt32[Array, "2"]
    weights: Float[Array, " person"]
    powers: Float[Array, " variable"]

    @property
    def key(self) -> Key[Array, ""]:
        return jax.random.wrap_key_data(self.seed, impl="threefry2x32")


class Clock(NamedTuple):
    """Where a chunk stands. Fits in one batch share it, so that tuning is a branch and costs nothing later."""

    first_sweep: Int[Array, ""]
    n_warmup: Int[Array, ""]
    is_warm_start: Bool[Array, ""]


class Carry(NamedTuple):
    state: State
    averaging: Averaging


class Output(NamedTuple):
    mean: Parameters
    draws: Parameters
    """Every `THINNING`-th sweep, along the first axis."""
    acceptance_rate: Float[Array, ""]
    transform: Transform


def start(problem: Problem, variant: Variant) -> Carry:
    transform = make_transform(problem.amounts, variant.powers, n_episodic=problem.n_episodic)
    data = problem.data(transform, variant.weights)
    state = start_at(initial_parameters(variant.key, data), data)
    return Carry(state, start_averaging(state))


def advance(problem: Problem, clock: Clock, variant: Variant, carry: Carry) -> tuple[Carry, Output]:
    """Run one chunk of sweeps."""
    transform = make_transform(problem.amounts, variant.powers, n_episodic=problem.n_episodic)
    data = problem.data(transform, variant.weights)
    kernels = blocks(problem.sampler, data)

    def step(carry: Carry, age: Int[Array, ""]) -> tuple[Carry, tuple[Parameters, Float[Array, ""]]]:
        state = sweep(kernels, jax.random.fold_in(variant.key, age), carry.state, data)

        def tune() -> tuple[Tuning, Averaging]:
            searched, averaging = search_step(state, carry.averaging, age == clock.n_warmup - 1)
            return follow(searched, data, age).tuning, averaging

        tuning, averaging = lax.cond(age < clock.n_warmup, tune, lambda: (state.tuning, carry.averaging))
        # A replicate keeps the outcome of its chain's search, and only follows with its metric.
        step_size, averaging = jax.tree.map(
            partial(jnp.where, clock.is_warm_start),
            (guarded_step(state, carry.averaging), carry.averaging),
            (tuning.step_size, averaging),
        )
        tuning = tuning.replace(step_size=step_size)
        return Carry(state.replace(tuning=tuning), averaging), (state.parameters, state.info.acceptance_rate)

    carry = carry._replace(state=carry_over(carry.state, data))
    carry, (draws, acceptance) = lax.scan(step, carry, clock.first_sweep + jnp.arange(CHUNK))
    mean = jax.tree.map(lambda x: x.mean(axis=0), draws)
    return carry, Output(mean, jax.tree.map(lambda x: x[THINNING - 1 :: THINNING], draws), acceptance.mean(), transform)


start_batch = jax.vmap(start, in_axes=(None, 0))
advance_batch = jax.vmap(advance, in_axes=(None, None, 0, 0))
