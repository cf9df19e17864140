"""The examples of docs/embedding.md run, and give the right answers."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from jaxdiet import core
from jaxdiet.core._samplers import blocks
from tests.core.monte_carlo import FALSE_ALARM

PAGE = (Path(__file__).parents[2] / "docs" / "embedding.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    script = tmp_path_factory.mktemp("embedding") / "examples.py"
    script.write_text("\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)), encoding="utf-8")
    return runpy.run_path(str(script))


def test_the_table_lists_the_public_names():
    table = PAGE.split("## Public names")[1].split("\n## ")[0]
    listed = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\|(.*?)\|", table, re.MULTILINE)))
    assert sorted(listed) == sorted(core.__all__)


@pytest.mark.parametrize("sampler", ["collapsed", "gibbs"])
def test_the_blocks_are_listed_in_order(page, sampler):
    assert f"| `{sampler}` | " + ", ".join(f"`{name}`" for name in blocks(sampler, page["data"])) + " |" in PAGE


def test_the_custom_block_is_used_and_finds_the_coefficients(page):
    draws = np.asarray(page["draws"].coefficients)
    assert 0.1 < np.mean(draws[1:] == draws[:-1]) < 0.9  # only a Metropolis block repeats a value
    np.testing.assert_array_less(np.abs(draws.mean(axis=0) - page["truth"].coefficients), 4 * draws.std(axis=0))
    assert page["acceptance"].mean() > 0.6


def test_the_simulation_study_finds_no_bias(page):
    error = stats.sem(np.asarray(page["estimates"]))
    assert error.max() < 0.08
    np.testing.assert_array_less(np.abs(page["bias"]), stats.t.isf(FALSE_ALARM / 12, 11) * error)


def test_the_gradient_is_the_slope_of_the_standard(page):
    per_ounce = 10 / (1.5 * np.array([1.8, 2.0, 2.5]))  # 10 points at 1.5 ounces per 1,000 kcal
    assert float(page["points_per_ounce"]) == pytest.approx(per_ounce.mean(), rel=1e-5)
    assert (page["slopes"]["sodium"] < 0).all()
    assert all(np.isfinite(slope).all() for slope in page["slopes"].values())
