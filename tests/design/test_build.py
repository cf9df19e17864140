import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

from jaxdiet._design.hadamard import balanced_signs, hadamard
from jaxdiet._errors import InputError
from tests.design.surveys import build, se_of_total, survey

pytestmark = pytest.mark.filterwarnings("error")
KINDS = pytest.mark.parametrize("kind", ["brr", "jackknife", "bootstrap"])


def linearised_se(people):
    totals = (people.weight * people.y).groupby([people.stratum, people.psu]).sum().groupby("stratum")
    return np.sqrt((totals.size() * totals.var()).sum())


def test_hadamard_matrices_are_orthogonal_with_few_gaps():
    gaps = []
    for order in [*range(4, 201, 4), 244, 340, 344]:
        if (matrix := hadamard(order)) is None:
            gaps.append(order)
        else:
            assert_array_equal(np.abs(matrix), 1)
            assert_array_equal(matrix.astype(float) @ matrix.T, order * np.eye(order))
    assert gaps == [92, 116, 156, 172, 184, 188]


@pytest.mark.parametrize(
    ("columns", "rows"), [(1, 4), (3, 4), (4, 8), (15, 16), (30, 32), (35, 36), (49, 52), (90, 96)]
)
def test_the_fewest_balanced_replicates_are_used(columns, rows):
    signs = balanced_signs(columns)
    assert signs.shape == (rows, columns)
    assert not signs.sum(axis=0).any()


def test_half_samples_are_balanced():
    people = survey([2] * 4)
    design = build(people, fay=0)
    factors = design.replicates / design.weights
    assert factors.shape[0] == 8
    assert_array_equal([(factors == 2).sum(axis=0), (factors == 0).sum(axis=0)], 4)
    totals = (people.weight * people.y).groupby([people.stratum, people.psu]).sum().unstack()
    assert se_of_total(design, people.y) ** 2 == approx(((totals[1] - totals[2]) ** 2).sum())


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(st.integers(2, 24), min_size=1, max_size=6), st.sampled_from([0, 0.1, 0.3, 0.5, 0.9]))
def test_replicates_match_linearisation_and_are_never_negative(sizes, fay):
    people = survey(sizes)
    for design in (build(people, fay=fay), build(people, replicates="jackknife")):
        assert design.replicates.min() >= 0
        assert se_of_total(design, people.y) == approx(linearised_se(people), rel=1e-4, abs=1e-3)
        assert design.variance.df == sum(sizes) - len(sizes)


def test_fay_is_raised_only_where_weights_would_go_negative():
    people = survey([2, 3, 2])
    assert build(people).findings == ()
    design = build(people, fay=0)
    assert [finding.code for finding in design.findings] == ["fay_raised"]
    assert "Fay's coefficient 0.27" in design.variance.description
    assert build(people, fay=0.27).findings == ()
    by_default = build(survey([5] * 5))
    assert by_default.findings == ()
    assert "Fay's coefficient 0.4 " in by_default.variance.description


@KINDS
@pytest.mark.parametrize("keys", [{}, {"psu": None}, {"stratum": None, "poststratify": "sex"}])
def test_row_order_is_irrelevant(kind, keys):
    people = survey()
    shuffled = people.sample(frac=1, random_state=1)
    expected = build(people, replicates=kind, **keys).replicates[:, shuffled.index]
    assert_array_equal(build(shuffled, replicates=kind, **keys).replicates, expected)


def test_labels_may_be_numbers_or_text_and_psus_nest_in_strata():
    people = survey([2] * 12)
    relabelled = people.assign(
        stratum=people.stratum.astype(int).astype("str"), psu=[f"{h}-{j}" for h, j in people[["stratum", "psu"]].values]
    )
    assert_array_equal(build(relabelled).replicates, build(people).replicates)


def test_without_a_design_people_are_resampled():
    people, nothing = survey(), {"weight": None, "stratum": None, "psu": None}
    design = build(people, **nothing)
    assert (design.variance.kind, design.replicates.shape, design.variance.df) == ("bootstrap", (200, 60), 59)
    assert_array_equal(design.weights, 1)
    assert_allclose(design.replicates.sum(axis=1), 60, rtol=1e-6)
    assert_array_equal(design.replicates[:10], build(people, count=10, **nothing).replicates)
    assert (design.replicates != build(people, seed=1, **nothing).replicates).any()


def test_no_replicates_need_no_sound_strata():
    design = build(survey([1, 2]), replicates="none")
    assert (design.replicates.shape, design.replicates.dtype, design.variance.df) == ((0, 9), np.float32, None)


@KINDS
def test_a_lone_psu_needs_a_choice(kind):
    with pytest.raises(InputError, match=r"'stratum' has 1 stratum with only one PSU \(2\).*lone_psu"):
        build(survey([2, 1]), replicates=kind)


@pytest.mark.parametrize(("sizes", "df"), [([2, 1], 2), ([1, 1, 2], 2), ([1, 1, 1], 2), ([1, 2, 1, 1, 1], 4)])
def test_merging_leaves_no_psu_alone(sizes, df):
    design = build(survey(sizes), lone_psu="merge")
    assert design.variance.df == df
    assert np.ptp(design.replicates, axis=0).all()


@pytest.mark.parametrize(("sizes", "choice"), [([1], "merge"), ([1, 1], "certainty")])
def test_a_design_without_any_variance_is_refused(sizes, choice):
    with pytest.raises(InputError, match="one PSU"):
        build(survey(sizes), lone_psu=choice)


@KINDS
def test_people_without_weight_need_no_place_in_the_design(kind):
    people = survey()
    extra = pd.DataFrame({"person": [97.0, 98, 99], "weight": [np.nan, 0, 0], "stratum": [1, np.nan, 8], "psu": 1.0})
    design, plain = build(pd.concat([people, extra]), replicates=kind), build(people, replicates=kind)
    assert_array_equal(design.weights[-3:], [np.nan, 0, 0])
    assert_array_equal(design.replicates, np.pad(plain.replicates, [(0, 0), (0, 3)]))
    assert design.variance == plain.variance


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("weight", -9, r"'weight' is negative for 2 people \(3, 5\)"),
        ("weight", np.inf, r"'weight' is infinite for 2 people \(3, 5\)"),
        ("weight", 1e30, "Divide all the weights"),
        ("weight", "heavy", r"'weight' has 2 .*'heavy'.*3, 5"),
        ("stratum", np.nan, r"'stratum' is missing for 2 people \(3, 5\)"),
        ("psu", np.nan, r"'psu' is missing for 2 people \(3, 5\)"),
    ],
)
def test_faulty_values_are_refused_by_person(column, value, message):
    people = survey().astype({column: type(value) if isinstance(value, str) else float})
    people.loc[[2, 4], column] = value
    with pytest.raises(InputError, match=message):
        build(people)


def test_a_survey_without_any_weight_is_refused():
    with pytest.raises(InputError, match="zero or missing for everyone"):
        build(survey().assign(weight=0.0))


def test_costly_designs_point_to_the_bootstrap():
    assert [finding.code for finding in build(survey([2] * 260), replicates="jackknife").findings] == [
        "many_replicates"
    ]
    with pytest.raises(InputError, match=r"2,100 replicates.*bootstrap"):
        build(survey([700]), replicates="jackknife", psu=None)


@KINDS
def test_poststratified_replicates_keep_the_cell_totals(kind):
    people = survey().assign(half=lambda d: d.stratum % 2)
    design = build(people, replicates=kind, poststratify=["sex", "half"])
    assert_array_equal(design.weights, people.weight)
    for _, cell in people.groupby(["sex", "half"]):
        assert_allclose(design.replicates[:, cell.index].sum(axis=1), cell.weight.sum(), rtol=1e-6)


def test_given_totals_also_set_the_full_sample():
    people = survey()
    design = build(people, replicates="none", poststratify="sex", totals={"F": 5, "m": 7})
    assert pd.Series(design.weights).groupby(people.sex).sum().tolist() == approx([5, 7])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"poststratify": "sex", "totals": {"f": 1}}, "no total for 'm'"),
        ({"poststratify": "sex", "totals": {"f": 1, "m": 1, "x": 1}}, "no sampled cell 'x'"),
        ({"poststratify": ["stratum", "psu"], "replicates": "jackknife"}, "a replicate has nobody in '1:1'"),
    ],
)
def test_unusable_cells_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        build(survey(), **keys)


def test_building_takes_little_more_memory_than_the_result():
    people = survey([2000])
    tracemalloc.start()
    try:
        design = build(people, psu=None, count=300, poststratify="sex")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.3 * design.replicates.nbytes
