import pytest

from tests.runs import run

QUESTIONS = {
    "derived": {"density": "1000 * whole_fruit / other_energy", "per_year": "sodium / age"},
    "units": {"sodium": "mg"},
    "estimates": {
        "by": ["sex"],
        "given": ["sodium > 2500"],
        "correlate": ["sodium", "density"],
        "shares": {"salty": "sodium > 2500", "rare": "sodium > 6000"},
        "joint": {"both": ["whole_fruit", "sodium"]},
    },
}


@pytest.fixture(scope="session")
def fit():
    return run(**QUESTIONS)
