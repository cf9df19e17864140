import jax
import numpy as np
import pytest

from tests.core.truth import draw_survey


@pytest.fixture(params=["float32", "float64"])
def dtype(request):
    """Run the test in each precision."""
    with jax.enable_x64(request.param == "float64"):
        yield np.dtype(request.param)


@pytest.fixture(scope="session")
def small():
    """Few people, so that priors and Jacobians matter."""
    return draw_survey(np.repeat([1, 2, 3, 4], [9, 8, 7, 6]))


@pytest.fixture(scope="session")
def large():
    """Many people, who serve as the repetitions for the blocks that treat each person alone."""
    return draw_survey(np.repeat([1, 2, 3, 4], 4000), seed=1)
