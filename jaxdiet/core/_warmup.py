"""Tuning the Metropolis moves while the chain settles."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Key

from jaxdiet.core._frame import make_frame
from jaxdiet.core._libraries import blackjax
from jaxdiet.core._start import FIRST_STEP_SIZE
from jaxdiet.core._state import Data, State

if TYPE_CHECKING:
    from blackjax.base import SamplingAlgorithm


TARGET_ACCEPTANCE, HOPELESS = 0.9, 0.05
# A trajectory of such steps goes most of the way across a standard normal; a longer one would start to come back.
LONGEST_STEP = 0.42

Averaging = Any
"""blackjax's state of dual averaging."""


def _dual_averaging() -> tuple[Any, Any, Any]:
    return blackjax().adaptation.step_size.dual_averaging_adaptation(TARGET_ACCEPTANCE, gamma=0.1)


def start_averaging(state: State) -> Averaging:
    return jax.tree.map(
        lambda x: jnp.asarray(x, state.tuning.step_size.dtype), _dual_averaging()[0](FIRST_STEP_SIZE / 2)
    )


def search_step(state: State, averaging: Averaging, is_last: Bool[Array, ""]) -> tuple[State, Averaging]:
    """Steer the step size towards the target acceptance rate."""
    averaging = _dual_averaging()[1](averaging, state.info.acceptance_rate)
    step = jnp.minimum(jnp.exp(jnp.where(is_last, averaging.log_step_size_avg, averaging.log_step_size)), LONGEST_STEP)
    return state.replace(tuning=state.tuning.replace(step_size=step)), averaging


def guarded_step(state: State, averaging: Averaging) -> Float[Array, ""]:
    """A replicate's step size: the one that its chain found, shortened for a while after each hopeless proposal.

    Fits that share random numbers move alike while their steps agree, so nothing else changes it. Without this, a
    replicate with very uneven weights can wander to where no proposal is accepted.
    """
    found = jnp.minimum(jnp.exp(averaging.log_step_size_avg), LONGEST_STEP)
    return jnp.minimum(state.tuning.step_size * jnp.where(state.info.acceptance_rate < HOPELESS, 0.9, 1.1), found)


def follow(state: State, data: Data, age: Int[Array, ""]) -> State:
    """Move the metric's reference point to a running mean that rests on about the latest fifth of the sweeps."""
    tuning, rate = state.tuning, (4 / (4 + age)).astype(state.tuning.step_size.dtype)
    effect = tuning.effect_reference + rate * (state.parameters.effect_covariance - tuning.effect_reference)
    error = tuning.error_reference + rate * (state.parameters.error_covariance - tuning.error_reference)
    frame = make_frame(effect, error, data)
    return state.replace(tuning=tuning.replace(effect_reference=effect, error_reference=error, frame=frame))


def warm_up(
    key: Key[Array, ""], sampler: "SamplingAlgorithm", state: State, data: Data, *, n_sweeps: int = 300
) -> State:
    """Run `n_sweeps` of the sampler while tuning its step size and metric, and return a state ready for sampling."""
    kernel: Any = sampler.step

    def step(carry: tuple[State, Averaging], age: Int[Array, ""]) -> tuple[tuple[State, Averaging], None]:
        state, _ = kernel(jax.random.fold_in(key, age), carry[0])
        return search_step(follow(state, data, age), carry[1], age == n_sweeps - 1), None

    return jax.lax.scan(step, (state, start_averaging(state)), jnp.arange(n_sweeps))[0][0]
