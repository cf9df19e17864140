"""The 2017-2018 files as CDC and USDA publish them."""

import numpy as np
import pandas as pd
import pytest

from jaxdiet._indices.frames import score
from jaxdiet._nhanes import read_nhanes
from tests.nhanes.downloads import said
from tests.shared import shared_path

# In the order of NCI's macro.
COMPONENTS = (
    "total_vegetables greens_beans total_fruit whole_fruit whole_grains dairy total_protein seafood_plant "
    "fatty_acids sodium refined_grains saturated_fat added_sugars total"
)


@pytest.fixture(scope="module")
def result():
    return read_nhanes([shared_path("data/nhanes_files")])


def test_one_day_scores_match_ncis_macro_for_everyone(result):
    expected = pd.read_csv(shared_path("expected/sas_hei2015_2017_2018.csv"), index_col="SEQN").filter(like="HEI2015")
    scored = score(result.frame.query("recall == 1 and age >= 2"), "hei2015").set_index("person")
    assert len(scored) == len(expected) == 7122
    ours = scored.loc[expected.index, [f"{name}_score" for name in COMPONENTS.split()]]
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-6, equal_nan=False)


def test_nhanes_columns_match_an_independent_extract(result):
    expected = pd.read_csv(shared_path("data/nhanes_2017_2018.csv.gz")).sort_values(["SEQN", "DAY"])
    ours = result.frame.rename(columns={"solid_fats": "SOLID_FATS"})[expected.columns]
    np.testing.assert_allclose(ours, expected, rtol=1e-5)
    assert np.array_equal(ours == 0, expected == 0)


def test_everyone_in_the_release_is_accounted_for(result):
    assert "13,986 recalls of 7,495 people" in said(result, "kept")
    assert "left out 550 people" in said(result, "left_out")
    assert "left out 1,209 people" in said(result, "left_out")
    assert (result.frame.groupby("person")[["weight", "stratum", "psu", "WTDRD1"]].nunique() == 1).all(axis=None)
