"""What the batched program asks of a CPU and of a GPU. Nothing is compiled or run."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxdiet import core
from jaxdiet.core import _chunks
from tests.core.problems import make_clock, make_problem, make_variant
from tests.core.truth import draw_survey

SURVEY = draw_survey(np.repeat([1, 2], [101, 103]))
MANY = 100  # only an axis of people or recalls is this long


def lowered(traced, platform):
    return traced.lower(lowering_platforms=(platform,)).as_text()


def lapack_ranks(text):
    """The rank of each LAPACK call's first operand."""
    return [shape.count("x") for shape in re.findall(r"custom_call @lapack.* : \(tensor<(\w+)>", text)]


def scattered_sizes(text):
    """The longest axis that each scatter touches."""
    signatures = re.findall(r'"stablehlo\.scatter".*?\}\) : (.*?) ->', text, re.DOTALL)
    return [max(map(int, re.findall(r"(\d+)x", signature))) for signature in signatures]


@pytest.fixture(scope="module", params=["collapsed", "gibbs"])
def program(request):
    """Starting and advancing replicates of several chains, with never-consumers."""
    consumers = core.Consumers(
        covariates=np.ones((1, 204)), known_never=np.zeros((2, 204), bool), estimated=np.ones(2, bool)
    )
    variants = jax.tree.map(lambda x: np.broadcast_to(x, (2, 3, *x.shape)), make_variant(SURVEY))

    def run(problem, clock, variants):
        return _chunks.advance_batch(problem, clock, variants, _chunks.start_batch(problem, variants))

    return jax.jit(jax.vmap(run, (None, None, 0))).trace(
        make_problem(SURVEY, request.param, consumers), make_clock(), variants
    )


def test_the_searches_find_what_they_look_for():
    assert lapack_ranks(lowered(jax.jit(jnp.linalg.cholesky).trace(np.ones((3, 2, 2))), "cpu")) == [3]
    by_person = jax.jit(lambda x: jax.ops.segment_sum(x, SURVEY.person, 204)).trace(np.ones(307))
    assert scattered_sizes(lowered(by_person, "cuda")) == [307]


def test_lapack_gets_one_matrix_at_a_time(program):
    assert set(lapack_ranks(lowered(program, "cpu"))) == {2}


def test_the_cuda_program_stays_on_the_device_in_full_precision(program):
    text = lowered(program, "cuda")
    assert not re.search(r"custom_call @\w*(callback|lapack)|stablehlo\.(send|recv|infeed|outfeed)", text)
    assert max(scattered_sizes(text), default=0) < MANY
    products = re.findall(r"stablehlo\.dot_general.*", text)
    assert products
    assert [line for line in products if "precision = [HIGHEST, HIGHEST]" not in line] == []
