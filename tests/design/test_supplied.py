import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxdiet._errors import InputError
from tests.design.surveys import build, survey

PEOPLE = survey()
MADE = build(PEOPLE, fay=0.5)
COLUMNS = {f"W{r + 1}": row.astype(float) for r, row in enumerate(MADE.replicates)}
KEYS = {"replicate_weights": "w*", "supplied_as": "brr", "fay": 0.5}


def from_file(folder, table, people=PEOPLE):
    table.to_csv(folder / "weights.csv", index=False)
    return build(people, replicate_file=folder / "weights.csv", **KEYS)


def weights_table():
    return PEOPLE[["person", "weight"]].assign(**COLUMNS).astype({"person": int})


def test_a_pattern_takes_columns_in_numerical_order_but_not_the_main_weight():
    design = build(PEOPLE.assign(**dict(sorted(COLUMNS.items()))), **KEYS)
    assert_array_equal(design.replicates, MADE.replicates)
    assert_allclose(design.variance.scales, MADE.variance.scales)
    assert (design.variance.kind, design.findings) == ("supplied", ())


@pytest.mark.parametrize(("keys", "df"), [({}, 13), ({"psu": None, "stratum": None}, 15), ({"df": 40}, 40)])
def test_degrees_of_freedom(keys, df):
    assert build(PEOPLE.assign(**COLUMNS), **KEYS, **keys).variance.df == df


def test_factors_are_noticed_and_can_be_declared():
    people = PEOPLE.assign(**{name: column / PEOPLE.weight for name, column in COLUMNS.items()})
    assert "replicate_factors = true" in build(people, **KEYS).findings[0].message
    assert_allclose(build(people, replicate_factors=True, **KEYS).replicates, MADE.replicates, rtol=1e-6)


def test_a_second_file_is_joined_on_the_person(tmp_path):
    table = weights_table()
    table = table.iloc[[*range(59, -1, -1), 0, 1]].reset_index(drop=True)
    table.loc[61, "person"] = 999
    table = table.assign(person=table.person.map("{:04}".format)).rename(columns={"person": "PERSON"})
    assert_allclose(from_file(tmp_path, table).replicates, MADE.replicates)


def test_only_people_with_weight_must_be_in_the_second_file(tmp_path):
    with pytest.raises(InputError, match=r"no row for 1 person \(1\)"):
        from_file(tmp_path, weights_table()[1:])
    design = from_file(tmp_path, weights_table()[1:], PEOPLE.assign(weight=PEOPLE.weight.mask(PEOPLE.person == 1)))
    assert not design.replicates[:, 0].any()


def test_conflicting_rows_in_the_second_file_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"1 person \(1\).* rows that differ"):
        from_file(tmp_path, weights_table().replace({"person": {2: 1}}))


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ({"W2": -1.0}, KEYS, "'W2' is negative"),
        ({"W2": np.nan}, KEYS, "'W2' is missing for 60 people"),
        ({"W2": 0.0}, KEYS, "'W2' is 0 for everyone"),
        ({}, {**KEYS, "replicate_weights": "rep*"}, "no column matches 'rep\\*'"),
        ({}, {**KEYS, "replicate_weights": ["W1"]}, "at least two"),
        ({}, {**KEYS, "replicate_weights": ["W1", "W?"]}, "'W1' is named twice"),
        ({}, {"replicate_weights": "W*", "scale": [1, 2]}, "2 values, but there are 16"),
    ],
)
def test_faulty_replicate_weights_are_refused(changes, keys, message):
    with pytest.raises(InputError, match=message):
        build(PEOPLE.assign(**{**COLUMNS, **changes}), **keys)
